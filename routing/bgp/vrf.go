package bgp

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"segue/internal/model"
)

// vrf is a table with its unicast routes. The VPN routes that it imports stay in the VPN's table.
type vrf struct {
	*table
	config  model.VRF
	imports []model.VPNNumber // in order
	peers   []*peer           // the enabled ones

	speaker    *process // nil without peers, and between two processes
	generation uint32   // grows when all that it advertises must be sent again
	startAt    time.Time
	startDelay time.Duration

	sids     [2]netip.Prefix // for IPv4 and IPv6
	identity *identity       // nil unless it exports
	problem  string          // why it does not

	installed, exported int
	contested           int // destinations whose best route a metric may decide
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
		v = &vrf{table: newTable()}
		in.vrfs[config.Name] = v
	}
	v.config = config
	if imports := parseTargets(config.RouteTargets, config.ImportTargets); !slices.Equal(imports, v.imports) {
		v.imports = imports
		v.sweep()
		in.vpn.sweep()
	}
}

// deleteVRF has no routes to take out of the tables, which have dropped them with the VRF.
func (in *Instance) deleteVRF(v *vrf) {
	v.identity = nil
	v.tree.Ascend(func(d *destination) bool {
		for _, r := range d.routes {
			in.count(r, -1)
		}
		in.useList(d.installed, -1)
		in.export(v, d, nil)
		return true
	})
	delete(in.vrfs, v.config.Name)
	in.ownRoutes.Select(in.tables, v.config.Name)
}

func (in *Instance) indexImports() {
	in.importers = map[model.VPNNumber][]*vrf{}
	for _, v := range in.order {
		for _, target := range v.imports {
			in.importers[target] = append(in.importers[target], v)
		}
	}
}

func (v *vrf) takes(a *attributes) bool {
	return a.exporter != v && slices.ContainsFunc(a.Targets, func(target model.VPNNumber) bool {
		_, found := slices.BinarySearch(v.imports, target)
		return found
	})
}

// putVPN adds, replaces or removes a VPN route, and tells the VRFs that import it.
func (in *Instance) putVPN(prefix netip.Prefix, r route) {
	d := in.vpn.need(prefix)
	if old := in.exchange(d, r); old.attributes != nil {
		in.touchImporters(prefix, old)
	}
	in.touchImporters(prefix, r)
	if len(d.routes) == 0 && !d.dirty {
		in.vpn.tree.Delete(d)
	}
}

func (in *Instance) touchImporters(prefix netip.Prefix, r route) {
	for _, target := range r.Targets {
		for _, v := range in.importers[target] {
			if r.exporter != v {
				v.touch(v.need(prefix))
			}
		}
	}
}

// importVPN is what a sweep of the VPN's table does.
func (in *Instance) importVPN(d *destination) {
	for _, r := range d.routes {
		in.touchImporters(d.prefix, r)
	}
	if in.purge(d); len(d.routes) == 0 {
		in.vpn.tree.Delete(d)
	}
}
