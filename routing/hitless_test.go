package routing

import (
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// fate follows a packet from port 0 as an lcore would, and returns the MAC to which it is sent, or 0.
func (r *router) fate(destination netip.Addr) fib.MAC {
	in := r.root.Ports[0].Load()
	if in == 0 || in.In(r.base).Down {
		return 0
	}
	for target := r.lookup(in.In(r.base).VRF, destination); ; {
		var options fib.Options[fib.Path]
		switch target.Kind() {
		case fib.KindAdjacency:
			a := target.Adjacency().In(r.base)
			if out := r.root.Interface(a.Interface); out == 0 || out.In(r.base).Down {
				return 0
			}
			return fib.MAC(a.Neighbor.Load() & (1<<48 - 1))
		case fib.KindGroup:
			members := choices(r, &target.Group().In(r.base).Members)
			if len(members) == 0 {
				target = fib.Target(target.Group().In(r.base).Backup.Load())
			} else {
				target = members[0].Target(fib.KindAdjacency)
			}
		case fib.KindPolicy:
			if options = target.Policy().In(r.base).Paths.Load(); options.Count != 1 {
				return 0
			}
			target = fib.Target(fib.Ref[fib.Path](options.Ref).In(r.base).Via.Load())
		case fib.KindSID:
			target = r.lookup(target.SID().In(r.base).VRF, addr("192.0.2.1"))
		default:
			return 0
		}
	}
}

var (
	flow       = addr("3fff:1:2:3::1")
	macA, macB = fib.MACOf(baseConfig().Neighbors[0].MAC), fib.MACOf(baseConfig().Neighbors[1].MAC)
)

func blackhole(text string) model.Route {
	return model.Route{Prefix: prefix(text), VRF: model.DefaultVRF, Blackhole: true}
}

func inVRF(route model.Route, vrf string) model.Route { route.VRF = vrf; return route }

func TestAFlowSurvivesEveryStoreOfAWrite(t *testing.T) {
	shut, red, resized := port("b"), port("a"), port("b")
	shut.Enabled, red.VRF, resized.MTU = false, "red", 9000
	overA, overB := via("3fff::/20", hopA), via("3fff::/20", hopB)
	decapsulate := func(vrf string) model.SID {
		return model.SID{SID: prefix("3fff:1::/32"), Behavior: "End.DT46", VRF: vrf}
	}
	steered := []any{steer("3fff::/20", "p"), fallback("p", "fc00:a::1")}

	for name, test := range map[string]struct{ before, write []any }{
		"a route is replaced":           {[]any{overA}, []any{overB}},
		"a route becomes a group":       {[]any{overA}, []any{via("3fff::/20", hopA, hopB)}},
		"a path is switched":            {steered, []any{fallback("p", "fc00:b::1")}},
		"a path moves to a new route":   {steered, []any{fallback("p", "fc00:c::1"), via("fc00:c::/32", hopB), via("fc00:a::/32").Key()}},
		"a route moves to a new policy": {[]any{overA}, []any{steer("3fff::/20", "p"), fallback("p", "fc00:b::1")}},
		"a policy falls back":           {[]any{steered[0], fallback("p", "fc00:a::1", "fc00:b::1")}, []any{blackhole("fc00:a::/32")}},
		"a route leaves a dying policy": {append(steered, via("::/0", hopB)), []any{overA.Key(), blackhole("fc00:a::/32")}},
		"two policies swap their nesting": {
			[]any{steered[0], fallback("p", "fc00:e::1"), fallback("q", "fc00:a::1"), steer("fc00:e::/32", "q"), steer("fc00:f::/32", "p")},
			[]any{fallback("p", "fc00:b::1"), fallback("q", "fc00:f::1")},
		},
		"a blackhole comes under a new route": {[]any{overA}, []any{blackhole("3fff:1::/32"), via("3fff:1:2::/48", hopB)}},
		"a blackhole goes with its exception": {
			[]any{overA, blackhole("3fff:1::/32"), via("3fff:1:2::/48", hopB)}, []any{via("3fff:1:2::/48").Key(), via("3fff:1::/32").Key()},
		},
		"a route gives way to a shorter one": {[]any{via("3fff:1::/32", hopA)}, []any{via("3fff:1::/32").Key(), overB}},
		"the way out is shut down":           {[]any{overB}, []any{shut, overA}},
		"the way out comes up":               {[]any{overA, shut}, []any{port("b"), overB}},
		"the way out is changed":             {[]any{overB}, []any{resized}},
		"the way in moves to a new VRF":      {[]any{overA}, []any{model.VRF{Name: "red"}, red, inVRF(overB, "red"), overA.Key()}},
		"a SID moves to a new VRF": {
			[]any{decapsulate(model.DefaultVRF), via("192.0.2.0/24", hopA)},
			[]any{decapsulate("red"), model.VRF{Name: "red"}, inVRF(via("192.0.2.0/24", hopB), "red"), via("192.0.2.0/24").Key()},
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := baseRouter(t, smallRegion)
			r.put(test.before...)
			fates := []fib.MAC{r.fate(flow)}
			tx := r.begin()
			check(t, errors.Join(tx.apply(changeOf(test.write...), testPorts), tx.propagate()))
			for _, actions := range tx.actions {
				for i, action := range actions {
					actions[i] = func() { action(); fates = append(fates, r.fate(flow)) }
				}
			}
			tx.publish()
			for _, fate := range fates {
				if fate == 0 || fate != fates[0] && fate != fates[len(fates)-1] {
					t.Fatalf("store by store, the flow went to %x", fates)
				}
			}
		})
	}
}

func TestRunningReadersNeverMissARoute(t *testing.T) {
	r := baseRouter(t, 16<<20)
	r.put(via("3fff::/20", hopA))
	var stop atomic.Bool
	var lookups, lost atomic.Int64
	var readers sync.WaitGroup
	for i := range 2 {
		readers.Go(func() {
			for !stop.Load() {
				r.state.Readers.Online(i)
				for range 100 {
					if mac := r.fate(flow); mac != macA && mac != macB {
						lost.Add(1)
					}
				}
				r.state.Readers.Offline(i)
				lookups.Add(100)
				runtime.Gosched()
			}
		})
	}
	defer func() {
		stop.Store(true)
		readers.Wait()
		if lost.Load() > 0 {
			t.Errorf("%d of %d packets were lost", lost.Load(), lookups.Load())
		}
	}()
	for round := 0; round < 1500 || lookups.Load() < 1e6; round++ {
		resized := port("a")
		resized.MTU = uint16(1400 + round%2)
		for _, write := range [][]any{
			{via("3fff::/20", hopA, hopB), resized},
			{steer("3fff::/20", "p"), fallback("p", "fc00:a::1", "fc00:b::1")},
			{blackhole("fc00:a::/32")},
			{fallback("p", fmt.Sprintf("fc00:a::%x", round%999+1)), via("fc00:a::/32", hopA)},
			{blackhole("3fff:1::/32"), via("3fff:1:2::/48", hopB), via("3fff:1:2:4::/64", hopA)},
			{via("3fff:1:2::/48").Key(), via("3fff:1:2:4::/64").Key(), via("3fff:1::/32").Key()},
		} {
			r.put(write...)
			r.Reclaim()
		}
	}
}
