package dataplane_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/dataplane"
	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/routing"
)

const coreRouter = "2001:db8:2::2"

var morning = time.Date(2030, 1, 1, 8, 0, 0, 0, time.UTC)

func tooBig(mtu uint32, packet []byte) craft.Layer {
	return craft.IPv6(coreRouter, routerSource, 64, crafttest.TooBig(mtu, packet))
}

// learn does the controller's part, and returns the MTUs that it has learned.
func (r *router) learn(now time.Time) (mtus []uint16) {
	var messages [][]byte
	for _, record := range drain(&r.lcore().TooBigs) {
		messages = append(messages, record.data)
	}
	learned, err := r.tables.LearnMTUs(messages, now)
	r.must(err)
	for _, entry := range learned {
		mtus = append(mtus, entry.MTU)
	}
	return mtus
}

// report has the core answer a packet.
func (r *router) report(mtu uint32, packet []byte) []uint16 {
	r.feed("out", craft.Ethernet(nextHopMAC, outMAC, tooBig(mtu, packet)))
	return r.learn(morning)
}

// tunnelled returns the packet that goes into the core for a frame.
func (r *router) tunnelled(port string, frame craft.Layer) []byte {
	r.Helper()
	out := r.feed(port, frame)
	if len(out) != 1 || out[0].Port != "out" {
		r.Fatalf("out came %v", summarize(out))
	}
	return out[0].Data[wire.EthernetSize:]
}

// told returns the MTU that a sender of IPv6 hears of, or 0 if 1,500 bytes less the overhead pass.
func (r *router) told(destination string, overhead int) int {
	out := r.feed("in", arriving(sized6(destination, 1500-overhead)))
	if out[0].Port == "out" {
		return 0
	}
	return int(binary.BigEndian.Uint32(out[0].Data[58:]))
}

func addresses(texts ...string) (all []netip.Addr) {
	for _, text := range texts {
		all = append(all, netip.MustParseAddr(text))
	}
	return all
}

// transit is a router with the SIDs of the paths below, which sends what it has processed out of "out".
func transit(t *testing.T, sid model.SID) *router {
	return newRouterOf(t, 8, dataplane.Options{AnyMAC: true}, false, func(c *model.Config) { c.SIDs = []model.SID{sid} })
}

func TestAnMTUIsLearnedFromEveryPointOfAPath(t *testing.T) {
	full := addresses("fc00:9:1::1", "fc00:9:2::1", "fc00:9:3::1")
	var many []string
	for _, node := range "23456789a" {
		many = append(many, "fc00:0:"+string(node)+"::")
	}
	for name, c := range map[string]struct {
		policy  model.Policy
		bits    int
		flavors []string
	}{
		"one segment": {model.Policy{Headend: "H.Encaps.Red", Paths: []model.Path{{Segments: full[:1]}}}, 128, nil},
		"an SRH":      {model.Policy{Headend: "H.Encaps", Paths: []model.Path{{Segments: full}}}, 128, nil},
		"reduced":     {model.Policy{Headend: "H.Encaps.Red", Paths: []model.Path{{Segments: full}}}, 128, nil},
		"PSP":         {model.Policy{Headend: "H.Encaps.Red", Paths: []model.Path{{Segments: full}}}, 128, []string{"psp"}},
		"an HMAC":     {model.Policy{Headend: "H.Encaps", HMACKey: 7, Paths: []model.Path{{Segments: full}}}, 128, nil},
		"uSIDs": {model.Policy{Headend: "H.Encaps.Red", Paths: []model.Path{{Segments: addresses(many...)}},
			Compress: &model.Compression{Flavor: "next-csid", BlockBits: 32, CSIDBits: 16}}, 48, []string{"next-csid", "psp"}},
		"uSIDs by hand": {model.Policy{Headend: "H.Encaps.Red", Paths: []model.Path{{Segments: addresses("fc00:0:5:6:7::")}}},
			48, []string{"next-csid"}},
		"REPLACE-CSID": {model.Policy{Headend: "H.Encaps.Red",
			Paths: []model.Path{{Segments: addresses("fc00:7:1:1::", "fc00:7:2:1::", "fc00:7:3:1::", "fc00:7:4:1::",
				"fc00:7:5:1::", "fc00:7:6:1::", "fc00:7:7:1::")}},
			Compress: &model.Compression{Flavor: "replace-csid", BlockBits: 32, CSIDBits: 32}}, 64, []string{"replace-csid", "psp"}},
	} {
		t.Run(name, func(t *testing.T) {
			const destination = "2001:db8:77::1"
			c.policy.Name, c.policy.Paths[0].Weight = "tested", 1
			r := newRouterOf(t, 8, dataplane.Options{Offline: true}, false, func(config *model.Config) {
				config.Policies = append(config.Policies, c.policy)
				config.Routes = append(config.Routes,
					model.Route{VRF: "default", Prefix: netip.MustParsePrefix(destination + "/128"), Policy: "tested"})
			})
			overhead := len(r.tunnelled("in", arriving(sized6(destination, 100)))) - 100
			packet, points := r.tunnelled("in", arriving(sized6(destination, 1500-overhead))), 0
			for {
				// Here the packet is one byte too long, so the sender must be told of one byte less than it sent.
				r.wait(time.Second)
				if r.report(uint32(len(packet)-1), packet); r.told(destination, overhead) != 1499-overhead {
					t.Fatalf("after %d SIDs: told %d, counts %+v", points, r.told(destination, overhead), r.tables.MTUCounts())
				}
				r.must(r.tables.ForgetMTUs())
				if points++; r.told(destination, overhead) != 0 {
					t.Fatal("the MTU was not forgotten")
				}
				at := netip.PrefixFrom(netip.AddrFrom16(*(*wire.IPv6)(packet).Destination()), c.bits).Masked()
				sid := model.SID{SID: at, Behavior: "End", Flavors: c.flavors, BlockBits: 32}
				out := transit(t, sid).feed("in", craft.Layer{Bytes: slices.Concat(arriving(udp6).Bytes[:14], packet)})
				if len(out) != 1 || out[0].Port != "out" {
					break
				}
				packet = out[0].Data[wire.EthernetSize:]
			}
			if want := len(c.policy.Paths[0].Segments); points < want || name == "uSIDs by hand" && points != 3 {
				t.Errorf("the packet was seen at %d points, and the path has %d segments", points, want)
			}
		})
	}
}

var udp6 = sized6(far6, 100)

func TestBindingSIDsFramesAndNestedPoliciesLearn(t *testing.T) {
	r := newRouterOf(t, 8, dataplane.Options{}, false, func(c *model.Config) {
		c.Policies = append(c.Policies, model.Policy{Name: "inner", Headend: "H.Encaps.Red",
			Paths: []model.Path{{Segments: addresses("2001:db8:11::1"), Weight: 1}}})
		c.Routes = append(c.Routes, model.Route{VRF: "default", Prefix: netip.MustParsePrefix("2001:db8:77::/48"), Policy: "inner"})
	})
	for name, s := range map[string]sample{
		"a binding SID": {"in", along(sized6(far6, 1300), sid+"d", far6)},
		"nested":        {"in", arriving(sized6("2001:db8:77::1", 1350))},
		"a frame":       {"wire", craft.Ethernet(senderMAC, nextHopMAC, sized4(far4, 1380))},
	} {
		before := r.drops(drop.TooBig)
		if learned := r.report(1450, r.tunnelled(s.port, s.frame)); !slices.Equal(learned, []uint16{1450}) {
			t.Errorf("%s: learned %v", name, learned)
		}
		if out := r.feed(s.port, s.frame); r.drops(drop.TooBig) != before+1 || slices.Contains(portsOf(out), "out") {
			t.Errorf("%s: afterwards out came %v", name, summarize(out))
		}
		r.must(r.tables.ForgetMTUs())
	}
}

func TestForgedTooBigsChangeNothing(t *testing.T) {
	r := newRouterOf(t, 8, dataplane.Options{}, false, func(c *model.Config) {
		interfaceNamed(c, "signed").External = true
		narrow := slices.IndexFunc(c.Policies, func(p model.Policy) bool { return p.Name == "narrow" })
		c.Policies[narrow].Paths[0].Segments = addresses("2001:db8:a:5::5") // so that no other ends like it
		c.Routes = append(c.Routes, model.Route{VRF: "red", Prefix: netip.MustParsePrefix(routerSource + "/128"), Policy: "circle"})
	})
	sent := craft.Layer{Bytes: r.tunnelled("in", arriving(sized6("2001:db8:11::1", 1404)))}
	signed := craft.Layer{Bytes: r.tunnelled("in", arriving(sized6("2001:db8:12::1", 1380)))}
	genuine := tooBig(1400, sent.Bytes)
	quoting := func(packet craft.Layer) sample { return sample{"in", arriving(tooBig(1400, packet.Bytes))} }
	const srh, inner = 40, 120
	for name, s := range map[string]sample{
		"from a customer's VRF":     {"edge", arriving(genuine)},
		"from an external link":     {"signed", arriving(genuine)},
		"out of a tunnel":           {"in", to6(sid+"5", genuine)},
		"a wrong checksum":          {"in", arriving(genuine.With(len(genuine.Bytes)-1, 0))},
		"an MTU under 1280":         {"in", arriving(tooBig(1279, sent.Bytes))},
		"an MTU that it fits":       {"in", arriving(tooBig(1500, sent.Bytes))},
		"an MTU of 17 bits":         {"in", arriving(tooBig(1<<16+1400, sent.Bytes))},
		"a cut SRH":                 {"in", arriving(tooBig(1400, sent.Bytes[:srh+30]))},
		"another source":            quoting(sent.With(23, 9)),
		"another destination":       quoting(sent.With(39, 9)),
		"a destination out of turn": quoting(sent.With(srh+3, 1)),
		"too many segments left":    quoting(sent.With(srh+3, 3)),
		"another later segment":     quoting(sent.With(srh+8+31, 9)),
		"another HMAC":              quoting(signed.With(inner-1, ^signed.Bytes[inner-1])),
		"a higher hop limit":        quoting(sent.With(7, 65)),
		"UDP inside":                quoting(sent.With(srh, wire.ProtoUDP)),
		"a packet routed elsewhere": quoting(signed.With(inner+24, netip.MustParseAddr(far6).AsSlice()...)),
		"no SRH before the end":     quoting(craft.IPv6(routerSource, "2001:db8:a:2::1", 64, sized6("2001:db8:11::1", 1404))),
		"over the policy's mtu":     quoting(craft.IPv6(routerSource, "2001:db8:a:5::5", 64, sized4("10.16.0.1", 1404))),
		"a policy that is down":     quoting(craft.IPv6(routerSource, "2001:db8:dead::1", 64, sized6("2001:db8:15::1", 1404))),
	} {
		if r.feed(s.port, s.frame); len(r.learn(morning)) != 0 || r.told("2001:db8:11::1", 96) != 0 {
			t.Fatalf("%s was believed", name)
		}
	}
	if r.feed("in", arriving(genuine)); len(r.learn(morning)) != 1 || r.told("2001:db8:11::1", 96) != 1400-96 {
		t.Error("the genuine one was not believed")
	}
}

func TestLearnedMTUsOnlyFallUntilTheyExpire(t *testing.T) {
	r := newRouterOf(t, 8, dataplane.Options{Offline: true}, false)
	const destination = "2001:db8:11::1"
	sent := r.tunnelled("in", arriving(sized6(destination, 1404)))
	for _, step := range []struct{ reported, inEffect int }{{1450, 1450}, {1480, 1450}, {1400, 1400}, {1400, 1400}} {
		if r.report(uint32(step.reported), sent); r.told(destination, 96) != step.inEffect-96 {
			t.Fatalf("after %d, the sender is told %d", step.reported, r.told(destination, 96))
		}
	}
	if r.told("2001:db8:18::1", 304) != 0 {
		t.Error("another policy has the MTU too")
	}
	policy := model.Policy{Name: "three", Headend: "H.Encaps",
		Paths: []model.Path{{Segments: addresses("2001:db8:a:2::1", "2001:db8:a:3::1", "2001:db8:a:4::4"), Weight: 2}}}
	r.must(r.tables.Apply(&model.Change{Policies: model.Delta[string, model.Policy]{Put: []model.Policy{policy}}}, nil))

	next := newRouterOf(t, 8, dataplane.Options{Offline: true}, false)
	next.must(next.tables.RestoreMTUs(r.tables.LearnedMTUs(), morning.Add(time.Minute)))
	for name, r := range map[string]*router{"rewritten": r, "restored": next} {
		r.must(r.tables.AgeMTUs(morning.Add(routing.MTULifetime - time.Second)))
		early := r.told(destination, 96)
		r.must(r.tables.AgeMTUs(morning.Add(routing.MTULifetime)))
		if late := r.told(destination, 96); early != 1400-96 || late != 0 || r.tables.MTUCounts().Entries != 0 {
			t.Errorf("%s: the sender is told %d before the expiry, and %d after it", name, early, late)
		}
	}
}

func TestAnLcorePassesOnFewTooBigs(t *testing.T) {
	r := newRouterOf(t, 8, dataplane.Options{}, false)
	message := tooBig(1400, r.tunnelled("in", arriving(sized6("2001:db8:11::1", 1404))))
	for range 300 {
		r.feed("in", arriving(message))
	}
	records := drain(&r.lcore().TooBigs)
	if len(records) != 100 || r.lcore().TooBigsLimited != 200 || !bytes.Equal(records[0].data, message.Bytes) {
		t.Errorf("%d were passed on, and %d limited", len(records), r.lcore().TooBigsLimited)
	}
}

// Whatever is quoted, what is learned is within bounds, and of a list that a policy has.
func FuzzTooBig(f *testing.F) {
	r := newRouterOf(f, 8, dataplane.Options{}, false)
	for _, destination := range []string{"2001:db8:11::1", "2001:db8:12::1", "2001:db8:19::1"} {
		f.Add(uint32(1300), r.tunnelled("in", arriving(sized6(destination, 1350)))[:200])
	}
	f.Add(uint32(1300), r.tunnelled("edge", arriving(craft.IPv6(site6, remote6, 64, craft.UDP(1, 2, 1300))))[:100])
	f.Fuzz(func(t *testing.T, mtu uint32, quoted []byte) {
		if _, err := r.tables.LearnMTUs([][]byte{tooBig(mtu, quoted).Bytes, quoted}, morning); err != nil {
			t.Fatal(err)
		}
		entries, _, _ := r.tables.TunnelMTUs("", 0)
		for _, entry := range entries {
			if entry.MTU < 1280 || uint32(entry.MTU) < mtu || len(entry.Policies) == 0 {
				t.Errorf("learned %+v", entry)
			}
		}
		if err := r.tables.ForgetMTUs(); err != nil {
			t.Fatal(err)
		}
		r.tables.Reclaim()
	})
}
