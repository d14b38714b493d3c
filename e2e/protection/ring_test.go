// Package protection tests BFD, repairs, algorithms and draining from outside, on real routers in namespaces.
package protection

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"segue/internal/lab"
	"segue/internal/routing/sessions"
	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
	"segue/routing"
)

func TestMain(m *testing.M) { os.Exit(labtest.Main(m)) }

// patientBFD does not fail on a busy machine.
const patientBFD = "{interval_ms: 200, multiplier: 5}"

// ring is four routers. The way from pe1 to pe2 without their own link needs a's End.X SID, as a would send back.
//
//	h1 ── pe1 ──10── pe2 ── h2
//	       │10        │10
//	       a ───100── b
type ring struct {
	*labtest.Network
	igp            string
	pe1, pe2, a, b *lab.Router
	h1, h2         *lab.Node
	direct, far    *labtest.Cable
}

// igp is how a protocol spells the ring. A section takes the router's number and name, its locators,
// further lines, and its links.
type igp struct{ name, section, link string }

var igps = []igp{
	{"ospf", `
ospf:
  router_id: 10.0.0.%d
  hostname: %s
  locators: [%s]
  ti_lfa: node
  %s
  areas:
    - id: 0.0.0.0
      interfaces:
        - {name: lo}
%s`, "        - {name: to-%s, network: point-to-point, cost: %d, hello_interval: 1, dead_interval: 120, retransmit_interval: 1, bfd: %s}\n"},
	{"isis", `
isis:
  net: 49.0001.0000.0000.%04d.00
  hostname: %s
  locators: [%s]
  ti_lfa: node
  %s
  interfaces:
    - {name: lo}
%s`, "    - {name: to-%s, network: point-to-point, metric: %d, hello_interval: 1, hello_multiplier: 120, retransmit_interval: 1, bfd: %s}\n"},
}

// underEachIGP runs a test on a ring of each, side by side.
func underEachIGP(t *testing.T, o ringOptions, test func(*testing.T, *ring)) {
	for _, protocol := range igps {
		t.Run(protocol.name, func(t *testing.T) {
			t.Parallel()
			test(t, newRing(t, protocol, o))
		})
	}
}

type ringOptions struct {
	farCost, directCost int
	fast                bool              // each router has a locator of algorithm 128, and the VPN uses it
	more                string            // further lines of the section
	extra               map[string]string // further sections, by router
}

var ringNumbers = map[string]int{"pe1": 1, "pe2": 2, "a": 3, "b": 4}

func (o ringOptions) config(protocol igp, name string, neighbors ...string) string {
	number, locators, vpnLocator := ringNumbers[name], "main", "main"
	var text, links strings.Builder
	fmt.Fprintf(&text, "srv6: {source: \"fc00:0:%[1]d::1\"}\nlocators:\n"+
		"  - {name: main, prefix: \"fc00:0:%[1]d::/48\", block_bits: 32, function_bits: 16}\n", number)
	if o.fast {
		fmt.Fprintf(&text, "  - {name: fast, prefix: \"fc00:80:%d::/48\", block_bits: 32, function_bits: 16, algorithm: 128}\n", number)
		locators, vpnLocator = "main, fast", "fast"
	}
	fmt.Fprintf(&text, "interfaces:\n  - {name: lo, device: loopback, addresses: [\"2001:db8:ff::%d/128\"]}\n", number)
	for _, neighbor := range neighbors {
		cost, delay := 10, 100
		switch min(name, neighbor) + max(name, neighbor) {
		case "ab":
			cost = cmp.Or(o.farCost, 100)
		case "pe1pe2":
			cost, delay = cmp.Or(o.directCost, 10), 5000
		}
		fmt.Fprintf(&text, "  - {name: to-%[1]s, device: \"af_packet:%[1]s\", mtu: 1600, te: {delay_us: %d}}\n", neighbor, delay)
		fmt.Fprintf(&links, protocol.link, neighbor, cost, patientBFD)
	}
	if number <= 2 {
		fmt.Fprintf(&text, `  - {name: cust, device: "af_packet:cust", vrf: red, external: true, addresses: [10.%[1]d.0.1/24]}
vrfs: [{name: red, rd: "10.0.0.%[1]d:1", route_targets: ["65000:1"], locator: %[3]s}]
bgp:
  as: 65000
  router_id: 10.0.0.%[1]d
  peers: [{address: "2001:db8:ff::%[2]d", as: 65000, source: "2001:db8:ff::%[1]d", families: [vpnv4]}]
`, number, 3-number, vpnLocator)
	}
	fmt.Fprintf(&text, "%s"+protocol.section, o.extra[name], number, name, locators, o.more, &links)
	return text.String()
}

func newRing(t testing.TB, protocol igp, o ringOptions) *ring {
	r := &ring{igp: protocol.name, Network: labtest.New(t, "h1:eth0", "pe1:cust", "h2:eth0", "pe2:cust", "pe1:a", "a:pe1", "pe2:b", "b:pe2")}
	r.direct, r.far = r.Cable("pe1:pe2", "pe2:pe1"), r.Cable("a:b", "b:a")
	r.h1, r.h2 = r.Host("h1", "10.1.0.2/24", "via 10.1.0.1"), r.Host("h2", "10.2.0.2/24", "via 10.2.0.1")
	r.a, r.b = r.RunRouter("a", o.config(protocol, "a", "pe1", "b")), r.RunRouter("b", o.config(protocol, "b", "a", "pe2"))
	r.pe1, r.pe2 = r.RunRouter("pe1", o.config(protocol, "pe1", "pe2", "a")), r.RunRouter("pe2", o.config(protocol, "pe2", "pe1", "b"))
	for _, router := range r.routers() {
		awaitSessions(r.Network, router, 2)
	}
	r.AwaitPing(r.h1, "10.2.0.2")
	return r
}

func (r *ring) routers() []*lab.Router { return []*lab.Router{r.pe1, r.pe2, r.a, r.b} }

func sessionsOf(n *labtest.Network, router *lab.Router) []sessions.Session {
	n.T.Helper()
	return labtest.Fetch[api.Page[sessions.Session]](n, router, "/v1/state/bfd?limit=1000").Items
}

// awaitSessions waits until exactly so many are Up, and returns them.
func awaitSessions(n *labtest.Network, router *lab.Router, want int) (up []sessions.Session) {
	n.T.Helper()
	n.Await(func() error {
		all := sessionsOf(n, router)
		if up = slices.DeleteFunc(slices.Clone(all), func(s sessions.Session) bool { return s.State != "Up" }); len(up) != want {
			return fmt.Errorf("%s has %d sessions Up, want %d: %+v", router.Name, len(up), want, all[:min(len(all), 10)])
		}
		return nil
	})
	return up
}

// awaitExits waits until a router's route to an address leaves by these interfaces.
func (r *ring) awaitExits(router *lab.Router, address string, want ...string) {
	r.T.Helper()
	r.Await(func() error {
		var got []string
		route := labtest.Fetch[routing.RouteState](r.Network, router, "/v1/state/fib/default/"+address)
		for _, hop := range route.Via {
			got = append(got, hop.Interface)
		}
		if slices.Sort(got); !slices.Equal(got, want) {
			return fmt.Errorf("%s has for %s the route %+v, want it by %v", router.Name, address, route, want)
		}
		return nil
	})
}

// awaitRepairs waits until the edges protect the way to each other.
func (r *ring) awaitRepairs() {
	r.T.Helper()
	r.AwaitShown(r.pe1, "show protection", `fc00:0:2::/48 .*to-pe2 .*to-a .*fc00:0:3:e`)
	r.AwaitShown(r.pe2, "show protection", `fc00:0:1::/48 .*to-pe1 .*to-b .*fc00:0:4:e`)
}

// freeze stops controllers, until the function that it returns is called.
func freeze(n *labtest.Network, routers ...*lab.Router) (resume func()) {
	resume = func() {
		for _, router := range routers {
			_ = syscall.Kill(router.PID(), syscall.SIGCONT)
		}
	}
	n.T.Cleanup(resume)
	for _, router := range routers {
		n.Must(syscall.Kill(router.PID(), syscall.SIGSTOP))
	}
	return resume
}
