package faults

import (
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"segue/internal/lab"
	"segue/mgmt/api"
	"segue/routing/bgp"
)

var (
	all  = flag.Bool("all", false, "try every pair of faults, and not only a few")
	seed = flag.Uint64("seed", 1, "of the pairs, their order, their forms and their timing")
)

const fewPairs = 3

func TestPairsOfFaults(t *testing.T) {
	var pairs [][2]int
	for first := range faults {
		for second := first + 1; second < len(faults); second++ {
			pairs = append(pairs, [2]int{first, second})
		}
	}
	rand.New(rand.NewPCG(*seed, 0)).Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
	if !*all {
		pairs = pairs[:fewPairs]
	}
	n := newNetwork(t)
	config := n.Call(n.pe1, "GET", "/v1/config", "")
	n.awaitRecovery(config)
	for _, pair := range pairs {
		// Each pair has its own source, so that -run repeats it.
		random := rand.New(rand.NewPCG(*seed, uint64(pair[0]*len(faults)+pair[1])))
		first, second := faults[pair[0]], faults[pair[1]]
		if pair[0] != 0 && random.IntN(2) == 0 {
			first, second = second, first
		}
		passed := t.Run(first.name+" and "+second.name, func(t *testing.T) {
			n := &network{n.In(t), n.pe1, n.pe2, n.sites, n.dead}
			defer n.checkIsolation()
			n.suffer(random, first, second)
			n.awaitRecovery(config)
		})
		if !passed {
			return // the network is in no state for the next
		}
	}
	n.checkThatALeakShows()
}

// checkThatALeakShows puts blue's site into red, on purpose.
func (n *network) checkThatALeakShows() {
	n.Call(n.pe2, "POST", "/v1/batch", `{"delete": {"interfaces": ["red"]}, "put": {"interfaces":
		[{"name": "blue", "device": "af_packet:blue", "vrf": "red", "addresses": ["10.2.0.1/24"]}]}}`)
	n.Await(func() error {
		if !slices.ContainsFunc(n.sites, func(s *site) bool { return s.stranger.Load() > 0 }) {
			return errors.New("no site has seen the other customer's packets")
		}
		return nil
	})
}

func (n *network) suffer(random *rand.Rand, first, second fault) {
	pause := func() { time.Sleep(pick(random, 0, 50*time.Millisecond, 500*time.Millisecond, 2*time.Second)) }
	repairs := []func(){first.inject(n, random)}
	pause()
	repairs = append(repairs, second.inject(n, random))
	pause()

	// While the faults last, the router starts, forwards, answers and keeps its deadline.
	n.revive(n.pe1)
	n.Await(func() error {
		system, err := state[api.SystemState](n, n.pe1, "system")
		if err == nil && (!system.Forwarding || system.Pending != nil) {
			err = fmt.Errorf("pe1 has the state %+v", system)
		}
		return err
	})
	if random.IntN(2) == 0 {
		slices.Reverse(repairs)
	}
	for _, repair := range repairs {
		pause()
		repair()
	}
}

func state[T any](n *network, r *lab.Router, path string) (answer T, err error) {
	body, err := r.Request(n.T.Context(), "GET", "/v1/state/"+path, "")
	if err != nil {
		return answer, err
	}
	return answer, json.Unmarshal(body, &answer)
}

// awaitRecovery asks for fresh routes on both routers, as stale ones would carry the traffic for a while too.
func (n *network) awaitRecovery(config string) {
	n.T.Helper()
	n.Await(func() error { return errors.Join(n.hasFreshRoutes(n.pe1), n.hasFreshRoutes(n.pe2)) })
	n.awaitTraffic()
	if now := n.Call(n.pe1, "GET", "/v1/config", ""); now != config {
		n.T.Errorf("the configuration is\n%s, and was\n%s", now, config)
	}
	n.Await(func() error { // it takes writes, and stores them
		_, err := n.pe1.Request(n.T.Context(), "PUT", "/v1/vrfs/probe", "{}")
		return err
	})
	n.Call(n.pe1, "DELETE", "/v1/vrfs/probe", "")
}

func (n *network) hasFreshRoutes(r *lab.Router) error {
	peers, err := state[api.Page[bgp.PeerState]](n, r, "bgp/peers")
	if err != nil {
		return err
	}
	peer := peers.Items[0]
	if family := peer.Families[0]; peer.State != "Established" || !family.EndOfRIB || family.Stale {
		return fmt.Errorf("%s has the peer %+v", r.Name, peer)
	}
	return nil
}
