package repair

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"segue/internal/formats/srv6"
	"segue/internal/routing/linkstate"
	"segue/internal/testkit/testenv"
)

func only(router int) []linkstate.Exit { return []linkstate.Exit{{Router: id(router)}} }

func (n *network) planner(root int, algorithm uint8) *Planner {
	n.Self = id(root)
	return NewPlanner(n.Plane(area, algorithm), n.Self)
}

type verdicts struct {
	whole  bool // every router has all SIDs, so that any path can be followed
	tries  int  // the longest lists that are tried one by one
	counts map[string]int
	after  map[string][]int // the distances, by failure
}

// judge walks a repair, and looks for a better one: against more, with fewer SIDs, or any if there is none.
func (v *verdicts) judge(c *checker, root int, primary []edge, j journey, nodes bool, got Protection) error {
	j.tables = []*checker{c}
	if !slices.EqualFunc(got.Primary, primary, func(l *linkstate.Link, e edge) bool { return l == e.Link }) {
		return fmt.Errorf("it takes %d links for the primary ones, and there are %d", len(got.Primary), len(primary))
	}
	for _, scope := range []Scope{Node | SRLG, Node, SRLG, 0, Attachment} {
		if len(primary) == 0 || scope&Node != 0 && !nodes || scope&SRLG != 0 && !slices.ContainsFunc(primary, func(e edge) bool { return len(e.SRLGs) > 0 }) {
			continue
		}
		key := fmt.Sprint(root, scope)
		for _, e := range primary {
			key += fmt.Sprint(" ", e.LocalID, ">", e.to)
		}
		if j.failed = c.failure(primary, scope); v.after[key] == nil {
			v.after[key] = c.distancesFrom(root, j.failed)
		}
		if j.cheapest = costTo(j.exits, v.after[key]); j.cheapest >= far {
			continue
		}
		if got.Link == nil || got.Scope != scope {
			if v.whole || j.anyList(root, v.tries) {
				return fmt.Errorf("it could be protected against %v, and has %+v", scope, got)
			}
			continue
		}
		v.counts[fmt.Sprint(min(len(got.Segments), 3), " SIDs")]++
		v.counts[scope.String()]++
		if j.anyList(root, min(len(got.Segments)-1, v.tries)) {
			return fmt.Errorf("a shorter list than %v would do", got.Segments)
		} else if err := j.send(got.Link, got.Packed); err != nil {
			return fmt.Errorf("against %v, by %s with %v: %w", scope, got.Link.To, got.Packed, err)
		}
		return nil
	}
	if v.counts["none"]++; got.Link != nil || got.Problem == "" {
		return fmt.Errorf("there is no way round, and it has %+v", got)
	}
	return nil
}

// judgeRouter checks the repairs of a router: for each other one, for some prefixes, and for its End.X SIDs.
func (v *verdicts) judgeRouter(t *testing.T, c *checker, root int, nodes bool, prefixes ...[]linkstate.Exit) {
	t.Helper()
	p := c.planner(root, c.algorithm)
	v.after = map[string][]int{}
	for router := range c.Nodes {
		prefixes = append(prefixes, only(router))
	}
	for _, exits := range prefixes {
		if slices.ContainsFunc(exits, func(e linkstate.Exit) bool { return e.Router == id(root) }) {
			continue
		}
		if err := v.judge(c, root, c.nextHops(root, exits), journey{exits: exits}, nodes, p.Protect(exits, nodes)); err != nil {
			t.Fatalf("from %d to %v, in algorithm %d: %v", root, exits, c.algorithm, err)
		}
	}
	for i, a := range p.OwnArcs() {
		e := c.out[root][i]
		if err := v.judge(c, root, []edge{e}, journey{exits: only(e.to), arrive: true}, false, p.ProtectLink(a)); err != nil {
			t.Fatalf("the End.X SID from %d to %d, in algorithm %d: %v", root, e.to, c.algorithm, err)
		}
	}
}

func (v *verdicts) wantSome(t *testing.T, kinds ...string) {
	t.Helper()
	t.Log(v.counts)
	for _, kind := range kinds {
		if v.counts[kind] == 0 {
			t.Errorf("no repair was of the kind %q", kind)
		}
	}
}

func TestRepairsOfRealNetworks(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "data/topologies"), "*.json"))
	if len(paths) == 0 {
		t.Fatal("there are no topologies")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			v := &verdicts{whole: true, tries: -1, counts: map[string]int{}}
			for _, hops := range []bool{false, true} {
				c := newChecker(loadNetwork(t, path, hops), 0, 0)
				for root := 0; root < len(c.Nodes); root += 1 + len(c.Nodes)/200*map[bool]int{true: 9, false: 1}[hops] {
					v.judgeRouter(t, c, root, root%2 == 0)
				}
			}
			v.wantSome(t, "node", "link", "0 SIDs", "1 SIDs")
		})
	}
}

func TestRepairsOfRandomNetworks(t *testing.T) {
	for _, whole := range []bool{true, false} {
		t.Run(fmt.Sprint("whole ", whole), func(t *testing.T) {
			t.Parallel()
			v := &verdicts{whole: whole, counts: map[string]int{}}
			for seed := range uint64(500) {
				random, routers := rand.New(rand.NewPCG(seed, 17)), 4+int(seed%5)
				if v.tries = 2; whole && seed%2 == 0 {
					routers, v.tries = 10+int(seed%21), 1
				}
				n, root := randomNetwork(random, routers, whole), random.IntN(routers)
				twice := []linkstate.Exit{{Router: id(random.IntN(routers)), Cost: random.Uint32N(4)}, {Router: id(random.IntN(routers)), Cost: 1}}
				t.Run(fmt.Sprint(seed), func(t *testing.T) {
					v.judgeRouter(t, newChecker(n, 0, root), root, seed%3 != 0, twice)
					v.judgeRouter(t, newChecker(n, lowDelay, root), root, seed%3 != 0)
				})
			}
			v.wantSome(t, "none", "node, srlg", "node", "link, srlg", "link", "attachment", "0 SIDs", "1 SIDs", "2 SIDs", "3 SIDs")
		})
	}
}

// ring has 0 – 1 – 2 – 3 – 0, of which the link from 2 to 3 is dear.
func ring(flavors ...srv6.Flavors) *network {
	n := newNetwork(0)
	for router := range 4 {
		n.addRouter(append(flavors, micro, micro, micro, micro)[router])
	}
	for router, cost := range []uint32{10, 10, 100, 10} {
		n.connect(router, (router+1)%4, cost)
	}
	return n
}

func TestARepairEndsAtASIDThatDecapsulates(t *testing.T) {
	for want, n := range map[string]*network{
		"[fc00:0:4:e005::]":            ring(),
		"[fc00:0:4:e005:: fc00:0:3::]": ring(micro, micro, micro, srv6.PSP),
		"[fc00:0:4:e005:: fc00:0:2::]": ring(micro, micro, srv6.PSP, srv6.PSP),
		"has a SID that decapsulates":  ring(micro, srv6.PSP, srv6.PSP, srv6.PSP),
	} {
		if got := n.planner(0, 0).Protect(only(1), true); !strings.Contains(cmp.Or(got.Problem, fmt.Sprint(got.Packed)), want) {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
}

func TestARepairKeepsToItsAlgorithm(t *testing.T) {
	n := ring()
	n.join(port{3, 1, linkstate.Attributes{Delay: new(uint32(1)), Affinities: linkstate.Affinities{0, 1 << (satellite - 32)}}},
		port{1, 1, linkstate.Attributes{Delay: new(uint32(1))}})
	if got := n.planner(0, 0).Protect(only(1), false); got.Link == nil || len(got.Packed) != 0 {
		t.Errorf("algorithm 0 has %+v, and could take the new link", got)
	}
	if got := n.planner(0, lowDelay).Protect(only(1), false); fmt.Sprint(got.Packed) != "[fc00:80:4:e005::]" {
		t.Errorf("algorithm 128 has %+v", got)
	}
	n.Links[5].SIDs = n.Links[5].SIDs[:1]
	if got := n.planner(0, lowDelay).Protect(only(1), false); got.Link != nil {
		t.Errorf("without an End.X SID of its own, algorithm 128 has %+v", got)
	}
}

func TestDetoursHoldWhicheverRoutersHaveConverged(t *testing.T) {
	detours, plain := 0, 0
	for seed := range uint64(1500) {
		var states []*network
		for changes := range 2 + int(seed%4/3) {
			random := rand.New(rand.NewPCG(seed, 3))
			n := randomNetwork(random, 5+int(seed%12), true)
			for range changes {
				l, cost := n.Links[random.IntN(len(n.Links))], 1+random.Uint32N(40)
				n.Links = slices.DeleteFunc(n.Links, func(o linkstate.Link) bool {
					return cost%2 == 0 && (o.LocalID == l.LocalID || o.RemoteID == l.LocalID)
				})
				for i := range n.Links {
					if n.Links[i].LocalID == l.LocalID {
						n.Links[i].Metric = cost
					}
				}
			}
			states = append(states, n)
		}
		if seed%2 == 1 { // links come
			slices.Reverse(states)
		}
		root, now := int(seed)%len(states[0].Nodes), states[len(states)-1]
		var tables []*checker
		var earlier []*linkstate.Plane
		for _, n := range states {
			tables, earlier = append(tables, newChecker(n, 0, root)), append(earlier, n.planner(root, 0).Plane)
		}
		transition, c := now.planner(root, 0).After(earlier[:len(earlier)-1]), tables[len(tables)-1]
		for router := range now.Nodes {
			lacking := func(c *checker) bool { return c.between[root][router] >= far }
			if router == root || slices.ContainsFunc(tables, lacking) {
				continue
			}
			j := journey{tables: tables, exits: only(router), cheapest: c.between[root][router]}
			unsafe := slices.ContainsFunc(c.nextHops(root, j.exits), func(e edge) bool { return j.send(e.Link, nil) != nil })
			path, needed := transition.Detour(j.exits)
			if needed != unsafe {
				t.Fatalf("seed %d, to %d: the route is unsafe: %v, and has the detour %+v", seed, router, unsafe, path)
			} else if plain++; !needed {
				continue
			}
			if detours++; j.send(path.Link, path.Packed) != nil {
				t.Fatalf("seed %d, to %d, with %v: %v", seed, router, path.Packed, j.send(path.Link, path.Packed))
			}
		}
	}
	if t.Logf("%d of %d routes have a detour", detours, plain); detours < 100 {
		t.Error("that is too few to tell")
	}
}

func TestWhatIf(t *testing.T) {
	n := ring()
	n.addRouter(micro)
	n.connect(1, 4, 5)
	describe := func(effects []Effect) (lines []string) {
		for _, e := range effects {
			line := fmt.Sprint(e.Router.ID, " ", e.Before, " ", min(e.After, 999), " ", len(e.Links))
			for _, r := range e.Repairs {
				line += fmt.Sprint(" ", r.Router.ID, r.Packed)
			}
			lines = append(lines, line)
		}
		return lines
	}
	link := n.planner(0, 0).WhatIf(func(l *linkstate.Link) bool { return l.From == "2" && l.To == "1" }, false)
	router := n.planner(0, 0).WhatIf(func(l *linkstate.Link) bool { return l.From == "1" || l.To == "1" }, true)
	if got := fmt.Sprintf("%q %q", describe(link), describe(router)); got !=
		`["2 20 110 2 1[fc00:0:4:e005::]"] ["1 10 999 0" "2 20 110 2 0[fc00:0:4:e005::]" "4 15 999 0"]` {
		t.Error(got)
	}
}

// BenchmarkAllRepairs is all of one router's, from the graph on, in the largest network.
func BenchmarkAllRepairs(b *testing.B) {
	for _, hops := range []bool{false, true} {
		n := loadNetwork(b, testenv.Shared(b, "data/topologies/caida-2024-08-3356.json"), hops)
		out, roots := n.Plane(area, 0).Out, make([]int, len(n.Nodes))
		for i := range roots {
			roots[i] = i
		}
		slices.SortStableFunc(roots, func(a, b int) int { return len(out[b]) - len(out[a]) })
		for _, root := range []int{roots[0], roots[1], roots[20], roots[len(roots)/2]} {
			b.Run(fmt.Sprintf("equal costs %v, %d links", hops, len(out[root])), func(b *testing.B) {
				for b.Loop() {
					p := n.planner(root, 0)
					for router := range n.Nodes {
						p.Protect(only(router), true)
					}
					for _, a := range p.OwnArcs() {
						p.ProtectLink(a)
					}
				}
			})
		}
	}
}
