package bgp

import (
	"testing"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
)

const dualHomedConfig = `
interfaces:
  - {name: in, device: "af_packet:e0", addresses: [10.1.0.1/24]}
  - {name: main, device: "af_packet:e1", addresses: [10.2.0.1/24]}
  - {name: spare, device: "af_packet:e2", addresses: [192.168.0.1/24]}
routes:
  - {prefix: 10.8.0.0/24, via: [{interface: main, address: 10.2.0.2}]}
  - {prefix: 10.9.0.0/24, via: [{interface: main, address: 10.2.0.2}]}
  - {prefix: 10.9.0.0/16, via: [{interface: spare, address: 192.168.0.2}]}
bgp:
  as: 65000
  router_id: 10.0.0.1
  peers: [{address: 192.168.0.2, as: 65002, passive: true}]
`

func TestAStaticRouteOverADeadLinkYields(t *testing.T) {
	t.Parallel()
	const byBGP, covered = "10.8.0.9", "10.9.0.9"
	n := labtest.New(t, "r:e0", "user:eth0", "r:e1", "near:eth0", "r:e2", "far:eth0")
	user := n.Host("user", "10.1.0.2/24", "via 10.1.0.1")
	near := n.Host("near", "10.2.0.2/24", byBGP+"/32", covered+"/32", "via 10.2.0.1")
	far := n.Host("far", "192.168.0.2/24", byBGP+"/32", covered+"/32", "via 192.168.0.1")
	r := start(n, "r", dualHomedConfig)
	session := external(2).connect(n)
	session.send(session.peer.own("10.8.0.0/24").announce())
	r.shows("routes", `10.8.0.0/24 +ebgp +no`)

	arriveAt := func(node *lab.Node) {
		t.Helper()
		for _, address := range []string{byBGP, covered} {
			n.AwaitPing(user, address) // the route yields a moment after the link fails
			flow := n.Flow(user, node, address)
			_, _ = flow.Stop() // the first datagrams may have taken the old route
		}
	}
	arriveAt(near)
	n.Must(near.SetUp("eth0", false))
	arriveAt(far)
	r.shows("routes", `10.8.0.0/24 +static +no`, `10.8.0.0/24 +ebgp +yes`, `10.9.0.0/24 +static +no`)
	n.Must(near.SetUp("eth0", true))
	n.Host("near", "via 10.2.0.1")
	arriveAt(near)
}
