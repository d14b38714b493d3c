package ospf

import (
	"container/heap"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/internal/formats/srv6"
	"segue/routing/ospf/internal/packet"
)

const micro = srv6.NextCSID | srv6.PSP | srv6.USD

var simulationStart = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

// network simulates routers and links on one clock.
type network struct {
	t        testing.TB
	random   *rand.Rand
	now      time.Duration
	agenda   agenda
	serial   int
	nodes    []*node
	segments []*segment

	loss   float64
	jitter time.Duration // lets packets overtake each other
	// tap sees every packet sent, and returns false to lose it.
	tap func(from *node, p packet.Packet, payload []byte) bool
}

type happening struct {
	at     time.Duration
	serial int
	do     func()
}

type agenda []happening

func (a agenda) Len() int      { return len(a) }
func (a agenda) Swap(i, j int) { a[i], a[j] = a[j], a[i] }
func (a agenda) Less(i, j int) bool {
	return a[i].at < a[j].at || a[i].at == a[j].at && a[i].serial < a[j].serial
}
func (a *agenda) Push(h any) { *a = append(*a, h.(happening)) }
func (a *agenda) Pop() any {
	last := (*a)[len(*a)-1]
	*a = (*a)[:len(*a)-1]
	return last
}

func newNetwork(t testing.TB) *network { return &network{t: t, random: rand.New(rand.NewPCG(1, 1))} }

func (w *network) clock() time.Time { return simulationStart.Add(w.now) }

func (w *network) at(when time.Duration, do func()) {
	w.serial++
	heap.Push(&w.agenda, happening{when, w.serial, do})
}

func (w *network) run(span time.Duration) {
	end, stalled := w.now+span, 0
	for len(w.agenda) > 0 && w.agenda[0].at <= end {
		next := heap.Pop(&w.agenda).(happening)
		if stalled++; next.at > w.now {
			stalled = 0
		} else if stalled > 1_000_000 {
			w.t.Fatalf("the clock is stuck at %v", w.now)
		}
		w.now = next.at
		next.do()
	}
	w.now = end
}

// start boots the routers that are not running, and lets the network settle.
func (w *network) start() {
	for _, n := range w.nodes {
		if n.Router == nil {
			n.boot(false)
		}
	}
	w.converge()
}

func (w *network) converge() { w.run(20 * time.Second) }

// segment is a link between two or more routers. Its name is their interfaces' too.
type segment struct {
	name   string
	prefix netip.Prefix
	nodes  []*node
	silent bool // it loses every packet, with the carrier up
}

// connect joins two routers point to point, or more by a broadcast network.
func (w *network) connect(area ID, nodes ...*node) *segment {
	number := len(w.segments) + 1
	s := &segment{name: fmt.Sprint("l", number), prefix: prefixf("2001:db8:%x::/64", number)}
	w.segments = append(w.segments, s)
	kind := Broadcast
	if len(nodes) == 2 {
		kind = PointToPoint
	}
	for _, n := range nodes {
		s.attach(n, area, kind)
	}
	return s
}

func (s *segment) attach(n *node, area ID, kind NetworkType) {
	s.nodes, n.segments[s.name] = append(s.nodes, n), s
	if len(n.config.Areas) == 0 {
		n.area(area).Interfaces = []Interface{{Name: "lo"}}
	}
	a := n.area(area)
	a.Interfaces = append(a.Interfaces, Interface{Name: s.name, Network: kind, Priority: 1, HelloInterval: time.Second})
	n.links[s.name] = &Link{Name: s.name, Up: true, MTU: 1500, LinkLocal: n.linkLocal(), Addresses: []netip.Prefix{netip.PrefixFrom(s.address(n), 64)}}
}

func (s *segment) address(n *node) netip.Addr {
	address := s.prefix.Addr().As16()
	address[14], address[15] = byte(n.number>>8), byte(n.number)
	return netip.AddrFrom16(address)
}

func (s *segment) setCarrier(up bool) {
	for _, n := range s.nodes {
		n.changeLink(s, func(link *Link) { link.Up = up })
	}
}

func prefixf(format string, values ...any) netip.Prefix {
	return netip.MustParsePrefix(fmt.Sprintf(format, values...))
}

// node is a router and its Host.
type node struct {
	*Router
	net      *network
	number   int
	config   Config
	links    map[string]*Link
	segments map[string]*segment
	groups   map[NextHop]bool
	wakeAt   time.Duration

	table        map[netip.Prefix]Route
	routeChanges int
	installedSID []SID
	functions    map[SIDKey]int
	stored       []byte
	convergences int
	events       []Event
}

// add makes routers with a loopback address and a uSID locator. Their IDs count from 0.0.0.1.
func (w *network) add(count int) []*node {
	for range count {
		n := &node{net: w, number: len(w.nodes) + 1, segments: map[string]*segment{}, functions: map[SIDKey]int{}}
		n.config = Config{RouterID: ID(n.number), Restart: Restart{Enabled: true}, Locators: []Locator{
			{Name: "main", Prefix: n.locator(), BlockBits: 32, FunctionBits: 16, Flavors: micro},
		}}
		n.links = map[string]*Link{"lo": {Name: "lo", Up: true, Loopback: true, Addresses: []netip.Prefix{n.loopback()}}}
		w.nodes = append(w.nodes, n)
	}
	return w.nodes[len(w.nodes)-count:]
}

func (n *node) id() ID                 { return n.config.RouterID }
func (n *node) loopback() netip.Prefix { return prefixf("2001:db8:ffff::%x/128", n.number) }
func (n *node) locator() netip.Prefix  { return prefixf("fc00:0:%x::/48", n.number) }
func (n *node) linkLocal() netip.Addr  { return prefixf("fe80::%x/128", n.number).Addr() }

func (n *node) area(id ID) *Area {
	for at := range n.config.Areas {
		if n.config.Areas[at].ID == id {
			return &n.config.Areas[at]
		}
	}
	n.config.Areas = append(n.config.Areas, Area{ID: id})
	return &n.config.Areas[len(n.config.Areas)-1]
}

func (n *node) settings(s *segment) *Interface {
	for _, a := range n.config.Areas {
		if at := slices.IndexFunc(a.Interfaces, func(i Interface) bool { return i.Name == s.name }); at >= 0 {
			return &a.Interfaces[at]
		}
	}
	panic("no interface on " + s.name)
}

func (n *node) must(err error) {
	n.net.t.Helper()
	if err != nil {
		n.net.t.Fatal(err)
	}
}

// boot starts a process, which knows only what the last one saved.
func (n *node) boot(forwarding bool) {
	var saved State
	if n.stored != nil {
		n.must(json.Unmarshal(n.stored, &saved))
	}
	n.table, n.groups, n.installedSID, n.routeChanges, n.convergences = map[netip.Prefix]Route{}, map[NextHop]bool{}, nil, 0, 0
	router, err := New(n.config, Options{Host: n, Clock: n.net.clock, Saved: saved, Forwarding: forwarding})
	n.must(err)
	n.Router = router
	for _, view := range n.Interfaces() {
		n.SetLink(*n.links[view.Name])
	}
	n.tick()
}

func (n *node) crash() { n.Router = nil }

func (n *node) reconfigure() {
	n.must(n.Configure(n.config))
	n.tick()
}

func (n *node) redistribute(routes ...External) {
	n.must(n.Redistribute(routes))
	n.tick()
}

func (n *node) changeLink(s *segment, change func(*Link)) {
	if change(n.links[s.name]); n.Router != nil {
		n.SetLink(*n.links[s.name])
		n.tick()
	}
}

func (n *node) tick() {
	wake := n.Tick().Sub(simulationStart)
	if n.wakeAt > n.net.now && n.wakeAt <= wake {
		return
	}
	n.wakeAt = wake
	n.net.at(wake, func() {
		if n.Router != nil && n.wakeAt == wake {
			n.tick()
		}
	})
}

func (n *node) Send(link string, source, destination netip.Addr, payload []byte) {
	w, s := n.net, n.segments[link]
	if len(payload)+ipv6HeaderLength > n.links[link].MTU {
		if p, _, _ := packet.Decode(payload); p.Body.Type() != packet.TypeUpdate || len(p.Body.(packet.Update)) > 1 {
			w.t.Errorf("%v sent %d bytes, over its MTU", n.id(), len(payload))
		}
	}
	if w.tap != nil {
		p, _, err := packet.Decode(payload)
		if n.must(err); !w.tap(n, p, payload) {
			return
		}
	}
	for _, to := range s.nodes {
		if to == n || s.silent || w.loss > 0 && w.random.Float64() < w.loss {
			continue
		}
		delay := time.Millisecond + time.Duration(w.random.Int64N(int64(w.jitter)+1))
		w.at(w.now+delay, func() {
			if to.Router != nil && (destination == to.links[link].LinkLocal || to.groups[NextHop{link, destination}]) {
				to.Receive(link, source, destination, payload)
				to.tick()
			}
		})
	}
}

func (n *node) SetMembership(link string, group netip.Addr, member bool) {
	if n.groups[NextHop{link, group}] == member {
		n.net.t.Errorf("%v set its membership of %v on %s to %v twice", n.id(), group, link, member)
	}
	n.groups[NextHop{link, group}] = member
}

func (n *node) UpdateRoutes(changed []Route, removed []netip.Prefix) {
	n.routeChanges += len(changed) + len(removed)
	for _, route := range changed {
		if old, found := n.table[route.Prefix]; found && old.equal(&route) || route.Discard != (len(route.NextHops) == 0) {
			n.net.t.Errorf("%v was given %+v, after %+v", n.id(), route, old)
		}
		n.table[route.Prefix] = route
	}
	for _, prefix := range removed {
		if _, found := n.table[prefix]; !found {
			n.net.t.Errorf("%v was told to remove %v, which it does not have", n.id(), prefix)
		}
		delete(n.table, prefix)
	}
}

func (n *node) Allocate(key SIDKey, locator Locator) (netip.Prefix, error) {
	if key.Interface == "" && locator.Flavors&srv6.NextCSID != 0 {
		return locator.Prefix, nil
	}
	if n.functions[key] == 0 {
		n.functions[key] = 0xe001 + len(n.functions)
	}
	address := locator.Prefix.Addr().As16()
	address[6], address[7] = byte(n.functions[key]>>8), byte(n.functions[key])
	return netip.PrefixFrom(netip.AddrFrom16(address), 64), nil
}

func (n *node) SetSIDs(sids []SID) { n.installedSID = sids }
func (n *node) TopologyChanged()   {}
func (n *node) Converged()         { n.convergences++ }
func (n *node) Event(event Event)  { n.events = append(n.events, event) }

func (n *node) Save(state State) {
	var err error
	n.stored, err = json.Marshal(state)
	n.must(err)
}
