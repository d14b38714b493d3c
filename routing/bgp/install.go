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

// add puts the route that a destination has installed.
func (b *batch) add(v *vrf, d *destination) {
	route, routes := d.installed.route, b.routes(d.source)
	route.VRF, route.Prefix = v.config.Name, d.prefix()
	routes.Put, b.put = append(routes.Put, route), append(b.put, placed{v, d})
}

// reset keeps the memory, which the tables and their recorder do not.
func (b *batch) reset() {
	b.external.Put, b.internal.Put, b.put = b.external.Put[:0], b.internal.Put[:0], b.put[:0]
	b.external.Delete, b.internal.Delete = b.external.Delete[:0], b.internal.Delete[:0]
}

func (b *batch) isEmpty() bool {
	return len(b.external.Put)+len(b.external.Delete)+len(b.internal.Put)+len(b.internal.Delete) == 0
}

func (b *batch) update() *routing.Update {
	b.external.Source, b.internal.Source = sourceExternal, sourceInternal
	return &routing.Update{Routes: []routing.RouteChanges{b.external, b.internal}}
}

// visit brings a destination of any table up to date.
func (in *Instance) visit(t *table, d *destination, b *batch) {
	in.purge(t, d)
	if d.refilter {
		in.refilter(t, d)
	}
	switch t.noteContest(d); t {
	case in.vpn:
		t.offer(d, in.decideVPN(d))
	case in.memberships:
		t.offer(d, in.decideMembership(d))
	default:
		in.decide(t.vrf, d, b)
	}
	d.refilter = false
	t.retire(d)
}

// decide chooses a prefix's routes, and has the tables, the VRF's peers and the VPN follow.
func (in *Instance) decide(v *vrf, d *destination, b *batch) {
	s, prefix := in.choose(d), d.prefix()
	own, isAggregate := in.ownRoute(v, d)
	switch {
	case len(s.best) > 0 && (!isAggregate || s.best[0].Aggregator.AS != in.section.AS): // that would lead back here
		var backup *pathList
		if len(s.backup) > 0 {
			backup = in.needList(s.backup, nil, prefix)
		}
		in.install(v, d, in.needList(s.members, backup, prefix), s.best[0].ribSource(), b)
	case isAggregate: // what no longer prefix covers must not loop
		s.members = append(s.members[:0], ranked{route: &route{hop: in.needHop(discard)}})
		in.install(v, d, in.needList(s.members, nil, prefix), sourceInternal, b)
	default:
		in.uninstall(v, d, b)
	}
	offered := s.usable
	if own != nil {
		offered = append(append(s.scratch[:0], own), s.usable...)
		s.scratch = offered
	}
	var best *route
	if len(offered) > 0 {
		best = offered[0]
	}
	if hidden := v.contribute(d, best); hidden {
		offered, best = nil, nil
	}
	if changed := v.offer(d, offered); changed || d.refilter || d.exportedAs != v.identity {
		in.export(v, d, best)
	}
}

func (r *route) ribSource() routing.Source {
	if r.external {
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
	b.add(v, d)
}

func (in *Instance) uninstall(v *vrf, d *destination, b *batch) {
	if d.installed == nil {
		return
	}
	routes := b.routes(d.source)
	routes.Delete = append(routes.Delete, model.RouteKey{VRF: v.config.Name, Prefix: d.prefix()})
	in.useList(d.installed, -1)
	d.installed = nil
	v.installed--
}

// write makes a batch and the tunnels' changes. If the tables are full, the batch's prefixes are left without
// a route, as their old ones may lead nowhere, and are tried again after a pause. Those of new tunnels go first.
func (in *Instance) write(b *batch) {
	err := in.tryWrite(b)
	if err == nil {
		return
	}
	if in.retryAt.IsZero() {
		in.options.Log.Error("the tables did not take BGP's routes; trying again", "error", err, "retry_in", retryPause)
		in.retryAt = time.Now().Add(retryPause)
	}
	in.leaveOut(b, func(c *pathList) bool { return in.rewrite[c] || in.rewrite[c.backup] })
	if len(b.put) > 0 && in.tryWrite(b) == nil {
		return
	}
	in.leaveOut(b, func(*pathList) bool { return true })
	if in.tryWrite(b) != nil { // even a tunnel finds no room; removing routes takes none
		_ = in.tables.Update(b.update())
	}
}

// leaveOut has a batch delete the routes of some path lists, instead of putting them.
func (in *Instance) leaveOut(b *batch, picks func(*pathList) bool) {
	put := b.put
	b.external.Put, b.internal.Put, b.put = nil, nil, nil
	for _, p := range put {
		if picks(p.destination.installed) {
			in.uninstall(p.vrf, p.destination, b)
		} else {
			b.add(p.vrf, p.destination)
		}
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
	written := in.rewrite
	in.rewrite = map[*pathList]bool{}
	for c := range written {
		if c.users == 0 {
			in.forgetList(c)
		}
	}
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
