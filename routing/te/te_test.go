package te

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/routing/ospf"
)

// network is a topology in which router N is "rN", with the locator fc00:0:N::/48. Its index is N-1.
type network struct{ ospf.Topology }

func address(groups ...int) netip.Addr {
	bytes := [16]byte{0xfc}
	for i, group := range groups {
		bytes[4+2*i], bytes[5+2*i] = byte(group>>8), byte(group)
	}
	return netip.AddrFrom16(bytes)
}

func microSID(behavior srv6.Behavior, groups ...int) ospf.AdvertisedSID {
	structure, flavors := &ospf.Structure{Block: 32, Node: 16, Function: uint8(16 * (len(groups) - 1))}, srv6.Flavors(0)
	if behavior.Advances() {
		structure.Argument, flavors = 80-structure.Function, srv6.NextCSID|srv6.PSP|srv6.USD
	}
	codePoint, _ := srv6.CodePoint(behavior, flavors)
	return ospf.AdvertisedSID{Address: address(groups...), CodePoint: codePoint, Structure: structure}
}

const serviceFunction = 0xd000

func newNetwork(routers int) *network {
	n := &network{ospf.Topology{Self: 1}}
	for id := 1; id <= routers; id++ {
		n.Nodes = append(n.Nodes, ospf.Node{ID: ospf.ID(id), Hostname: fmt.Sprint("r", id), Areas: []ospf.ID{0}, MSD: ospf.DataPlaneMSD(),
			Locators: []ospf.LocatorView{{Prefix: netip.PrefixFrom(address(id), 48), Reachable: true,
				SIDs: []ospf.AdvertisedSID{microSID(srv6.End, id), microSID(srv6.EndDT46, id, serviceFunction)}}}})
	}
	return n
}

// connect adds both directions. Edge i has the interface ID i+1 and the function 0xe000+i.
func (n *network) connect(a, b, there, back int) {
	for _, direction := range [][3]int{{a, b, there}, {b, a, back}} {
		i := len(n.Edges)
		n.Edges = append(n.Edges, ospf.Edge{From: ospf.ID(direction[0]), To: ospf.ID(direction[1]), Cost: uint16(direction[2]),
			InterfaceID: uint32(i + 1), NeighborInterfaceID: uint32(i^1) + 1, SIDs: []ospf.AdjacencySID{{SID: microSID(srv6.EndX, direction[0], 0xe000+i)}}})
	}
}

// distances is Floyd and Warshall's, by router ID.
func (n *network) distances(banned map[int]bool) (d [16][16]int) {
	for a := range d {
		for b := range d {
			if a != b {
				d[a][b] = unreachable
			}
		}
	}
	for i, e := range n.Edges {
		if !banned[i] {
			d[e.From][e.To] = min(d[e.From][e.To], int(e.Cost))
		}
	}
	for via := range d {
		for a := range d {
			for b := range d {
				d[a][b] = min(d[a][b], d[a][via]+d[via][b])
			}
		}
	}
	return d
}

// simulation forwards packets as routers would: by their destination alone, over every equal path.
type simulation struct {
	*network
	igp    [16][16]int
	banned map[int]bool
}

// deliveries returns the router and cost of each way that a packet can take, or false if one crosses a banned link.
func (s simulation) deliveries(at, cost int, csids []int, rest []netip.Addr, found map[[2]int]bool) bool {
	for len(csids) == 0 || csids[0] == 0 {
		if len(rest) == 0 {
			found[[2]int{at, cost}] = true
			return true
		}
		bytes := rest[0].As16()
		csids, rest = nil, rest[1:]
		for i := 4; i < 16; i += 2 {
			csids = append(csids, int(bytes[i])<<8|int(bytes[i+1]))
		}
	}
	cross := func(i int, csids []int) bool {
		return !s.banned[i] && s.deliveries(int(s.Edges[i].To), cost+int(s.Edges[i].Cost), csids, rest, found)
	}
	switch target := csids[0]; {
	case target != at:
		for i, e := range s.Edges {
			if int(e.From) == at && int(e.Cost)+s.igp[e.To][target] == s.igp[at][target] && !cross(i, csids) {
				return false
			}
		}
		return true
	case len(csids) > 1 && csids[1] >= 0xe000:
		return int(s.Edges[csids[1]-0xe000].From) == at && cross(csids[1]-0xe000, csids[2:])
	case len(csids) > 1 && csids[1] == serviceFunction:
		return s.deliveries(at, cost, nil, rest, found)
	}
	return s.deliveries(at, cost, csids[1:], rest, found)
}

func (s simulation) steers(list []netip.Addr, target, cost int) bool {
	found := map[[2]int]bool{}
	return s.deliveries(1, 0, nil, list, found) && len(found) == 1 && found[[2]int{target, cost}]
}

// anySteers tries every list of so many SIDs before the last.
func (s simulation) anySteers(list []netip.Addr, more int, last netip.Addr, target, cost int) bool {
	if more == 0 {
		return s.steers(append(list, last), target, cost)
	}
	return slices.ContainsFunc(s.Nodes, func(n ospf.Node) bool {
		return s.anySteers(append(list, address(int(n.ID))), more-1, last, target, cost)
	}) || slices.ContainsFunc(s.Edges, func(e ospf.Edge) bool {
		return s.anySteers(append(list, e.SIDs[0].Address), more-1, last, target, cost)
	})
}

func TestListsSteerAlongShortestAllowedPaths(t *testing.T) {
	lengths := map[int]int{}
	for seed := range uint64(4000) {
		random := rand.New(rand.NewPCG(seed, 6))
		size, maxCost := 4+random.IntN(8), 1+random.IntN(6)
		n := newNetwork(size)
		for i := range size + random.IntN(size+2) {
			a := 2 + i
			if a > size {
				a = 2 + random.IntN(size-1)
			}
			n.connect(a, 1+random.IntN(a-1), 1+random.IntN(maxCost), 1+random.IntN(maxCost))
		}
		target := 2 + random.IntN(size-1)
		path, banned := model.Path{Endpoint: fmt.Sprint("r", target)}, map[int]bool{}
		for range 1 + random.IntN(3) {
			chosen := random.IntN(len(n.Edges))
			edge, kind := n.Edges[chosen], random.IntN(4)
			place := model.Place{Router: edge.From.String(), To: fmt.Sprint("r", int(edge.To))}
			switch kind {
			case 0:
				place.To = ""
			case 1:
				place.InterfaceID = edge.InterfaceID
			}
			path.Avoid = append(path.Avoid, place)
			for i, e := range n.Edges {
				parallel := e.From == edge.From && e.To == edge.To || e.From == edge.To && e.To == edge.From
				banned[i] = banned[i] || kind == 0 && (e.From == edge.From || e.To == edge.From) || i/2 == chosen/2 || kind > 1 && parallel
			}
		}
		allowed, waypoint := n.distances(banned), 1
		if random.IntN(4) == 0 {
			waypoint = 2 + random.IntN(size-1)
			path.Via = []model.Place{{Router: fmt.Sprint("r", waypoint)}}
		}
		last := address(target)
		if random.IntN(2) == 0 {
			last = address(target, serviceFunction)
			path.Segments, path.Endpoint = []netip.Addr{last}, ""
		}

		cost := allowed[1][waypoint] + allowed[waypoint][target]
		list, err := Index(n.LinkState()).Find(&path, srv6.HEncapsRed, true)
		if (err != nil) != (cost >= unreachable) {
			t.Fatalf("seed %d: the best cost is %d, and the error %v", seed, cost, err)
		} else if err != nil {
			continue
		}
		s := simulation{n, n.distances(nil), banned}
		if !s.steers(list.Segments, target, cost) || !s.steers(list.Packed, target, cost) || list.Segments[len(list.Segments)-1] != last {
			t.Fatalf("seed %d: %v does not keep %+v to paths of cost %d", seed, list, path, cost)
		}
		lengths[len(list.Segments)]++
		for fewer := range min(len(list.Segments)-1, 3) {
			if waypoint == 1 && s.anySteers(nil, fewer, last, target, cost) {
				t.Fatalf("seed %d: %d SIDs would do in place of %v", seed, fewer+1, list.Segments)
			}
		}
	}
	if lengths[1] < 100 || lengths[2] < 100 || lengths[3] < 20 {
		t.Errorf("too few lists of each length to show anything: %v", lengths)
	}
}

func TestFind(t *testing.T) {
	routers := func(names ...string) (places []model.Place) {
		for _, name := range names {
			from, to, _ := strings.Cut(name, ">")
			places = append(places, model.Place{Router: from, To: to})
		}
		return places
	}
	service, foreign := []netip.Addr{address(4, serviceFunction)}, []netip.Addr{address(4, 0xd001)}
	long := model.Path{Via: routers("r2>r3", "r3>r4", "r4>r3"), Segments: service}
	around := model.Path{Endpoint: "r3", Avoid: routers("r2")}
	for _, c := range []struct {
		path   model.Path
		change func(*network)
		want   string
	}{
		{model.Path{Via: routers("r2", "r3"), Segments: service}, nil, "[fc00:0:2:3:4:d000::]"},
		{model.Path{Via: routers("r2", "r2>r3"), Endpoint: "r4", Segments: service}, nil, "[fc00:0:2:e002:4:d000::]"},
		{model.Path{Via: routers("r2>r3"), Endpoint: "r3"}, nil, "[fc00:0:2:e002:3::]"},
		{model.Path{Via: routers("r2"), Segments: foreign}, nil, "[fc00:0:2:: fc00:0:4:d001::]"},
		{long, nil, "[fc00:0:2:e002:3:e004:4:e005 fc00:0:4:d000::]"},
		{around, nil, "[fc00:0:4:3::]"},
		{around, func(n *network) { n.Nodes[3].Locators[0].SIDs[0].Structure = nil }, "[fc00:0:1:e007:3::]"},
		{around, func(n *network) { n.Nodes[3].NoTransit = true }, "no path from"},
		{around, func(n *network) { n.Nodes[2].Areas = nil }, "in another area"},
		{around, func(n *network) { n.Nodes[3].Locators, n.Edges[7].SIDs = nil, nil }, "lack the SIDs"},
		{around, func(n *network) { n.Nodes[2].Locators[0].Anycast = true }, "no End SID"},
		{around, func(n *network) { n.Nodes[1].Hostname = "r3" }, "both have the hostname"},
		{long, func(n *network) { n.Nodes[3].MSD.SegmentsLeft = 0 }, "Segments Left MSD of 0"},
		{long, func(n *network) { n.Nodes[3].MSD.EndPop = 0 }, "End Pop MSD of 0"},
		{long, func(n *network) { n.Nodes[1].MSD, n.Nodes[3].MSD.EndD = ospf.MSD{}, 0 }, "[fc00:0:2:e002:3:e004:4:e005 fc00:0:4:d000::]"},
		{model.Path{Via: routers("r1>r3")}, nil, "no allowed link"},
		{model.Path{Endpoint: "r9"}, nil, `hostname "r9"`},
	} {
		ring := newNetwork(4)
		for id := 1; id <= 4; id++ {
			ring.connect(id, id%4+1, 10, 10)
		}
		if c.change != nil {
			c.change(ring)
		}
		list, err := New(ring.Topology).Find(&c.path, srv6.HEncapsRed, true)
		if got := fmt.Sprint(list.Packed, err); !strings.Contains(got, c.want) {
			t.Errorf("%+v: got %s, want %s", c.path, got, c.want)
		}
	}
}

// The graph has the IDs, levels and wide metrics of another protocol.
func TestFindInAnyProtocolsGraph(t *testing.T) {
	id := func(n int) string { return fmt.Sprintf("0000.0000.%04d", n) }
	graph := &linkstate.Graph{Protocol: "IS-IS", Self: id(1)}
	if _, err := Index(graph).Find(&model.Path{}, srv6.HEncapsRed, true); fmt.Sprint(err) != "IS-IS has no topology yet" {
		t.Errorf("in an empty graph: %v", err)
	}
	end, _ := srv6.CodePoint(srv6.End, 0)
	for n := 1; n <= 5; n++ {
		sids := []linkstate.SID{{Address: address(n), CodePoint: end}}
		graph.Nodes = append(graph.Nodes, linkstate.Node{
			ID: id(n), Hostname: id(5), Areas: []string{"level-2"}, MSD: linkstate.MSD{SegmentsLeft: 8, EndD: 8},
			Locators: []linkstate.Locator{{Prefix: netip.PrefixFrom(address(n), 48), Reachable: true, SIDs: sids}},
		})
	}
	for middle, metric := range map[int]uint32{2: 60_000, 3: 1 << 17, 4: 100_000} {
		for _, ends := range [][2]int{{1, middle}, {middle, 5}} {
			graph.Links = append(graph.Links, linkstate.Link{Area: "level-2", From: id(ends[0]), To: id(ends[1]), Metric: metric})
		}
	}
	list, err := Index(graph).Find(&model.Path{Endpoint: id(5), Avoid: []model.Place{{Router: id(2)}}}, srv6.HEncapsRed, true)
	if want := []netip.Addr{address(4), address(5)}; !slices.Equal(list.Packed, want) {
		t.Errorf("got %v, %v; want %v", list.Packed, err, want)
	}
}
