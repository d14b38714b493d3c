package bgp

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
)

// waiting is a router whose controller restarts while its peer stays away. The peer has given it a route to
// each of two addresses of far. The hold is longer than the test, so only a change can end it.
//
//	h1 ── r ══ far
type waiting struct {
	router
	h1, far *lab.Node
	peer    peer
}

const waitingConfig = `
interfaces:
  - {name: e0, device: "af_packet:e0", addresses: [192.168.0.1/24]}
  - {name: e1, device: "af_packet:e1", addresses: [10.1.0.1/24]}
  - {name: spare, device: "af_packet:spare", addresses: [192.168.1.1/24]}
routes:
  - {prefix: 10.7.0.0/24, via: [{interface: spare, address: 192.168.1.2}]}
bgp:
  as: 65000
  router_id: 10.0.0.1
  graceful_restart: {wait: 3600}
  peers: [{address: 192.168.0.2, as: 65002, passive: true}]
`

func newWaiting(t *testing.T, hold string) *waiting {
	t.Parallel()
	n := labtest.New(t, "r:e0", "far:eth0", "h1:eth0", "r:e1", "r:spare", "far:eth1")
	w := &waiting{h1: n.Host("h1", "10.1.0.2/24", "via 10.1.0.1"), peer: external(2)}
	w.far = n.Host("far", "192.168.0.2/24", "192.168.0.3/24", "10.8.0.1/32", "10.9.0.1/32", "via 192.168.0.1")
	n.Must(w.far.Configure("eth1", "192.168.1.2/24"))
	w.router = start(n, "r", waitingConfig)
	if hold != "" {
		w.segue.Arguments = []string{"--restart-hold", hold}
	}
	w.peer.restartTime = 120
	s := w.peer.connect(n)
	s.send(w.announce("10.8.0.0/24", "10.9.0.0/24"))
	s.sendEndOfRIB()
	w.AwaitPing(w.h1, "10.8.0.1", "10.9.0.1")
	w.Await(func() error {
		if saved, _ := os.ReadFile(w.segue.StateDir + "/bgp.json"); !strings.Contains(string(saved), w.peer.address) {
			return errors.New("the session is not saved yet")
		}
		return nil
	})
	return w
}

// announce gives the routes another next hop than the peer, so that they outlast a blackhole for it.
func (w *waiting) announce(prefixes ...string) []byte {
	routes := w.peer.own(prefixes...)
	routes.nextHop = "192.168.0.3"
	return routes.announce()
}

func (w *waiting) restart() {
	w.T.Helper()
	w.Must(w.segue.End(syscall.SIGKILL))
	w.Must(w.segue.Start(w.Deadline()))
}

func (w *waiting) awaitDrop(address string, cause string) {
	w.T.Helper()
	w.Await(func() error {
		_, err := w.h1.Ping(w.T.Context(), address, lab.Probe{Timeout: 300 * time.Millisecond})
		if err == nil {
			return fmt.Errorf("%s answers despite %s", address, cause)
		}
		return nil
	})
}

func TestWritesReachPacketsWhileAPeerIsAwaited(t *testing.T) {
	w := newWaiting(t, "1h")
	flow := w.Flow(w.h1, w.far, "10.9.0.1")
	for range 2 { // the second controller inherits what the first has inherited
		w.restart()
		w.write("POST", "/v1/routes", `{"prefix": "10.8.0.0/24", "blackhole": true}`)
		w.awaitDrop("10.8.0.1", "a blackhole")
		w.write("DELETE", "/v1/routes/default/10.8.0.0/24", "")
		w.Ping(w.h1, "10.8.0.1")
	}

	s := w.peer.connect(w.Network)
	if !s.keptForwarding {
		t.Error("the router does not say that it has kept forwarding")
	}
	s.send(w.announce("10.9.0.0/24"))
	s.sendEndOfRIB()
	w.awaitFIB("default", "10.8.0.0/15", "10.9.0.0/24")
	w.awaitDrop("10.8.0.1", "its route's end")
	w.LosesNothing(flow)
}

func TestDeadlinePassesWhileAPeerIsAwaited(t *testing.T) {
	for name, whileAway := range map[string]bool{"in the wait": false, "before the start": true} {
		t.Run(name, func(t *testing.T) {
			w := newWaiting(t, "1h")
			flow := w.Flow(w.h1, w.far, "10.9.0.1")
			const confirm = 4 * time.Second
			w.write("POST", "/v1/routes?confirm="+confirm.String(), `{"prefix": "192.168.0.2/32", "blackhole": true}`)
			w.Must(w.segue.End(syscall.SIGKILL))
			w.awaitDrop("192.168.0.2", "a blackhole")
			if whileAway {
				time.Sleep(confirm)
			}
			w.Must(w.segue.Start(w.Deadline()))
			w.AwaitPing(w.h1, "192.168.0.2")
			w.LosesNothing(flow)
		})
	}
}

func TestLinksAreFollowedWhileAPeerIsAwaited(t *testing.T) {
	w := newWaiting(t, "1h")
	flow := w.Flow(w.h1, w.far, "10.9.0.1")
	for _, whileAway := range []bool{false, true} {
		w.Must(w.far.SetUp("eth1", false))
		w.shows("interfaces spare", `^spare +down`)
		w.Must(w.segue.End(syscall.SIGKILL))
		if whileAway {
			w.Must(w.far.SetUp("eth1", true))
		}
		w.Must(w.segue.Start(w.Deadline()))
		w.Must(w.far.SetUp("eth1", true))
		w.AwaitPing(w.h1, "192.168.1.2")
	}
	w.LosesNothing(flow)
}

func TestNewNeighborIsLearnedWhileAPeerIsAwaited(t *testing.T) {
	w := newWaiting(t, "")
	flow := w.Flow(w.h1, w.far, "10.9.0.1")
	w.restart()
	w.Must(w.far.Configure("eth0", "192.168.0.77/24"))
	w.AwaitPing(w.h1, "192.168.0.77")
	w.LosesNothing(flow)
}

func TestForwarderIsReplacedWhileAPeerIsAwaited(t *testing.T) {
	w := newWaiting(t, "1h")
	w.restart()
	old := w.segue.ForwarderPID()
	w.Must(labkit.SignalForwarder(w.segue, syscall.SIGKILL))
	w.Await(func() error {
		if pid := w.segue.ForwarderPID(); pid == old || pid == 0 {
			return errors.New("the forwarder has not been replaced")
		}
		return w.segue.Healthy(t.Context())
	})
	w.AwaitPing(w.h1, "192.168.0.2")
	if w.peer.connect(w.Network).keptForwarding {
		t.Error("the router says that it has kept forwarding")
	}
}

func TestNoForwardingIsClaimedAfterTheForwarderWasStopped(t *testing.T) {
	w := newWaiting(t, "1h")
	w.Must(w.segue.End(syscall.SIGUSR1))
	w.Must(labkit.Command(w.segue, w.Deadline(), "stop-forwarder", "--state-dir", w.segue.StateDir).Run())
	w.Must(w.segue.Start(w.Deadline()))
	if w.peer.connect(w.Network).keptForwarding {
		t.Error("the router says that it has kept forwarding")
	}
}
