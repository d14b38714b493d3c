package isis

import (
	"flag"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/internal/routing/isis/pdu"
)

var (
	largeSeeds = flag.Int("large-seeds", 1, "how many random networks of 200 routers to run")
	smallSeeds = flag.Int("small-seeds", 10, "how many of 14")
)

// world is a backbone of level 2, and areas of level 1 that each hang on two of its routers.
type world struct {
	*network
	backbone []*box
	areas    [][]*box // with their border routers first
}

func newWorld(t testing.TB, seed uint64, areas, perArea, core int) *world {
	w := &world{network: newNetwork(t, seed)}
	mesh := func(boxes []*box) {
		pick := func(among int) *box { return boxes[w.random.IntN(among)] }
		for i := 1; i < len(boxes); i++ {
			w.join("point-to-point", 1+w.random.Uint32N(4), boxes[i], pick(i))
			if a, b, c := boxes[i], pick(len(boxes)), pick(len(boxes)); a != b && b != c && a != c && i%3 == 0 {
				w.join("broadcast", 1+w.random.Uint32N(4), a, b, c)
			}
		}
	}
	for range core {
		w.backbone = append(w.backbone, w.add(100, 2))
	}
	for area := range areas {
		members := []*box{w.add(area+1, 1, 2), w.add(area+1, 1, 2)}
		for w.backbone = append(w.backbone, members...); len(members) < perArea; {
			members = append(members, w.add(area+1, 1))
		}
		mesh(members)
		w.areas = append(w.areas, members)
	}
	mesh(w.backbone)
	for _, b := range w.boxes {
		b.config.MultiTopology = seed%2 == 1
	}
	return w
}

// distances is Floyd and Warshall's algorithm over the cables themselves.
func distances(members []*box) map[[2]*box]int {
	all := map[[2]*box]int{}
	for _, a := range members {
		for _, b := range members {
			all[[2]*box{a, b}] = map[bool]int{true: 0, false: 1 << 30}[a == b]
		}
	}
	for _, a := range members {
		for name, p := range a.ports {
			for _, far := range p.segment.ports {
				if known, member := all[[2]*box{a, far.box}]; member {
					all[[2]*box{a, far.box}] = min(known, int(a.settings(name).Metric))
				}
			}
		}
	}
	for _, k := range members {
		for _, a := range members {
			for _, b := range members {
				all[[2]*box{a, b}] = min(all[[2]*box{a, b}], all[[2]*box{a, k}]+all[[2]*box{k, b}])
			}
		}
	}
	return all
}

// wantBest checks a route against the best ways to some exits, which have what it costs from there.
func (b *box) wantBest(prefix netip.Prefix, kind string, far map[[2]*box]int, exits map[*box]int) {
	b.w.Helper()
	cost := func(from *box) int {
		least := 1 << 30
		for exit, beyond := range exits {
			if distance, member := far[[2]*box{from, exit}]; member {
				least = min(least, distance+beyond)
			}
		}
		return least
	}
	words := []string{kind, fmt.Sprint(cost(b))}
	for _, name := range slices.Sorted(maps.Keys(b.ports)) {
		for _, p := range b.ports[name].segment.ports {
			if p.box != b && int(b.settings(name).Metric)+cost(p.box) == cost(b) {
				words = append(words, name)
			}
		}
	}
	b.wantRoute(prefix, strings.Join(words, " "))
}

func (w *world) check() {
	w.Helper()
	w.wantSameDatabases(pdu.Level2, w.backbone...)
	level2, exits := distances(w.backbone), map[*box]map[*box]int{}
	areaOf := map[*box]int{}
	for _, b := range w.backbone {
		exits[b] = map[*box]int{b: 0}
	}
	for n, members := range w.areas {
		w.wantSameDatabases(pdu.Level1, members...)
		level1 := distances(members)
		for i, b := range members {
			areaOf[b], exits[b] = n+1, map[*box]int{}
			for _, border := range members[:2] {
				exits[b][border] = level1[[2]*box{border, b}]
			}
			for _, other := range members {
				if other != b {
					b.wantBest(other.locator(), "level-1", level1, map[*box]int{other: 0})
					b.wantBest(other.loopback(), "level-1", level1, map[*box]int{other: 10})
				}
			}
			if i >= 2 {
				b.wantBest(netip.MustParsePrefix("::/0"), "attached", level1, map[*box]int{members[0]: 0, members[1]: 0})
			}
		}
	}
	for _, b := range w.backbone {
		for _, other := range w.boxes {
			if other != b && (areaOf[b] == 0 || areaOf[b] != areaOf[other]) {
				b.wantBest(other.locator(), "level-2", level2, exits[other])
			}
		}
	}
	for _, b := range w.boxes {
		if s := b.Status(); !b.converged || s.Overload || s.Routes != len(b.routes) {
			w.Errorf("r%d has %d routes, and is %+v", b.number, len(b.routes), s)
		}
	}
}

// shake loses and reorders PDUs, cuts links, changes metrics and restarts routers in all three ways.
func (w *world) shake(rounds int) {
	w.loss, w.jitter = 0.1, 30*time.Millisecond
	w.start()
	for range rounds {
		b, s := w.boxes[w.random.IntN(len(w.boxes))], w.segments[w.random.IntN(len(w.segments))]
		switch kind := w.random.IntN(5); {
		case b.Router == nil:
		case kind == 0:
			s.cut = true
			w.at(w.now+time.Duration(w.random.IntN(15))*time.Second, func() { s.cut = false })
		case kind == 1:
			b.settings("e0").Metric = 1 + w.random.Uint32N(4)
			b.reconfigure()
		default:
			if kind == 2 {
				_ = b.PrepareRestart()
				b.tick()
			}
			b.Router = nil
			w.at(w.now+time.Duration(w.random.IntN(2000))*time.Millisecond, func() {
				clear(b.routes)
				b.start(kind != 3)
			})
		}
		w.run(400 * time.Millisecond)
	}
	w.run(15 * time.Second)
	w.loss = 0
	w.run(25 * time.Second)
}

func TestRandomNetworksReachTheSameDatabasesAndTheRightRoutes(t *testing.T) {
	for seed := range uint64(*smallSeeds) {
		t.Run(fmt.Sprint("small ", seed), func(t *testing.T) {
			w := newWorld(t, seed, 2, 5, 4)
			w.shake(15)
			w.check()
		})
	}
	for seed := range uint64(*largeSeeds) {
		t.Run(fmt.Sprint("large ", seed), func(t *testing.T) {
			w := newWorld(t, seed, 6, 28, 32)
			equal(t, "routers", len(w.boxes), 200)
			w.shake(30)
			w.check()
		})
	}
}
