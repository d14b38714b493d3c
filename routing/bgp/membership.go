package bgp

import (
	"maps"
	"net/netip"
	"slices"
	"time"

	"segue/internal/formats/bgpwire"
)

// This is route-target constraint (RFC 4684). The router asks for the targets of its VRFs. As a reflector it asks its
// clients for all, and its other peers for what its clients ask for too.

// membershipPatience is how long a silent peer's End-of-RIB for its memberships is awaited (RFC 4684 §6).
const membershipPatience = 5 * time.Second

var allTargets = netip.PrefixFrom(netip.IPv6Unspecified(), 0)

// wishes are the memberships that a peer has sent.
type wishes struct {
	counts  map[bgpwire.Membership]int // without their origins
	lengths map[int]int
}

func tally[K comparable](counts map[K]int, key K, delta int) (crossedZero bool) {
	if counts[key] += delta; counts[key] == 0 {
		delete(counts, key)
	}
	return counts[key] == 0 || counts[key] == delta
}

func (p *peer) noteMembership(m bgpwire.Membership, delta int) {
	if p.wishes.counts == nil {
		p.wishes = wishes{map[bgpwire.Membership]int{}, map[int]int{}}
	}
	tally(p.wishes.lengths, netip.Prefix(m).Bits(), delta)
	if f := p.feedOf(bgpwire.VPNv4); tally(p.wishes.counts, m.Anonymous(), delta) && f != nil {
		f.review()
	}
}

func (w *wishes) cover(a *bgpwire.Attributes) bool {
	if w.lengths[0] > 0 {
		return true
	}
	for target := range a.Targets() {
		whole := netip.Prefix(bgpwire.MembershipOf(0, target)).Addr()
		for length := range w.lengths {
			if part, _ := whole.Prefix(length); w.counts[bgpwire.Membership(part)] > 0 {
				return true
			}
		}
	}
	return false
}

// owesMemberships reports whether a peer may yet ask for more of the VPN's first routes.
func (p *peer) owesMemberships(now time.Time) bool {
	return p.negotiated(bgpwire.RTC) && !p.families[bgpwire.RTC].endOfRIB && now.Sub(p.heardAt) < membershipPatience
}

// askForTargets keeps the router's own memberships true.
func (in *Instance) askForTargets() {
	wanted, used := map[netip.Prefix]bool{}, false
	for _, p := range in.vrfs[defaultVRF].peers {
		used = used || p.carries[bgpwire.RTC]
		constrained := p.carries[bgpwire.RTC] && (!p.established() || p.negotiated(bgpwire.RTC))
		if p.config.ReflectorClient && !constrained && (p.carries[bgpwire.VPNv4] || p.carries[bgpwire.VPNv6]) {
			wanted[allTargets] = true
		}
	}
	if !used {
		clear(wanted)
	} else {
		for target := range in.importers {
			wanted[netip.Prefix(bgpwire.MembershipOf(in.section.AS, target))] = true
		}
	}
	for _, prefix := range slices.Concat(slices.Collect(maps.Keys(wanted)), slices.Collect(maps.Keys(in.ownTargets))) {
		if wanted[prefix] != in.ownTargets[prefix] {
			d := in.memberships.need(prefix, 0)
			d.own ^= 1
			in.memberships.touch(d)
		}
	}
	in.ownTargets = wanted
}

// decideMembership returns the router's own route, or else a client's.
func (in *Instance) decideMembership(d *destination) []*route {
	s := &in.selection
	if s.usable = s.usable[:0]; d.own != 0 {
		return append(s.usable, plainRoutes[bgpwire.RTC])
	}
	for _, r := range d.routes {
		if r.refusal == accepted && r.peer.config.ReflectorClient {
			s.usable = append(s.usable, r)
		}
	}
	slices.SortFunc(s.usable, byRouter)
	return s.usable[:min(len(s.usable), 1)]
}
