package api

import (
	"strconv"

	"github.com/gin-gonic/gin"

	"segue/mgmt/config"
)

// Diff is what leads from one revision to another.
type Diff struct {
	From        uint64              `json:"from"`
	To          uint64              `json:"to"`
	Summary     string              `json:"summary"`
	Diff        []config.Difference `json:"diff"`
	DiffOmitted int                 `json:"diff_omitted,omitempty" doc:"Differences beyond diff_limit."`
}

type diffQuery struct {
	From      string `query:"from" doc:"A revision. The default is the one before to."`
	To        string `query:"to" doc:"A revision. The default is the current one."`
	DiffLimit int    `query:"diff_limit" default:"100" minimum:"0" maximum:"100000" doc:"The most differences to list."`
}

func (s *server) addDiff() {
	answer(s, operation{id: "get-diff", path: "/v1/diff", summary: "The differences between two revisions"},
		func(c *gin.Context, query *diffQuery) (diff Diff, err error) {
			if diff.To, err = readRevision("to", query.To, s.Manager.Current().Revision); err != nil {
				return diff, err
			}
			if diff.From, err = readRevision("from", query.From, max(diff.To, 1)-1); err != nil {
				return diff, err
			}
			plan, err := s.Manager.Compare(c.Request.Context(), diff.From, diff.To)
			if err != nil {
				return diff, err
			}
			diff.Summary = plan.Summary()
			diff.Diff, diff.DiffOmitted = plan.Diff(query.DiffLimit)
			return diff, nil
		})
}

func readRevision(field, text string, otherwise uint64) (uint64, error) {
	if text == "" {
		return otherwise, nil
	}
	revision, err := strconv.ParseUint(text, 10, 64)
	if err != nil {
		return 0, invalid(field, "must be a whole number")
	}
	return revision, nil
}
