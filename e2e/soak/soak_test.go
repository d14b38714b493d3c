package soak

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/shm/live"
	"segue/internal/testkit/labtest/labkit"
	"segue/mgmt/api"
)

var (
	duration = flag.Duration("duration", 0, "how long to soak (default: the fewest rounds)")
	seed     = flag.Uint64("seed", 1, "of the malformed traffic")
)

const (
	fewestRounds = 3
	// fewestReasons is how many reasons for a drop the traffic must have met, or it has missed its aim.
	fewestReasons = 15
)

func TestSoak(t *testing.T) {
	n := newNetwork(t)
	n.awaitOSPF()
	h1, h2 := n.lab.Node("h1"), n.lab.Node("h2")
	n.awaitPing(h1, "10.2.0.2")
	flow, err := labkit.StartFlow(h1, h2, "10.2.0.2")
	n.must(err)
	stopNoise := n.startNoise(*seed)
	defer stopNoise()

	var samples [2][]sample
	began := time.Now()
	for round := 0; round < fewestRounds || time.Since(began) < *duration; round++ {
		n.disturb(round)
		n.within(func(ctx context.Context) error { return flow.Advance(ctx, 100) })
		for i, r := range n.routers {
			samples[i] = append(samples[i], n.sample(r))
		}
		if round%20 == 19 {
			t.Logf("round %d, after %v: r1 %v, r2 %v", round+1, time.Since(began).Round(time.Second), samples[0][round], samples[1][round])
		}
	}
	stopNoise()
	sent, err := flow.Stop()
	if err != nil {
		t.Error(err)
	}
	t.Logf("%d rounds in %v; the flow between the hosts had %d datagrams", len(samples[0]), time.Since(began).Round(time.Second), sent)

	for i, r := range n.routers {
		trend := trendOf(samples[i])
		t.Logf("%s:\n%s", r.Name, trend)
		if names := trend.risen(); len(names) > 0 {
			t.Errorf("%s leaks: %s", r.Name, strings.Join(names, ", "))
		}
		n.await(func() error { return errors.Join(n.buffersAreBack(r), inBalance(n.counters(r))) })
		counters := get[api.Counters](n, r, "/v1/state/counters")
		t.Logf("%s has all its buffers, and its accounts balance: %+v", r.Name, counters)
		if len(counters.Dropped) < fewestReasons || counters.Generated == 0 || counters.ToHost == 0 {
			t.Errorf("the traffic has taken too few ways through %s", r.Name)
		}
	}
	if !t.Failed() {
		n.checksCanFail(n.routers[1])
	}
}

func (n *network) buffersAreBack(r *router) error {
	pools := get[api.Page[api.PoolState]](n, r, "/v1/state/buffers").Items
	if len(pools) == 0 || slices.ContainsFunc(pools, func(pool api.PoolState) bool { return pool.InUse != 0 }) {
		return fmt.Errorf("%s has buffers in use: %+v", r.Name, pools)
	}
	return nil
}

func (n *network) counters(r *router) *live.Summary {
	counters, err := labkit.Counters(r.Router)
	n.must(err)
	return counters
}

func inBalance(counters *live.Summary) error {
	if lost, held := counters.Unaccounted(), counters.Held.Load(); lost != 0 || held != 0 {
		return fmt.Errorf("%d packets are unaccounted for, and %d are held", lost, held)
	}
	return nil
}

// checksCanFail has a router keep some of everything, which each check must notice.
func (n *network) checksCanFail(r *router) {
	counters := n.counters(r)
	if counters.FromHost += 1000; inBalance(counters) == nil {
		n.Error("packets that vanish go unnoticed")
	}
	tap, err := labkit.OpenWiretap(r.outside, "noise")
	n.must(err)
	n.await(func() error { // a packet that waits for a neighbor keeps its buffer
		n.must(tap.Send(craft.Ethernet(outsideMAC, routerMAC, craft.IPv4("10.9.0.2", "10.9.0.78", 64, craft.UDP(1, 9, 8))).Bytes))
		if n.buffersAreBack(r) == nil {
			return errors.New("a buffer in use goes unnoticed")
		}
		return nil
	})

	before := n.sample(r)
	for range 12 {
		defer n.openEvents(r)()
	}
	routes := make([]string, 1<<16) // enough for the largest first level of a table
	for i := range routes {
		routes[i] = fmt.Sprintf(`{"prefix": "11.%d.%d.0/24", "blackhole": true}`, i>>8, i&255)
	}
	n.request(r, http.MethodPost, "/v1/batch", `{"put": {"interfaces": [{"name": "kept", "device": "af_packet:packet", "mtu": 9000},
		{"name": "also", "device": "af_packet:other", "mtu": 9000}],
		"routes": [`+strings.Join(routes, ",")+`]}}`)
	if leak := (trend{early: before, late: n.sample(r)}); len(leak.risen()) != len(gauges) {
		n.Errorf("a leak goes unnoticed:\n%s", leak)
	}
}

func TestSlowLeakShowsThroughNoise(t *testing.T) {
	const rounds = 5 * warmRounds
	for leaking := -1; leaking < len(gauges); leaking++ {
		samples := make([]sample, rounds)
		for round := range samples {
			for i, g := range gauges {
				value := int64(min(round, rounds/5)+round%7) * (g.slack + 1) // warming up, and passing peaks
				if i == leaking {
					value += int64(round) * 2 * (g.slack + 1) / rounds
				}
				samples[round] = append(samples[round], value)
			}
		}
		var want []string
		if leaking >= 0 {
			want = []string{gauges[leaking].name}
		}
		if got := trendOf(samples).risen(); !slices.Equal(got, want) {
			t.Errorf("found %q, want %q", got, want)
		}
	}
}
