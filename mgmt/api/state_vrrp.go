package api

import (
	"fmt"
	"net/http"
	"slices"

	"github.com/gin-gonic/gin"

	"segue/internal/routing/vrrpstate"
)

func init() {
	protocolOperations[vrrpstate.Name] = (*server).addVRRP
	schemaPrefixes["routing/vrrpstate"] = "VRRP"
}

type virtualRouterQuery struct {
	Paging
	Interface string `query:"interface"`
	VRF       string `query:"vrf"`
	State     string `query:"state" enum:"Initialize,Backup,Active"`
}

type virtualRouterKey struct {
	Interface string `path:"interface"`
	Family    string `path:"family" enum:"ipv4,ipv6"`
	ID        string `path:"id"`
}

func (s *server) addVRRP() {
	const path = "/v1/state/vrrp"
	read := func() ([]vrrpstate.Router, error) { return vrrpstate.List(s.Router) }
	answer(s, operation{id: "list-virtual-routers", path: path, summary: "VRRP's virtual routers"},
		func(c *gin.Context, q *virtualRouterQuery) (Page[vrrpstate.Router], error) {
			return sortedPage(s, c, q.Paging, read, func(r vrrpstate.Router) (string, bool) {
				return fmt.Sprintf("%s %s %03d", r.Interface, r.Family, r.ID),
					wanted(q.Interface, r.Interface) && wanted(q.VRF, r.VRF) && wanted(q.State, r.State)
			})
		})
	answer(s, operation{id: "get-virtual-router", path: path + "/{interface}/{family}/{id}",
		summary: "One virtual router"},
		func(_ *gin.Context, k *virtualRouterKey) (vrrpstate.Router, error) {
			all, err := read()
			key := k.Interface + "/" + k.Family + "/" + k.ID
			if at := slices.IndexFunc(all, func(r vrrpstate.Router) bool { return r.Key == key }); at >= 0 {
				return all[at], nil
			} else if err == nil {
				err = problem(http.StatusNotFound, "there is no virtual router %q", key)
			}
			return vrrpstate.Router{}, err
		})
}
