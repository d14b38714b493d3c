package api

import (
	"fmt"
	"net/http"
	"net/netip"

	"github.com/gin-gonic/gin"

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
			read := bgpList(s, (*bgp.Instance).Peers)
			return sortedPage(s, c, query.Paging, read, func(p bgp.PeerState) (string, bool) {
				key := fmt.Sprintf("%s,%03d%x", p.VRF, p.Address.BitLen(), p.Address.AsSlice())
				return key, wanted(query.VRF, p.VRF)
			})
		})
	answer(s, operation{id: "list-bgp-vrfs", path: path + "/vrfs",
		summary: "What BGP imports and exports for each VRF, and its SIDs"},
		func(c *gin.Context, query *Paging) (Page[bgp.VRFState], error) {
			read := bgpList(s, (*bgp.Instance).VRFs)
			return sortedPage(s, c, *query, read, func(v bgp.VRFState) (string, bool) { return v.Name, true })
		})
	answer(s, operation{id: "list-bgp-routes", path: path + "/routes",
		summary: "BGP's routes; limit counts prefixes, and a page has all routes of each"}, s.listBGPRoutes)
	answer(s, operation{id: "list-bgp-tunnels", path: path + "/tunnels",
		summary: "The next hops that VPN routes share"},
		func(c *gin.Context, query *Paging) (Page[bgp.TunnelState], error) {
			return scanBGP(s, c, *query,
				func(b *bgp.Instance, after string, limit int) ([]bgp.TunnelState, string, error) {
					items, next := b.Tunnels(after, limit)
					return items, next, nil
				})
		})
	answer(s, operation{id: "reset-bgp-peer", method: http.MethodPost, path: "/v1/bgp/peers/{vrf}/{address}/reset",
		summary: "Close a BGP session, which then starts afresh"},
		func(_ *gin.Context, peer *bgpPeerKey) (bgpPeerKey, error) {
			return *peer, bgp.Show(s.Router, func(b *bgp.Instance) error { return b.Reset(peer.VRF, peer.Address) })
		})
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
	VRF string `query:"vrf"`
}

type bgpRouteQuery struct {
	Paging
	VRF    string `query:"vrf"`
	VPN    bool   `query:"vpn" doc:"VPN routes as received, imported or not, in place of the VRFs' routes."`
	Prefix string `query:"prefix" doc:"This prefix and those within it."`
	Peer   string `query:"peer" doc:"The address of the peer that sent them."`
}

func (s *server) listBGPRoutes(c *gin.Context, query *bgpRouteQuery) (page Page[bgp.RouteState], err error) {
	selection := bgp.RouteQuery{VRF: query.VRF, VPN: query.VPN}
	if selection.Prefix, err = readPrefix("prefix", query.Prefix); err != nil {
		return page, err
	}
	if selection.Peer.UnmarshalText([]byte(query.Peer)) != nil {
		return page, invalid("peer", "is not an address")
	}
	return scanBGP(s, c, query.Paging, func(b *bgp.Instance, after string, limit int) ([]bgp.RouteState, string, error) {
		selection.After, selection.Limit = after, limit
		return b.Routes(selection)
	})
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
