package routing

import (
	"net/netip"

	"segue/internal/fib"
	"segue/internal/wire"
)

// Why a path cannot be used.
const (
	reasonNoRoute    = "no_route"
	reasonBlackhole  = "blackhole"
	reasonUnknownSID = "unknown_sid"
	reasonLinkDown   = "link_down"
	reasonNoPath     = "no_path"
	reasonLoop       = "loop"
	reasonPolicyDown = "policy_down"
)

// segment is an address with which paths begin. All are in one ordered index,
// so a change of a route finds those under its prefix and touches no others.
type segment struct {
	address  netip.Addr
	policies set[*policy]
	resolution
}

// resolution is what the default VRF does with a segment.
type resolution struct {
	target fib.Target
	onward onward // nil unless the target is one
	reason string // why it cannot be used, whatever the state of policies; else empty
}

// through returns the policy into which the segment's route leads, or nil.
func (r resolution) through() *policy {
	p, _ := r.onward.(*policy)
	return p
}

// direct reports whether the segment is usable without the help of a policy.
func (r resolution) direct() bool { return r.reason == "" && r.through() == nil }

func (tx *transaction) joinSegment(p *policy, address netip.Addr) *segment {
	fresh := &segment{address: address}
	s, ok := tx.segments.Get(fresh)
	if !ok {
		s = fresh
		plant(tx, tx.segments, s)
		tx.dirty.segments.add(s)
	}
	s.policies.add(tx, p)
	return s
}

func (tx *transaction) leaveSegments(p *policy) {
	for _, s := range p.first {
		if s.policies.remove(tx, p); len(s.policies) == 0 {
			tx.dirty.segments.add(s)
		}
	}
}

// touchSegments marks the segments under a prefix.
func (tx *transaction) touchSegments(prefix entry) {
	if tx.segments.Len() == 0 {
		return
	}
	tx.segments.AscendGreaterOrEqual(&segment{address: prefix.address.Addr()}, func(s *segment) bool {
		inside := prefix.contains(wire.AddressOf(s.address))
		if inside {
			tx.dirty.segments.add(s)
		}
		return inside
	})
}

func (tx *transaction) settleSegments() error {
	for _, s := range tx.dirty.segments.items {
		var now resolution
		if len(s.policies) == 0 {
			uproot(tx, tx.segments, s)
		} else {
			now = tx.resolve(s.address)
		}
		if now == s.resolution {
			continue
		}
		if s.onward != nil {
			s.onward.common().segments.remove(tx, s)
		}
		if now.onward != nil {
			now.onward.common().segments.add(tx, s)
		}
		assign(tx, &s.resolution, now)
		tx.dirty.policies.addAll(s.policies)
	}
	return nil
}

func (t *Tables) resolve(address netip.Addr) resolution {
	if address == nowhere[0] {
		return resolution{reason: reasonNoPath}
	}
	target := t.longest(t.defaultVRF.ribs[ipv6], wire.AddressOf(address)).target
	r := resolution{target: target, onward: t.onwards[target]}
	switch kind := target.Kind(); {
	case kind == fib.NoRoute:
		r.reason = reasonNoRoute
	case kind == fib.KindBlackhole:
		r.reason = reasonBlackhole
	case kind == fib.KindLocator:
		r.reason = reasonUnknownSID
	case t.linksDown(target):
		r.reason = reasonLinkDown
	}
	return r
}

// linksDown reports whether a target has next hops, and all are on links that are down.
func (t *Tables) linksDown(target fib.Target) bool {
	switch to := t.onwards[target].(type) {
	case *adjacency:
		return to.iface.link.down
	case *group:
		return to.down()
	}
	return false
}
