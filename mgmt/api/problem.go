package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/gin-gonic/gin"

	"segue/dataplane/control"
	"segue/hugepages"
	"segue/internal/routing/protocol"
	"segue/mgmt/commit"
	"segue/mgmt/config"
	"segue/mgmt/internal/users"
	"segue/mgmt/observe"
	"segue/mgmt/router"
	"segue/routing"
	"segue/routing/host"
)

const problemType = "application/problem+json"

// Problem is the body of every error (RFC 9457). Its type is about:blank.
type Problem struct {
	Title  string        `json:"title"`
	Status int           `json:"status"`
	Detail string        `json:"detail"`
	Errors config.Faults `json:"errors,omitempty" doc:"Each thing that is wrong, with its field and its line in the body."`
}

func (p *Problem) Error() string { return p.Detail }

// GetStatus implements huma.StatusError.
func (p *Problem) GetStatus() int { return p.Status }

// ContentType implements huma.ContentTypeFilter.
func (p *Problem) ContentType(string) string { return problemType }

func problem(status int, format string, arguments ...any) *Problem {
	return &Problem{Title: http.StatusText(status), Status: status, Detail: fmt.Sprintf(format, arguments...)}
}

func invalid(field, format string, arguments ...any) *Problem {
	return problemOf(config.Faults{{Field: field, Message: fmt.Sprintf(format, arguments...)}})
}

// statuses is searched in order, so a cause comes before the errors that wrap it.
var statuses = []struct {
	kind   error
	status int
}{
	{router.ErrUpgrade, http.StatusUnprocessableEntity},
	{router.ErrUpgrading, http.StatusConflict},
	{router.ErrDown, http.StatusServiceUnavailable},
	{control.ErrClosed, http.StatusServiceUnavailable},
	{commit.ErrNotRunning, http.StatusServiceUnavailable},
	{context.Canceled, http.StatusServiceUnavailable},
	{hugepages.ErrFull, http.StatusInsufficientStorage},
	{commit.ErrStorage, http.StatusInsufficientStorage},
	{users.ErrStorage, http.StatusInsufficientStorage},
	{users.ErrNotFound, http.StatusNotFound},
	{users.ErrExists, http.StatusConflict},
	{commit.ErrApply, http.StatusUnprocessableEntity},
	{commit.ErrInvalid, http.StatusUnprocessableEntity},
	{routing.ErrBadQuery, http.StatusUnprocessableEntity},
	{commit.ErrNotFound, http.StatusNotFound},
	{host.ErrNoVRF, http.StatusNotFound},
	{commit.ErrExists, http.StatusConflict},
	{commit.ErrInUse, http.StatusConflict},
	{commit.ErrPending, http.StatusConflict},
	{observe.ErrBusy, http.StatusConflict},
	{commit.ErrPrecondition, http.StatusPreconditionFailed},
}

func statusOf(err error) int {
	for _, known := range statuses {
		if errors.Is(err, known.kind) {
			return known.status
		}
	}
	for _, definition := range protocol.Registered() {
		if slices.ContainsFunc(definition.NotFound, func(kind error) bool { return errors.Is(err, kind) }) {
			return http.StatusNotFound
		}
	}
	if _, missing := errors.AsType[*routing.NotFoundError](err); missing {
		return http.StatusNotFound
	}
	return http.StatusInternalServerError
}

func problemOf(err error) *Problem {
	if ready, ok := errors.AsType[*Problem](err); ok {
		return ready
	}
	if faults, ok := errors.AsType[config.Faults](err); ok && len(faults) > 0 {
		return faultsProblem(statusOf(err), faults)
	}
	return problem(statusOf(err), "%v", err)
}

func faultsProblem(status int, faults config.Faults) *Problem {
	p := problem(status, "%v", config.Fault{Field: faults[0].Field, Message: faults[0].Message})
	if p.Errors = faults; len(faults) > 1 {
		p.Detail += fmt.Sprintf(" (and %d more)", len(faults)-1)
	}
	return p
}

// newValidationProblem gives huma's own findings the form of all others.
func newValidationProblem(status int, message string, causes ...error) huma.StatusError {
	var faults config.Faults
	for _, cause := range causes {
		if detail, ok := errors.AsType[*huma.ErrorDetail](cause); ok {
			_, field, _ := strings.Cut(detail.Location, ".")
			faults = append(faults, config.Fault{Field: field, Message: plainMessage(detail)})
		} else if cause != nil {
			faults = append(faults, config.Fault{Message: cause.Error()})
		}
	}
	if faults == nil {
		return problem(status, "%s", message)
	}
	return faultsProblem(status, faults)
}

// plainMessage replaces the words of Go's parsers, which huma passes on.
func plainMessage(detail *huma.ErrorDetail) string {
	for _, known := range [][2]string{
		{"ParsePrefix(", "a prefix"}, {"ParseAddr(", "an IPv4 or IPv6 address"},
		{"invalid integer", "a whole number in this parameter's range"}, {"invalid boolean", "true or false"},
	} {
		if strings.Contains(detail.Message, known[0]) {
			return fmt.Sprintf("%.64q is not %s", fmt.Sprint(detail.Value), known[1])
		}
	}
	return detail.Message
}

// refuse ends a request with a problem, unless its answer has begun.
func refuse(c *gin.Context, p *Problem) {
	if c.Abort(); !c.Writer.Written() {
		c.Header("Content-Type", problemType)
		c.Status(p.Status)
		_ = json.NewEncoder(c.Writer).Encode(p) // it fails only if the client has gone
	}
}
