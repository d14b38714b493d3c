// Package labtest is internal/lab for the tests of e2e and the packages below it: its methods wait,
// fail the test, and run other routing daemons. It may import mgmt/api, for its types, and internal packages.
package labtest

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"segue/internal/lab"
	"segue/internal/shm/drop"
	"segue/internal/shm/live"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/testenv"
)

// Patience bounds each wait. It is far above what a step takes, so that a busy machine fails no test.
const Patience = time.Minute

// Segue is the path of the program under test, once Main has built it.
var Segue string

// Network is a lab whose methods fail the test.
type Network struct {
	*lab.Lab
	T testing.TB
}

// In returns the same network for a subtest.
func (n *Network) In(t testing.TB) *Network { return &Network{n.Lab, t} }

// Main builds the program, runs the tests, and returns their exit status.
func Main(m *testing.M) int { return run(m, testenv.Build) }

// MainOf is Main for a main package that stands in for the program's.
func MainOf(m *testing.M, main string) int {
	return run(m, func(path string) error { return testenv.BuildFrom(path, main) })
}

func run(m *testing.M, build func(path string) error) int {
	dir, err := os.MkdirTemp("", "segue-e2e-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer os.RemoveAll(dir)
	_ = os.Chmod(dir, 0o755) // some tests run it without root
	Segue = filepath.Join(dir, "segue")
	if err := build(Segue); err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	return m.Run()
}

// New takes pairs of link ends, each NODE:DEVICE.
func New(t testing.TB, ends ...string) *Network {
	t.Helper()
	testenv.NeedRoot(t)
	l, err := lab.New(Segue)
	n := &Network{l, t}
	n.Must(err)
	t.Cleanup(func() {
		if err := l.Close(); err != nil {
			t.Error(err)
		}
	})
	for i := 0; i < len(ends); i += 2 {
		n.Must(l.Connect(ends[i], ends[i+1]))
	}
	return n
}

// Must ends the test at an error.
func (n *Network) Must(err error) {
	n.T.Helper()
	if err != nil {
		n.T.Fatal(err)
	}
}

// Deadline returns a context for one step.
func (n *Network) Deadline() context.Context {
	ctx, cancel := context.WithTimeout(n.T.Context(), Patience)
	n.T.Cleanup(cancel)
	return ctx
}

// Await tries until try succeeds.
func (n *Network) Await(try func() error) {
	n.T.Helper()
	n.Must(lab.Await(n.Deadline(), try))
}

// Host configures a node's eth0, with the settings of lab.Node.Configure.
func (n *Network) Host(name string, settings ...string) *lab.Node {
	n.T.Helper()
	n.Must(n.Node(name).Configure("eth0", settings...))
	return n.Node(name)
}

// RunRouter starts a router. If the test fails, its logs and drops are printed.
func (n *Network) RunRouter(name, config string, arguments ...string) *lab.Router {
	n.T.Helper()
	r, err := n.StartRouter(n.Deadline(), name, config, arguments...)
	n.Must(err)
	n.T.Cleanup(func() {
		if !n.T.Failed() {
			return
		}
		forwarderLog, _ := os.ReadFile(filepath.Join(r.StateDir, "forwarder.log"))
		n.T.Logf("log of %s:\n%s%s", name, r.Log(), forwarderLog)
		if counters, err := labkit.Counters(r); err == nil {
			for reason, count := range counters.Drops {
				if count.Packets > 0 {
					n.T.Logf("%s dropped %d: %v", name, count.Packets, drop.Reason(reason))
				}
			}
		}
	})
	return r
}

// CountersOf reads a router's counters.
func (n *Network) CountersOf(r *lab.Router) *live.Summary {
	n.T.Helper()
	counters, err := labkit.Counters(r)
	n.Must(err)
	return counters
}

// HostStackOf returns the namespace of the VRF that a router's interface is in.
func (n *Network) HostStackOf(r *lab.Router, name string) *lab.Node {
	n.T.Helper()
	stack, err := labkit.HostStack(r, name)
	n.Must(err)
	return stack
}

// Tap starts to collect a device's frames.
func (n *Network) Tap(node, device string) *labkit.Wiretap {
	n.T.Helper()
	tap, err := labkit.OpenWiretap(n.Node(node), device)
	n.Must(err)
	return tap
}

// Ping sends one echo request to each address, and all must be answered.
func (n *Network) Ping(from *lab.Node, addresses ...string) {
	n.T.Helper()
	for _, address := range addresses {
		_, err := from.Ping(n.Deadline(), address, lab.Probe{Timeout: Patience})
		n.Must(err)
	}
}

// AwaitPing pings each address until it answers.
func (n *Network) AwaitPing(from *lab.Node, addresses ...string) {
	n.T.Helper()
	for _, address := range addresses {
		n.Await(func() error {
			_, err := from.Ping(n.T.Context(), address, lab.Probe{Timeout: 300 * time.Millisecond})
			return err
		})
	}
}

// Flow starts a steady flow, and returns once it arrives.
func (n *Network) Flow(from, to *lab.Node, address string) *labkit.Flow {
	n.T.Helper()
	n.Ping(from, address)
	flow, err := labkit.StartFlow(from, to, address)
	n.Must(err)
	n.Must(flow.Advance(n.Deadline(), 10))
	return flow
}

// LosesNothing ends a flow, after some more of it has arrived.
func (n *Network) LosesNothing(flow *labkit.Flow) {
	n.T.Helper()
	n.Must(flow.Advance(n.Deadline(), 100))
	_, err := flow.Stop()
	n.Must(err)
}
