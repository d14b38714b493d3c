package edge

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/formats/craft"
	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
	"segue/mgmt/observe"
	"segue/routing"
)

// The burst outlasts the pauses of a busy machine.
const policedRouter = `
interfaces:
  - name: a
    device: af_packet:a
    mac: 02:00:00:00:00:01
    spread: software
    addresses: ["2001:db8:a::1/64"]
    police_in: {rate_kbps: 8000, burst_bytes: 500000}
    police_out: {rate_kbps: 8000, burst_bytes: 500000}
  - {name: b, device: "af_packet:b", mac: 02:00:00:00:00:01, spread: software, addresses: ["2001:db8:b::1/64"]}
neighbors:
  - {interface: a, address: "2001:db8:a::2", mac: 02:00:00:00:00:02}
  - {interface: b, address: "2001:db8:b::2", mac: 02:00:00:00:00:02}
`

const policedBytesPerSecond, policedLength = 1e6, 1000

func allowedCPUs(t *testing.T) (cpus []string) {
	var set unix.CPUSet
	if err := unix.SchedGetaffinity(0, &set); err != nil {
		t.Fatal(err)
	}
	for cpu := 0; len(cpus) < set.Count(); cpu++ {
		if set.IsSet(cpu) {
			cpus = append(cpus, fmt.Sprint(cpu))
		}
	}
	return cpus
}

// overload sends several times the rate from each host to the other, in many flows of a tunnel, until stop.
func overload(n *labtest.Network) (stop func()) {
	ctx, cancel := context.WithCancel(n.Deadline())
	var senders sync.WaitGroup
	for from, to := range map[string]string{"a": "b", "b": "a"} {
		tap, inner := n.Tap(from, "eth0"), craft.IPv4("10.1.0.1", "10.2.0.1", 64, craft.UDP(1, 2, policedLength-68))
		frame := craft.Ethernet("02:00:00:00:00:02", "02:00:00:00:00:01",
			craft.IPv6("2001:db8:"+from+"::2", "2001:db8:"+to+"::2", 64, inner))
		senders.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(4 * time.Millisecond) {
				for label := range byte(32) {
					_ = tap.Send(frame.With(17, label+1).Bytes) // what is lost here never meets the policer
				}
			}
		})
	}
	stop = func() { cancel(); senders.Wait() }
	n.T.Cleanup(stop)
	return stop
}

// reading is the two policers' counts, and a time beside it.
type reading struct {
	policers []routing.PolicerState
	at       time.Time
}

// emptyBuckets returns two readings between which both buckets were empty at some moment.
func emptyBuckets(n *labtest.Network, r *lab.Router) (before, after reading) {
	read := func() []routing.PolicerState {
		return labtest.Fetch[api.Page[routing.PolicerState]](n, r, "/v1/state/policers").Items
	}
	for deadline := n.Deadline(); ; time.Sleep(5 * time.Millisecond) {
		n.Must(deadline.Err())
		before.at = time.Now()
		before.policers = read()
		time.Sleep(5 * time.Millisecond)
		after.policers = read()
		after.at = time.Now()
		if after.policers[0].Red != before.policers[0].Red && after.policers[1].Red != before.policers[1].Red {
			return before, after
		}
	}
}

func TestAPolicerPassesItsRateOnRealLcores(t *testing.T) {
	for lcores := 1; lcores <= 2; lcores++ {
		t.Run(fmt.Sprint(lcores), func(t *testing.T) {
			cpus := allowedCPUs(t)
			if len(cpus) < lcores {
				t.Skip("this machine has too few CPUs")
			}
			n := labtest.New(t, "a:eth0", "r:a", "b:eth0", "r:b")
			r := n.RunRouter("r", policedRouter, "--cores", strings.Join(cpus[:lcores], ","))
			stop := overload(n)
			beforeStart, afterStart := emptyBuckets(n, r)
			time.Sleep(time.Second) // the time over which the rate is measured
			beforeEnd, afterEnd := emptyBuckets(n, r)
			stop()
			for way, receiver := range []string{"b", "a"} {
				// The rate lies between these, however late the readings come.
				share := func(from, to reading, seconds time.Duration) float64 {
					bytes := to.policers[way].Green.Bytes - from.policers[way].Green.Bytes
					return float64(bytes) / seconds.Seconds() / policedBytesPerSecond
				}
				least := share(afterStart, beforeEnd, afterEnd.at.Sub(beforeStart.at))
				most := share(beforeStart, afterEnd, beforeEnd.at.Sub(afterStart.at))
				t.Logf("towards %s, %.3f to %.3f of the rate passed", receiver, least, most)
				if least > 1.03 || most < 0.97 {
					t.Fail()
				}
				awaitGreenAt(n, r, way, receiver)
			}
			for _, lcore := range labtest.Fetch[api.Page[observe.LcoreState]](n, r, "/v1/state/lcores").Items {
				if lcore.Dropped == 0 {
					t.Errorf("lcore %d has policed nothing", lcore.Lcore)
				}
			}
			n.Matches(n.CLI(r, "show", "policers"), `^a +in +8000 +500000 .* \d+ +0 +[1-9]\d* +dropped$`, `^a +out `)
			n.Matches(n.Call(r, "GET", "/metrics", ""),
				`^segue_policer_bytes_total{color="red",direction="out",interface="a"} [1-9]`)
			n.Matches(n.CLI(r, "trace", "--interface", "a", "--source", "2001:db8:a::2",
				"--destination", "2001:db8:b::2", "--what-if"), `police_in a: green$`)
			n.Await(func() error { // the last packets may still be on their way
				n.CLI(r, "clear", "counters")
				shown := n.CLI(r, "show", "interfaces", "a")
				if !strings.Contains(shown, "in at 8000 kbit/s: 0 green, 0 yellow, 0 red") {
					return errors.New(shown)
				}
				return nil
			})
		})
	}
}

// awaitGreenAt checks that a host has got the green packets, and no others but the router's few own.
func awaitGreenAt(n *labtest.Network, r *lab.Router, way int, host string) {
	n.Await(func() error {
		green := labtest.Fetch[api.Page[routing.PolicerState]](n, r, "/v1/state/policers").Items[way].Green.Packets
		return n.Node(host).ChangeLink("eth0", func(link netlink.Link) error {
			if got := link.Attrs().Statistics.RxBytes / (policedLength + 14); got < green || got > green+5 {
				return fmt.Errorf("%d packets were green, and %d have come", green, got)
			}
			return nil
		})
	})
}
