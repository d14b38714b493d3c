package dataplane_test

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"segue/dataplane"
	"segue/internal/formats/craft"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

func policeIn(policer model.Policer, names ...string) func(*model.Config) {
	return func(c *model.Config) {
		for _, name := range names {
			interfaceNamed(c, name).PoliceIn = &policer
		}
	}
}

func policeOut(policer model.Policer, name string) func(*model.Config) {
	return func(c *model.Config) { interfaceNamed(c, name).PoliceOut = &policer }
}

func newPolicedRouter(t *testing.T, changes ...func(*model.Config)) *router {
	return newRouterOf(t, fewBuffers, dataplane.Options{}, false, changes...)
}

func times(n int, frames ...craft.Layer) []craft.Layer { return slices.Repeat(frames, n) }

func init() {
	dropScenes[drop.PolicedIn] = func(r *router) {
		r.record("in").Features |= fib.PolicedIn
		r.record("in").Policers[fib.In] = fib.PolicerOf(&model.Policer{RateKbps: 1, BurstBytes: 100})
		r.feed("in", times(2, arriving(sized4(far4, 100)))...)
	}
	dropScenes[drop.PolicedOut] = func(r *router) {
		r.record("lan1").Egress |= fib.Egress(fib.PolicedOut)
		r.record("lan1").Policers[fib.Out] = fib.PolicerOf(&model.Policer{RateKbps: 1, BurstBytes: 1})
		r.feed("lan0", customerFrame)
	}
}

func TestAPolicerPassesItsRateOnOneLcoreAndOnTwo(t *testing.T) {
	const kbps, burst, rounds, step = 100_000, 20_000, 500, 400 * time.Microsecond
	offered := times(4, arriving(sized4(far4, 1400)), arriving(sized6(far6, 100)), arriving(sized4(far4, 300)))
	for name, change := range map[string]func(*model.Config){
		"in":  policeIn(model.Policer{RateKbps: kbps, BurstBytes: burst}, "in"),
		"out": policeOut(model.Policer{RateKbps: kbps, BurstBytes: burst}, "out"),
	} {
		for _, lcores := range []int{1, 2} {
			r, passed := newPolicedRouter(t, change), 0
			second := dataplane.NewEngine(r.state, 1, r.guardedDriver, dataplane.Options{})
			engines := []*dataplane.Engine{r.engine, second}
			engines[1].SetTables(r.tables.Base())
			for round := range rounds {
				r.now += step
				for n, engine := range engines[:lcores] {
					engine.Tick(int64(r.now) - int64(n*round%3)*1e6) // the second one's clock lags at times
					var buffers []mbuf.Ref
					for _, frame := range offered {
						buffers = append(buffers, r.receive(frame.Bytes, mbuf.Headroom, 0))
					}
					engine.Process(slices.Index(r.ports, "in"), buffers)
				}
				for _, frame := range r.sent {
					passed += len(frame.data) - 14
				}
				r.sent = nil
			}
			want := kbps*1000/8*(rounds*step).Seconds() + burst
			if ratio := float64(passed) / want; ratio < 0.99 || ratio > 1.01 || r.inUse() != 0 {
				t.Errorf("%s, %d lcores: %.3f of the rate passed, and %d buffers are lost",
					name, lcores, ratio, r.inUse())
			}
		}
	}
}

func TestPolicersMarkByColorAndKeepECN(t *testing.T) {
	marking := model.Policer{RateKbps: 1, BurstBytes: 200, ExcessBurstBytes: 100,
		GreenDSCP: new(uint8(0)), YellowDSCP: new(uint8(12)), RedDSCP: new(uint8(63))}
	class4 := func(class, ttl byte) craft.Layer { return sized4(far4, 100).With(1, class).With(8, ttl).Resealed() }
	class6 := func(class, hops byte) craft.Layer {
		return sized6(far6, 100).With(0, 0x60|class>>4, class<<4|5).With(7, hops)
	}
	for _, packet := range []func(class, hops byte) craft.Layer{class4, class6} {
		for _, tracing := range []bool{false, true} { // a trace takes the Go code
			r := newPolicedRouter(t, policeIn(marking, "in"))
			r.state.Trace.On.Store(tracing)
			out := r.feed("in", times(4, arriving(packet(46<<2|2, 64)))...)
			for i, dscp := range []byte{0, 0, 12, 63} {
				r.expect(out[i:i+1], "out", leaving(packet(dscp<<2|2, 63)))
			}
			state, _ := r.tables.Interface("in")
			if p := state.Policers[0]; p.Green.Bytes != 200 || p.Yellow.Packets != 1 || p.Red.Bytes != 100 {
				t.Errorf("the counters are %+v", p)
			}
		}
	}
}

func TestAnEmptyPolicerPassesWhatIsForTheRouterAndLeavesOtherVLANsAlone(t *testing.T) {
	r := newPolicedRouter(t, policeIn(model.Policer{RateKbps: 1, BurstBytes: 1}, "in", "trunk.5"))
	for name, frame := range map[string]craft.Layer{
		"ARP": arriving(arp(1, sender4, own4)), "IPv4": to4(own4, udp), "IPv6": to6(own6, ping),
		"link-local": arriving(craft.IPv6("fe80::2", "ff02::5", 1, udp)),
	} {
		if out := r.feed("in", frame, to4(far4, udp)); !slices.Equal(portsOf(out), []string{"host"}) {
			t.Errorf("%s: out came %v", name, summarize(out))
		}
	}
	tagged := func(vlan uint16) craft.Layer { return arriving(craft.VLAN(vlan, sized4(far4, 100))) }
	if out := r.feed("trunk", times(5, tagged(5), tagged(7), to4(far4, udp))...); len(out) != 10 {
		t.Errorf("out came %v", summarize(out))
	}
	state, _ := r.tables.Interface("trunk.5")
	if state.Dropped["police_in"] != 5 || state.Policers[0].Red.Bytes != 500 {
		t.Errorf("the VLAN has %+v", state)
	}
}

func TestAnEmptyPolicerLetsTheRoutersOwnPacketsOut(t *testing.T) {
	r := newPolicedRouter(t, policeOut(model.Policer{RateKbps: 1, BurstBytes: 1}, "in"))
	expired := craft.IPv6(sender6, far6, 1, udp)
	r.expect(r.feed("in", arriving(expired), to6(sender6, udp)), "in", error6(3, 0, 0, expired))
	own := craft.Ethernet(routerMAC, senderMAC, craft.IPv6(own6, sender6, 64, udp))
	r.lcore().FromHost.Put(live.Record{Kind: live.KindFrame, Slot: r.tables.InterfaceSlot("in")}, own.Bytes)
	r.expect(r.wait(0), "in", own)
}

// With few tokens the batch's plain packets are served first, so the buckets here are either ample or empty.
func TestThePolicersPassAgreesWithTheGoCode(t *testing.T) {
	for name, policer := range map[string]model.Policer{
		"green": {RateKbps: 1, BurstBytes: 1e9, GreenDSCP: new(uint8(8))},
		"red":   {RateKbps: 1, BurstBytes: 1},
		"aware": {RateKbps: 1, BurstBytes: 1e9, PeakRateKbps: 1, PeakBurstBytes: 1e9,
			ColorAware: true, YellowDSCP: new(uint8(1))},
	} {
		for n, c := range slices.Repeat([]combination{0, taggedIn | taggedOut | external | large}, 2) {
			way := fib.Direction(n / 2)
			t.Run(name+"+"+way.String()+"+"+c.String(), func(t *testing.T) {
				pair := c.twins(t, fewBuffers, policeIn(policer, "in", "wire", "lan0", "trunk.5", "trunk.6", "trunk.7"))
				if way == fib.Out {
					pair = c.twins(t, fewBuffers,
						policeOut(policer, "out"), policeOut(policer, "edge"), policeOut(policer, "lan1"))
				}
				random := rand.New(rand.NewPCG(26, 97))
				for _, s := range slices.Concat(allSamples(), slices.Collect(maps.Values(plainSamples()))) {
					burst := []craft.Layer{c.adapt(s).frame, damaged(random, c.adapt(s).frame)}
					if len(s.frame.Bytes) > 60 && s.frame.Bytes[14] == 0x60 {
						for _, class := range []byte{12 << 2, 38 << 2} {
							marked := sample{s.port, s.frame.With(14, 0x60|class>>4, class<<4)}
							burst = append(burst, c.adapt(marked).frame)
						}
					}
					pair.compare(t, c.adapt(s).port, burst, mbuf.Headroom)
				}
				pair.compareCounters(t)
			})
		}
	}
}
