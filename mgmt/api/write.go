package api

import (
	"net/http"
	"reflect"
	"slices"
	"time"

	"github.com/gin-gonic/gin"

	"segue/mgmt/commit"
	"segue/mgmt/config"
)

// WriteTerms are the parameters of every write.
type WriteTerms struct {
	DryRun    bool   `query:"dry_run" doc:"Check the write and give its diff, but change nothing."`
	Confirm   string `query:"confirm" doc:"Undo the write unless it is confirmed in this time, such as 90s or 5m."`
	Comment   string `query:"comment" doc:"Kept in the history."`
	DiffLimit int    `query:"diff_limit" default:"100" minimum:"0" maximum:"100000" doc:"The most differences to list."`
	IfMatch   string `header:"If-Match" doc:"Write only if the configuration still has this ETag."`
}

// WriteResult is the answer to a write.
type WriteResult struct {
	Revision    uint64              `json:"revision" doc:"The current revision."`
	Changed     bool                `json:"changed" doc:"The write differs from what was there."`
	DryRun      bool                `json:"dry_run"`
	Empties     bool                `json:"empties,omitempty" doc:"The write deletes every object."`
	Summary     string              `json:"summary"`
	Diff        []config.Difference `json:"diff"`
	DiffOmitted int                 `json:"diff_omitted,omitempty" doc:"Differences beyond diff_limit."`
	Warnings    config.Faults       `json:"warnings,omitempty"`
	Pending     *commit.Pending     `json:"pending,omitempty" doc:"The revision that is undone unless it is confirmed."`
}

// writer makes one write, on the terms of a request.
type writer func(c *gin.Context, request commit.Request) (*commit.Result, error)

func (s *server) addWrite(op operation, write writer) {
	op.revisioned = true
	answer(s, op, func(c *gin.Context, terms *WriteTerms) (*WriteResult, error) {
		c.Set(resultKey{}, (*WriteResult)(nil))
		request, err := terms.request(c)
		if err != nil {
			return nil, err
		}
		outcome, err := write(c, request)
		if err != nil {
			return nil, err
		}
		result := terms.result(outcome)
		result.Warnings = slices.Concat(result.Warnings, s.unknownRouters(outcome.Plan))
		c.Set(resultKey{}, result)
		c.Header("ETag", commit.ETag(result.Revision))
		return result, nil
	})
}

func (t *WriteTerms) request(c *gin.Context) (request commit.Request, err error) {
	request = commit.Request{Author: callerOf(c).name, Comment: t.Comment, IfMatch: t.IfMatch, DryRun: t.DryRun}
	if t.Confirm != "" {
		if request.ConfirmWithin, err = time.ParseDuration(t.Confirm); err != nil || request.ConfirmWithin <= 0 {
			return request, invalid("confirm", "must be a time such as 90s or 5m")
		}
	}
	return request, nil
}

func (t *WriteTerms) result(outcome *commit.Result) *WriteResult {
	result := &WriteResult{
		Revision: outcome.Revision, Changed: outcome.Changed, DryRun: t.DryRun, Summary: outcome.Summary,
		Warnings: outcome.Plan.Warnings, Pending: outcome.Pending,
	}
	result.Empties = outcome.Plan.Base.Len() > 0 && outcome.Plan.Next.Len() == 0
	result.Diff, result.DiffOmitted = outcome.Plan.Diff(t.DiffLimit)
	return result
}

// parser reads a body. Its faults call the text by name, which a body does not have.
type parser func(name string, body []byte) (*config.Edit, error)

// edit returns the writer of the edit that a body holds.
func (s *server) edit(limit int64, parse parser) writer {
	return func(c *gin.Context, request commit.Request) (*commit.Result, error) {
		return withBody(s, c, limit, func(body []byte) (*commit.Result, error) {
			edit, err := parse("", body)
			if err != nil {
				return nil, err
			}
			return s.Manager.Edit(c.Request.Context(), edit, request)
		})
	}
}

// view returns the configuration, and tags the answer with its revision.
func (s *server) view(c *gin.Context) *commit.View {
	view := s.Manager.Current()
	c.Header("ETag", commit.ETag(view.Revision))
	return view
}

// History is the revisions that a rollback can reach.
type History struct {
	Revision uint64          `json:"revision" doc:"The current revision."`
	Pending  *commit.Pending `json:"pending,omitempty"`
	Items    []commit.Entry  `json:"items" doc:"Oldest first."`
	Unstored bool            `json:"unstored,omitempty" doc:"The disk is behind, and writes fail until it has caught up."`
}

// Confirmation is the answer to a confirm.
type Confirmation struct {
	Revision uint64 `json:"revision"`
}

func (s *server) addHistory() {
	answer(s, operation{id: "get-history", path: "/v1/history", summary: "The revisions kept, and the one that awaits confirmation", revisioned: true},
		func(c *gin.Context, _ *none) (History, error) {
			view := s.view(c)
			return History{view.Revision, view.Pending, append([]commit.Entry{}, view.History...), view.Unstored}, nil
		})

	rollback := operation{id: "rollback", method: http.MethodPost, path: "/v1/rollback/{revision}", summary: "Return to a revision, as a new commit"}
	rollback.parameters = pathParameters(rollback.path)
	rollback.parameters[0].Schema = s.schema(reflect.TypeFor[uint64]())
	s.addWrite(rollback, func(c *gin.Context, request commit.Request) (*commit.Result, error) {
		revision, err := readRevision("revision", c.Param("revision"), 0)
		if err != nil {
			return nil, err
		}
		return s.Manager.Rollback(c.Request.Context(), revision, request)
	})

	type confirmTerms struct {
		IfMatch string `header:"If-Match" doc:"Confirm only if the configuration still has this ETag."`
	}
	answer(s, operation{id: "confirm", method: http.MethodPost, path: "/v1/confirm", summary: "Keep the change that awaits confirmation"},
		func(c *gin.Context, terms *confirmTerms) (Confirmation, error) {
			revision, err := s.Manager.Confirm(c.Request.Context(), commit.Request{Author: callerOf(c).name, IfMatch: terms.IfMatch})
			return Confirmation{revision}, err
		})
}
