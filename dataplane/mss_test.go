package dataplane_test

import (
	"bytes"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"segue/dataplane"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/routing"
)

const (
	site4, site6     = "10.2.0.2", "2001:db8:d::2"    // in red, behind "edge"
	remote4, remote6 = "10.3.0.3", "2001:db8:e::3"    // in red, behind the policies "three" and "micro"
	three, micro     = 1500 - 96 - 40, 1500 - 40 - 60 // the MSS that fits in those, for IPv4 and for IPv6
	syn, ack         = 0x02, 0x10
)

func limiting(mtu uint16, mss model.MSS) func(*model.Config) {
	return func(c *model.Config) { c.VRFs = []model.VRF{{Name: "red", TunnelMTU: mtu, TCPMSS: mss}} }
}

func mssOption(mss int) []byte { return []byte{2, 4, byte(mss >> 8), byte(mss)} }

// limitSamples enter and leave red by tunnels, with what its limits concern and what they do not.
func limitSamples() (samples []sample) {
	for _, payload := range []craft.Layer{
		crafttest.TCP(syn, mssOption(9000)...), crafttest.TCP(syn|ack, append([]byte{1}, mssOption(1460)...)...),
		crafttest.TCP(syn, mssOption(100)...), crafttest.TCP(ack, mssOption(9000)...), craft.UDP(1, 2, 1270), craft.UDP(1, 2, 1350),
	} {
		for _, packet := range []craft.Layer{craft.IPv4(site4, remote4, 64, payload), craft.IPv6(site6, remote6, 64, payload)} {
			samples = append(samples, sample{"edge", arriving(packet)}, sample{"in", to6(sid+"6", packet)})
		}
		for _, packet := range []craft.Layer{craft.IPv4(remote4, site4, 64, payload), craft.IPv6(remote6, site6, 64, payload)} {
			for _, to := range []string{sid + "4", sid + "6", sid + "14", "fc00:0:1:e100::", "fc00:0:e002::"} {
				samples = append(samples, sample{"in", to6(to, packet)})
			}
		}
	}
	return samples
}

// innermost returns the last bytes of the one frame that left.
func (r *router) innermost(port string, frame craft.Layer, length int) []byte {
	r.Helper()
	out := r.feed(port, frame)
	if len(out) != 1 {
		r.Fatalf("out came %v", summarize(out))
	}
	_, packet := wire.Payload(out[0].Data)
	if packet[0]>>4 == 4 {
		packet = packet[:(*wire.IPv4)(packet).TotalLength()]
	}
	return packet[len(packet)-length:]
}

func TestSYNsAreClampedIntoAndOutOfTunnels(t *testing.T) {
	narrowLink := func(c *model.Config) { interfaceNamed(c, "out").MTU = 1400 }
	narrowPolicies := func(c *model.Config) { c.Policies[0].MTU, c.Policies[1].MTU = 1450, 1450 }
	for name, c := range map[string]struct {
		changes    []func(*model.Config)
		mss4, mss6 int
	}{
		"no limit":          {nil, 1460, 1460},
		"only tunnel_mtu":   {[]func(*model.Config){limiting(1400, 0)}, 1460, 1460},
		"a number":          {[]func(*model.Config){limiting(0, 1201)}, 1201, 1201},
		"a higher number":   {[]func(*model.Config){limiting(0, 1461)}, 1460, 1460},
		"auto":              {[]func(*model.Config){limiting(0, model.MSSAuto)}, three, micro},
		"auto, tunnel_mtu":  {[]func(*model.Config){limiting(1480, model.MSSAuto)}, three - 20, micro - 20},
		"auto, policy":      {[]func(*model.Config){limiting(1480, model.MSSAuto), narrowPolicies}, three - 50, micro - 50},
		"auto, link":        {[]func(*model.Config){limiting(1480, model.MSSAuto), narrowLink}, three - 100, micro - 100},
		"auto, large table": {[]func(*model.Config){enlarge, limiting(0, model.MSSAuto)}, three, micro},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRouterOf(t, fewBuffers, dataplane.Options{}, true, c.changes...)
			for _, flags := range []byte{syn, syn | ack} {
				for padding := range 4 {
					segment := func(mss int) craft.Layer {
						return crafttest.TCP(flags, append(bytes.Repeat([]byte{1}, padding), mssOption(mss)...)...)
					}
					for way, w := range map[string]struct {
						port   string
						packet func(craft.Layer) craft.Layer
						mss    int
					}{
						"in, IPv4":  {"edge", func(l craft.Layer) craft.Layer { return craft.IPv4(site4, remote4, 64, l) }, c.mss4},
						"in, IPv6":  {"edge", func(l craft.Layer) craft.Layer { return craft.IPv6(site6, remote6, 64, l) }, c.mss6},
						"out, IPv4": {"in", func(l craft.Layer) craft.Layer { return craft.IPv4(remote4, site4, 64, l) }, c.mss4},
						"out, IPv6": {"in", func(l craft.Layer) craft.Layer { return craft.IPv6(remote6, site6, 64, l) }, c.mss6},
						"no tunnel": {"edge", func(l craft.Layer) craft.Layer { return craft.IPv4(site4, "10.2.0.9", 64, l) }, 1460},
					} {
						frame, want := arriving(w.packet(segment(1460))), w.packet(segment(w.mss)).Bytes
						if w.port == "in" {
							frame = to6(sid+"6", w.packet(segment(1460)))
						}
						want = want[len(want)-len(segment(0).Bytes):]
						if got := r.innermost(w.port, frame, len(want)); !bytes.Equal(got, want) {
							t.Errorf("%s:\n got %x\nwant %x", way, got, want)
						}
					}
				}
			}
		})
	}
}

func TestAutoFollowsEveryMemberOfAGroupAndNestedPolicies(t *testing.T) {
	r := newRouterOf(t, fewBuffers, dataplane.Options{}, true, limiting(0, model.MSSAuto), func(c *model.Config) {
		c.Policies = append(c.Policies, model.Policy{Name: "spread", Headend: "H.Encaps.Red",
			Paths: []model.Path{{Segments: []netip.Addr{netip.MustParseAddr("2001:db8:c::1")}, Weight: 1}}})
		c.Routes = append(c.Routes, model.Route{VRF: "red", Prefix: netip.MustParsePrefix("10.4.0.0/16"), Policy: "spread"},
			model.Route{VRF: "red", Prefix: netip.MustParsePrefix("10.5.0.0/16"), Policy: "nested"})
	})
	for destination, want := range map[string]uint16{"10.4.0.1": 1500 - 40 - 40, "10.5.0.1": 1500 - 72 - 40 - 40} {
		packet := craft.IPv4(site4, destination, 64, crafttest.TCP(syn, mssOption(9000)...))
		if got := binary.BigEndian.Uint16(r.innermost("edge", arriving(packet), 2)); got != want {
			t.Errorf("to %s the MSS is %d, want %d", destination, got, want)
		}
	}
}

func TestTunnelMTUIsOfTheOuterPacket(t *testing.T) {
	r := newRouterOf(t, fewBuffers, dataplane.Options{}, true, limiting(1400, 0))
	sized := func(length int) craft.Layer { return craft.IPv6(site6, remote6, 64, craft.UDP(1, 2, length-48)) }
	if out := r.feed("edge", arriving(sized(1360))); len(out) != 1 || len(out[0].Data) != 14+1400 {
		t.Fatalf("1360 bytes gave %v", summarize(out))
	}
	for port, frame := range map[string]craft.Layer{"edge": arriving(sized(1361)), "in": to6(sid+"6", sized(1361))} {
		out := r.feed(port, frame)
		if len(out) != 1 || out[0].Port != "edge" || !bytes.Equal(out[0].Data[58:62], []byte{0, 0, 1360 >> 8, 1360 & 0xff}) {
			t.Errorf("1361 bytes from %s gave %v", port, summarize(out))
		}
	}
	pieces := r.feed("edge", arriving(craft.IPv4(site4, remote4, 64, craft.UDP(1, 2, 1400)).With(6, 0).Resealed()))
	if len(pieces) != 2 || len(pieces[0].Data) > 14+1400 {
		t.Errorf("IPv4 without DF gave %v", summarize(pieces))
	}
	if out := r.feed("in", arriving(sized4("10.11.0.1", 1404))); len(out) != 1 || len(out[0].Data) != 14+1500 {
		t.Errorf("another VRF's packet into the same policy gave %v", summarize(out))
	}
}

func TestTunnelLimitsHoldForARouteThatRestsOnAPolicy(t *testing.T) {
	r := newRouterOf(t, fewBuffers, dataplane.Options{}, true, limiting(1400, 0))
	route := routing.Route{Through: []netip.Addr{netip.MustParseAddr(remote6)}}
	route.VRF, route.Prefix = "red", netip.MustParsePrefix("3fff::/20")
	r.must(r.tables.Update(&routing.Update{Routes: []routing.RouteChanges{{Source: exterior, Put: []routing.Route{route}}}}))
	long := craft.IPv6(site6, "3fff::1", 64, craft.UDP(1, 2, 1361-48))
	for port, frame := range map[string]craft.Layer{"edge": arriving(long), "in": to6(sid+"6", long)} {
		if out := r.feed(port, frame); len(out) != 1 || out[0].Port != "edge" {
			t.Errorf("1361 bytes from %s gave %v", port, summarize(out))
		}
	}
}

func TestKernelsAgreeWithTheGoCodeUnderTunnelLimits(t *testing.T) {
	samples := limitSamples()
	for _, limits := range []func(*model.Config){limiting(1400, 0), limiting(0, 1200), limiting(1400, model.MSSAuto)} {
		for _, c := range []combination{0, large, taggedIn | taggedOut | trustedSubnet | ecmp} {
			for _, edge := range []string{"edge", "edge-port"} {
				changes := []func(*model.Config){limits}
				if edge != "edge" {
					changes = append(changes, onVLAN("edge"))
				}
				pair, random := c.twins(t, fewBuffers, changes...), rand.New(rand.NewPCG(uint64(c), 9))
				byPort := map[string][]craft.Layer{}
				for _, s := range samples {
					if s = c.adapt(s); s.port == "edge" && edge != "edge" {
						s.port, s.frame.Bytes = edge, slices.Concat(s.frame.Bytes[:12], []byte{0x81, 0, 0, 9}, s.frame.Bytes[12:])
					}
					pair.compare(t, s.port, []craft.Layer{s.frame}, mbuf.Headroom)
					byPort[s.port] = append(byPort[s.port], s.frame)
				}
				for _, port := range []string{edge, c.adapt(sample{port: "in"}).port} {
					var burst []craft.Layer
					for range shortBurst {
						frame := byPort[port][random.IntN(len(byPort[port]))]
						if random.IntN(4) == 0 {
							frame = damaged(random, frame)
						}
						burst = append(burst, frame)
					}
					pair.compare(t, port, burst, mbuf.Headroom)
				}
				pair.compareCounters(t)
			}
		}
	}
}

func TestDataStaysInTheKernelsUnderTunnelLimits(t *testing.T) {
	if !kernel.Available {
		t.Skip("this processor runs no kernels")
	}
	r := newRouterOf(t, fewBuffers, dataplane.Options{}, false, limiting(1400, model.MSSAuto))
	for name, s := range map[string]sample{
		"as long as fits":     {"edge", arriving(craft.IPv4(site4, remote4, 64, craft.UDP(1, 2, 1400-96-28)))},
		"no SYN":              {"edge", arriving(craft.IPv6(site6, remote6, 64, crafttest.TCP(ack)))},
		"a SYN, decapsulated": {"in", to6(sid+"6", craft.IPv4(remote4, site4, 64, crafttest.TCP(syn, mssOption(1460)...)))},
		"another's SYN":       {"in", to4("10.11.0.1", crafttest.TCP(syn, mssOption(1460)...))},
	} {
		if out := r.feed(s.port, s.frame, s.frame); len(out) != 2 || r.engine.SentByKernels() != 2 {
			t.Errorf("%s: %d of 2 left, %d by kernels", name, len(out), r.engine.SentByKernels())
		}
	}
}

func TestTunnelLimitsChangeLive(t *testing.T) {
	r := newRouterOf(t, fewBuffers, dataplane.Options{}, true)
	for _, mss := range []model.MSS{1200, 1300, 0} {
		change := model.Change{VRFs: model.Delta[string, model.VRF]{Put: []model.VRF{{Name: "red", TCPMSS: mss}}}}
		r.must(r.tables.Apply(&change, nil))
		segment, want := crafttest.TCP(syn, mssOption(1460)...), uint16(mss)
		if mss == 0 {
			want = 1460
		}
		into := r.innermost("edge", arriving(craft.IPv4(site4, remote4, 64, segment)), 2)
		outOf := r.innermost("in", to6(sid+"4", craft.IPv4(remote4, site4, 64, segment)), 2)
		if binary.BigEndian.Uint16(into) != want || binary.BigEndian.Uint16(outOf) != want {
			t.Errorf("with tcp_mss %d, the MSS is %x into the tunnel and %x out of it", mss, into, outOf)
		}
	}
}

func TestTunnelLimitsAllocateNothing(t *testing.T) {
	r := newRouterOf(t, fewBuffers, dataplane.Options{}, true, weighted, limiting(1400, model.MSSAuto))
	samples := append(limitSamples(), sample{"in", arriving(tooBig(1400, craft.IPv6(routerSource, far6, 64, udp).Bytes))})
	r.discards = true
	burst := make([]mbuf.Ref, 1)
	for _, tracing := range []bool{false, true} {
		r.state.Trace.On.Store(tracing)
		allocations := testing.AllocsPerRun(1, func() {
			for _, s := range samples {
				burst[0] = r.receive(s.frame.Bytes, mbuf.Headroom, 64)
				r.engine.Process(slices.Index(r.ports, s.port), burst)
			}
		})
		if allocations != 0 {
			t.Errorf("%v allocations, with tracing %v", allocations, tracing)
		}
	}
}
