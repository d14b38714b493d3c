package api

import (
	"fmt"
	"net/netip"
	"slices"

	"github.com/gin-gonic/gin"

	"segue/internal/model"
	"segue/routing/bgp"
)

func init() {
	protocolOperations["bgp"] = (*server).addBGPState
	schemaPrefixes["routing/bgp"] = "BGP"
}

func (s *server) addBGPState() {
	const path = "/v1/state/bgp"
	answer(s, operation{id: "get-bgp-status", path: path, summary: "BGP's status"},
		func(*gin.Context, *none) (bgp.Status, error) { return fromBGP(s, (*bgp.Instance).Status) })
	answer(s, operation{id: "list-bgp-peers", path: path + "/peers", summary: "BGP's sessions, and why one is down"},
		func(c *gin.Context, query *bgpPeerQuery) (Page[bgp.PeerState], error) {
			address, err := readPrefix("address", query.Address)
			if err != nil {
				return Page[bgp.PeerState]{}, err
			}
			read := bgpList(s, (*bgp.Instance).Peers)
			return sortedPage(s, c, query.Paging, read, func(p bgp.PeerState) (string, bool) {
				key := fmt.Sprintf("%s,%03d%x%s", p.VRF, p.Address.BitLen(), p.Address.AsSlice(), p.Interface)
				return key, wanted(query.VRF, p.VRF) && within(address, p.Address)
			})
		})
	answer(s, operation{id: "get-bgp-peer-state", path: path + "/peers/{vrf}/{address}",
		summary: "One session, with its settings"}, s.getBGPPeer)
	answer(s, operation{id: "list-bgp-vrfs", path: path + "/vrfs",
		summary: "What BGP imports and exports for each VRF, and its SIDs"},
		func(c *gin.Context, query *vrfQuery) (Page[bgp.VRFState], error) {
			read := bgpList(s, (*bgp.Instance).VRFs)
			return sortedPage(s, c, query.Paging, read, func(v bgp.VRFState) (string, bool) {
				return v.Name, wanted(query.VRF, v.Name)
			})
		})
	answer(s, operation{id: "list-bgp-routes", path: path + "/routes",
		summary: "BGP's routes; limit counts prefixes, and a page has all routes of each"}, s.listBGPRoutes)
	answer(s, operation{id: "list-bgp-tunnels", path: path + "/tunnels",
		summary: "The next hops that VPN routes share"},
		func(c *gin.Context, query *bgpTunnelQuery) (Page[bgp.TunnelState], error) {
			return scanBGP(s, c, query.Paging,
				func(b *bgp.Instance, after string, limit int) ([]bgp.TunnelState, string, error) {
					items, next := b.Tunnels(after, limit)
					return slices.DeleteFunc(items, query.leavesOut), next, nil
				})
		})
	answer(s, operation{id: "list-bgp-caches", path: path + "/caches", summary: "The sessions with RPKI caches"},
		func(c *gin.Context, query *Paging) (Page[bgp.CacheState], error) {
			return inOrder(s, c, *query, bgpList(s, (*bgp.Instance).Caches), nil)
		})
	s.addBGPActions()
}

type bgpPeerKey struct {
	VRF     string     `path:"vrf" json:"vrf"`
	Address netip.Addr `path:"address" json:"address"`
}

func bgpList[T any](s *server, snapshot func(*bgp.Instance) []T) func() ([]T, error) {
	return func() ([]T, error) { return fromBGP(s, snapshot) }
}

type bgpPeerQuery struct {
	Paging
	VRF     string `query:"vrf"`
	Address string `query:"address" doc:"The peers at this address, or within this prefix."`
}

// BGPPeerDetail is a session, with its settings and those of its group.
type BGPPeerDetail struct {
	bgp.PeerState
	Config model.BGPPeer `json:"config"`
}

func (s *server) getBGPPeer(_ *gin.Context, key *bgpPeerKey) (detail BGPPeerDetail, err error) {
	err = bgp.Show(s.Router, func(b *bgp.Instance) (err error) {
		detail.PeerState, err = b.Peer(key.VRF, key.Address)
		return err
	})
	section := s.Manager.Current().State.BGP()
	for _, peer := range section.ResolvedPeers() {
		if peer.VRF == key.VRF && peer.Zoned() == key.Address {
			detail.Config = peer
		}
	}
	return detail, err
}

type bgpTunnelQuery struct {
	Paging
	Match string `query:"match" doc:"A tunnel's name, or an address or prefix of its SIDs or next hops."`
}

func (q *bgpTunnelQuery) leavesOut(t bgp.TunnelState) bool {
	prefix, isPrefix := ParsePasted(q.Match)
	return !wanted(q.Match, t.Name) && !slices.ContainsFunc(t.Members, func(m bgp.TunnelMember) bool {
		return isPrefix && (within(prefix, m.SID) || within(prefix, m.NextHop))
	})
}

type bgpRouteQuery struct {
	Paging
	VRF    string `query:"vrf"`
	VPN    bool   `query:"vpn" doc:"VPN routes as received, imported or not, in place of the VRFs' routes."`
	Prefix string `query:"prefix" doc:"This prefix and those within it."`
	Match  string `query:"match" doc:"For each VRF, or each RD of the VPN, the routes of the longest prefix that covers this address or prefix."`
	Peer   string `query:"peer" doc:"The address of the peer that sent them. A link-local one ends in %INTERFACE."`
	View   string `query:"view" enum:"received,accepted,sent,withheld" doc:"Those of peer: as it has sent them, as the filters have left them, as it has been sent them, or the chosen ones that it is not sent."`
}

func (s *server) listBGPRoutes(c *gin.Context, query *bgpRouteQuery) (page Page[bgp.RouteState], err error) {
	selection := bgp.RouteQuery{VRF: query.VRF, VPN: query.VPN, View: bgp.View(query.View)}
	if selection.Prefix, err = readPrefix("prefix", query.Prefix); err != nil {
		return page, err
	}
	if selection.Peer.UnmarshalText([]byte(query.Peer)) != nil {
		return page, invalid("peer", "is not an address")
	}
	if query.View != "" && query.Peer == "" {
		return page, invalid("peer", "is required with view")
	}
	if query.Match != "" {
		if selection.Prefix, err = readMatch(query.Match, query.Prefix); err != nil {
			return page, err
		}
		return inOrder(s, c, query.Paging, func() ([]bgp.RouteState, error) { return s.matchBGPRoutes(selection) }, nil)
	}
	return scanBGP(s, c, query.Paging, func(b *bgp.Instance, after string, limit int) ([]bgp.RouteState, string, error) {
		selection.After, selection.Limit = after, limit
		return b.Routes(selection)
	})
}

// matchBGPRoutes takes a turn at BGP for each VRF.
func (s *server) matchBGPRoutes(selection bgp.RouteQuery) (all []bgp.RouteState, err error) {
	vrfs := []string{selection.VRF}
	if !selection.VPN && selection.View == "" {
		vrfs = s.vrfsOf(selection.VRF)
	}
	for _, selection.VRF = range vrfs {
		err := bgp.Show(s.Router, func(b *bgp.Instance) error {
			routes, err := coveringBGPRoutes(b, selection)
			all = append(all, routes...)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return all, nil
}

// coveringBGPRoutes asks one table for each length in turn: a prefix comes first among those within it.
func coveringBGPRoutes(b *bgp.Instance, selection bgp.RouteQuery) (found []bgp.RouteState, err error) {
	target, longest := selection.Prefix, map[string]int{} // by RD
	for bits := target.Bits(); bits >= 0 && (found == nil || selection.VPN || selection.View != ""); bits-- {
		selection.Prefix, selection.Limit = netip.PrefixFrom(target.Addr(), bits).Masked(), 1
		routes, _, err := b.Routes(selection)
		if err != nil {
			return nil, err
		}
		for _, route := range routes {
			if route.Prefix == selection.Prefix && longest[route.RD] <= bits {
				found, longest[route.RD] = append(found, route), bits
			}
		}
	}
	return found, nil
}

func fromBGP[T any](s *server, snapshot func(*bgp.Instance) T) (result T, err error) {
	err = bgp.Show(s.Router, func(b *bgp.Instance) error {
		result = snapshot(b)
		return nil
	})
	return result, err
}

// scanBGP is scan for BGP's lists, whose runs may be empty, or longer than their limit.
func scanBGP[T any](s *server, c *gin.Context, paging Paging, run func(b *bgp.Instance, after string, limit int) ([]T, string, error)) (Page[T], error) {
	page := Page[T]{Items: []T{}, Next: paging.After}
	for c.Request.Context().Err() == nil {
		err := bgp.Show(s.Router, func(b *bgp.Instance) error {
			items, next, err := run(b, page.Next, min(scanRun, paging.Limit-len(page.Items)))
			page.Items, page.Next = append(page.Items, items...), next
			return err
		})
		if err != nil || page.Next == "" || len(page.Items) >= paging.Limit {
			return page, err
		}
	}
	return page, c.Request.Context().Err()
}
