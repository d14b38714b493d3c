package dataplane_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"segue/dataplane"
	"segue/dataplane/internal/kernel"
	"segue/dataplane/replay"
	"segue/internal/formats/craft"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/live"
)

// bonded makes a port a static bond of the ports NAME1, NAME2 and so on.
func bonded(name string, members int) func(*model.Config) {
	return func(c *model.Config) {
		for n := 1; n <= members; n++ {
			member, bond := fmt.Sprint(name, n), interfaceNamed(c, name)
			bond.Device, bond.Members = "", append(bond.Members, member)
			c.Interfaces = append(c.Interfaces,
				model.Interface{Name: member, Device: "tap:" + member, MTU: 1500, Enabled: true, VRF: model.DefaultVRF})
		}
	}
}

// onPair is onVLAN with the tags 9 and 7.
func onPair(name, outerTag string) func(*model.Config) {
	return func(c *model.Config) {
		onVLAN(name)(c)
		interfaceNamed(c, name).InnerVLAN, interfaceNamed(c, name).OuterTag = 7, outerTag
	}
}

var (
	tags9And7        = []byte{0x81, 0, 0, 9, 0x81, 0, 0, 7}
	serviceTags9And7 = []byte{0x88, 0xa8, 0, 9, 0x81, 0, 0, 7}
)

func withTags(frame craft.Layer, tags ...byte) craft.Layer {
	if len(frame.Bytes) >= 12 {
		frame.Bytes = slices.Concat(frame.Bytes[:12], tags, frame.Bytes[12:])
	}
	return frame
}

// change puts an interface of the router anew.
func (r *router) change(i model.Interface) {
	r.Helper()
	put := model.Delta[string, model.Interface]{Put: []model.Interface{i}}
	r.must(r.tables.Apply(&model.Change{Interfaces: put}, nil))
}

func (r *router) setCarrier(port string, up bool) {
	r.state.Liveness.Set(slices.Index(r.ports, port), live.CauseCarrier, !up)
}

// The tagged and bonded ports of each kind, beside a router that has plain ones.
var (
	wrappedPorts = []string{"in", "out", "wire", "lan0", "lan1"}
	wrappings    = map[string]struct {
		change func(port string) []func(*model.Config)
		suffix string
		tags   []byte
	}{
		"a bond": {func(port string) []func(*model.Config) { return []func(*model.Config){bonded(port, 2)} }, "2", nil},
		"two tags": {func(port string) []func(*model.Config) { return []func(*model.Config){onPair(port, "")} },
			"-port", tags9And7},
		"802.1ad on a bond": {func(port string) []func(*model.Config) {
			return []func(*model.Config){onPair(port, model.Dot1AD), bonded(port+"-port", 3)}
		}, "-port3", serviceTags9And7},
	}
)

func wrapAll(change func(string) []func(*model.Config)) (changes []func(*model.Config)) {
	for _, port := range wrappedPorts {
		changes = append(changes, change(port)...)
	}
	return changes
}

func TestBondsAndPairsOfTagsCarryWhatPortsDoAndStayInTheKernels(t *testing.T) {
	options, samples := dataplane.Options{Offline: true}, plainSamples()
	order := append([]string{"a bridge", "back"}, slices.Sorted(maps.Keys(samples))...)
	for kind, w := range wrappings {
		plain := newRouterOf(t, fewBuffers, options, false)
		r := newRouterOf(t, fewBuffers, options, false, wrapAll(w.change)...)
		for n, name := range order {
			s := samples[name]
			want, got := plain.feed(s.port, s.frame), r.feed(s.port+w.suffix, withTags(s.frame, w.tags...))
			if n < 2 { // the bridge learns
				continue
			}
			if len(got) != 1 || len(want) != 1 || kernel.Available && r.engine.SentByKernels() != 1 {
				t.Fatalf("%s, %s: %d left by kernels, of %v", kind, name, r.engine.SentByKernels(), summarize(got))
			}
			frame := want[0].Data
			if slices.Contains(wrappedPorts, want[0].Port) {
				frame = withTags(craft.Layer{Bytes: frame}, w.tags...).Bytes
			}
			padding := bytes.TrimPrefix(frame, got[0].Data) // which tags take the place of
			if !strings.HasPrefix(got[0].Port, want[0].Port) || len(got[0].Data) < wire.MinFrame ||
				len(bytes.Trim(padding, "\x00")) != 0 || len(padding) > len(w.tags) {
				t.Errorf("%s, %s:\n got %s %x\nwant %s %x", kind, name, got[0].Port, got[0].Data, want[0].Port, frame)
			}
		}
	}
}

func TestKernelsAgreeWithTheGoCodeOnBondsAndPairsOfTags(t *testing.T) {
	samples := slices.DeleteFunc(allSamples(), func(s sample) bool { return !slices.Contains(wrappedPorts, s.port) })
	for kind, w := range wrappings {
		t.Run(kind, func(t *testing.T) {
			pair, random := newTwinsWith(t, fewBuffers, false, wrapAll(w.change)...), rand.New(rand.NewPCG(8, 9))
			for _, s := range samples {
				for _, headroom := range []int{2, 6, mbuf.Headroom} {
					pair.compare(t, s.port+w.suffix, []craft.Layer{withTags(s.frame, w.tags...)}, headroom)
				}
			}
			for range 40 {
				var burst []craft.Layer
				for range shortBurst {
					tags := [][]byte{w.tags, w.tags, w.tags, nil, tags9And7[:4], {0x81, 0, 0, 9, 0x81, 0, 0, 8}}
					frame := withTags(samples[random.IntN(len(samples))].frame, tags[random.IntN(len(tags))]...)
					if random.IntN(4) == 0 {
						frame = damaged(random, frame)
					}
					burst = append(burst, frame)
				}
				pair.compare(t, "in"+w.suffix, burst, 2+random.IntN(200))
			}
			pair.compareCounters(t)
		})
	}
}

func TestTwoTagsComeBeforeOneAndOtherInnerTagsReachNobody(t *testing.T) {
	r := newRouterWith(t, dataplane.Options{}, false, onPair("in", ""), func(c *model.Config) {
		c.Interfaces = append(c.Interfaces,
			model.Interface{Name: "rest", Parent: "in-port", VLAN: 9, Enabled: true, Policy: "frames"})
	})
	packet, routed := arriving(sized4(far4, 60)), leaving(sized4(far4, 60).With(8, 63).Resealed())
	r.expect(r.feed("in-port", withTags(packet, tags9And7...)), "out", routed)
	r.expect(r.feed("in-port", withTags(packet, serviceTags9And7...)), "out", routed)
	otherInner := withTags(packet, 0x81, 0, 0, 8)
	if out := r.feed("in-port", withTags(otherInner, 0x81, 0, 0, 9)); len(out) != 1 ||
		!bytes.HasSuffix(out[0].Data, otherInner.Bytes) {
		t.Errorf("the wire of the outer tag sent %v", summarize(out))
	}
	for _, tags := range [][]byte{{0x81, 0, 0, 7, 0x81, 0, 0, 9}, {0x81, 0, 0, 7},
		slices.Concat(tags9And7, tags9And7[:4])} {
		if out := r.feed("in-port", withTags(packet, tags...)); len(out) != 0 {
			t.Errorf("with the tags %x, out came %v", tags, summarize(out))
		}
	}
}

// flowsBy returns the port by which each of 600 flows leaves.
func (r *router) flowsBy(in string, frame func(udp craft.Layer) craft.Layer) (ports []string) {
	for flow := range uint16(600) {
		one := frame(craft.UDP(1024+flow, 9, 40))
		out := r.feed(in, one, one)
		if len(out) != 2 || out[0].Port != out[1].Port {
			r.Fatalf("a flow left as %v", summarize(out))
		}
		ports = append(ports, out[0].Port)
	}
	return ports
}

func inner4(udp craft.Layer) craft.Layer { return craft.IPv4(sender4, far4, 64, udp) }

func TestFlowsSpreadOverTheMembers(t *testing.T) {
	r := newRouterWith(t, dataplane.Options{Offline: true}, false, bonded("out", 3))
	for name, frame := range map[string]func(craft.Layer) craft.Layer{
		"IPv4":                     func(udp craft.Layer) craft.Layer { return to4(far4, udp) },
		"IPv6":                     func(udp craft.Layer) craft.Layer { return to6(far6, udp) },
		"our own tunnel":           func(udp craft.Layer) craft.Layer { return to4("10.11.0.1", udp) },
		"a tunnel without a label": func(udp craft.Layer) craft.Layer { return along(inner4(udp), sid+"1", far6) },
		"frames in such a tunnel": func(udp craft.Layer) craft.Layer {
			return to6(far6, craft.Ethernet(senderMAC, nextHopMAC, craft.VLAN(5, inner4(udp))))
		},
		"a tunnel by its label": func(udp craft.Layer) craft.Layer {
			return to6(far6, customer4).With(15, 0, udp.Bytes[0], udp.Bytes[1])
		},
	} {
		counts := map[string]int{}
		for _, port := range r.flowsBy("in", frame) {
			counts[port]++
		}
		if min(counts["out1"], counts["out2"], counts["out3"]) < 150 {
			t.Errorf("%s: %v", name, counts)
		}
	}
}

func TestABurstForSeveralBondsAndPortsKeepsEachFlowsMemberAndOrder(t *testing.T) {
	r := newRouterWith(t, dataplane.Options{}, false, bonded("out", 3), bonded("trunk", 2))
	var burst []craft.Layer
	want := map[string][]craft.Layer{}
	for n := range uint16(3 * dataplane.MaxBurst) {
		frame := to4([]string{far4, "10.5.0.1", sender4}[n%3], craft.UDP(n%50, 9, 20+int(n)%100))
		alone := r.feed("in", frame)[0]
		burst, want[alone.Port] = append(burst, frame), append(want[alone.Port], craft.Layer{Bytes: alone.Data})
	}
	out := r.feed("in", burst...)
	for _, port := range []string{"in", "out1", "out2", "out3", "trunk1", "trunk2"} {
		if got := framesBy(out, port); len(got) == 0 || !reflect.DeepEqual(got, want[port]) {
			t.Errorf("%s sent %d frames, which are not the %d that it sends one by one", port, len(got), len(want[port]))
		}
	}
}

func TestOnlyTheFlowsOfABondsLostMemberMove(t *testing.T) {
	r := newRouterWith(t, dataplane.Options{}, false, bonded("out", 3))
	flow := func(udp craft.Layer) craft.Layer { return to4(far4, udp) }
	before := r.flowsBy("in", flow)
	r.setCarrier("out2", false)
	moved := map[string]int{}
	for n, port := range r.flowsBy("in", flow) {
		if before[n] == "out2" {
			moved[port]++
		} else if port != before[n] {
			t.Fatalf("flow %d went from %s to %s", n, before[n], port)
		}
	}
	if len(moved) != 2 || min(moved["out1"], moved["out3"]) < 60 {
		t.Errorf("its flows went to %v", moved)
	}
	// The controller takes the loss in, and is gone when the member returns.
	r.must(r.tables.SetLink("out2", false))
	r.tables.Acknowledge(r.state.Liveness.Snapshot())
	if r.setCarrier("out2", true); !slices.Equal(r.flowsBy("in", flow), before) {
		t.Error("the flows did not come back")
	}
	if out := r.feed("out2", byPortOut(sized4(sender4, 60))); len(out) != 1 {
		t.Errorf("the member received nothing: %v", summarize(out))
	}
}

func TestRoutesLeaveABondWithTooFewLinksWithoutTheController(t *testing.T) {
	r := newRouterWith(t, dataplane.Options{}, false, bonded("out", 2),
		func(c *model.Config) { interfaceNamed(c, "out").MinLinks = 2 })
	either := func(udp craft.Layer) craft.Layer { return to6("2001:db8:c::1", udp) }
	ports := func() []string { return slices.Compact(slices.Sorted(slices.Values(r.flowsBy("in", either)))) }
	if got := ports(); !slices.Equal(got, []string{"in", "out1", "out2"}) {
		t.Errorf("with both links: %v", got)
	}
	if r.setCarrier("out1", false); !slices.Equal(ports(), []string{"in"}) {
		t.Errorf("with one link: %v", ports())
	}
	if out := r.feed("in", to4(far4, udp)); len(out) != 0 || r.drops(drop.InterfaceDown) != 1 {
		t.Errorf("a route with no other way sent %v", summarize(out))
	}
}

func TestABondCountsAndTracesItsMembers(t *testing.T) {
	r := newRouterWith(t, dataplane.Options{}, false, bonded("in", 2), bonded("out", 2))
	r.state.Trace.On.Store(true)
	out := slices.Concat(r.feed("in1", to4(far4, udp)), r.feed("in2", to6(far6, udp)))
	var members []string
	for _, step := range drain(&r.lcore().Reports) {
		if _, name := r.tables.Name(step.Slot); step.Kind == live.StepMember {
			members = append(members, name)
		}
	}
	if want := []string{"in1", out[0].Port, "in2", out[1].Port}; !slices.Equal(members, want) {
		t.Errorf("the traces name %v, and not %v", members, want)
	}
	in, _ := r.tables.Interface("in")
	member, _ := r.tables.Interface("in2")
	sent, _ := r.tables.Interface("out")
	if in.Received.Packets != 2 || member.Received.Packets != 1 || member.Bond != "in" ||
		sent.Sent.Bytes != uint64(len(out[0].Data)+len(out[1].Data)) {
		t.Errorf("the counters are %+v\n%+v\n%+v", in, member, sent)
	}
}

func framesBy(frames []replay.Frame, port string) (found []craft.Layer) {
	for _, frame := range frames {
		if frame.Port == port {
			found = append(found, craft.Layer{Bytes: frame.Data})
		}
	}
	return found
}
