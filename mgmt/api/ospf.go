package api

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/gin-gonic/gin"

	"segue/routing/ospf"
	"segue/routing/ospfd"
)

func init() {
	protocolOperations["ospf"] = (*server).addOSPFState
	schemaPrefixes["routing/ospf"], schemaPrefixes["routing/ospf/internal/lsa"] = "OSPF", "LSA"
}

func (s *server) addOSPFState() {
	const path = "/v1/state/ospf"
	answer(s, operation{id: "get-ospf-status", path: path, summary: "OSPF's status and counters"},
		func(*gin.Context, *none) (ospf.Status, error) { return fromOSPF(s, (*ospf.Router).Status) })
	answer(s, operation{id: "get-ospf-topology", path: path + "/topology",
		summary: "The routers and links of this router's areas"},
		func(*gin.Context, *none) (ospf.Topology, error) { return fromOSPF(s, (*ospf.Router).Topology) })

	answer(s, operation{id: "list-ospf-interfaces", path: path + "/interfaces", summary: "OSPF's interfaces"},
		func(c *gin.Context, query *Paging) (Page[ospf.InterfaceView], error) {
			read := ospfList(s, (*ospf.Router).Interfaces)
			return sortedPage(s, c, *query, read, func(i ospf.InterfaceView) (string, bool) { return i.Name, true })
		})
	answer(s, operation{id: "list-ospf-neighbors", path: path + "/neighbors",
		summary: "OSPF's neighbors, and why an adjacency is stuck"},
		func(c *gin.Context, query *ospfNeighborQuery) (Page[ospf.NeighborView], error) {
			read := ospfList(s, (*ospf.Router).Neighbors)
			return sortedPage(s, c, query.Paging, read, func(n ospf.NeighborView) (string, bool) {
				return fmt.Sprintf("%s,%08x", n.Interface, uint32(n.RouterID)), wanted(query.Interface, n.Interface)
			})
		})
	answer(s, operation{id: "list-ospf-database", path: path + "/database",
		summary: "The link-state database, decoded"}, s.listLSAs)
	answer(s, operation{id: "list-ospf-routes", path: path + "/routes", summary: "The routes that OSPF has calculated"},
		func(c *gin.Context, query *Paging) (Page[ospf.Route], error) {
			read := ospfList(s, (*ospf.Router).Routes)
			return sortedPage(s, c, *query, read, func(r ospf.Route) (string, bool) {
				return fmt.Sprintf("%x%02x", r.Prefix.Addr().As16(), r.Prefix.Bits()), true
			})
		})
	answer(s, operation{id: "list-ospf-sids", path: path + "/sids",
		summary: "The SIDs that routers advertise, this one included"},
		func(c *gin.Context, query *ospfRouterQuery) (Page[AdvertisedSID], error) {
			read := func() ([]AdvertisedSID, error) {
				topology, err := fromOSPF(s, (*ospf.Router).Topology)
				return advertisedSIDs(topology), err
			}
			return sortedPage(s, c, query.Paging, read, func(sid AdvertisedSID) (string, bool) {
				key := fmt.Sprintf("%08x%x%08x%08x", uint32(sid.Router), sid.SID.As16(), sid.InterfaceID,
					uint32(sid.Neighbor))
				return key, wanted(query.Router, sid.Router.String()) || query.Router == sid.Hostname
			})
		})
}

func fromOSPF[T any](s *server, snapshot func(*ospf.Router) T) (result T, err error) {
	err = ospfd.Show(s.Router, func(r *ospf.Router) { result = snapshot(r) })
	return result, err
}

func ospfList[T any](s *server, snapshot func(*ospf.Router) []T) func() ([]T, error) {
	return func() ([]T, error) { return fromOSPF(s, snapshot) }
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

func (s *server) listLSAs(c *gin.Context, query *lsaQuery) (Page[ospf.LSAView], error) {
	read := ospfList(s, (*ospf.Router).Database)
	return sortedPage(s, c, query.Paging, read, func(l ospf.LSAView) (string, bool) {
		area := ""
		if l.Area != nil {
			area = l.Area.String()
		}
		key := fmt.Sprintf("%s,%s,%s,%04x%08x%08x", l.Scope, area, l.Interface, l.TypeCode, uint32(l.AdvertisingRouter),
			uint32(l.ID))
		return key, wanted(query.Router, l.AdvertisingRouter.String()) && wanted(query.Area, area) &&
			wanted(strings.ToLower(query.Type), strings.ToLower(l.Type))
	})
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
			Router: router, Hostname: hostnames[router], SID: sid.Address, Behavior: sid.Behavior,
			CodePoint: sid.CodePoint, Structure: sid.Structure, Algorithm: algorithm,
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
