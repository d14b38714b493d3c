package isis

import (
	"container/heap"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/isis/pdu"
	"segue/internal/routing/linkstate"
)

// network runs routers on one clock, which jumps from event to event.
type network struct {
	testing.TB
	random   *rand.Rand
	now      time.Duration
	events   events
	count    int
	boxes    []*box
	segments []*segment

	loss   float64
	jitter time.Duration // which reorders
	watch  func(from *box, p pdu.PDU)
}

var beginning = time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)

func newNetwork(t testing.TB, seed uint64) *network {
	return &network{TB: t, random: rand.New(rand.NewPCG(seed, 0))}
}

type event struct {
	at    time.Duration
	order int
	do    func()
}

type events []event

func (e events) Len() int { return len(e) }
func (e events) Less(i, j int) bool {
	return e[i].at < e[j].at || e[i].at == e[j].at && e[i].order < e[j].order
}
func (e events) Swap(i, j int) { e[i], e[j] = e[j], e[i] }
func (e *events) Push(x any)   { *e = append(*e, x.(event)) }
func (e *events) Pop() any {
	last := (*e)[len(*e)-1]
	*e = (*e)[:len(*e)-1]
	return last
}

func (w *network) at(moment time.Duration, do func()) {
	w.count++
	heap.Push(&w.events, event{moment, w.count, do})
}

func (w *network) run(span time.Duration) {
	end := w.now + span
	for spins := 0; len(w.events) > 0 && w.events[0].at <= end; spins++ {
		next := heap.Pop(&w.events).(event)
		if next.at > w.now {
			w.now, spins = next.at, 0
		} else if spins > 1e6 {
			w.Fatal("time stands still")
		}
		next.do()
	}
	w.now = end
}

// box is a router and its Host.
type box struct {
	*Router // nil while it does not run
	w       *network
	number  int
	config  Config
	ports   map[string]*port
	links   map[string]Link

	tickAt      time.Duration
	saved       State
	routes      map[netip.Prefix]*Route
	withdrawals int
	allocated   map[linkstate.SIDKey]netip.Prefix
	converged   bool
	events      []Event
}

type segment struct {
	ports []*port
	cut   bool
}

type port struct {
	box     *box
	name    string
	segment *segment
}

func prefixf(format string, values ...any) netip.Prefix {
	return netip.MustParsePrefix(fmt.Sprintf(format, values...))
}

func (b *box) id() pdu.SystemID        { return pdu.SystemID(b.number) }
func (b *box) loopback() netip.Prefix  { return prefixf("2001:db8::%x/128", b.number) }
func (b *box) loopback4() netip.Prefix { return prefixf("10.0.%d.%d/32", b.number>>8, b.number&255) }
func (b *box) locator() netip.Prefix   { return prefixf("fc00:0:%x::/48", b.number) }

func interfaceNamed(name string) Interface {
	return Interface{Name: name, Network: "point-to-point", Metric: 10, Priority: 64, HelloInterval: 1, HelloMultiplier: 10,
		RetransmitInterval: 2, CSNPInterval: 3}
}

// add makes a router of an area and levels, with a loopback and a locator.
func (w *network) add(area int, levels ...uint16) *box {
	b := &box{w: w, number: len(w.boxes) + 1, ports: map[string]*port{}, routes: map[netip.Prefix]*Route{},
		allocated: map[linkstate.SIDKey]netip.Prefix{}}
	b.links = map[string]Link{"lo": {Up: true, Loopback: true, Addresses: []netip.Prefix{b.loopback(), b.loopback4()}}}
	b.config = Config{
		Section: Section{NET: fmt.Sprintf("49.%04x.%v.00", area, b.id()), Hostname: fmt.Sprint("r", b.number), Levels: levels,
			Interfaces: []Interface{interfaceNamed("lo")}},
		SPF: linkstate.SPFDelays{Initial: time.Millisecond, Short: 60 * time.Millisecond, Long: time.Second,
			TimeToLearn: 1500 * time.Millisecond, Holddown: 3 * time.Second},
		Attributes: map[string]linkstate.Attributes{},
	}
	b.addLocator("main", b.locator(), 0)
	w.boxes = append(w.boxes, b)
	return b
}

func (b *box) addLocator(name string, prefix netip.Prefix, algorithm uint8) {
	b.config.OwnLocators = append(slices.Clip(b.config.OwnLocators), linkstate.OwnLocator{Flavors: srv6.Micro,
		Locator: model.Locator{Name: name, Prefix: prefix, BlockBits: 32, FunctionBits: 16, Algorithm: algorithm}})
}

func (w *network) join(network string, metric uint32, boxes ...*box) *segment {
	s := &segment{}
	w.segments = append(w.segments, s)
	for _, b := range boxes {
		p, n := &port{b, fmt.Sprint("e", len(b.ports)), s}, len(b.ports)
		settings := interfaceNamed(p.name)
		settings.Network, settings.Metric = network, metric
		b.config.Interfaces = append(b.config.Interfaces, settings)
		b.links[p.name] = Link{Up: true, MTU: 1500, MAC: model.MAC{2, 0, 0, byte(b.number >> 8), byte(b.number), byte(n)},
			LinkLocal: netip.MustParseAddr(fmt.Sprintf("fe80::%x:%x", b.number, n))}
		b.ports[p.name], s.ports = p, append(s.ports, p)
	}
	return s
}

func (w *network) connect(a, b *box) *segment { return w.join("point-to-point", 10, a, b) }

// chain returns routers of level 2 in a row.
func (w *network) chain(count int) []*box {
	for i := range count {
		if b := w.add(1); i > 0 {
			w.connect(w.boxes[i-1], b)
		}
	}
	return w.boxes
}

func (b *box) settings(name string) *Interface {
	b.config.Interfaces = slices.Clone(b.config.Interfaces)
	return &b.config.Interfaces[slices.IndexFunc(b.config.Interfaces, func(i Interface) bool { return i.Name == name })]
}

func (b *box) changeLink(name string, change func(*Link)) {
	link := b.links[name]
	change(&link)
	if b.links[name] = link; b.Router != nil {
		b.SetLinks(b.links)
		b.tick()
	}
}

func (w *network) start() {
	for _, b := range w.boxes {
		b.start(false)
	}
	w.run(8 * time.Second)
}

func (b *box) start(forwarding bool) {
	if b.converged = false; !forwarding {
		clear(b.routes)
	}
	clock := func() time.Time { return beginning.Add(b.w.now) }
	b.Router = New(b.config, Options{Host: boxHost{b}, Clock: clock, Saved: b.saved, Forwarding: forwarding})
	b.SetLinks(b.links)
	b.tickAt = never
	b.tick()
}

func (b *box) reconfigure() {
	b.Configure(b.config)
	b.tick()
}

func (b *box) tick() {
	r := b.Router
	if next := r.Tick().Sub(beginning); next < b.tickAt || b.tickAt <= b.w.now {
		b.tickAt = next
		b.w.at(next, func() {
			if b.Router == r && b.tickAt == next {
				b.tick()
			}
		})
	}
}

type boxHost struct{ *box }

func (h boxHost) Send(link string, _ model.MAC, data []byte) {
	w, from, source := h.w, h.ports[link], h.links[link].MAC
	if len(data)+3 > h.links[link].MTU {
		w.Fatalf("%d bytes on a link of %d", len(data), h.links[link].MTU)
	}
	if w.watch != nil {
		decoded, _, err := pdu.Decode(data)
		if err != nil {
			w.Fatal(err)
		}
		w.watch(h.box, decoded)
	}
	for _, to := range from.segment.ports {
		if to == from || from.segment.cut || w.loss > 0 && w.random.Float64() < w.loss || len(data)+3 > to.box.links[to.name].MTU {
			continue
		}
		w.at(w.now+time.Millisecond+time.Duration(w.random.Int64N(int64(w.jitter)+1)), func() { to.box.hear(to.name, source, data) })
	}
}

func (b *box) hear(link string, source model.MAC, data []byte) {
	if b.Router != nil {
		b.Receive(link, source, data)
		b.tick()
	}
}

func (h boxHost) Allocate(key linkstate.SIDKey) (netip.Prefix, error) {
	at := slices.IndexFunc(h.config.OwnLocators, func(l linkstate.OwnLocator) bool { return l.Name == key.Locator })
	if locator := h.config.OwnLocators[at].Prefix; key.Interface == "" {
		return locator, nil
	} else if !h.allocated[key].IsValid() {
		h.allocated[key] = srv6.WithFunction(locator, 16, 0xe000+uint64(len(h.allocated)))
	}
	return h.allocated[key], nil
}

func (h boxHost) SetRoute(prefix netip.Prefix, route *Route) {
	if h.routes[prefix] = route; route == nil {
		delete(h.routes, prefix)
		h.withdrawals++
	}
}

func (boxHost) SetSIDs([]linkstate.OwnSID) {}
func (boxHost) TopologyChanged()           {}
func (h boxHost) Converged()               { h.converged = true }
func (h boxHost) Save(state State)         { h.saved = state }
func (h boxHost) Event(event Event)        { h.events = append(h.events, event) }

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

// routeTo is "TYPE COST INTERFACES", or "".
func (b *box) routeTo(prefix netip.Prefix) string {
	r := b.routes[prefix]
	if r == nil {
		return ""
	}
	words := []string{r.Type, fmt.Sprint(r.Cost)}
	for _, hop := range r.NextHops {
		words = append(words, hop.Interface)
	}
	return strings.Join(words, " ")
}

func (b *box) wantRoute(prefix netip.Prefix, want string) {
	b.w.Helper()
	equal(b.w, fmt.Sprintf("r%d's route to %v", b.number, prefix), b.routeTo(prefix), want)
}

// living returns the sequence numbers and checksums of a level's LSPs that are not purged.
func (b *box) living(level pdu.Levels) map[pdu.LSPID][2]uint32 {
	all := map[pdu.LSPID][2]uint32{}
	for e := range b.levels[indexOf(level)].all() {
		if e.Lifetime != 0 {
			all[e.id] = [2]uint32{e.Sequence, uint32(e.Checksum)}
		}
	}
	return all
}

func (w *network) wantSameDatabases(level pdu.Levels, boxes ...*box) {
	w.Helper()
	want := boxes[0].living(level)
	for _, b := range boxes[1:] {
		if got := b.living(level); !maps.Equal(got, want) {
			w.Fatalf("at level %v r%d has %v, and r%d %v", level, boxes[0].number, want, b.number, got)
		}
	}
}

// lspOf returns a router's fragment 0 as another has it, at its highest level.
func (b *box) lspOf(other *box) *pdu.LSP {
	var found entry
	for l := range b.eachLevel() {
		if e, held := l.get(other.id().Node(0).LSP(0)); held {
			found = e
		}
	}
	return found.LSP
}

// inject has a router hear an LSP of level 2 from the neighbor on e0.
func (b *box) inject(header pdu.Header, flags pdu.Flags, body pdu.Body) {
	b.hear("e0", model.MAC{}, pdu.NewLSP(pdu.Level2, header, flags, pdu.Join(body.Items()), nil).Encode(header.Lifetime))
}
