package bgp

import (
	"net/netip"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
)

// identity is all that a VRF's exported routes have in common. A new one has them all exported again.
type identity struct {
	rd        model.VPNNumber
	targets   []model.VPNNumber
	color     uint32
	prefixSID [2]bgpwire.PrefixSID // for IPv4 and IPv6
	labels    [2]uint32
}

// lastExport serves for the next prefix of the same route.
type lastExport struct {
	of       *route
	as       *identity
	family   bgpwire.Family
	prepared bgpwire.Attributes

	attributes *bgpwire.Attributes // as the policy has left them
	result     *route
}

// export puts a VRF's own or customer's route into the VPN's table, for the VPN's peers and the other VRFs.
// With nil it takes the prefix out.
func (in *Instance) export(v *vrf, d *destination, best *route) {
	id, old := v.identity, d.exportedAs
	var r *route
	if best != nil && id != nil && !best.family.IsVPN() && !best.Communities.Contains(bgpwire.NoAdvertise) {
		r, _ = in.filterExport(v, d, best)
	}
	if d.exportedAs = nil; r != nil {
		v.exported++
		d.exportedAs = id
		r.hop = in.needHop(keyOf(r, false))
		in.put(in.vpn, in.vpn.need(d.prefix(), id.rd), r)
	}
	if old == nil {
		return
	}
	if v.exported--; r == nil || old.rd != id.rd {
		in.withdraw(in.vpn, d.prefix(), old.rd, &route{source: v.origin, rd: old.rd})
	}
}

// filterExport returns a route without its next hop, or why there is none.
func (in *Instance) filterExport(v *vrf, d *destination, best *route) (*route, verdict) {
	m, id := &in.lastExport, v.identity
	if m.of != best || m.as != id || m.family != d.family {
		*m = lastExport{of: best, as: id, family: d.family, prepared: id.mark(*best.Attributes, d.family)}
	}
	result, decided := in.apply(&v.exports, d.prefix(), &m.prepared)
	if decided.refusal != accepted {
		return nil, decided
	}
	if m.result == nil || m.attributes != result.Attributes || m.result.hop == nil || m.result.hop.users == 0 {
		m.attributes = result.Attributes
		m.result = &route{
			Attributes: in.interner.intern(result.Attributes), source: v.origin,
			family: d.family + bgpwire.VPNv4, rd: id.rd, label: id.labels[d.family],
		}
	}
	return m.result, verdict{}
}

// mark makes a route's attributes the VRF's. The targets and colors that they have are from the router's own policies.
func (id *identity) mark(a bgpwire.Attributes, f bgpwire.Family) bgpwire.Attributes {
	a.NextHop, a.LinkLocal, a.Originator, a.Clusters = netip.Addr{}, netip.Addr{}, netip.Addr{}, ""
	a.PrefixSID = id.prefixSID[f]
	for _, target := range id.targets {
		a.Extended = a.Extended.With(bgpwire.TargetCommunity(target))
	}
	if id.color != 0 && len(a.Colors()) == 0 {
		a.SetColors(bgpwire.Color{Value: id.color})
	}
	return a
}
