package bgp

import (
	"time"

	"segue/internal/model"
	"segue/routing"
)

// batch is what one Step writes to the tables.
type batch struct {
	routing.BGPUpdate
	put []placed
}

type placed struct {
	*vrf
	*destination
}

func (b *batch) routes(source routing.Source) *model.Delta[model.RouteKey, model.Route] {
	if source == routing.SourceEBGP {
		return &b.External
	}
	return &b.Internal
}

// decide chooses a prefix's routes, and has the tables, the VRF's peers and the VPN follow.
func (in *Instance) decide(v *vrf, d *destination, b *batch) {
	in.purge(d)
	s := in.choose(v, d)
	var best *attributes
	if len(s.best) == 0 {
		in.uninstall(v, d, b)
	} else {
		best = s.best[0].attributes
		in.install(v, d, in.needChoice(s, d.prefix), best.source(), b)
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

func (a *attributes) source() routing.Source {
	if a.external {
		return routing.SourceEBGP
	}
	return routing.SourceIBGP
}

func (in *Instance) install(v *vrf, d *destination, c *choice, source routing.Source, b *batch) {
	if d.installed == c && d.edition == c.edition && d.source == source {
		return
	}
	in.useChoice(c, 1)
	if d.source != source {
		in.uninstall(v, d, b)
	}
	if d.installed == nil {
		v.installed++
	}
	in.useChoice(d.installed, -1)
	d.installed, d.edition, d.source = c, c.edition, source
	in.noteWrite(v, d.prefix)
	route, routes := c.way, b.routes(source)
	route.VRF, route.Prefix = v.config.Name, d.prefix
	routes.Put, b.put = append(routes.Put, route), append(b.put, placed{v, d})
}

func (in *Instance) uninstall(v *vrf, d *destination, b *batch) {
	if d.installed == nil {
		return
	}
	routes := b.routes(d.source)
	routes.Delete = append(routes.Delete, model.RouteKey{VRF: v.config.Name, Prefix: d.prefix})
	in.useChoice(d.installed, -1)
	in.noteWrite(v, d.prefix)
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
	b.External.Put, b.Internal.Put = nil, nil
	for _, p := range b.put {
		in.uninstall(p.vrf, p.destination, b)
	}
	if in.tryWrite(b) != nil { // even a tunnel finds no room; removing routes takes none
		_ = in.tables.UpdateBGP(&routing.BGPUpdate{External: b.External, Internal: b.Internal})
	}
}

func (in *Instance) tryWrite(b *batch) error {
	if len(in.rewrite) == 0 && !b.External.Touched() && !b.Internal.Touched() {
		return nil
	}
	b.Tunnels = model.Delta[string, routing.Tunnel]{}
	for c := range in.rewrite {
		if c.users > 0 {
			b.Tunnels.Put = append(b.Tunnels.Put, c.tunnel)
		} else {
			b.Tunnels.Delete = append(b.Tunnels.Delete, c.tunnel.Name)
		}
	}
	if err := in.tables.UpdateBGP(&b.BGPUpdate); err != nil {
		return err
	}
	for c := range in.rewrite {
		if c.users == 0 {
			in.forgetChoice(c)
		}
	}
	in.rewrite = map[*choice]bool{}
	return nil
}

// forgetTables has everything written again, for tables that are new.
func (in *Instance) forgetTables() {
	for _, c := range in.choices {
		if c.edition++; c.isTunnel() {
			in.rewrite[c] = true
		}
	}
	in.hopsStale = true
	for _, v := range in.vrfs {
		v.sweep()
	}
}
