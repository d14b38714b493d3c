package speaker

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"slices"

	"github.com/osrg/gobgp/v4/pkg/apiutil"
	"github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"segue/internal/model"
)

// relayed is the address of the peer that GoBGP takes a route with an Origin to be from.
var relayed = netip.IPv4Unspecified()

type advertKey struct {
	family Family
	rd     model.VPNNumber
	prefix netip.Prefix
}

// advertise adds before it deletes, as GoBGP holds a prefix once for each origin.
func (s *speaker) advertise(adverts, withdrawn []Advert) error {
	var muted, added, deleted []*apiutil.Path
	// GoBGP sends no withdrawal of a route to a peer whose AS it has overridden in it, but does when the route stops passing the policy.
	overrides := slices.ContainsFunc(s.config.Peers, func(peer Peer) bool { return peer.ASOverride })
	remove := func(family Family, route Route, from Origin) {
		if overrides && !family.IsVPN() {
			muted = append(muted, newPath(family, route, from, mute, netip.IPv6Unspecified()))
		}
		route.Label = ImplicitNull
		deleted = append(deleted, newPath(family, route, from, nil, netip.Addr{}))
	}
	for _, advert := range adverts {
		attributes := advert.Attributes.encode()
		for _, route := range advert.Routes {
			key := advertKey{advert.Family, route.RD, route.Prefix}
			if old, known := s.origins[key]; known && old != advert.From {
				remove(advert.Family, route, old)
			}
			added, s.origins[key] = append(added, newPath(advert.Family, route, advert.From, attributes, advert.Attributes.NextHop)), advert.From
		}
	}
	for _, advert := range withdrawn {
		for _, route := range advert.Routes {
			key := advertKey{advert.Family, route.RD, route.Prefix}
			if old, known := s.origins[key]; known {
				remove(advert.Family, route, old)
				delete(s.origins, key)
			}
		}
	}
	var addErr, deleteErr error
	if added = append(muted, added...); len(added) > 0 {
		_, addErr = s.server.AddPath(apiutil.AddPathRequest{Paths: added})
	}
	if len(deleted) > 0 {
		deleteErr = s.server.DeletePath(apiutil.DeletePathRequest{Paths: deleted})
	}
	return errors.Join(addErr, deleteErr)
}

// NoAdvertise is the community of a route that goes to no peer (RFC 1997).
const NoAdvertise = 0xffffff02

var mute = (&Attributes{Communities: []uint32{NoAdvertise}}).encode()

// newPath makes a withdrawal if there are no attributes.
func newPath(family Family, route Route, from Origin, attributes []bgp.PathAttributeInterface, nextHop netip.Addr) *apiutil.Path {
	path := &apiutil.Path{Family: wireFamilies[family], Withdrawal: attributes == nil}
	if from.AS != 0 {
		path.PeerASN, path.PeerID, path.PeerAddress = from.AS, from.ID, relayed
	}
	// The prefix is valid, which is all that these ask.
	if family.IsVPN() {
		rd := bgp.GetRouteDistinguisher(binary.BigEndian.AppendUint64(nil, uint64(route.RD)))
		path.Nlri, _ = bgp.NewLabeledVPNIPAddrPrefix(route.Prefix, *bgp.NewMPLSLabelStack(route.Label), rd)
	} else {
		path.Nlri, _ = bgp.NewIPAddrPrefix(route.Prefix)
	}
	if attributes != nil {
		reach, _ := bgp.NewPathAttributeMpReachNLRI(path.Family, []bgp.PathNLRI{{NLRI: path.Nlri}}, nextHop)
		path.Attrs = append(slices.Clip(attributes), reach)
	}
	return path
}
