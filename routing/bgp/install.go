package bgp

import (
	"maps"
	"slices"
	"time"

	"segue/internal/model"
	"segue/routing"
)

// The sources of BGP's routes.
var (
	sourceExternal = routing.DefineSource(routing.SourceTraits{Name: "ebgp", Distance: 20, Recursive: true})
	sourceInternal = routing.DefineSource(routing.SourceTraits{Name: "ibgp", Distance: 200, Recursive: true})
)

// batch is what one Step writes to the tables.
type batch struct {
	external, internal routing.RouteChanges
	put                []placed
}

type placed struct {
	*vrf
	*destination
}

func (b *batch) routes(source routing.Source) *routing.RouteChanges {
	if source == sourceExternal {
		return &b.external
	}
	return &b.internal
}

func (b *batch) isEmpty() bool {
	return len(b.external.Put)+len(b.external.Delete)+len(b.internal.Put)+len(b.internal.Delete) == 0
}

func (b *batch) update() *routing.Update {
	b.external.Source, b.internal.Source = sourceExternal, sourceInternal
	return &routing.Update{Routes: []routing.RouteChanges{b.external, b.internal}}
}

// decide chooses a prefix's routes, and has the tables, the VRF's peers and the VPN follow.
func (in *Instance) decide(v *vrf, d *destination, b *batch) {
	in.purge(d)
	s := in.choose(v, d)
	v.setContested(d, slices.ContainsFunc(s.routes, func(r route) bool { return r.hop != s.routes[0].hop }))
	var best *attributes
	if len(s.best) == 0 {
		in.uninstall(v, d, b)
	} else {
		best = s.best[0].attributes
		in.install(v, d, in.needList(s, d.prefix), best.source(), b)
	}
	if d.own != 0 {
		best = ownAttributes
	}
	in.advertise(v, d, best)
	in.export(v, d, best)
	if len(s.routes) == 0 && d.own == 0 && !d.dirty {
		v.tree.Delete(d)
	}
}

func (v *vrf) setContested(d *destination, contested bool) {
	if contested && !d.contested {
		v.contested++
	} else if !contested && d.contested {
		v.contested--
	}
	d.contested = contested
}

func (a *attributes) source() routing.Source {
	if a.external {
		return sourceExternal
	}
	return sourceInternal
}

func (in *Instance) install(v *vrf, d *destination, c *pathList, source routing.Source, b *batch) {
	if d.installed == c && d.edition == c.edition && d.source == source {
		return
	}
	in.useList(c, 1)
	if d.source != source {
		in.uninstall(v, d, b)
	}
	if d.installed == nil {
		v.installed++
	}
	in.useList(d.installed, -1)
	d.installed, d.edition, d.source = c, c.edition, source
	route, routes := c.route, b.routes(source)
	route.VRF, route.Prefix = v.config.Name, d.prefix
	routes.Put, b.put = append(routes.Put, route), append(b.put, placed{v, d})
}

func (in *Instance) uninstall(v *vrf, d *destination, b *batch) {
	if d.installed == nil {
		return
	}
	routes := b.routes(d.source)
	routes.Delete = append(routes.Delete, model.RouteKey{VRF: v.config.Name, Prefix: d.prefix})
	in.useList(d.installed, -1)
	d.installed = nil
	v.installed--
}

// write makes a batch and the tunnels' changes. If the tables are full, the batch's prefixes are left without
// a route, as their old ones may lead nowhere, and are tried again after a pause.
func (in *Instance) write(b *batch) {
	err := in.tryWrite(b)
	if err == nil {
		return
	}
	if in.retryAt.IsZero() {
		in.options.Log.Error("the tables did not take BGP's routes; trying again", "error", err, "retry_in", retryPause)
		in.retryAt = time.Now().Add(retryPause)
	}
	b.external.Put, b.internal.Put = nil, nil
	for _, p := range b.put {
		in.uninstall(p.vrf, p.destination, b)
	}
	if in.tryWrite(b) != nil { // even a tunnel finds no room; removing routes takes none
		_ = in.tables.Update(b.update())
	}
}

func (in *Instance) tryWrite(b *batch) error {
	if len(in.rewrite) == 0 && b.isEmpty() {
		return nil
	}
	update := b.update()
	for c := range in.rewrite {
		if c.users > 0 {
			update.Tunnels.Put = append(update.Tunnels.Put, c.tunnel)
		} else {
			update.Tunnels.Delete = append(update.Tunnels.Delete, c.tunnel.Name)
		}
	}
	if err := in.tables.Update(update); err != nil {
		return err
	}
	for c := range in.rewrite {
		if c.users == 0 {
			in.forgetList(c)
		}
	}
	in.rewrite = map[*pathList]bool{}
	return nil
}

// forgetTables has everything written again, for tables that are new.
func (in *Instance) forgetTables() {
	for _, c := range in.lists {
		if c.edition++; c.isTunnel() {
			in.rewrite[c] = true
		}
	}
	in.resolveAgain(slices.Collect(maps.Values(in.hops)))
	for _, v := range in.vrfs {
		v.sweep()
	}
}
