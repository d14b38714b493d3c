package bgp

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/internal/formats/prefixlist"
	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/testenv"
	"segue/routing"
	"segue/routing/bgp"
	"segue/routing/ospf"
)

// BenchmarkFullTable has a peer send the Internet's table and withdraw it, beside a flow and an OSPF neighbor.
// The times to load are of its IPv4 part, which BIRD is sent first.
//
//	sudo go test ./e2e/bgp -run '^$' -bench FullTable -benchtime 1x -timeout 30m
func BenchmarkFullTable(b *testing.B) {
	b.Run("sorted", func(b *testing.B) { benchmarkFullTable(b, false) })
	b.Run("shuffled", func(b *testing.B) { benchmarkFullTable(b, true) })
}

func benchmarkFullTable(b *testing.B, shuffled bool) {
	for b.Loop() {
		bird, birdPeak := loadTableIntoBIRD(b, shuffled)
		m := loadTable(b, 1, shuffled)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(float64(m.prefixes), "prefixes")
		b.ReportMetric(bird.Seconds(), "BIRD-IPv4-s")
		b.ReportMetric(birdPeak, "BIRD-peak-MiB")
		b.ReportMetric(m.load.Seconds(), "IPv4-s-to-FIB")
		b.ReportMetric(m.load.Seconds()/bird.Seconds(), "times-BIRD")
		b.ReportMetric(m.loadCPU.Seconds(), "IPv4-CPU-s")
		b.ReportMetric(m.controller, "IPv4-controller-peak-MiB")
		b.ReportMetric(m.forwarder, "IPv4-forwarder-peak-MiB")
		b.ReportMetric(m.withdrawal.Seconds(), "s-to-withdraw")
		b.ReportMetric(m.peak, "all-peak-MiB")
		b.ReportMetric(m.tables, "tables-MiB")
		b.ReportMetric(m.tablesLeft, "tables-left-MiB")
		b.ReportMetric(float64(m.sent), "datagrams-none-lost")
	}
}

func TestAPartOfTheFullTable(t *testing.T) {
	t.Parallel()
	t.Logf("%+v", loadTable(t, 100, true))
}

type tableMeasurement struct {
	prefixes                                  int
	load, withdrawal, loadCPU                 time.Duration
	controller, forwarder, tables, tablesLeft float64 // in MiB; the tables' are above those without the routes
	peak                                      float64
	sent                                      int64
}

const tableConfig = `
interfaces:
  - {name: lan, device: "af_packet:lan", addresses: ["2001:db8:1::1/64"]}
  - {name: core0, device: "af_packet:core0"}
  - {name: transit, device: "af_packet:transit", addresses: [192.168.0.1/24, "2001:db8:c::1/64"]}
ospf:
  router_id: 10.0.0.1
  areas: [{id: 0, interfaces: [{name: lan, passive: true}, {name: core0, network: point-to-point, hello_interval: 1, dead_interval: 4, retransmit_interval: 1}]}]
bgp:
  as: 65000
  router_id: 10.0.0.1
  peers: [{address: 192.168.0.2, as: 65002, passive: true}, {address: "2001:db8:c::2", as: 65002, passive: true}]
`

const neighborConfig = `log stderr all; router id 10.0.0.2;
protocol device {}
protocol kernel { ipv6 { export all; }; }
protocol ospf v3 { area 0 { interface "core0" { type ptp; hello 1; dead 4; retransmit 2; }; interface "lan" { stub; }; }; }
`

// feed is the messages that announce a table, and those that withdraw it.
type feed struct{ announcements, withdrawals []byte }

// newFeed gives each run of 6 prefixes an AS path of its own, of 3 to 7 ASes, and up to 4 communities.
func newFeed(from peer, table []netip.Prefix) (f feed) {
	random := rand.New(rand.NewPCG(1, 2))
	for rest := table; len(rest) > 0; {
		r := routes{prefixes: rest[:min(len(rest), 6)], nextHop: from.address, path: []uint32{from.as}}
		for range 2 + random.IntN(5) {
			r.path = append(r.path, 1+random.Uint32N(20_000))
		}
		for range random.IntN(5) {
			r.communities = append(r.communities, r.path[1]<<16|random.Uint32N(1000))
		}
		f.announcements, rest = append(f.announcements, r.announce()...), rest[len(r.prefixes):]
	}
	for run := range slices.Chunk(table, 200) {
		f.withdrawals = append(f.withdrawals, routes{prefixes: run}.withdraw()...)
	}
	return f
}

// readTable returns one in so many prefixes, IPv4 and IPv6 apart.
func readTable(n *labtest.Network, oneIn int, shuffled bool) (tables [2][]netip.Prefix) {
	all, err := prefixlist.Read(testenv.Shared(n.T, "data/internet-prefixes.txt.gz"))
	n.Must(err)
	for run := range slices.Chunk(all, oneIn) {
		f := run[0].Addr().BitLen() / 128
		tables[f] = append(tables[f], run[0])
	}
	for f := range tables {
		slices.SortFunc(tables[f], netip.Prefix.Compare)
		table := slices.Compact(tables[f])
		if tables[f] = table; shuffled {
			rand.New(rand.NewPCG(3, 4)).Shuffle(len(table), func(i, j int) { table[i], table[j] = table[j], table[i] })
		}
	}
	return tables
}

func (r router) fibSize() (prefixes int) {
	for _, vrf := range get[routing.Occupancy](r, "tables").VRFs {
		prefixes += vrf.IPv4Prefixes + vrf.IPv6Prefixes
	}
	return prefixes
}

// awaitFIBSize waits for as long as the size keeps changing.
func (r router) awaitFIBSize(want int) {
	r.T.Helper()
	for last := r.fibSize(); last != want; {
		r.Await(func() error {
			time.Sleep(20 * time.Millisecond)
			before := last
			if last = r.fibSize(); last == before {
				return fmt.Errorf("the FIB stays at %d prefixes, want %d; BGP has %+v", last, want, get[bgp.Status](r, "bgp"))
			}
			return nil
		})
	}
}

func peakMiB(pids ...int) (sum float64) {
	for _, pid := range pids {
		kibibytes, _ := statusOf(pid, "VmHWM")
		sum += float64(kibibytes) / 1024
	}
	return sum
}

// cpuTime sums what processes have used, which a busy machine stretches less than the time on the clock.
func (r router) cpuTime(pids []int) time.Duration {
	used, err := lab.CPUTime(pids)
	r.Must(err)
	return used
}

// loadTable fails if the flow from h1 to h2 loses a datagram, OSPF's neighbor changes its state, or the tables' memory does not come back.
//
//	h1 ── r ── neighbor ── h2
//	      └─── far
func loadTable(t testing.TB, oneIn int, shuffled bool) (m tableMeasurement) {
	n := labtest.New(t, "h1:eth0", "r:lan", "r:core0", "neighbor:core0", "neighbor:lan", "h2:eth0", "r:transit", "far:eth0")
	tables := readTable(n, oneIn, shuffled)
	peers := []peer{external(2), {node: "far", address: "2001:db8:c::2", router: "2001:db8:c::1", as: 65002, families: []family{ipv6}}}
	feeds := []feed{newFeed(peers[0], tables[0]), newFeed(peers[1], tables[1])}
	m.prefixes = len(tables[0]) + len(tables[1])

	h1, h2 := n.Host("h1", "2001:db8:1::2/64", "via 2001:db8:1::1"), n.Host("h2", "2001:db8:2::2/64", "via 2001:db8:2::1")
	n.Host("far", "192.168.0.2/24", "2001:db8:c::2/64")
	neighbor := n.Node("neighbor")
	n.Must(errors.Join(neighbor.Sysctl("ipv6/conf/all/forwarding=1"), neighbor.Configure("core0"), neighbor.Configure("lan", "2001:db8:2::1/64")))
	n.RunBIRD("neighbor", neighborConfig)
	r := start(n, "r", tableConfig)
	sessions := []*session{peers[0].connect(n), peers[1].connect(n)}
	n.AwaitPing(h1, "2001:db8:2::2")
	used := func() float64 { return float64(get[routing.Occupancy](r, "tables").UsedBytes) / (1 << 20) }
	flow, changes, empty, base := n.Flow(h1, h2, "2001:db8:2::2"), get[ospf.Status](r, "ospf").Counters.NeighborChanges, r.fibSize(), used()

	processes := []int{r.segue.PID()}
	began, idle := time.Now(), r.cpuTime(processes)
	sessions[0].send(feeds[0].announcements)
	sessions[0].sendEndOfRIB()
	r.awaitFIBSize(empty + len(tables[0]))
	m.load, m.loadCPU = time.Since(began), r.cpuTime(processes)-idle
	m.controller, m.forwarder = peakMiB(r.segue.PID()), peakMiB(r.segue.ForwarderPID())
	sessions[1].send(feeds[1].announcements)
	sessions[1].sendEndOfRIB()
	r.awaitFIBSize(empty + m.prefixes)
	m.tables = used() - base
	for f, table := range tables {
		last := slices.MaxFunc(table, netip.Prefix.Compare)
		if route := get[routing.RouteState](r, "fib/default/"+last.Addr().String()); route.Prefix != last || len(route.Via) != 1 || route.Via[0].Address.String() != peers[f].address {
			t.Errorf("%v has the route %+v", last, route)
		}
	}

	began = time.Now()
	for f, s := range sessions {
		s.send(feeds[f].withdrawals)
	}
	r.awaitFIBSize(empty)
	m.withdrawal, m.peak = time.Since(began), peakMiB(r.segue.PID(), r.segue.ForwarderPID())
	n.Await(func() error {
		if m.tablesLeft = used() - base; m.tablesLeft > m.tables/20 {
			return fmt.Errorf("the tables keep %.2f of the %.2f MiB that they took", m.tablesLeft, m.tables)
		}
		return nil
	})
	var err error
	m.sent, err = flow.Stop()
	n.Must(errors.Join(err, sessions[0].ended(), sessions[1].ended()))
	if now := get[ospf.Status](r, "ospf").Counters.NeighborChanges; now != changes {
		t.Errorf("OSPF's neighbor changed its state %d times", now-changes)
	}
	return m
}

const importerConfig = `log stderr all; router id 10.0.0.1;
protocol device {}
protocol bgp far { local as 65000; neighbor 192.168.0.2 as 65002; passive on; ipv4 { import all; export none; }; }
`

// awaitQuickly looks often, as it ends a measurement.
func awaitQuickly(n *labtest.Network, done func() bool) {
	n.T.Helper()
	for deadline := time.Now().Add(5 * labtest.Patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			n.T.Fatal("the routes have not all arrived")
		}
	}
}

// loadTableIntoBIRD returns how long BIRD takes to import the IPv4 table, which it writes to no FIB, and its peak MiB.
func loadTableIntoBIRD(b *testing.B, shuffled bool) (time.Duration, float64) {
	n := labtest.New(b, "bird:transit", "far:eth0")
	table := readTable(n, 1, shuffled)[0]
	feed := newFeed(external(2), table)
	n.Host("far", "192.168.0.2/24")
	n.Must(n.Node("bird").Configure("transit", "192.168.0.1/24"))
	bird := n.RunBIRD("bird", importerConfig)
	defer func() { _ = bird.Kill() }()
	s := external(2).connect(n)
	began := time.Now()
	s.send(feed.announcements)
	awaitQuickly(n, func() bool {
		answer, _ := bird.Ask("show protocols all far")
		return strings.Contains(answer, fmt.Sprintf(" %d imported", len(table)))
	})
	return time.Since(began), peakMiB(bird.Pid)
}
