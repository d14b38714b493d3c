package ledger

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"

	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/routing"
)

// staleSuffix keeps an inherited tunnel apart from one that a protocol makes under the same name.
const staleSuffix = " (stale)"

// staleRoutes are the inherited routes that no protocol has written since.
type staleRoutes struct {
	routes  map[string]*routeSet // by key
	tunnels []string
}

// routeSet is what the routes of one source and VRF with the same next hops have in common.
type routeSet struct {
	source routing.Source
	route  routing.Route // without a prefix
	into   []string      // the VRFs of this router that its tunnel ends in
	keys   []string
}

// restsOn reports whether the routes depend on a premise for which changed is true.
func (s *routeSet) restsOn(changed func(key string) bool) bool {
	vrfChanged := func(name string) bool { return changed(kindVRF + name) }
	return vrfChanged(s.route.VRF) || slices.ContainsFunc(s.into, vrfChanged) || leadsBy(s.route.Via, changed) ||
		s.route.Backup != nil && leadsBy(s.route.Backup.Via, changed)
}

func leadsBy(via []model.NextHop, changed func(key string) bool) bool {
	return slices.ContainsFunc(via, func(hop model.NextHop) bool { return changed(kindInterface + hop.Interface) })
}

// Inherit writes the routes of an earlier controller's log that the tables lack, of the sources that are awaited.
// It leaves out those that the configuration has no place for, and those whose VRF has other route targets or
// whose interface has another VRF, as they could lead to another customer. Call it at most once.
func (l *Ledger) Inherit(earlier *os.File, awaited func(routing.Source) bool) (protocol.Inheritance, error) {
	_, flushErr := l.Flush()
	old, oldErr := loadAll(earlier)
	own, ownErr := loadAll(l.log.file)
	if err := errors.Join(flushErr, oldErr, ownErr); err != nil {
		return protocol.Inheritance{}, fmt.Errorf("read the ledger of learned routes: %w", err)
	}
	changed := func(key string) bool { return old[key] != l.premises[key] }
	stale, tunnels := map[string]*routeSet{}, map[string]bool{}
	vrfs := vrfsBySID(old)
	for _, set := range missingRoutes(old, own) {
		set.into = endsOf(old[kindTunnel+set.route.Policy], vrfs)
		if !awaited(set.source) || set.restsOn(changed) {
			continue
		}
		if tunnel, isTunnel := old[kindTunnel+set.route.Policy]; isTunnel {
			set.route.Policy += staleSuffix
			if !tunnels[set.route.Policy] {
				tunnels[set.route.Policy] = true
				l.inheritTunnel(set.route.Policy, tunnel)
			}
		}
		if l.write(routing.RouteChanges{Source: set.source, Put: set.routes()}) == nil {
			for _, key := range set.keys {
				stale[key] = set
			}
		}
	}
	l.stale.routes = stale
	return inheritanceOf(old, changed), nil
}

// vrfsBySID returns the VRF of each allocated SID that has one.
func vrfsBySID(entries map[string]string) map[netip.Addr]string {
	vrfs := map[netip.Addr]string{}
	for key, value := range entries {
		var sids []model.SID
		if strings.HasPrefix(key, kindSIDs) && json.Unmarshal([]byte(value), &sids) == nil {
			for _, sid := range sids {
				vrfs[sid.SID.Addr()] = sid.VRF
			}
		}
	}
	return vrfs
}

// endsOf returns the VRFs that a noted tunnel ends in. An empty value is no tunnel.
func endsOf(value string, vrfs map[netip.Addr]string) (names []string) {
	var tunnel routing.Tunnel
	_ = json.Unmarshal([]byte(value), &tunnel) // a damaged one has no paths, and is not inherited
	for _, path := range tunnel.Paths {
		for _, segment := range path.Segments {
			if name := vrfs[segment]; name != "" {
				names = append(names, name)
			}
		}
	}
	return names
}

func missingRoutes(old, own map[string]string) (sets []*routeSet) {
	type identity struct{ source, vrf, value string }
	known := map[identity]*routeSet{}
	for key, value := range old {
		source, route, isRoute := parseRouteKey(key)
		if !isRoute || own[key] != "" {
			continue
		}
		id := identity{source, route.VRF, value}
		set := known[id]
		if set == nil {
			var defined bool
			set = new(routeSet)
			set.source, defined = routing.SourceNamed(source)
			if !defined || json.Unmarshal([]byte(value), &set.route) != nil {
				continue
			}
			set.route.VRF, set.route.Alternate.Tunnel = route.VRF, "" // only tunnels in use are inherited
			known[id], sets = set, append(sets, set)
		}
		set.keys = append(set.keys, key)
	}
	return sets
}

func (s *routeSet) routes() []routing.Route {
	routes := make([]routing.Route, len(s.keys))
	for i, key := range s.keys {
		_, place, _ := parseRouteKey(key)
		routes[i] = s.route
		routes[i].Prefix = place.Prefix
	}
	return routes
}

// inheritTunnel may fail, and its routes then do.
func (l *Ledger) inheritTunnel(name, value string) {
	var tunnel routing.Tunnel
	if json.Unmarshal([]byte(value), &tunnel) != nil {
		return
	}
	tunnel.Name = name
	var update routing.Update
	update.Tunnels.Put = []routing.Tunnel{tunnel}
	if l.tables.Update(&update) == nil {
		l.stale.tunnels = append(l.stale.tunnels, name)
	}
}

func (l *Ledger) write(changes routing.RouteChanges) error {
	return l.tables.Update(&routing.Update{Routes: []routing.RouteChanges{changes}})
}

func inheritanceOf(old map[string]string, changed func(key string) bool) (left protocol.Inheritance) {
	left.SIDs = map[string][]model.SID{}
	paths := map[string]string{}
	for key, value := range old {
		var sids []model.SID
		if owner, found := strings.CutPrefix(key, kindSIDs); found && json.Unmarshal([]byte(value), &sids) == nil {
			misleads := func(sid model.SID) bool { return leadsBy(sid.Via, changed) }
			left.SIDs[strings.Clone(owner)] = slices.DeleteFunc(sids, misleads)
		}
		if strings.HasPrefix(key, kindPath) {
			paths[strings.Clone(key)] = strings.Clone(value)
		}
	}
	left.Paths = func(policy *model.Policy, path *model.Path) (found routing.FoundPath) {
		if json.Unmarshal([]byte(paths[pathKey(policy, path)]), &found) != nil {
			return routing.FoundPath{Problem: "the earlier controller had no such path"}
		}
		return found
	}
	return left
}

// Stale counts the inherited routes that are left.
func (l *Ledger) Stale() int { return len(l.stale.routes) }

// Prepare removes the stale routes whose premises a change is about to take away. No protocol would.
func (l *Ledger) Prepare(change *model.Change) error {
	if l.Stale() == 0 || !change.Interfaces.Touched() && !change.VRFs.Touched() {
		return nil
	}
	next := premisesOf(change)
	changed := func(key string) bool {
		value, stated := next[key]
		return stated && value != l.premises[key]
	}
	return l.remove(func(set *routeSet) bool { return set.restsOn(changed) })
}

// Sweep removes the stale routes of the sources that are not awaited, and the stale tunnels with the last route.
func (l *Ledger) Sweep(awaited func(routing.Source) bool) error {
	if err := l.remove(func(set *routeSet) bool { return !awaited(set.source) }); err != nil || l.Stale() > 0 {
		return err
	}
	var update routing.Update
	update.Tunnels.Delete = l.stale.tunnels
	if err := l.tables.Update(&update); err != nil {
		return err
	}
	l.stale = staleRoutes{}
	return nil
}

func (l *Ledger) remove(goes func(*routeSet) bool) error {
	bySource := map[routing.Source][]model.RouteKey{}
	for key, set := range l.stale.routes {
		if goes(set) {
			_, route, _ := parseRouteKey(key)
			bySource[set.source] = append(bySource[set.source], route)
		}
	}
	var faults []error
	for source, routes := range bySource {
		faults = append(faults, l.write(routing.RouteChanges{Source: source, Delete: routes}))
	}
	return errors.Join(faults...)
}
