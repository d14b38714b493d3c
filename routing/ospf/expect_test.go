package ospf

import (
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// chain makes routers in a row, with one link in each of the areas.
func chain(t testing.TB, areas ...ID) (*network, []*node, []*segment) {
	w := newNetwork(t)
	nodes := w.add(len(areas) + 1)
	for at, area := range areas {
		w.connect(area, nodes[at], nodes[at+1])
	}
	return w, nodes, w.segments
}

func (w *network) setAreaType(id ID, kind AreaType) {
	for _, n := range w.nodes {
		if slices.ContainsFunc(n.config.Areas, func(a Area) bool { return a.ID == id }) {
			n.area(id).Type = kind
		}
	}
}

// view returns what n shows of a neighbor; its State is empty if nothing.
func (n *node) view(other *node) NeighborView {
	for _, view := range n.Neighbors() {
		if view.RouterID == other.id() {
			return view
		}
	}
	return NeighborView{}
}

func (n *node) wantState(other *node, state, stuck string) {
	n.net.t.Helper()
	if view := n.view(other); view.State != state || !strings.Contains(view.Stuck, stuck) || stuck == "" && view.Stuck != "" {
		n.net.t.Errorf("%v has %v in %q, stuck for %q; want %q and %q", n.id(), other.id(), view.State, view.Stuck, state, stuck)
	}
}

func wantFull(a, b *node) {
	a.net.t.Helper()
	a.wantState(b, "Full", "")
	b.wantState(a, "Full", "")
}

func (n *node) wantRoute(prefix netip.Prefix, kind RouteType, cost uint32, via ...*node) Route {
	n.net.t.Helper()
	route := n.table[prefix]
	var got, want []netip.Addr
	for _, hop := range route.NextHops {
		got = append(got, hop.Address)
	}
	for _, next := range via {
		want = append(want, next.linkLocal())
	}
	if route.Type != kind || route.Cost != cost || !slices.Equal(got, want) {
		n.net.t.Errorf("%v has for %v: %+v; want %s at cost %d via %v", n.id(), prefix, route, kind, cost, want)
	}
	return route
}

func (n *node) wantNoRoute(prefix netip.Prefix) {
	n.net.t.Helper()
	if route, found := n.table[prefix]; found {
		n.net.t.Errorf("%v has %+v; want no route", n.id(), route)
	}
}

// lsas lists n's LSAs of a type from a router; zero matches any.
func (n *node) lsas(t lsa.Type, router ID) []LSAView {
	return slices.DeleteFunc(n.Database(), func(v LSAView) bool {
		return t != 0 && v.TypeCode != uint16(t) || router != 0 && v.AdvertisingRouter != router
	})
}

// sees returns n's picture of another router.
func (n *node) sees(other *node) Node {
	for _, seen := range n.Topology().Nodes {
		if seen.ID == other.id() {
			return seen
		}
	}
	return Node{}
}

func (n *node) seesLocator(owner *node, prefix netip.Prefix) LocatorView {
	for _, l := range n.sees(owner).Locators {
		if l.Prefix == prefix {
			return l
		}
	}
	return LocatorView{}
}

func (n *node) seesEdge(from, to *node) Edge {
	for _, edge := range n.Topology().Edges {
		if edge.From == from.id() && edge.To == to.id() {
			return edge
		}
	}
	return Edge{}
}

func (n *node) count(kind EventKind, text string) (count int) {
	for _, event := range n.events {
		if event.Kind == kind && strings.Contains(event.Message, text) {
			count++
		}
	}
	return count
}

// publish has n flood an LSA that is not of its own making, as another vendor's router would.
func (n *node) publish(t lsa.Type, id ID, body []byte) {
	s := n.slot(n.interfaces[0].databaseFor(t), t, id)
	sequence := int32(lsa.InitialSequence)
	if old := s.db.get(s.key); old != nil {
		sequence = old.Sequence + 1
	}
	n.readClock()
	n.issue(s, sequence, body)
	n.tick()
}

// say sends one packet in n's name.
func (n *node) say(s *segment, body packet.Body) {
	n.readClock()
	n.byName[s.name].send(allSPFRouters, body)
}

// wantSynchronized checks that the routers of one area have equal databases with nothing in flight.
func (w *network) wantSynchronized() {
	w.t.Helper()
	instances := func(n *node) (headers []lsa.Header) {
		for _, db := range []*database{n.global, n.areas[0].db} {
			for _, e := range slices.SortedFunc(db.all(), compareEntries) {
				headers = append(headers, lsa.Header{Key: e.Key, Sequence: e.Sequence, Checksum: e.Checksum})
			}
		}
		return headers
	}
	want := instances(w.nodes[0])
	for _, n := range w.nodes {
		if got := instances(n); !slices.Equal(got, want) {
			w.t.Fatalf("%v has %d LSAs that differ from the %d of %v", n.id(), len(got), len(want), w.nodes[0].id())
		}
		for _, view := range n.Neighbors() {
			if view.Stuck != "" || view.Requests+view.Retransmissions > 0 {
				w.t.Fatalf("%v has not settled with %+v", n.id(), view)
			}
		}
		if len(n.dying) > 0 {
			w.t.Fatalf("%v still has the flushed %v", n.id(), n.dying[0].Key)
		}
	}
}
