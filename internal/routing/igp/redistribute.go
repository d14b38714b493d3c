package igp

import (
	"maps"
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/routing"
)

// External is a route that is redistributed, with its rule.
type External struct {
	Prefix netip.Prefix
	model.Redistribution
}

// redistribution turns the RIB's changes into an IGP's external routes. Only an installed route counts,
// so a prefix has one source at a time.
type redistribution struct {
	routes     routing.Subscription
	rules      map[routing.Source]model.Redistribution
	outside    map[string]bool
	connected  map[netip.Prefix][]string // with their interfaces
	advertised map[netip.Prefix]routing.Source
}

func (r *redistribution) reset() {
	r.routes.Close()
	*r = redistribution{}
}

// configure reads all routes only if the rules or the tables are new.
func (r *redistribution) configure(core Core, settings *Settings, tables *routing.Tables) {
	rules := map[routing.Source]model.Redistribution{}
	for _, rule := range settings.redistribute {
		if source, known := routing.SourceNamed(rule.Source); known {
			rules[source] = rule
		}
	}
	afresh := !maps.Equal(rules, r.rules)
	if afresh {
		r.reset()
		r.rules, r.connected, r.advertised = rules, map[netip.Prefix][]string{}, map[netip.Prefix]routing.Source{}
	}
	r.outside = settings.outside
	r.routes.Select(tables, model.DefaultVRF, slices.Sorted(maps.Keys(rules))...)
	changes := r.routes.Changes()
	r.noteConnected(changes)
	for prefix, interfaces := range r.connected {
		route := routing.Redistributed{Source: routing.SourceConnected, Interfaces: interfaces}
		route.Prefix = prefix
		changes = append(changes, route)
	}
	put, remove := r.externals(changes)
	core.SetExternals(put, remove, afresh)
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

func (r *redistribution) externals(changes []routing.Redistributed) (put []External, remove []netip.Prefix) {
	for _, route := range changes {
		if r.advertises(route) {
			r.advertised[route.Prefix] = route.Source
			put = append(put, External{route.Prefix, r.rules[route.Source]})
		} else if source, found := r.advertised[route.Prefix]; found && source == route.Source {
			delete(r.advertised, route.Prefix)
			remove = append(remove, route.Prefix)
		}
	}
	return put, remove
}

// redistribute gives the protocol what has changed in the RIB. The caller has the tables to itself.
func (s *Shell) redistribute() {
	r := &s.redistribution
	changes := r.routes.Changes()
	if len(changes) == 0 {
		return
	}
	r.noteConnected(changes)
	put, remove := r.externals(changes)
	s.Do(func() { s.core.SetExternals(put, remove, false) })
}
