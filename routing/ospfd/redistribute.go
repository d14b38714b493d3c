package ospfd

import (
	"maps"
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/routing"
	"segue/routing/ospf"
)

// redistribution turns the RIB's changes into OSPF's external routes. Only an installed route counts,
// so a prefix has one source at a time.
type redistribution struct {
	routes     routing.Subscription
	rules      map[routing.Source]model.Redistribution
	outside    map[string]bool           // the links that are up and in no area
	connected  map[netip.Prefix][]string // with their interfaces
	advertised map[netip.Prefix]routing.Source
}

func (r *redistribution) reset() {
	r.routes.Close()
	*r = redistribution{}
}

// configure reads all routes only if the rules or the tables are new.
func (r *redistribution) configure(core *ospf.Router, inputs Inputs, tables *routing.Tables) error {
	rules := map[routing.Source]model.Redistribution{}
	for _, rule := range inputs.Section.Redistribute {
		if source, known := routing.SourceNamed(rule.Source); known {
			rules[source] = rule
		}
	}
	afresh := !maps.Equal(rules, r.rules)
	if afresh {
		r.reset()
		r.rules, r.connected, r.advertised = rules, map[netip.Prefix][]string{}, map[netip.Prefix]routing.Source{}
	}
	r.outside = linksOutside(inputs)
	r.routes.Select(tables, model.DefaultVRF, slices.Sorted(maps.Keys(rules))...)
	changes := r.routes.Changes()
	r.noteConnected(changes)
	for prefix, interfaces := range r.connected {
		route := routing.Redistributed{Source: routing.SourceConnected, Interfaces: interfaces}
		route.Prefix = prefix
		changes = append(changes, route)
	}
	put, remove := r.externals(changes)
	if afresh {
		return core.Redistribute(put)
	}
	return core.UpdateExternals(put, remove)
}

func linksOutside(inputs Inputs) map[string]bool {
	outside := map[string]bool{}
	for _, link := range inputs.Links {
		outside[link.Name] = link.Up
	}
	for _, area := range inputs.Section.Areas {
		for _, i := range area.Interfaces {
			delete(outside, i.Name)
		}
	}
	return outside
}

func (r *redistribution) noteConnected(changes []routing.Redistributed) {
	for _, route := range changes {
		switch {
		case route.Source != routing.SourceConnected:
		case route.Withdrawn:
			delete(r.connected, route.Prefix)
		default:
			r.connected[route.Prefix] = route.Interfaces
		}
	}
}

func (r *redistribution) advertises(route routing.Redistributed) bool {
	if route.Source == routing.SourceConnected {
		return slices.ContainsFunc(route.Interfaces, func(name string) bool { return r.outside[name] })
	}
	return !route.Withdrawn && !route.Hidden
}

func (r *redistribution) externals(changes []routing.Redistributed) (put []ospf.External, remove []netip.Prefix) {
	for _, route := range changes {
		if r.advertises(route) {
			rule := r.rules[route.Source]
			r.advertised[route.Prefix] = route.Source
			put = append(put, ospf.External{
				Prefix: route.Prefix, Metric: rule.Metric, Type1: rule.MetricType == 1, Tag: rule.Tag,
			})
		} else if source, found := r.advertised[route.Prefix]; found && source == route.Source {
			delete(r.advertised, route.Prefix)
			remove = append(remove, route.Prefix)
		}
	}
	return put, remove
}

// redistribute gives the protocol what has changed in the RIB. The caller has the tables to itself.
func (in *Instance) redistribute() {
	r := &in.redistribution
	changes := r.routes.Changes()
	if len(changes) == 0 {
		return
	}
	r.noteConnected(changes)
	put, remove := r.externals(changes)
	_ = in.Read(func(core *ospf.Router) {
		_ = core.UpdateExternals(put, remove) // the configuration bounds the metrics
		in.tick()
	})
}
