package api

import (
	"net/http"
	"strings"
	"time"

	"github.com/gin-gonic/gin"

	"segue/routing"
)

// Clearing is the answer to a clearing of counters.
type Clearing struct {
	Time time.Time `json:"time"`
}

type clearQuery struct {
	Interface string `query:"interface"`
	SID       string `query:"sid"`
	Policy    string `query:"policy"`
	ACL       string `query:"acl"`
}

func (s *server) addClearing() {
	answer(s, operation{id: "clear-counters", method: http.MethodPost, path: "/v1/state/counters/clear",
		summary: "Start since_clear afresh, of one object or of all; totals and metrics go on"}, s.clear)
}

func (s *server) clear(c *gin.Context, query *clearQuery) (Clearing, error) {
	sid, err := readPrefix("sid", query.SID)
	if err != nil {
		return Clearing{}, err
	} else if len(c.Request.URL.Query()) > 1 {
		return Clearing{}, invalid("", "name one of interface, sid, policy and acl, or none")
	}
	now := time.Now().UTC()
	c.Set(summaryKey{}, strings.TrimSpace("clear counters "+query.Interface+query.SID+query.Policy+query.ACL))
	return fromTables(s, func(t *routing.Tables) (Clearing, error) {
		switch {
		case query.Interface != "":
			return Clearing{now}, t.ClearInterface(query.Interface, now)
		case query.Policy != "":
			return Clearing{now}, t.ClearPolicy(query.Policy, now)
		case query.ACL != "":
			return Clearing{now}, t.ClearACL(query.ACL, now)
		case sid.IsValid():
			if covering := t.MatchSIDs(sid, nil); len(covering) > 0 && !strings.Contains(query.SID, "/") {
				sid = covering[0].SID
			}
			return Clearing{now}, t.ClearSID(sid, now)
		}
		t.ClearCounters(now)
		return Clearing{now}, nil
	})
}
