package bgp

import (
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/routing/bgp/internal/speaker"
)

const (
	originIncomplete = 2
	// asTrans stands for the AS that an imported route came from. It is nobody's (RFC 6793), so internal peers get the route too.
	asTrans = 23456
)

// ownAttributes are those of connected and static routes, and of locators.
var ownAttributes = &attributes{Attributes: speaker.Attributes{Origin: originIncomplete,
	LocalPreference: speaker.DefaultPreference}}

// identity is all that a VRF's exported routes have in common. A new one has them all sent again.
type identity struct {
	rd        model.VPNNumber
	targets   []model.VPNNumber
	colors    []uint32
	services  [2]speaker.Service // for IPv4 and IPv6
	transpose bool
	nextHop   netip.Addr

	importedHere bool   // by another VRF of this router
	generation   uint32 // of the default VRF
}

// advertisement is what a prefix is advertised with. The zero value withdraws it.
type advertisement struct {
	*attributes
	preference uint32
	identity   *identity // nil for a unicast route
}

// advertise gives a speaker only what one of its peers may get, so that a table that goes no further costs it nothing.
func (in *Instance) advertise(v *vrf, d *destination, best *attributes) {
	family := speaker.FamilyOf(d.prefix, false)
	wants := func(p *peer) bool {
		reflected := best.peer != nil && !best.family.IsVPN() && !best.external && p.config.AS == in.section.AS
		return p.carries[family] && p != best.peer && !reflected && p.exports.Permits(d.prefix)
	}
	if best != nil && (v.speaker == nil || !best.travels(0) || !slices.ContainsFunc(v.peers, wants)) {
		best = nil
	}
	if best != d.advertised || best != nil && d.generation != v.generation {
		d.advertised, d.generation = best, v.generation
		v.speaker.enqueue(nlri{family: family, prefix: d.prefix}, newAdvertisement(best, nil))
	}
}

// travels reports whether a route may be passed on, with so many more extended communities.
func (a *attributes) travels(more int) bool {
	return !slices.Contains(a.Communities, speaker.NoAdvertise) && a.Fits(more)
}

func newAdvertisement(a *attributes, id *identity) advertisement {
	if a == nil {
		return advertisement{}
	}
	return advertisement{a, a.preference(), id}
}

// export advertises a VRF's own and customer routes to the VPN's peers, and to the other VRFs of this router.
func (in *Instance) export(v *vrf, d *destination, best *attributes) {
	id, old := v.identity, d.exportedAs
	if best == nil || id == nil || best.family.IsVPN() || !best.travels(len(id.targets)+len(id.colors)) {
		best, id = nil, nil
	}
	if best == d.exported && id == old {
		return
	}
	family := speaker.FamilyOf(d.prefix, true)
	if old != nil {
		v.exported--
		if (id == nil || id.rd != old.rd) && !in.isTakenOver(v, old.rd, d.prefix) {
			in.vrfs[model.DefaultVRF].speaker.enqueue(nlri{family, old.rd, d.prefix}, advertisement{})
		}
		in.putVPN(d.prefix, route{attributes: &attributes{exporter: v}, rd: old.rd})
	}
	if d.exported, d.exportedAs = best, id; id == nil {
		return
	}
	v.exported++
	in.vrfs[model.DefaultVRF].speaker.enqueue(nlri{family, id.rd, d.prefix}, newAdvertisement(best, id))
	if id.importedHere {
		local := &attributes{Attributes: newAdvertisement(best, id).passOn(), family: family, length: best.length,
			exporter: v}
		service := id.services[family-speaker.VPNv4]
		in.putVPN(d.prefix, route{local, in.needHop(hopKey{}.withService(service, service.SID)), id.rd})
	}
}

// isTakenOver reports whether another VRF has got this one's distinguisher, and exports the prefix with it.
func (in *Instance) isTakenOver(v *vrf, rd model.VPNNumber, prefix netip.Prefix) bool {
	return (v.identity == nil || v.identity.rd != rd) && slices.ContainsFunc(in.order, func(other *vrf) bool {
		if other == v || other.identity == nil || other.identity.rd != rd {
			return false
		}
		d := other.find(prefix)
		return d != nil && d.exportedAs != nil && d.exportedAs.rd == rd
	})
}

// passOn returns the attributes that travel on. Route targets and colors cross into or out of no VRF: a customer could
// otherwise put its routes into another's VPN, or choose the provider's paths.
func (o advertisement) passOn() speaker.Attributes {
	a := o.Attributes
	a.LocalPreference, a.NextHop, a.Services = o.preference, netip.Addr{}, nil
	if o.identity != nil {
		a.Targets, a.Colors = o.identity.targets, o.identity.colors
	} else if o.family.IsVPN() || o.inVRF {
		a.Targets, a.Colors = nil, nil
	}
	return a
}

// advert returns an advertisement without its routes, and their label.
func (o advertisement) advert(family speaker.Family) (advert speaker.Advert, label uint32) {
	if advert.Family = family; o.attributes == nil {
		return advert, 0
	}
	advert.Attributes = o.passOn()
	a := &advert.Attributes
	if id := o.identity; id != nil {
		service := id.services[family-speaker.VPNv4]
		if label = speaker.ImplicitNull; id.transpose {
			service, label = service.Transpose()
		}
		a.NextHop, a.Services = id.nextHop, []speaker.Service{service}
		return advert, label
	}
	if a.NextHop = netip.IPv6Unspecified(); family == speaker.IPv4 {
		a.NextHop = netip.IPv4Unspecified()
	}
	if advert.From = o.from; o.family.IsVPN() {
		advert.From = speaker.Origin{AS: asTrans, ID: netip.IPv4Unspecified()}
	}
	return advert, 0
}
