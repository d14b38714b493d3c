// Package isis tests IS-IS from outside, on real routers in namespaces, and beside other routers.
package isis

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"segue/internal/lab"
	"segue/internal/routing/isis"
	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
)

func TestMain(m *testing.M) { os.Exit(labtest.Main(m)) }

// timers outlast a busy machine's pauses, and a controller's restart.
const timers = "hello_interval: 1, hello_multiplier: 30, retransmit_interval: 1, csnp_interval: 1"

// router has a loopback and a locator. Its isis section is open at the end.
func router(number, area int, interfaces string) string {
	return fmt.Sprintf(`
srv6: {source: "fc00:0:%[1]d::1"}
locators: [{name: main, prefix: "fc00:0:%[1]d::/48"}]
interfaces:
  - {name: lo, device: loopback, addresses: ["2001:db8:ff::%[1]d/128", 10.255.0.%[1]d/32]}
%[3]s
isis:
  net: 49.%04[2]d.0000.0000.%04[1]d.00
  hostname: r%[1]d
  locators: [main]
`, number, area, interfaces)
}

// edge is a router with a customer, whose VPN it shares with a peer.
func edge(number, area, peer int, interfaces string) string {
	return router(number, area, fmt.Sprintf(`%[3]s
  - {name: cust, device: "af_packet:cust", vrf: red, external: true, addresses: [10.%[1]d.0.1/24]}
vrfs: [{name: red, rd: "10.0.0.%[1]d:1", route_targets: ["65000:1"], locator: main}]
bgp:
  as: 65000
  router_id: 10.0.0.%[1]d
  peers: [{address: "2001:db8:ff::%[2]d", as: 65000, source: "2001:db8:ff::%[1]d", families: [vpnv4]}]`, number, peer, interfaces))
}

// ports has an interface of each name on the device of that name.
func ports(names ...string) (text string) {
	for _, name := range names {
		text += fmt.Sprintf("  - {name: %[1]s, device: \"af_packet:%[1]s\", mtu: 1600}\n", name)
	}
	return text
}

func pointToPoint(names ...string) string {
	text := "  interfaces:\n    - {name: lo}\n"
	for _, name := range names {
		text += fmt.Sprintf("    - {name: %s, network: point-to-point, %s}\n", name, timers)
	}
	return text
}

// customers gives the routers r1 and r2 a host each.
func customers(n *labtest.Network) (h1, h2 *lab.Node) {
	n.Must(n.Connect("h1:eth0", "r1:cust"))
	n.Must(n.Connect("h2:eth0", "r2:cust"))
	return n.Host("h1", "10.1.0.2/24", "via 10.1.0.1"), n.Host("h2", "10.2.0.2/24", "via 10.2.0.1")
}

// awaitSource waits until the route that a router forwards to an address by is of a protocol.
func awaitSource(n *labtest.Network, r *lab.Router, address, source string) {
	n.T.Helper()
	n.Await(func() error {
		route, err := r.Request(n.Deadline(), "GET", "/v1/state/fib/default/"+address, "")
		if err != nil || !strings.Contains(string(route), `"source":"`+source+`"`) {
			return fmt.Errorf("%s has for %s the route %s (%w), want one of %s", r.Name, address, route, err, source)
		}
		return nil
	})
}

// awaitUp waits until exactly so many neighbors are Up, and returns them.
func awaitUp(n *labtest.Network, r *lab.Router, want int) (up []isis.NeighborView) {
	n.T.Helper()
	n.Await(func() error {
		all := labtest.Fetch[api.Page[isis.NeighborView]](n, r, "/v1/state/isis/neighbors").Items
		if up = slices.DeleteFunc(slices.Clone(all), func(v isis.NeighborView) bool { return v.State != "Up" }); len(up) != want {
			return fmt.Errorf("%s has the neighbors %+v, want %d Up", r.Name, all, want)
		}
		return nil
	})
	return up
}

func statusOf(n *labtest.Network, r *lab.Router) isis.Status {
	n.T.Helper()
	return labtest.Fetch[isis.Status](n, r, "/v1/state/isis")
}
