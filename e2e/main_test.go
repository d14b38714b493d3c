// Package e2e tests the segue program from outside: real routers in the namespaces of internal/lab.
package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"segue/internal/drop"
	"segue/internal/lab"
	"segue/internal/live"
	"segue/internal/testenv"
)

// patience bounds each wait. It is far above what a step takes, so that a busy machine fails no test.
const patience = time.Minute

// segue is the path of the program under test.
var segue string

func TestMain(m *testing.M) { os.Exit(buildAndRun(m)) }

func buildAndRun(m *testing.M) int {
	dir, err := os.MkdirTemp("", "segue-e2e-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer os.RemoveAll(dir)
	_ = os.Chmod(dir, 0o755) // some tests run it without root
	segue = filepath.Join(dir, "segue")
	build := exec.Command("go", "build", "-o", segue, "segue/app/segue")
	build.Env = append(os.Environ(), "CGO_CFLAGS_ALLOW=-include|rte_config.h")
	if output, err := build.CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "build segue: %v\n%s", err, output)
		return 1
	}
	return m.Run()
}

// network is a lab whose methods fail the test.
type network struct {
	*lab.Lab
	t *testing.T
}

// newNetwork takes pairs of link ends, each NODE:DEVICE.
func newNetwork(t *testing.T, ends ...string) *network {
	t.Helper()
	testenv.NeedRoot(t)
	l, err := lab.New(segue)
	n := &network{l, t}
	n.must(err)
	t.Cleanup(func() {
		if err := l.Close(); err != nil {
			t.Error(err)
		}
	})
	for i := 0; i < len(ends); i += 2 {
		n.must(l.Connect(ends[i], ends[i+1]))
	}
	return n
}

func (n *network) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

// deadline returns a context for one step.
func (n *network) deadline() context.Context {
	ctx, cancel := context.WithTimeout(n.t.Context(), patience)
	n.t.Cleanup(cancel)
	return ctx
}

func (n *network) await(try func() error) {
	n.t.Helper()
	n.must(lab.Await(n.deadline(), try))
}

// host configures a node's eth0, with the settings of lab.Node.Configure.
func (n *network) host(name string, settings ...string) *lab.Node {
	n.t.Helper()
	n.must(n.Node(name).Configure("eth0", settings...))
	return n.Node(name)
}

// router starts a router. If the test fails, its logs and drops are printed.
func (n *network) router(name, config string, arguments ...string) *lab.Router {
	n.t.Helper()
	r, err := n.StartRouter(n.deadline(), name, config, arguments...)
	n.must(err)
	n.t.Cleanup(func() {
		if !n.t.Failed() {
			return
		}
		forwarderLog, _ := os.ReadFile(filepath.Join(r.StateDir, "forwarder.log"))
		n.t.Logf("log of %s:\n%s%s", name, r.Log(), forwarderLog)
		if counters, err := r.Counters(); err == nil {
			for reason, count := range counters.Drops {
				if count.Packets > 0 {
					n.t.Logf("%s dropped %d: %v", name, count.Packets, drop.Reason(reason))
				}
			}
		}
	})
	return r
}

func (n *network) counters(r *lab.Router) *live.Summary {
	n.t.Helper()
	counters, err := r.Counters()
	n.must(err)
	return counters
}

func (n *network) hostStack(r *lab.Router, name string) *lab.Node {
	n.t.Helper()
	stack, err := r.HostStack(name)
	n.must(err)
	return stack
}

func (n *network) wiretap(node, device string) *lab.Wiretap {
	n.t.Helper()
	tap, err := n.Node(node).Wiretap(device)
	n.must(err)
	return tap
}

// ping sends one echo request to each address, and all must be answered.
func (n *network) ping(from *lab.Node, addresses ...string) {
	n.t.Helper()
	for _, address := range addresses {
		_, err := from.Ping(n.deadline(), address, lab.Probe{Timeout: patience})
		n.must(err)
	}
}

// awaitPing pings each address until it answers.
func (n *network) awaitPing(from *lab.Node, addresses ...string) {
	n.t.Helper()
	for _, address := range addresses {
		n.await(func() error {
			_, err := from.Ping(n.t.Context(), address, lab.Probe{Timeout: 300 * time.Millisecond})
			return err
		})
	}
}

// flow starts a steady flow, and returns once it arrives.
func (n *network) flow(from, to *lab.Node, address string) *lab.Flow {
	n.t.Helper()
	n.ping(from, address)
	flow, err := from.StartFlow(to, address)
	n.must(err)
	n.must(flow.Advance(n.deadline(), 10))
	return flow
}

// losesNothing ends a flow, after some more of it has arrived.
func (n *network) losesNothing(flow *lab.Flow) {
	n.t.Helper()
	n.must(flow.Advance(n.deadline(), 100))
	_, err := flow.Stop()
	n.must(err)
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
	return n, n.host("h1", onSubnet(1)...), n.host("h2", onSubnet(2)...)
}

// onSubnet returns the settings of host 2 on a numbered subnet whose router is host 1.
func onSubnet(number int) []string {
	return []string{fmt.Sprintf("10.%d.0.2/24", number), fmt.Sprintf("via 10.%d.0.1", number),
		fmt.Sprintf("2001:db8:%d::2/64", number), fmt.Sprintf("via 2001:db8:%d::1", number)}
}
