package bgp

import (
	"cmp"
	"net/netip"
	"slices"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
)

// vrf is a table with its unicast routes, and the VPN routes that it imports.
type vrf struct {
	*table
	config           model.VRF
	targets          []model.VPNNumber // that it imports, in order
	imports, exports filter
	peers            []*peer // the enabled ones
	aggregates       aggregates

	sids     [2]netip.Prefix    // for IPv4 and IPv6
	services [2]bgpwire.Service // of the default VRF's
	identity *identity          // nil unless it exports
	problem  string             // why it does not
	origin   *source            // of what it exports

	installed, exported int
}

func compareVRFs(a, b *vrf) int { return cmp.Compare(a.config.Name, b.config.Name) }

func (v *vrf) isDefault() bool { return v.config.Name == model.DefaultVRF }

func parseTargets(lists ...[]string) (targets []model.VPNNumber) {
	for _, text := range slices.Concat(lists...) {
		target, _ := model.ParseVPNNumber(text) // the configuration is valid
		targets = append(targets, target)
	}
	slices.Sort(targets)
	return slices.Compact(targets)
}

func (in *Instance) putVRF(config model.VRF) {
	v := in.vrfs[config.Name]
	if v == nil {
		v = new(vrf)
		v.table, v.origin = in.newTable(v, bgpwire.IPv4, bgpwire.IPv6), &source{exporter: v}
		in.vrfs[config.Name] = v
	}
	v.config = config
	if targets := parseTargets(config.RouteTargets, config.ImportTargets); !slices.Equal(targets, v.targets) {
		v.targets = targets
		v.refilter()
		in.vpn.refilter()
	}
}

// configureVRFFilters has the routes filtered again wherever a policy has changed.
func (in *Instance) configureVRFFilters() {
	own := in.filters.named("", in.section.RedistributePolicy)
	for _, v := range in.order {
		imports, exports := in.filters.named("", v.config.ImportPolicy), in.filters.named("", v.config.ExportPolicy)
		if imports != v.imports || exports != v.exports || own != in.redistribution {
			v.imports, v.exports = imports, exports
			v.refilter()
		}
	}
	in.redistribution = own
}

// deleteVRF has no routes to take out of the tables, which have dropped them with the VRF.
func (in *Instance) deleteVRF(v *vrf) {
	v.identity, v.targets = nil, nil
	for _, d := range v.byID {
		if d == nil {
			continue
		}
		for _, r := range d.routes {
			in.count(d, r, -1)
		}
		in.useList(d.installed, -1)
		in.export(v, d, nil)
		d.routes, d.installed = nil, nil
	}
	in.agenda = slices.DeleteFunc(in.agenda, func(t *table) bool { return t == v.table })
	v.onAgenda = true // for good, so that it is never added
	delete(in.vrfs, v.config.Name)
	in.ownRoutes.Select(in.tables, v.config.Name)
}
