package ospf

import (
	"cmp"
	"math"
	"net/netip"
	"slices"

	"segue/routing/ospf/internal/lsa"
)

const (
	unreached   = math.MaxUint32
	maxNextHops = 64
)

// vertex is a router or a transit network.
type vertex struct {
	router   ID // of a network: its Designated Router
	id       ID // of a network: that router's interface; of a router: its lowest Link State ID
	network  bool
	flags    uint8
	options  lsa.Options
	distance uint32
	links    []lsa.RouterLink // of a router
	attached []ID             // to a network
	hops     []NextHop        // shared, and never changed
}

// tree is an area's graph with its shortest paths from this router.
type tree struct {
	area     *area
	vertices []vertex // the root is the first
	routers  map[ID]int32
	networks map[uint64]int32
	queue    queue
}

// router returns a router that is reachable, or nil.
func (t *tree) router(id ID) *vertex {
	at, known := t.routers[id]
	return t.reached(at, known)
}

func (t *tree) network(dr, id ID) *vertex {
	at, known := t.networks[pair(dr, id)]
	return t.reached(at, known)
}

func (t *tree) reached(at int32, known bool) *vertex {
	if !known || t.vertices[at].distance == unreached {
		return nil
	}
	return &t.vertices[at]
}

// newTree runs Dijkstra's algorithm (RFC 2328 §16.1, RFC 5340 §4.8.1).
func (r *Router) newTree(a *area) *tree {
	t := r.readGraph(a)
	for _, link := range a.links {
		hop := NextHop{Interface: link.iface.config.Name}
		if link.Type == lsa.PointToPoint {
			hop.Address = link.iface.addressOf(link.Neighbor, link.NeighborInterface)
		}
		t.follow(&t.vertices[0], link.RouterLink, []NextHop{hop})
	}
	for len(t.queue) > 0 {
		distance, at := t.queue.pop()
		switch v := &t.vertices[at]; {
		case distance != v.distance: // it was queued again, closer
		case v.network:
			r.leaveNetwork(t, v)
		case v.options&lsa.OptionR != 0:
			for _, link := range v.links {
				t.follow(v, link, v.hops)
			}
		}
	}
	return t
}

// readGraph takes the root's links from its interfaces, which are ahead of its LSA.
func (r *Router) readGraph(a *area) *tree {
	routers, networks := len(a.db.ofType(lsa.TypeRouter)), len(a.db.ofType(lsa.TypeNetwork))
	t := &tree{
		area: a, vertices: make([]vertex, 1, 1+routers+networks),
		routers: make(map[ID]int32, routers), networks: make(map[uint64]int32, networks),
	}
	self := r.config.RouterID
	t.vertices[0], t.routers[self] = vertex{router: self, flags: r.flagsIn(a), options: a.options()}, 0
	for _, link := range a.links {
		t.vertices[0].links = append(t.vertices[0].links, link.RouterLink)
	}
	for e, body := range bodies[*lsa.Router](a.db, lsa.TypeRouter) {
		at, known := t.routers[e.Router]
		if !known {
			t.routers[e.Router] = int32(len(t.vertices))
			t.vertices = append(t.vertices, vertex{
				router: e.Router, id: e.ID, flags: body.Flags, options: body.Options, distance: unreached, links: body.Links,
			})
		} else if v := &t.vertices[at]; at != 0 {
			v.links = slices.Concat(v.links, body.Links)
			if e.ID < v.id {
				v.id, v.flags, v.options = e.ID, body.Flags, body.Options
			}
		}
	}
	for e, body := range bodies[*lsa.Network](a.db, lsa.TypeNetwork) {
		t.networks[pair(e.Router, e.ID)] = int32(len(t.vertices))
		t.vertices = append(t.vertices, vertex{router: e.Router, id: e.ID, network: true, distance: unreached, attached: body.Routers})
	}
	return t
}

// follow relaxes a router's link, if the other end links back.
func (t *tree) follow(v *vertex, link lsa.RouterLink, hops []NextHop) {
	distance := uint64(v.distance) + uint64(link.Metric)
	switch link.Type {
	case lsa.Transit:
		at, known := t.networks[pair(link.Neighbor, link.NeighborInterface)]
		if known && slices.Contains(t.vertices[at].attached, v.router) {
			t.relax(at, distance, hops)
		}
	case lsa.PointToPoint, lsa.Virtual:
		at, known := t.routers[link.Neighbor]
		if w := &t.vertices[at]; known && distance <= uint64(w.distance) && w.linksTo(v.router) {
			t.relax(at, distance, hops)
		}
	}
}

func (v *vertex) linksTo(router ID) bool {
	for _, link := range v.links {
		if link.Neighbor == router && link.Type != lsa.Transit {
			return true
		}
	}
	return false
}

func (v *vertex) linkTo(network *vertex) (lsa.RouterLink, bool) {
	for _, link := range v.links {
		if link.Type == lsa.Transit && link.Neighbor == network.router && ID(link.NeighborInterface) == network.id {
			return link, true
		}
	}
	return lsa.RouterLink{}, false
}

func (r *Router) leaveNetwork(t *tree, network *vertex) {
	for _, id := range network.attached {
		at, known := t.routers[id]
		if !known || network.distance > t.vertices[at].distance {
			continue
		}
		if back, linked := t.vertices[at].linkTo(network); linked {
			hops := completeHops(network.hops, func(name string) netip.Addr { return r.byName[name].addressOf(id, back.Interface) })
			t.relax(at, uint64(network.distance), hops)
		}
	}
}

func (t *tree) relax(at int32, distance uint64, hops []NextHop) {
	switch w := &t.vertices[at]; {
	case at == 0 || len(hops) == 0 || distance >= unreached || !w.network && w.options&lsa.OptionV6 == 0:
	case uint32(distance) < w.distance:
		w.distance, w.hops = uint32(distance), hops
		t.queue.push(w.distance, w.network, at)
	case uint32(distance) == w.distance:
		w.hops = mergeHops(w.hops, hops)
	}
}

// addressOf returns a router's address on the link: from its Hellos, or else from its Link-LSA.
func (i *iface) addressOf(router ID, interfaceID uint32) netip.Addr {
	if n := i.neighbor(router); n != nil {
		return n.address
	}
	if link := i.linkLSA(router, interfaceID); link != nil && link.Address.IsLinkLocalUnicast() {
		return link.Address
	}
	return netip.Addr{}
}

// completeHops gives an address to the hops that name only an interface, and drops those that get none.
func completeHops(hops []NextHop, addressOn func(name string) netip.Addr) []NextHop {
	if !slices.ContainsFunc(hops, func(hop NextHop) bool { return !hop.Address.IsValid() }) {
		return hops
	}
	var complete []NextHop
	for _, hop := range hops {
		if !hop.Address.IsValid() {
			hop.Address = addressOn(hop.Interface)
		}
		if hop.Address.IsValid() {
			complete = append(complete, hop)
		}
	}
	slices.SortFunc(complete, compareHops)
	return slices.Compact(complete)
}

func compareHops(a, b NextHop) int {
	return cmp.Or(cmp.Compare(a.Interface, b.Interface), a.Address.Compare(b.Address))
}

// mergeHops returns the union of two sorted sets, and changes neither.
func mergeHops(a, b []NextHop) []NextHop {
	if len(b) == 0 || slices.Equal(a, b) {
		return a
	}
	union := slices.Concat(a, b)
	slices.SortFunc(union, compareHops)
	union = slices.Compact(union)
	return union[:min(len(union), maxNextHops)]
}

// queue is a binary heap of packed words: the distance, then a bit that puts
// networks before routers (RFC 2328 §16.1, step 3), then the vertex.
type queue []uint64

const routerBit = 1 << 31

func (q *queue) push(distance uint32, network bool, at int32) {
	item := pair(distance, uint32(at))
	if !network {
		item |= routerBit
	}
	heap := append(*q, item)
	child := len(heap) - 1
	for ; child > 0 && heap[(child-1)/2] > item; child = (child - 1) / 2 {
		heap[child] = heap[(child-1)/2]
	}
	heap[child], *q = item, heap
}

func (q *queue) pop() (distance uint32, at int32) {
	heap := *q
	top, last, parent := heap[0], len(heap)-1, 0
	for child := 1; child < last; child = 2*parent + 1 {
		if child+1 < last && heap[child+1] < heap[child] {
			child++
		}
		if heap[last] <= heap[child] {
			break
		}
		heap[parent], parent = heap[child], child
	}
	heap[parent], *q = heap[last], heap[:last]
	return uint32(top >> 32), int32(top & (routerBit - 1))
}
