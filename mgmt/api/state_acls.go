package api

import (
	"github.com/gin-gonic/gin"

	"segue/routing"
)

type aclQuery struct {
	Paging
	Brief bool `query:"brief" doc:"Leave the rules out."`
}

type ruleQuery struct {
	Paging
	ACL  string `query:"acl"`
	Used bool   `query:"used" doc:"Only those that have matched a packet."`
}

func (s *server) addACLs() {
	answer(s, operation{id: "list-acl-states", path: "/v1/state/acls", summary: "ACLs, their uses and their counters"},
		s.listACLs)
	answer(s, operation{id: "get-acl-state", path: "/v1/state/acls/{name}", summary: "One ACL"},
		func(_ *gin.Context, key *byName) (routing.ACLState, error) {
			return fromTables(s, func(t *routing.Tables) (routing.ACLState, error) { return t.ACL(key.Name) })
		})
	answer(s, operation{id: "list-rule-states", path: "/v1/state/rules", summary: "The ACLs' rules and their counters"},
		s.listRules)
}

func (s *server) listACLs(_ *gin.Context, query *aclQuery) (Page[routing.ACLState], error) {
	return scan(s, query.Paging, func(t *routing.Tables, after string, limit int) ([]routing.ACLState, string, error) {
		items, next := t.ACLs(after, limit)
		for n := 0; query.Brief && n < len(items); n++ {
			items[n].Rules = nil
		}
		return items, next, nil
	}, nil)
}

func (s *server) listRules(_ *gin.Context, query *ruleQuery) (Page[routing.RuleState], error) {
	return scan(s, query.Paging, func(t *routing.Tables, after string, limit int) ([]routing.RuleState, string, error) {
		return t.Rules(query.ACL, after, limit)
	}, func(rule routing.RuleState) bool { return !query.Used || rule.Shown().Packets > 0 })
}
