// Package e2e tests the segue program from outside: real routers in the namespaces of internal/lab.
package e2e

import (
	"fmt"
	"os"
	"testing"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
)

func TestMain(m *testing.M) { os.Exit(labtest.Main(m)) }

// network adds this package's own steps to those that all share.
type network struct{ *labtest.Network }

// newNetwork takes pairs of link ends, each NODE:DEVICE.
func newNetwork(t *testing.T, ends ...string) *network {
	t.Helper()
	return &network{labtest.New(t, ends...)}
}

func fetch[T any](n *network, r *lab.Router, path string) T {
	n.T.Helper()
	return labtest.Fetch[T](n.Network, r, path)
}

// twoSubnets is the start of a configuration for newTwoHosts. More interfaces or other sections may follow it.
const twoSubnets = `
interfaces:
  - {name: e1, device: "af_packet:e1", mac: "02:00:00:00:01:01", addresses: [10.1.0.1/24, "2001:db8:1::1/64"]}
  - {name: e2, device: "af_packet:e2", mac: "02:00:00:00:01:02", addresses: [10.2.0.1/24, "2001:db8:2::1/64"]}
`

// newTwoHosts builds h1 – r – h2, with r's devices e1 and e2. The router is not started.
func newTwoHosts(t *testing.T) (n *network, h1, h2 *lab.Node) {
	t.Helper()
	n = newNetwork(t, "h1:eth0", "r:e1", "h2:eth0", "r:e2")
	return n, n.Host("h1", onSubnet(1)...), n.Host("h2", onSubnet(2)...)
}

// onSubnet returns the settings of host 2 on a numbered subnet whose router is host 1.
func onSubnet(number int) []string {
	return []string{fmt.Sprintf("10.%d.0.2/24", number), fmt.Sprintf("via 10.%d.0.1", number),
		fmt.Sprintf("2001:db8:%d::2/64", number), fmt.Sprintf("via 2001:db8:%d::1", number)}
}
