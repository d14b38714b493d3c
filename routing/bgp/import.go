package bgp

import (
	"net/netip"
	"slices"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
)

func (in *Instance) indexImports() {
	in.importers = map[model.VPNNumber][]*vrf{}
	for _, v := range in.order {
		for _, target := range v.targets {
			in.importers[target] = append(in.importers[target], v)
		}
	}
}

// takes reports whether a route of the VPN's table is for the VRF. It takes nil.
// One that is refused is too, so that the VRF shows why it is missing.
func (v *vrf) takes(r *route) bool {
	if r == nil || r.exporter == v {
		return false
	}
	for target := range r.Targets() {
		if _, found := slices.BinarySearch(v.targets, target); found {
			return true
		}
	}
	return false
}

// eachImporter takes nil. It may visit a VRF more than once.
func (in *Instance) eachImporter(r *route, visit func(*vrf)) {
	if r == nil {
		return
	}
	for target := range r.Targets() {
		for _, v := range in.importers[target] {
			if r.exporter != v {
				visit(v)
			}
		}
	}
}

// reimport has the VRFs follow the change of a VPN route. Either may be nil.
func (in *Instance) reimport(d *destination, old, now *route) {
	prefix := d.prefix()
	in.eachImporter(now, func(v *vrf) {
		in.put(v.table, v.need(prefix, 0), in.filterImport(v, prefix, now))
	})
	in.eachImporter(old, func(v *vrf) {
		if !v.takes(now) {
			in.withdraw(v.table, prefix, 0, old)
		}
	})
}

// refilterImport asks the VPN's table, as a VRF that has lost a target hears no more of the routes that have it.
func (in *Instance) refilterImport(v *vrf, d *destination, r *route) {
	var current *route
	if remote := in.vpn.find(d.prefix(), r.rd); remote != nil && remote.indexOf(r) >= 0 {
		current = remote.routes[remote.indexOf(r)]
	}
	if v.takes(current) {
		in.put(v.table, d, in.filterImport(v, d.prefix(), current))
	} else {
		in.remove(v.table, d, r)
	}
}

// lastImport serves for the next prefix of the same route.
type lastImport struct {
	of      *route
	outcome outcome
	result  *route
}

// filterImport returns what the VRF's policy makes of a route. The caller must use that at once.
func (in *Instance) filterImport(v *vrf, prefix netip.Prefix, r *route) *route {
	if r.refusal != accepted {
		return r
	}
	result, verdict := in.apply(&v.imports, prefix, r.Attributes)
	if result.Attributes == r.Attributes {
		return r
	}
	m, now := &in.lastImport, outcome{verdict: verdict, attributes: result.Attributes}
	if m.of == r && m.outcome == now && (m.result.hop == nil || m.result.hop.users > 0) {
		return m.result
	}
	changed := new(*r)
	changed.before, changed.byVRF, changed.verdict, changed.hop = r, true, verdict, nil
	if verdict.refusal == accepted {
		changed.Attributes = in.interner.intern(result.Attributes)
		changed.hop = in.needHop(keyOf(changed, false))
	}
	*m = lastImport{r, now, changed}
	return changed
}

// decideVPN chooses the route that the VPN's peers are offered for a distinguisher and prefix.
// That is this router's own, or else the one that it reflects.
func (in *Instance) decideVPN(d *destination) []*route {
	s := &in.selection
	s.usable = s.usable[:0]
	for _, r := range d.routes {
		if r.exporter != nil {
			s.usable = append(s.usable[:0], r)
			break
		} else if in.reflects && r.reflectable() {
			s.usable = append(s.usable, r)
		}
	}
	// A reflector need not be on the packets' way, so it passes on a route that it cannot reach if it has no other.
	reachable := func(r *route) bool { return r.hop.addressWatch.Reachable() }
	if len(s.usable) > 1 && slices.ContainsFunc(s.usable, reachable) {
		s.usable = slices.DeleteFunc(s.usable, func(r *route) bool { return !reachable(r) })
	}
	if len(s.usable) > 1 {
		equals(s.usable)
	}
	return s.usable
}

// reflectable takes a route that has only a label too, which other routers may be able to use.
func (r *route) reflectable() bool {
	return r.refusal == accepted && !r.dead() && r.hop.problem != problemOwn && !isLinkLocal(r.NextHop) &&
		(r.hop.invalid == "" || r.hop.invalid == problemNoSID)
}

func targetsOf(a *bgpwire.Attributes) (names []string) {
	for target := range a.Targets() {
		names = append(names, target.String())
	}
	return names
}
