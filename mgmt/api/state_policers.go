package api

import (
	"github.com/gin-gonic/gin"

	"segue/routing"
)

type policerQuery struct {
	Paging
	Interface string `query:"interface"`
}

func (s *server) listPolicers(_ *gin.Context, query *policerQuery) (Page[routing.PolicerState], error) {
	policers, err := fromTables(s, func(t *routing.Tables) ([]routing.PolicerState, error) { return t.Policers(), nil })
	return pageOf(policers, query.Paging,
		func(p routing.PolicerState) string { return p.Interface + "!" + p.Direction },
		func(p routing.PolicerState) bool { return wanted(query.Interface, p.Interface) }), err
}
