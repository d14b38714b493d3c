package routing

import (
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// Subscription is the stream of changes by which a protocol redistributes routes. Its cost follows the number of
// routes that change. It is used under the same terms as the tables, and may outlast them. The zero value is ready.
type Subscription struct {
	feeds   map[feedKey]*feed
	pending []*feed // those with dirty prefixes
}

// Redistributed is the present state of one source's route to a prefix.
type Redistributed struct {
	model.RouteKey
	Source Source
	// Withdrawn says that the route is gone, or that all of its links are down.
	Withdrawn bool
	// Hidden says of a static or learned route that one of another source is installed.
	Hidden bool
	// Interfaces are those that have a connected prefix.
	Interfaces []string
}

type feedKey struct {
	vrf    string
	family family
}

// feed is the part of a subscription that one RIB serves. Its maps are by coverKey.
type feed struct {
	feedKey
	subscription *Subscription
	tables       *Tables
	rib          *rib // nil while nothing is selected
	sources      []Source
	reported     map[entry][]Redistributed
	dirty        map[entry]struct{}
}

// Select names the sources to follow in a VRF. Changes then reports how their routes differ from what it has
// reported. Call it again for new tables, and for a VRF that is made or deleted. It reads the VRF's routes
// once, unless the call changes nothing.
//
// Connected routes are the prefixes of the interfaces' addresses, and those of SourceLocator the locators.
func (s *Subscription) Select(t *Tables, vrfName string, sources ...Source) {
	for _, f := range []family{ipv4, ipv6} {
		var r *rib
		if v := t.vrfs[vrfName]; v != nil && len(sources) > 0 {
			r = v.ribs[f]
		}
		key := feedKey{vrfName, f}
		if s.feeds[key] == nil {
			if r == nil {
				continue
			}
			if s.feeds == nil {
				s.feeds = map[feedKey]*feed{}
			}
			s.feeds[key] = &feed{feedKey: key, subscription: s, reported: map[entry][]Redistributed{}}
		}
		s.feeds[key].attach(t, r, sources)
	}
}

// Close forgets all that was selected and reported. The subscription may be used again.
func (s *Subscription) Close() {
	for _, f := range s.feeds {
		f.detach()
	}
	*s = Subscription{}
}

// Changes returns what has changed since the last call, in no order.
func (s *Subscription) Changes() (changes []Redistributed) {
	for _, f := range s.pending {
		for prefix := range f.dirty {
			changes = f.report(changes, prefix)
		}
		f.dirty = nil
		if f.rib == nil {
			delete(s.feeds, f.feedKey)
		}
	}
	s.pending = nil
	return changes
}

func (f *feed) attach(t *Tables, r *rib, sources []Source) {
	if r == f.rib && slices.Equal(sources, f.sources) {
		return
	}
	f.detach()
	f.tables, f.rib, f.sources = t, r, slices.Clone(sources)
	f.enqueue()
	for prefix := range f.reported {
		f.dirty[prefix] = struct{}{}
	}
	if r != nil {
		r.feeds = append(r.feeds, f)
		r.tree.Ascend(func(e entry) bool { f.note(e); return true })
	}
}

func (f *feed) detach() {
	if f.rib != nil {
		f.rib.feeds = slices.DeleteFunc(f.rib.feeds, func(other *feed) bool { return other == f })
	}
}

func (f *feed) enqueue() {
	if f.dirty == nil {
		f.dirty = map[entry]struct{}{}
		f.subscription.pending = append(f.subscription.pending, f)
	}
}

// note is for an entry that may have changed. It needs no undoing, as report compares.
func (f *feed) note(e entry) {
	prefix := coverKey(e)
	if slices.Contains(f.sources, redistributedAs(e.source)) || f.reported[prefix] != nil {
		f.enqueue()
		f.dirty[prefix] = struct{}{}
	}
}

// redistributedAs is for the address of a whole prefix, such as a loopback's, which has only a local route.
func redistributedAs(source Source) Source {
	if source == SourceLocal {
		return SourceConnected
	}
	return source
}

func (f *feed) report(changes []Redistributed, prefix entry) []Redistributed {
	was, now := f.reported[prefix], f.read(prefix)
	for _, old := range was {
		if !slices.ContainsFunc(now, func(route Redistributed) bool { return route.Source == old.Source }) {
			changes = append(changes, Redistributed{RouteKey: old.RouteKey, Source: old.Source, Withdrawn: true})
		}
	}
	for _, route := range now {
		if !slices.ContainsFunc(was, route.equal) {
			changes = append(changes, route)
		}
	}
	if now == nil {
		delete(f.reported, prefix)
	} else {
		f.reported[prefix] = now
	}
	return changes
}

func (r Redistributed) equal(other Redistributed) bool {
	return r.Source == other.Source && r.Hidden == other.Hidden && slices.Equal(r.Interfaces, other.Interfaces)
}

// read returns the living routes to a prefix that are selected.
func (f *feed) read(prefix entry) (routes []Redistributed) {
	if f.rib == nil {
		return nil
	}
	t, key := f.tables, model.RouteKey{VRF: f.vrf, Prefix: prefix.prefix(f.family)}
	t.redistributionReads++
	var interfaces []string
	f.rib.tree.AscendFrom(prefix, func(e entry) bool {
		if !e.samePrefix(prefix) {
			return false
		}
		switch source := redistributedAs(e.source); {
		case !slices.Contains(f.sources, source) || t.hasYielded(e):
		case source == SourceConnected:
			if name := t.originName(e); t.isOnLink(name, key.Prefix) {
				interfaces = append(interfaces, name)
			}
		case source != SourceLocator || t.isLocator(key.Prefix):
			hidden := source >= SourceStatic && t.best(f.rib, e).source != source
			routes = append(routes, Redistributed{RouteKey: key, Source: source, Hidden: hidden})
		}
		return true
	})
	if interfaces != nil {
		slices.Sort(interfaces)
		interfaces = slices.Compact(interfaces)
		routes = append(routes, Redistributed{RouteKey: key, Source: SourceConnected, Interfaces: interfaces})
	}
	return routes
}

// isOnLink reports whether an interface is up, and has an address with the prefix that means something elsewhere.
func (t *Tables) isOnLink(name string, prefix netip.Prefix) bool {
	i := t.interfaces[name]
	return i != nil && !i.link.down && slices.ContainsFunc(i.config.Addresses, func(address netip.Prefix) bool {
		return address.Masked() == prefix && !address.Addr().IsLinkLocalUnicast()
	})
}

// isLocator is false for a local range.
func (t *Tables) isLocator(prefix netip.Prefix) bool {
	return slices.ContainsFunc(t.locators, func(l model.Locator) bool { return l.Prefix == prefix })
}

// noteLocators is for a prefix that turns from a local range into a locator, or back, as its route stays the same.
func (t *Tables) noteLocators() {
	for _, f := range t.defaultVRF.ribs[ipv6].feeds {
		for _, l := range t.locators {
			f.note(newEntry(l.Prefix, SourceLocator, fib.Target(fib.KindLocator)))
		}
	}
}
