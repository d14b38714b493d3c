package bgp

import (
	"net/netip"
	"slices"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
)

type aggregate struct {
	summaryOnly bool
	// contributors counts the longer prefixes within it, by their origins.
	contributors [bgpwire.OriginIncomplete + 1]int
}

// aggregates are a VRF's.
type aggregates struct {
	byPrefix map[netip.Prefix]*aggregate
	lengths  []int
}

// configureAggregates looks only at the prefixes within those that come, go or change.
func (in *Instance) configureAggregates() {
	wanted := map[string][]model.Aggregate{}
	for _, config := range in.section.Aggregates {
		wanted[config.VRF] = append(wanted[config.VRF], config)
	}
	for _, v := range in.order {
		old := v.aggregates.byPrefix
		v.aggregates = aggregates{}
		for _, config := range wanted[v.config.Name] {
			a := old[config.Prefix]
			if delete(old, config.Prefix); a == nil || a.summaryOnly != config.SummaryOnly {
				a = v.newAggregate(config)
			}
			v.aggregates.add(config.Prefix, a)
		}
		for prefix := range old {
			v.within(prefix, func(d *destination) bool { v.touch(d); return true })
		}
	}
}

func (v *vrf) newAggregate(config model.Aggregate) *aggregate {
	a := &aggregate{summaryOnly: config.SummaryOnly}
	v.need(config.Prefix, 0)
	v.within(config.Prefix, func(d *destination) bool {
		if v.touch(d); d.contribute != 0 && int(d.bits) > config.Prefix.Bits() {
			a.contributors[d.contribute-1]++
		}
		return true
	})
	return a
}

func (s *aggregates) add(prefix netip.Prefix, a *aggregate) {
	if s.byPrefix == nil {
		s.byPrefix = map[netip.Prefix]*aggregate{}
	}
	if s.byPrefix[prefix] = a; !slices.Contains(s.lengths, prefix.Bits()) {
		s.lengths = append(s.lengths, prefix.Bits())
	}
}

// contribute tells the aggregates over a prefix of its route, which may be nil, and reports whether one hides it.
func (v *vrf) contribute(d *destination, best *route) (hidden bool) {
	was, now := d.contribute, uint8(0)
	if best != nil {
		now = 1 + best.Origin
	}
	d.contribute = now
	for _, length := range v.aggregates.lengths {
		if length >= int(d.bits) {
			continue
		}
		over, _ := d.prefix().Addr().Prefix(length)
		a := v.aggregates.byPrefix[over]
		if a == nil {
			continue
		}
		if hidden = hidden || a.summaryOnly; was == now {
			continue
		}
		if was != 0 {
			a.contributors[was-1]--
		}
		if now != 0 {
			a.contributors[now-1]++
		}
		v.touch(v.need(over, 0))
	}
	return hidden
}

// aggregateAt returns the attributes of an aggregate that has contributors (RFC 4271 §9.2.2.2).
func (in *Instance) aggregateAt(v *vrf, d *destination) (a bgpwire.Attributes, found bool) {
	if v.aggregates.byPrefix == nil {
		return a, false
	}
	aggregate := v.aggregates.byPrefix[d.prefix()]
	if aggregate == nil {
		return a, false
	}
	for origin, count := range aggregate.contributors {
		if count > 0 {
			a.Origin, found = uint8(origin), true
		}
	}
	a.LocalPreference, a.AtomicAggregate = bgpwire.DefaultPreference, true
	a.Aggregator = bgpwire.Aggregator{AS: in.section.AS, ID: bgpwire.IDOf(in.section.RouterID)}
	return a, found
}
