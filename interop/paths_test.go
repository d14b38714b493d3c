//go:build interop

package interop

import (
	"context"
	"maps"
	"slices"
	"testing"

	"segue/internal/lab"
)

var transits = []struct {
	name    string
	transit transit
}{
	{"End", byEndpoint(end, core)},
	{"End.X", byEndpoint(endX, bypass)},
	{"PSP", byPSP},
	{"uN", byMicroSID(uN, core)},
	{"uA", byMicroSID(uA, bypass)},
	{"two containers", byTwoContainers},
	{"End.B6.Encaps", byBinding},
}

type service struct {
	name     string
	function function
	families []family
}

// The first service of each list ends the paths that test a transit.
var (
	layer2Services = []service{{"End.DX2", endDX2, families}}
	layer3Services = []service{
		{"End.DT46", endDT46, families},
		{"End.DT4", endDT4, []family{ipv4}},
		{"End.DT6", endDT6, []family{ipv6}},
		{"End.DX4", endDX4, []family{ipv4}},
		{"End.DX6", endDX6, []family{ipv6}},
	}
)

func (n *network) testPaths(t *testing.T) {
	for _, h := range []headend{encaps, encapsRed, encapsL2, encapsL2Red} {
		services := layer3Services
		if h.isLayer2 {
			services = layer2Services
		}
		for _, s := range services {
			t.Run(h.name+" into "+s.name, func(t *testing.T) {
				n.testPath(t, setup{headend: h, transit: direct, service: s.function}, s.families)
			})
		}
		for _, by := range transits {
			t.Run(h.name+" into "+by.name, func(t *testing.T) {
				n.testPath(t, setup{headend: h, transit: by.transit, service: services[0].function}, families)
			})
		}
	}
}

// testPath sends a ping and TCP into each headend in turn. Their answers take the other one's path.
func (n *network) testPath(t *testing.T, s setup, families []family) {
	ctx := n.begin(t, s)
	counters := n.counters(ctx, t)
	for _, head := range sides {
		t.Run("from "+head.String(), func(t *testing.T) {
			for _, f := range families {
				from, to, address := n.ends(s, head, f)
				taps := n.tapLinks(t)
				_, err := from.Ping(ctx, address, lab.Probe{Timeout: pingTimeout})
				must(t, err)
				taps.expect(ctx, t, s, head)
				_, err = from.Transfer(ctx, to, address, transferSize)
				must(t, err)
			}
			before := counters
			counters = n.counters(ctx, t)
			checkCounters(t, before, counters, s.path(head), uint64(len(families))*transferSize)
		})
	}
}

// ends returns the node whose packets enter a headend, and the node and address at which they arrive.
func (n *network) ends(s setup, head side, f family) (from, to *lab.Node, address string) {
	tail := head.other()
	if s.headend.isLayer2 {
		return n.Node(head.stationName()), n.Node(tail.stationName()), lan.address(f, int(tail))
	}
	return n.Node(head.hostName()), n.Node(tail.hostName()), subnet(tail).address(f, customer)
}

func (n *network) counters(ctx context.Context, t *testing.T) map[string]uint64 {
	t.Helper()
	all := map[string]uint64{}
	for _, s := range sides {
		counters, err := n.router(s).counters(ctx)
		must(t, err)
		if len(counters) != len(linuxActions()) {
			t.Fatalf("%s has counters for %d SIDs, want %d: %v", s, len(counters), len(linuxActions()), counters)
		}
		maps.Copy(all, counters)
	}
	return all
}

// checkCounters wants the data on each SID of the path, and on no other. The acknowledgements are far fewer bytes.
func checkCounters(t *testing.T, before, after map[string]uint64, p path, sent uint64) {
	t.Helper()
	for sid := range after {
		grown, onPath := after[sid]-before[sid], slices.Contains(p.passes(), sid)
		if grown >= sent != onPath {
			t.Errorf("%s counted %d bytes while %d were sent; on the path: %t", sid, grown, sent, onPath)
		}
	}
}
