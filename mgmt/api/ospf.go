package api

import (
	"cmp"
	"fmt"
	"net/netip"
	"reflect"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/gin-gonic/gin"

	"segue/routing/ospf"
)

// schemaName keeps the protocols' types apart from others of the same name, such as Route.
func schemaName(t reflect.Type, hint string) string {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	name, whole := huma.DefaultSchemaNamer(t, hint), t.PkgPath()+"."+t.Name()
	switch {
	case strings.Contains(whole, "routing/ospf/internal/lsa."):
		return "LSA" + name
	case strings.Contains(whole, "routing/ospf."):
		return "OSPF" + name
	case strings.Contains(whole, "routing/linkstate."):
		return "LinkState" + name
	case strings.Contains(whole, "routing/bgp."):
		return "BGP" + name
	}
	return name
}

func (s *server) addOSPFState() {
	const path = "/v1/state/ospf"
	answer(s, operation{id: "get-ospf-status", path: path, summary: "OSPF's status and counters"},
		func(*gin.Context, *none) (ospf.Status, error) { return fromOSPF(s, (*ospf.Router).Status) })
	answer(s, operation{id: "get-ospf-topology", path: path + "/topology", summary: "The routers and links of this router's areas"},
		func(*gin.Context, *none) (ospf.Topology, error) { return fromOSPF(s, (*ospf.Router).Topology) })

	answer(s, operation{id: "list-ospf-interfaces", path: path + "/interfaces", summary: "OSPF's interfaces"},
		func(_ *gin.Context, query *Paging) (Page[ospf.InterfaceView], error) {
			items, err := fromOSPF(s, (*ospf.Router).Interfaces)
			return sortedPage(items, *query, func(i ospf.InterfaceView) (string, bool) { return i.Name, true }), err
		})
	answer(s, operation{id: "list-ospf-neighbors", path: path + "/neighbors", summary: "OSPF's neighbors, and why an adjacency is stuck"},
		func(_ *gin.Context, query *ospfNeighborQuery) (Page[ospf.NeighborView], error) {
			items, err := fromOSPF(s, (*ospf.Router).Neighbors)
			return sortedPage(items, query.Paging, func(n ospf.NeighborView) (string, bool) {
				return fmt.Sprintf("%s,%08x", n.Interface, uint32(n.RouterID)), wanted(query.Interface, n.Interface)
			}), err
		})
	answer(s, operation{id: "list-ospf-database", path: path + "/database", summary: "The link-state database, decoded"}, s.listLSAs)
	answer(s, operation{id: "list-ospf-routes", path: path + "/routes", summary: "The routes that OSPF has calculated"},
		func(_ *gin.Context, query *Paging) (Page[ospf.Route], error) {
			items, err := fromOSPF(s, (*ospf.Router).Routes)
			return sortedPage(items, *query, func(r ospf.Route) (string, bool) {
				return fmt.Sprintf("%x%02x", r.Prefix.Addr().As16(), r.Prefix.Bits()), true
			}), err
		})
	answer(s, operation{id: "list-ospf-sids", path: path + "/sids", summary: "The SIDs that routers advertise, this one included"},
		func(_ *gin.Context, query *ospfRouterQuery) (Page[AdvertisedSID], error) {
			topology, err := fromOSPF(s, (*ospf.Router).Topology)
			return sortedPage(advertisedSIDs(topology), query.Paging, func(sid AdvertisedSID) (string, bool) {
				key := fmt.Sprintf("%08x%x%08x%08x", uint32(sid.Router), sid.SID.As16(), sid.InterfaceID, uint32(sid.Neighbor))
				return key, wanted(query.Router, sid.Router.String()) || query.Router == sid.Hostname
			}), err
		})
}

func fromOSPF[T any](s *server, snapshot func(*ospf.Router) T) (result T, err error) {
	err = s.Router.WithOSPF(func(r *ospf.Router) { result = snapshot(r) })
	return result, err
}

// sortedPage is pageOf for items in any order. Describe gives an item's key, and whether to keep it.
func sortedPage[T any](items []T, paging Paging, describe func(T) (key string, keep bool)) Page[T] {
	keys, order := make([]string, len(items)), make([]int, 0, len(items))
	for i, item := range items {
		var keep bool
		if keys[i], keep = describe(item); keep {
			order = append(order, i)
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(keys[a], keys[b]) })
	positions := pageOf(order, paging, func(i int) string { return keys[i] }, func(int) bool { return true })
	page := Page[T]{Items: []T{}, Next: positions.Next}
	for _, i := range positions.Items {
		page.Items = append(page.Items, items[i])
	}
	return page
}

type ospfNeighborQuery struct {
	Paging
	Interface string `query:"interface"`
}

type ospfRouterQuery struct {
	Paging
	Router string `query:"router" doc:"The ID or hostname of the router that advertises them."`
}

type lsaQuery struct {
	Paging
	Router string `query:"router" doc:"The ID of the advertising router."`
	Area   string `query:"area" doc:"A dotted quad."`
	Type   string `query:"type" doc:"As in the list, in any letter case."`
}

func (s *server) listLSAs(_ *gin.Context, query *lsaQuery) (Page[ospf.LSAView], error) {
	items, err := fromOSPF(s, (*ospf.Router).Database)
	return sortedPage(items, query.Paging, func(l ospf.LSAView) (string, bool) {
		area := ""
		if l.Area != nil {
			area = l.Area.String()
		}
		key := fmt.Sprintf("%s,%s,%s,%04x%08x%08x", l.Scope, area, l.Interface, l.TypeCode, uint32(l.AdvertisingRouter), uint32(l.ID))
		return key, wanted(query.Router, l.AdvertisingRouter.String()) && wanted(query.Area, area) && wanted(strings.ToLower(query.Type), strings.ToLower(l.Type))
	}), err
}

// AdvertisedSID is a SID that OSPF has learned, or advertises itself.
type AdvertisedSID struct {
	Router      ospf.ID         `json:"router"`
	Hostname    string          `json:"hostname,omitempty"`
	SID         netip.Addr      `json:"sid"`
	Behavior    string          `json:"behavior"`
	CodePoint   uint16          `json:"code_point"`
	Structure   *ospf.Structure `json:"structure,omitempty"`
	Algorithm   uint8           `json:"algorithm"`
	Locator     netip.Prefix    `json:"locator,omitzero" doc:"Of an End SID."`
	Neighbor    ospf.ID         `json:"neighbor,omitempty" doc:"Of an End.X SID."`
	InterfaceID uint32          `json:"interface_id,omitempty" doc:"Of an End.X SID."`
}

func advertisedSIDs(topology ospf.Topology) (sids []AdvertisedSID) {
	hostnames := map[ospf.ID]string{}
	describe := func(router ospf.ID, sid ospf.AdvertisedSID, algorithm uint8) AdvertisedSID {
		return AdvertisedSID{
			Router: router, Hostname: hostnames[router], SID: sid.Address, Behavior: sid.Behavior, CodePoint: sid.CodePoint, Structure: sid.Structure, Algorithm: algorithm,
		}
	}
	for _, node := range topology.Nodes {
		hostnames[node.ID] = node.Hostname
		for _, locator := range node.Locators {
			for _, sid := range locator.SIDs {
				end := describe(node.ID, sid, locator.Algorithm)
				end.Locator = locator.Prefix
				sids = append(sids, end)
			}
		}
	}
	for _, edge := range topology.Edges {
		for _, sid := range edge.SIDs {
			cross := describe(edge.From, sid.SID, sid.Algorithm)
			cross.Neighbor, cross.InterfaceID = edge.To, edge.InterfaceID
			sids = append(sids, cross)
		}
	}
	return sids
}
