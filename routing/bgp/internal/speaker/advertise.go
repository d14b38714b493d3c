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
	var added, deleted []*apiutil.Path
	var faults []error
	for _, advert := range adverts {
		attributes := advert.Attributes.encode()
		for _, route := range advert.Routes {
			key, path := advertKey{advert.Family, route.RD, route.Prefix}, newPath(advert.Family, route, advert.From)
			reach, _ := bgp.NewPathAttributeMpReachNLRI(path.Family, []bgp.PathNLRI{{NLRI: path.Nlri}}, advert.Attributes.NextHop) // it fails only without routes
			path.Attrs = append(slices.Clip(attributes), reach)
			if old, known := s.origins[key]; known && old != advert.From {
				deleted = append(deleted, withdrawal(advert.Family, route, old))
			}
			added, s.origins[key] = append(added, path), advert.From
		}
	}
	for _, advert := range withdrawn {
		for _, route := range advert.Routes {
			key := advertKey{advert.Family, route.RD, route.Prefix}
			if old, known := s.origins[key]; known {
				deleted = append(deleted, withdrawal(advert.Family, route, old))
				delete(s.origins, key)
			}
		}
	}
	if len(added) > 0 {
		_, err := s.server.AddPath(apiutil.AddPathRequest{Paths: added})
		faults = append(faults, err)
	}
	if len(deleted) > 0 {
		faults = append(faults, s.server.DeletePath(apiutil.DeletePathRequest{Paths: deleted}))
	}
	return errors.Join(faults...)
}

func withdrawal(family Family, route Route, from Origin) *apiutil.Path {
	route.Label = ImplicitNull
	path := newPath(family, route, from)
	path.Withdrawal = true
	return path
}

func newPath(family Family, route Route, from Origin) *apiutil.Path {
	path := &apiutil.Path{Family: wireFamilies[family]}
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
	return path
}
