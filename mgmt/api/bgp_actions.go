package api

import (
	"errors"
	"net/http"
	"reflect"
	"slices"

	"github.com/gin-gonic/gin"

	"segue/routing/bgp"
)

func (s *server) addBGPActions() {
	const path = "/v1/bgp/peers/{vrf}/{address}"
	answer(s, operation{id: "reset-bgp-peer", method: http.MethodPost, path: path + "/reset",
		summary: "Close a BGP session, which then starts afresh; or exchange its routes again"}, s.resetBGPPeer)
	answer(s, operation{id: "try-bgp-policy", method: http.MethodPost, path: path + "/try",
		summary: "What some edits would make of the routes that a peer has sent; nothing is committed",
		takes:   reflect.TypeFor[Edits]()}, s.tryBGPPolicy)
}

// BGPPeerPath names a peer in a path. It is exported only so that it can be embedded.
type BGPPeerPath = bgpPeerKey

type bgpReset struct {
	BGPPeerPath
	Soft string `query:"soft" enum:"in,out,both" doc:"Keep the session. Ask the peer for its routes, send it the router's, or both."`
}

func (s *server) resetBGPPeer(_ *gin.Context, r *bgpReset) (bgpPeerKey, error) {
	err := bgp.Show(s.Router, func(b *bgp.Instance) error {
		if r.Soft == "" {
			return b.Reset(r.VRF, r.Address)
		}
		return b.SoftReset(r.VRF, r.Address, r.Soft != "out", r.Soft != "in")
	})
	if errors.Is(err, bgp.ErrNoSession) || errors.Is(err, bgp.ErrNoRefresh) {
		err = problem(http.StatusConflict, "%v", err)
	}
	return r.BGPPeerPath, err
}

type bgpTrial struct {
	BGPPeerPath
	Paging
	All bool `query:"all" doc:"Also the routes that would fare as they do now."`
}

func (s *server) tryBGPPolicy(c *gin.Context, query *bgpTrial) (page Page[bgp.RouteState], err error) {
	trial, err := withBody(s, c, maxObjectBytes, func(body []byte) (*bgp.Trial, error) {
		edit, err := parseEdits("", body)
		if err != nil {
			return nil, err
		}
		plan, err := s.Manager.Current().State.Plan(edit)
		if err != nil {
			return nil, err
		}
		return &bgp.Trial{Section: plan.Next.BGP()}, nil
	})
	if err != nil {
		return page, err
	}
	selection := bgp.RouteQuery{VRF: query.VRF, Peer: query.Address, View: bgp.ViewReceived, Trial: trial}
	return scanBGP(s, c, query.Paging,
		func(b *bgp.Instance, after string, limit int) ([]bgp.RouteState, string, error) {
			selection.After, selection.Limit = after, limit
			items, next, err := b.Routes(selection)
			return slices.DeleteFunc(items, func(r bgp.RouteState) bool { return r.Change == "" && !query.All }), next, err
		})
}
