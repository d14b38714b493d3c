package isisd

import (
	"net/netip"

	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/routing/igp"
	"segue/internal/routing/isis"
	"segue/routing"
)

// minIPv6MTU is the least with which Linux keeps IPv6 on a twin.
const minIPv6MTU = 1280

// core is the igp.Core of one run of IS-IS.
type core struct {
	*isis.Router
	shell  *igp.Shell
	socket *socket
	config isis.Config
	closed bool
}

func (c *core) Listen() {
	c.socket.receive(func(frames []received) {
		c.shell.Do(func() {
			for _, f := range frames {
				if link, known := c.socket.names[f.index]; known && !c.closed {
					c.Receive(link, model.MAC(f.data[6:]), f.data[wire.EthernetSize+wire.LLCSize:])
				}
			}
		})
	})
}

func (c *core) Close() { c.closed, _ = true, c.socket.close() }

func (c *core) setLinks(inputs *igp.Inputs, speaking []string) {
	links, all := map[string]isis.Link{}, map[string]twin{}
	for _, l := range inputs.Links {
		link := isis.Link{Up: l.Up, Loopback: l.Loopback, MAC: l.MAC, MTU: l.MTU, Addresses: l.Addresses}
		if l.MTU >= minIPv6MTU {
			link.LinkLocal = l.LinkLocal
		}
		links[l.Name], all[l.Name] = link, twin{l.Twin, l.MAC}
	}
	twins := map[string]twin{}
	for _, name := range speaking {
		if all[name].index != 0 {
			twins[name] = all[name]
		}
	}
	if c.socket.setTwins(twins); !inputs.Blind {
		c.SetLinks(links)
	}
}

func (c *core) AllRoutes() (all []routing.Route) {
	for _, route := range c.Routes() {
		all = append(all, *sharedRoute(&route))
	}
	return all
}

// sharedRoute returns nil for nil.
func sharedRoute(r *isis.Route) *routing.Route {
	if r == nil {
		return nil
	}
	return &routing.Route{
		Route:  model.Route{VRF: model.DefaultVRF, Prefix: r.Prefix, Via: r.NextHops, Blackhole: r.Discard},
		Metric: uint64(r.Cost),
	}
}

func (c *core) SetExternals(put []igp.External, remove []netip.Prefix, afresh bool) {
	externals := make([]isis.External, len(put))
	for i, e := range put {
		externals[i] = isis.External{Prefix: e.Prefix, Metric: e.Metric, Tag: e.Tag}
	}
	c.Router.SetExternals(externals, remove, afresh)
}
