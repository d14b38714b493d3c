package api

import (
	"net/http"
	"slices"

	"github.com/gin-gonic/gin"

	"segue/internal/routing/bonds"
	"segue/routing"
)

func init() { protocolOperations[bonds.Name] = (*server).addBonds }

func (s *server) addBonds() {
	const path = "/v1/state/bonds"
	answer(s, operation{id: "list-bond-states", path: path, summary: "Bonds, their members and their partners"},
		func(_ *gin.Context, paging *Paging) (Page[routing.BondState], error) {
			all, err := bonds.List(s.Router)
			name := func(b routing.BondState) string { return b.Name }
			return pageOf(all, *paging, name, func(routing.BondState) bool { return true }), err
		})
	answer(s, operation{id: "get-bond-state", path: path + "/{name}", summary: "One bond"},
		func(_ *gin.Context, key *byName) (routing.BondState, error) {
			all, err := bonds.List(s.Router)
			if at := slices.IndexFunc(all, func(b routing.BondState) bool { return b.Name == key.Name }); at >= 0 {
				return all[at], nil
			} else if err == nil {
				err = problem(http.StatusNotFound, "there is no bond %q", key.Name)
			}
			return routing.BondState{}, err
		})
}
