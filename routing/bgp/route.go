package bgp

import (
	"net/netip"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
)

// source is where routes come from: one session with a peer, a VRF that exports, or the router itself.
type source struct {
	peer     *peer
	id       netip.Addr // the peer's router ID
	session  uint32
	external bool
	local    netip.Addr
	link     link                     // that the peer is on, if the session depends on one
	held     [bgpwire.FamilyCount]int // its routes in the tables

	exporter *vrf
}

// ownSource is that of connected and static routes, locators and aggregates.
var ownSource = new(source)

// route is what a source says of some prefixes, which share it. It never changes.
type route struct {
	*bgpwire.Attributes // as the filters have left them
	*source
	before *route   // what the last filter was given, if it has changed anything
	hop    *nextHop // nil for one that is refused, a membership, and the router's own
	rd     model.VPNNumber
	label  uint32
	pathID uint32
	family bgpwire.Family
	verdict
	byVRF bool // the last filter was a VRF's import policy
}

// received returns the route as the peer has sent it.
func (r *route) received() *route {
	for r.before != nil {
		r = r.before
	}
	return r
}

// dead reports whether the route only waits to be swept away.
func (r *route) dead() bool { return r.peer != nil && r.session < r.peer.families[r.family].floor }

// samePath reports whether one route replaces the other.
func samePath(a, b *route) bool {
	return a.peer == b.peer && a.rd == b.rd && a.pathID == b.pathID && a.exporter == b.exporter
}

// sameOffer reports whether peers would be told the same of two routes. It takes nil.
func sameOffer(a, b *route) bool {
	if a == b || a == nil || b == nil {
		return a == b
	}
	return a.peer == b.peer && a.id == b.id && a.external == b.external && a.family == b.family && a.label == b.label &&
		(a.Attributes == b.Attributes || *a.Attributes == *b.Attributes)
}

func (r *route) peerAddress() (address netip.Addr) {
	if r.peer != nil {
		address = r.peer.key.Address
	}
	return address
}
