package api

import (
	"context"
	"log/slog"
	"net/http"
	"strconv"
	"time"

	"github.com/gin-gonic/gin"

	"segue/mgmt/internal/audit"
)

// AuditRecord is one request that needed more than the right to read, or that had no valid token.
type AuditRecord audit.Record

// audit records each request that needs more than the right to read,
// and at most one a second of those that have no valid token.
func (s *server) audit(c *gin.Context) {
	began := time.Now()
	c.Next()
	_, audited := c.Get(auditedKey{})
	status := c.Writer.Status()
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		s.metrics.CountRefusal(status)
	}
	if !audited && (status != http.StatusUnauthorized || s.lastRefusal.Swap(began.Unix()) == began.Unix()) {
		return
	}
	who, took := callerOf(c), time.Since(began)
	record := audit.Record{
		Time: began.UTC(), User: who.User, Token: who.Token, From: who.from, Status: status,
		Method: shorten(c.Request.Method, 16), Path: shorten(c.Request.URL.Path, 256),
		Summary: c.GetString(summaryKey{}),
	}
	line := slog.NewRecord(time.Now(), slog.LevelInfo, "audit", 0)
	line.Add("who", who.name, "method", record.Method, "path", record.Path, "status", status, "took", took)
	if value, wrote := c.Get(resultKey{}); wrote {
		if result := value.(*WriteResult); result != nil {
			record.Revision, record.DryRun, record.Summary = result.Revision, result.DryRun, result.Summary
			record.Comment = c.Query("comment")
			line.Add("revision", result.Revision, "dry_run", result.DryRun, "summary", result.Summary)
		}
		s.metrics.CountWrite(status, took)
	} else if record.Summary != "" {
		line.Add("summary", record.Summary)
	}
	_ = s.Log.Handler().Handle(context.Background(), line) // whatever the log's level
	s.trail.Add(record)
}

func shorten(text string, most int) string { return text[:min(len(text), most)] }

type auditQuery struct {
	Paging
	User  string `query:"user"`
	Since string `query:"since" doc:"A time in RFC 3339, a date, or an age such as 2h or 7d."`
}

func (s *server) addAudit() {
	answer(s, operation{id: "list-audit", path: "/v1/audit", summary: "Who did what, newest first", adminOnly: true},
		s.listAudit)
}

func (s *server) listAudit(_ *gin.Context, query *auditQuery) (Page[AuditRecord], error) {
	page := Page[AuditRecord]{Items: []AuditRecord{}}
	after, err := strconv.ParseUint(query.After, 10, 64)
	if err != nil && query.After != "" {
		return page, invalid("after", "must be the next of the page before")
	}
	since, err := readSince(query.Since)
	if err != nil {
		return page, err
	}
	for record := range s.trail.Records() {
		if after != 0 && record.Sequence >= after || record.Time.Before(since) || !wanted(query.User, record.User) {
			continue
		}
		if len(page.Items) == query.Limit {
			page.Next = strconv.FormatUint(page.Items[query.Limit-1].Sequence, 10)
			break
		}
		page.Items = append(page.Items, AuditRecord(record))
	}
	return page, nil
}

func readSince(text string) (time.Time, error) {
	if age, valid := readSpan(text); valid {
		return time.Now().Add(-age), nil
	}
	for _, layout := range []string{time.RFC3339, time.DateTime, time.DateOnly} {
		if moment, err := time.ParseInLocation(layout, text, time.Local); err == nil || text == "" {
			return moment, nil
		}
	}
	return time.Time{}, invalid("since", "must be a time such as 2030-01-31T12:00:00Z, a date, or an age such as 2h")
}
