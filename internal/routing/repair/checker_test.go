package repair

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"

	"segue/internal/formats/srv6"
	"segue/internal/routing/linkstate"
)

// This file checks paths by forwarding a packet along them. It shares no code with the search.

const far = 1 << 50

type edge struct {
	*linkstate.Link
	from, to int
	cost     int
}

// checker is the tables of all routers of a network, in one algorithm.
type checker struct {
	*network
	algorithm uint8
	out       [][]edge
	between   [][]int // the distances
	sids      map[netip.Prefix]localSID
}

type localSID struct {
	owner   int
	flavors srv6.Flavors
	across  *edge // of an End.X SID
}

func number(id string) int {
	n, _ := strconv.Atoi(id)
	return n
}

func newChecker(n *network, algorithm uint8, root int) *checker {
	c := &checker{network: n, algorithm: algorithm, out: make([][]edge, len(n.Nodes)), sids: map[netip.Prefix]localSID{}}
	joins := func(router int) bool { return algorithm == 0 || router == root || len(n.Nodes[router].Algorithms) > 0 }
	for i := range n.Links {
		l := &n.Links[i]
		e := edge{l, number(l.From), number(l.To), int(l.Metric)}
		if algorithm == lowDelay {
			if e.cost = int(*l.Delay); slices.Contains(l.Affinities.Bits(), satellite) || !joins(e.from) || !joins(e.to) {
				continue
			}
		}
		c.out[e.from] = append(c.out[e.from], e)
		for _, sid := range l.SIDs {
			if sid.Algorithm == algorithm {
				c.sids[netip.PrefixFrom(sid.Address, 64)] = localSID{e.from, n.flavors[e.from], &e}
			}
		}
	}
	for router, node := range n.Nodes {
		c.between = append(c.between, c.distancesFrom(router, nil))
		for _, l := range node.Locators {
			if l.Algorithm == algorithm && len(l.SIDs) > 0 {
				c.sids[l.Prefix] = localSID{owner: router, flavors: n.flavors[router]}
			}
		}
	}
	return c
}

func (c *checker) distancesFrom(start int, failed func(edge) bool) []int {
	distances := slices.Repeat([]int{far}, len(c.Nodes))
	distances[start] = 0
	for open := []int{start}; len(open) > 0; open = open[1:] {
		for _, e := range c.out[open[0]] {
			through := distances[e.from] + e.cost
			if through < distances[e.to] && (e.from == start || !c.Nodes[e.from].NoTransit) && (failed == nil || !failed(e)) {
				distances[e.to], open = through, append(open, e.to)
			}
		}
	}
	return distances
}

func costTo(exits []linkstate.Exit, distances []int) int {
	least := far
	for _, exit := range exits {
		least = min(least, distances[number(exit.Router)]+int(exit.Cost))
	}
	return least
}

// nextHops is what a router's table has for some exits.
func (c *checker) nextHops(at int, exits []linkstate.Exit) (hops []edge) {
	least := costTo(exits, c.between[at])
	for _, e := range c.out[at] {
		if least < far && slices.ContainsFunc(exits, func(exit linkstate.Exit) bool {
			target := number(exit.Router)
			return e.cost+c.between[e.to][target]+int(exit.Cost) == least && (e.to == target || !c.Nodes[e.to].NoTransit)
		}) {
			hops = append(hops, e)
		}
	}
	return hops
}

// failure says which links are gone when a router loses some next hops.
func (c *checker) failure(primary []edge, scope Scope) func(edge) bool {
	direct := func(e edge) bool {
		return slices.ContainsFunc(primary, func(p edge) bool {
			return e.from == p.from && e.LocalID == p.LocalID || scope != Attachment && p.PseudoNode != "" && e.PseudoNode == p.PseudoNode ||
				scope&SRLG != 0 && slices.ContainsFunc(e.SRLGs, func(s uint32) bool { return slices.Contains(p.SRLGs, s) })
		})
	}
	return func(e edge) bool {
		back := edge{&linkstate.Link{LocalID: e.RemoteID, PseudoNode: e.PseudoNode}, e.to, e.from, 0}
		return direct(e) || direct(back) || scope&Node != 0 && slices.ContainsFunc(primary, func(p edge) bool { return e.to == p.to })
	}
}

// journey is one packet's, over every equal path that it could take.
type journey struct {
	tables   []*checker // each router may have any; the last is that of the network as it is
	failed   func(edge) bool
	exits    []linkstate.Exit
	arrive   bool
	cheapest int // the cost of the converged path
}

type header struct {
	destination netip.Addr // invalid once the header is off
	rest        []netip.Addr
	inSRH       int
}

func (j *journey) cross(e edge, h header, spent int) error {
	now := j.tables[len(j.tables)-1]
	at := slices.IndexFunc(now.out[e.from], func(other edge) bool { return other.LocalID == e.LocalID && other.to == e.to })
	if at < 0 || j.failed != nil && j.failed(e) {
		return fmt.Errorf("it meets the failure between %d and %d", e.from, e.to)
	} else if spent += now.out[e.from][at].cost; spent > j.cheapest {
		return fmt.Errorf("at %d it has left the converged path, or loops", e.to)
	}
	return j.receive(e.to, h, spent)
}

func (j *journey) forward(at int, exits []linkstate.Exit, h header, spent int) error {
	for _, table := range j.tables {
		hops := table.nextHops(at, exits)
		if len(hops) == 0 {
			return fmt.Errorf("%d has no route", at)
		}
		for _, e := range hops {
			if err := j.cross(e, h, spent); err != nil {
				return err
			}
		}
	}
	return nil
}

func (j *journey) receive(at int, h header, spent int) error {
	c := j.tables[len(j.tables)-1]
	own := slices.IndexFunc(j.exits, func(exit linkstate.Exit) bool { return number(exit.Router) == at })
	switch {
	case h.destination.IsValid():
	case own >= 0: // it delivers, though the path may have been for an exit beyond
		if len(j.exits) > 1 && spent+costTo(j.exits, c.distancesFrom(at, j.failed)) > j.cheapest {
			return fmt.Errorf("%d is not on the converged path", at)
		}
		return nil
	case j.arrive:
		return fmt.Errorf("it is let go at %d", at)
	case c.Nodes[at].NoTransit:
		return fmt.Errorf("it crosses %d", at)
	default:
		return j.forward(at, j.exits, h, spent)
	}
	bits := 64
	sid, known := c.sids[netip.PrefixFrom(h.destination, bits).Masked()]
	if !known {
		bits = 48
		if sid, known = c.sids[netip.PrefixFrom(h.destination, bits).Masked()]; !known {
			return fmt.Errorf("%v is no SID of the algorithm", h.destination)
		}
	}
	if c.Nodes[at].NoTransit && (sid.owner != at || sid.across != nil) {
		return fmt.Errorf("it crosses %d", at)
	} else if sid.owner != at {
		return j.forward(at, []linkstate.Exit{{Router: id(sid.owner)}}, h, spent)
	}
	if err := h.advance(sid.flavors, bits, c.Nodes[at].MSD); err != nil {
		return fmt.Errorf("at %d: %w", at, err)
	} else if sid.across != nil {
		return j.cross(*sid.across, h, spent)
	}
	return j.receive(at, h, spent)
}

// advance is End with its flavors (RFC 8986 §4.16, RFC 9800 §4.1).
func (h *header) advance(flavors srv6.Flavors, bits int, msd linkstate.MSD) error {
	bytes := h.destination.As16()
	switch {
	case netip.PrefixFrom(h.destination, bits).Masked().Addr() != h.destination:
		if flavors&srv6.NextCSID == 0 {
			return errors.New("a SID without NEXT-CSID has an argument")
		}
		h.destination = netip.AddrFrom16([16]byte(slices.Concat(bytes[:4], bytes[bits/8:], make([]byte, 4))[:16]))
	case len(h.rest) > int(msd.SegmentsLeft), len(h.rest) == 0 && h.inSRH > int(msd.EndD),
		len(h.rest) == 1 && flavors&srv6.PSP != 0 && h.inSRH > int(msd.EndPop):
		return errors.New("the list is too deep")
	case len(h.rest) > 0:
		if h.destination, h.rest = h.rest[0], h.rest[1:]; len(h.rest) == 0 && flavors&srv6.PSP != 0 {
			h.inSRH = 0
		}
	case flavors&srv6.USD == 0:
		return errors.New("the last SID cannot decapsulate")
	default:
		*h = header{}
	}
	return nil
}

// send puts a packet on a path from the root.
func (j *journey) send(first *linkstate.Link, packed []netip.Addr) error {
	var h header
	if len(packed) > 0 {
		h = header{packed[0], packed[1:], len(packed) - 1}
	}
	if len(packed) > max(1, int(j.tables[0].Nodes[number(first.From)].MSD.Encaps)) {
		return errors.New("the list is too long for the root")
	}
	return j.cross(edge{first, number(first.From), number(first.To), 0}, h, 0)
}

// anyList tries every list of up to so many SIDs, unpacked, and reports whether one arrives.
func (j *journey) anyList(root, most int, begun ...netip.Addr) bool {
	c := j.tables[len(j.tables)-1]
	if most < 0 {
		return false
	} else if slices.ContainsFunc(c.out[root], func(e edge) bool { return j.send(e.Link, begun) == nil }) {
		return true
	}
	for prefix := range c.sids {
		if most > 0 && j.anyList(root, most-1, append(slices.Clip(begun), prefix.Addr())...) {
			return true
		}
	}
	return false
}
