package bgp

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"segue/internal/testkit/labtest"
	"segue/routing/bgp"
)

// BenchmarkReflection has one client send 100,000 VPN routes, and waits until 50 others have them all.
//
//	sudo go test ./e2e/bgp -run '^$' -bench Reflection -benchtime 1x
func BenchmarkReflection(b *testing.B) {
	for b.Loop() {
		bird, own := reflectRoutes(b, true, 50, 100_000), reflectRoutes(b, false, 50, 100_000)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(bird.Seconds(), "BIRD-s")
		b.ReportMetric(own.Seconds(), "s")
		b.ReportMetric(own.Seconds()/bird.Seconds(), "times-BIRD")
	}
}

func TestManyClientsGetEveryRoute(t *testing.T) {
	t.Parallel()
	t.Log(reflectRoutes(t, false, 10, 20_000))
}

// countReachable counts the routes of an UPDATE's MP_REACH_NLRI.
func countReachable(whole []byte) (count int64) {
	for list := whole[headerSize+4:]; len(list) > 0; {
		start, size := 3, int(list[2])
		if list[0]&0x10 != 0 {
			start, size = 4, int(be.Uint16(list[2:]))
		}
		if value := list[start : start+size]; list[1] == codeReach {
			for routes := value[5+int(value[3]):]; len(routes) > 0; count++ {
				routes = routes[1+(int(routes[0])+7)/8:]
			}
		}
		list = list[start+size:]
	}
	return count
}

// vpnFeed has 100 routes for each distinguisher and SID, and a set of attributes for every 10.
func vpnFeed(count int) (feed []byte) {
	all := make([]netip.Prefix, count)
	for i := range all {
		all[i] = netip.PrefixFrom(netip.AddrFrom4([4]byte{10, byte(i / 100 % 7), byte(i % 100), 0}), 24)
	}
	n := 0
	for run := range slices.Chunk(all, 10) {
		r := routes{prefixes: run, nextHop: "2001:db8:c::2", preference: 100, path: []uint32{uint32(100_000 + n)}, rd: uint32(1 + n/10), label: implicitNull}
		r.prefixSID = service(fmt.Sprintf("2001:db8:c:0:%x::", r.rd), structure{48, 16, 16})
		feed, n = append(feed, r.announce()...), n+1
	}
	return feed
}

func reflectRoutes(t testing.TB, byBIRD bool, clients, count int) time.Duration {
	n := labtest.New(t, "rr:core0", "far:eth0")
	config := `
interfaces: [{name: core0, device: "af_packet:core0", addresses: ["2001:db8:c::1/64"]}]
bgp:
  as: 65000
  router_id: 10.0.0.1
  groups: [{name: clients, as: 65000, passive: true, reflector_client: true, families: [vpnv4]}]
  peers:
`
	birdConfig := `log stderr all; router id 10.0.0.1; vpn4 table routes4;
protocol device {}
protocol direct { ipv6; }
template bgp clients { local as 65000; passive on; rr client;
  vpn4 mpls { table routes4; igp table master6; extended next hop on; import all; export all; }; }
`
	peers, received := make([]peer, 1+clients), make([]atomic.Int64, 1+clients)
	for i := range peers {
		peers[i] = peer{node: "far", address: fmt.Sprintf("2001:db8:c::%x", 2+i), router: "2001:db8:c::1", as: internalAS, families: []family{vpnv4}}
		peers[i].onUpdate = func(whole []byte) { received[i].Add(countReachable(whole)) }
		n.Host("far", peers[i].address+"/64")
		config += fmt.Sprintf("    - {address: %q, group: clients}\n", peers[i].address)
		birdConfig += fmt.Sprintf("protocol bgp from clients { neighbor %s as 65000; }\n", peers[i].address)
	}
	if byBIRD {
		n.Must(n.Node("rr").Configure("core0", "2001:db8:c::1/64"))
		bird := n.RunBIRD("rr", birdConfig)
		defer func() { _ = bird.Kill() }()
	} else {
		start(n, "rr", config)
	}
	var sessions []*session
	for _, p := range peers {
		sessions = append(sessions, p.connect(n))
	}
	feed := vpnFeed(count)
	began := time.Now()
	sessions[0].send(feed)
	awaitQuickly(n, func() bool {
		for i := 1; i < len(peers); i++ {
			if n.Must(sessions[i].ended()); received[i].Load() < int64(count) {
				return false
			}
		}
		return true
	})
	took := time.Since(began)
	for i := range peers {
		if got, want := received[i].Load(), int64(min(i, 1)*count); got != want {
			t.Errorf("client %d has been sent %d routes, want %d", i, got, want)
		}
	}
	return took
}

// BenchmarkManyVRFs brings 1,000 VRFs up between two routers, with a session in each.
//
//	sudo go test ./e2e/bgp -run '^$' -bench ManyVRFs -benchtime 1x -timeout 30m
func BenchmarkManyVRFs(b *testing.B) {
	for b.Loop() {
		took, peak := bringVRFsUp(b, 1000)
		b.ReportMetric(0, "ns/op")
		b.ReportMetric(took.Seconds(), "s-from-start-to-routes")
		b.ReportMetric(peak, "controller-peak-MiB")
	}
}

func TestManyVRFsShareOneProcess(t *testing.T) {
	t.Parallel()
	t.Log(bringVRFsUp(t, 20))
}

func bringVRFsUp(t testing.TB, count int) (took time.Duration, peak float64) {
	n := labtest.New(t, "r1:e0", "r2:e0")
	config := func(own int) string {
		var vrfs, interfaces, routes, peers strings.Builder
		for i := 1; i <= count; i++ {
			fmt.Fprintf(&vrfs, "  - {name: v%d}\n", i)
			fmt.Fprintf(&interfaces, "  - {name: c%d, parent: e0, vlan: %[1]d, vrf: v%[1]d, addresses: [192.168.0.%d/30]}\n", i, own)
			fmt.Fprintf(&routes, "  - {vrf: v%d, prefix: 1%d.%d.%d.0/24, blackhole: true}\n", i, own, i>>8, i&255)
			fmt.Fprintf(&peers, "    - {vrf: v%d, address: 192.168.0.%d, as: 6500%[2]d}\n", i, 3-own)
		}
		return fmt.Sprintf("vrfs:\n%sinterfaces:\n  - {name: e0, device: \"af_packet:e0\"}\n%sroutes:\n%sbgp:\n  as: 6500%d\n  router_id: 10.0.0.%[4]d\n  peers:\n%s",
			&vrfs, &interfaces, &routes, own, &peers)
	}
	start(n, "r2", config(2))
	began := time.Now()
	r := start(n, "r1", config(1))
	awaitQuickly(n, func() bool {
		status := get[bgp.Status](r, "bgp")
		return status.Established == count && status.Installed == 2*count
	})
	took = time.Since(began)
	for _, i := range []int{1, count} {
		r.awaitFIB(fmt.Sprint("v", i), "12.0.0.0/8", fmt.Sprintf("12.%d.%d.0/24", i>>8, i&255))
	}
	if helpers := r.helpers(); len(helpers) > 0 {
		t.Errorf("the controller has started the processes %v", helpers)
	}
	return took, peakMiB(r.segue.PID())
}
