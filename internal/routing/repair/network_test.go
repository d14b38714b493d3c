package repair

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"testing"

	"segue/internal/formats/srv6"
	"segue/internal/routing/linkstate"
)

const (
	area      = "0"
	lowDelay  = 128
	satellite = 37
)

// network is a graph in which router N has the ID "N", and the locators fc00:ALGORITHM:N+1::/48.
type network struct {
	linkstate.Graph
	flavors []srv6.Flavors // by router
}

var roomy = linkstate.MSD{SegmentsLeft: 127, EndPop: 127, Encaps: 32, EndD: 127}

func id(router int) string { return fmt.Sprint(router) }

func (n *network) sid(behavior srv6.Behavior, algorithm uint8, router, function int) linkstate.SID {
	flavors := n.flavors[router]
	address := [16]byte{0xfc, 0, 0, algorithm, byte((router + 1) >> 8), byte(router + 1), byte(function >> 8), byte(function)}
	structure := &linkstate.Structure{Block: 32, Node: 16, Function: uint8(16 * min(function, 1))}
	if flavors&srv6.NextCSID != 0 {
		structure.Argument = 80 - structure.Function
	}
	codePoint, known := srv6.CodePoint(behavior, flavors)
	if !known {
		panic(fmt.Sprint("no code point for ", behavior, flavors))
	}
	return linkstate.SID{Address: netip.AddrFrom16(address), CodePoint: codePoint, Structure: structure}
}

const micro = srv6.NextCSID | srv6.PSP | srv6.USD

func (n *network) addRouter(flavors srv6.Flavors) {
	router := len(n.Nodes)
	n.flavors = append(n.flavors, flavors)
	node := linkstate.Node{ID: id(router), Areas: []string{area}, MSD: roomy, Algorithms: []linkstate.Participation{{Area: area, Algorithm: lowDelay}}}
	for _, algorithm := range []uint8{0, lowDelay} {
		end := n.sid(srv6.End, algorithm, router, 0)
		node.Locators = append(node.Locators, linkstate.Locator{
			Prefix: netip.PrefixFrom(end.Address, 48), Algorithm: algorithm, Reachable: true, SIDs: []linkstate.SID{end}})
	}
	if router == 0 {
		excluded := linkstate.Affinities{0, 1 << (satellite - 32)}
		node.Definitions = []linkstate.Definition{{Algorithm: lowDelay, Area: area,
			Constraints: linkstate.Constraints{Metric: linkstate.MetricDelay, ExcludeAny: excluded}}}
	}
	n.Nodes = append(n.Nodes, node)
}

func newNetwork(routers int) *network {
	n := &network{Graph: linkstate.Graph{Self: id(0)}}
	for range routers {
		n.addRouter(micro)
	}
	return n
}

// port is one router's end of a link.
type port struct {
	router int
	cost   uint32
	linkstate.Attributes
}

// join makes a link or, of more than two ports, a broadcast network.
func (n *network) join(ports ...port) {
	first := uint32(len(n.Links) + 1)
	for i, from := range ports {
		for j, to := range ports {
			if i == j {
				continue
			}
			l := linkstate.Link{Area: area, From: id(from.router), To: id(to.router), Metric: from.cost,
				LocalID: first + uint32(i), RemoteID: first + uint32(j), Attributes: from.Attributes}
			if len(ports) > 2 {
				l.PseudoNode = fmt.Sprint("lan", first)
			}
			for _, algorithm := range []uint8{0, lowDelay} {
				l.SIDs = append(l.SIDs, linkstate.AdjacencySID{SID: n.sid(srv6.EndX, algorithm, from.router, 0xe000+len(n.Links)), Algorithm: algorithm})
			}
			n.Links = append(n.Links, l)
		}
	}
}

func (n *network) connect(a, b int, cost uint32) {
	delay := linkstate.Attributes{Delay: &cost}
	n.join(port{a, cost, delay}, port{b, cost, delay})
}

// randomNetwork has LANs, parallel links, SRLGs, and costs that differ by direction.
// Unless it is whole, some routers lack SIDs or flavors, take no transit, or have shallow depths.
func randomNetwork(random *rand.Rand, routers int, whole bool) *network {
	n := newNetwork(0)
	for range routers {
		flavors := []srv6.Flavors{micro, micro, srv6.PSP | srv6.USD, srv6.PSP, srv6.NextCSID}
		n.addRouter(flavors[random.IntN(map[bool]int{true: 3, false: 5}[whole])])
	}
	for link := range routers + random.IntN(routers) {
		members := random.Perm(routers)[:2+random.IntN(8)/7*(1+random.IntN(2))]
		if link < routers-1 {
			members = []int{link + 1, random.IntN(link + 1)}
		}
		cost, srlgs := 1+random.Uint32N(4), [][]uint32{nil, nil, nil, {1}, {2}, {1, 3}}[random.IntN(6)]
		var ports []port
		for _, router := range members {
			p := port{router, cost + random.Uint32N(8)/6*random.Uint32N(30), linkstate.Attributes{Delay: new(1 + random.Uint32N(9)), SRLGs: srlgs}}
			if random.IntN(14) == 0 {
				p.Affinities = linkstate.Affinities{1, 1 << (satellite - 32)}
			}
			ports = append(ports, p)
		}
		n.join(ports...)
	}
	for i := range n.Nodes {
		n.Nodes[i].NoTransit = random.IntN(12) == 0
		if !whole && random.IntN(6) == 0 {
			n.Nodes[i].Locators[0].SIDs = nil
		}
		if !whole && random.IntN(5) == 0 {
			n.Nodes[i].MSD = linkstate.MSD{SegmentsLeft: uint8(random.IntN(2)), EndPop: uint8(random.IntN(2)), Encaps: uint8(random.IntN(3)), EndD: uint8(random.IntN(2))}
		}
		if i > 0 && random.IntN(12) == 0 {
			n.Nodes[i].Algorithms = nil
		}
	}
	for i := range n.Links {
		if !whole && random.IntN(6) == 0 {
			n.Links[i].SIDs = n.Links[i].SIDs[1:]
		}
	}
	return n
}

// loadNetwork takes a link's length for its cost, or with hops gives all links the same.
func loadNetwork(t testing.TB, path string, hops bool) *network {
	var file struct {
		Nodes []struct{ ID any }
		Edges []struct {
			Source, Target any
			Dist           float64
		}
	}
	text, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(text, &file)
	}
	if err != nil || len(file.Edges) == 0 {
		t.Fatalf("%s has %d links: %v", path, len(file.Edges), err)
	}
	n, numbers := newNetwork(len(file.Nodes)), map[any]int{}
	for i, node := range file.Nodes {
		numbers[node.ID] = i
	}
	for _, edge := range file.Edges {
		n.connect(numbers[edge.Source], numbers[edge.Target], map[bool]uint32{true: 10, false: 1 + uint32(edge.Dist)}[hops])
	}
	return n
}
