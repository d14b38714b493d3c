package dataplane_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"segue/dataplane"
	"segue/dataplane/internal/kernel"
	"segue/dataplane/replay"
	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/routing"
)

type change = func(*model.Config)

func withACL(name string, rules ...model.ACLRule) change {
	return func(c *model.Config) { c.ACLs = append(c.ACLs, model.ACL{Name: name, Rules: rules}) }
}

func onEach(names []string, set func(*model.Interface)) change {
	return func(c *model.Config) {
		for _, name := range names {
			set(interfaceNamed(c, name))
		}
	}
}

func aclIn(acl string, names ...string) change {
	return onEach(names, func(i *model.Interface) { i.ACLIn = acl })
}

func aclOut(acl string, names ...string) change {
	return onEach(names, func(i *model.Interface) { i.ACLOut = acl })
}

func (r *router) acl(name string) routing.ACLState {
	state, err := r.tables.ACL(name)
	r.must(err)
	return state
}

func (r *router) putACL(acl model.ACL) {
	r.must(r.tables.Apply(&model.Change{ACLs: model.Delta[string, model.ACL]{Put: []model.ACL{acl}}}, nil))
}

// bothWays runs a test with the kernels, and with the Go code alone.
func bothWays(t *testing.T, test func(r *router), changes ...change) {
	for name, tracing := range map[string]bool{"kernels": false, "Go": true} {
		t.Run(name, func(t *testing.T) {
			r := newRouterOf(t, fewBuffers, dataplane.Options{Offline: true}, false, changes...)
			r.state.Trace.On.Store(tracing)
			test(r)
		})
	}
}

// fragment6 is a Fragment header with the M flag. Its offset is in units of 8 bytes.
func fragment6(offset uint16, payload craft.Layer) craft.Layer {
	return craft.Extension(wire.ProtoFragment, append(binary.BigEndian.AppendUint16(nil, offset<<3|1), 0, 0, 0, 7), payload)
}

func fragment4(offset uint16, packet craft.Layer) craft.Layer {
	return packet.With(6, 0x20|byte(offset>>8), byte(offset)).Resealed()
}

var (
	permitAll   = model.ACLRule{Action: model.Permit}
	denyPort666 = model.ACLRule{Action: model.Deny, Protocol: "udp", DestinationPort: "666"}
	but666      = withACL("a", denyPort666, permitAll)
)

func init() {
	scene := func(frame craft.Layer, use func(*model.Config)) func(*router) {
		return func(r *router) {
			*r = *newRouterWith(r.TB, dataplane.Options{}, true, withACL("none"), use)
			r.feed("in", frame)
		}
	}
	dropScenes[drop.ACLIn] = scene(to4(far4, udp), aclIn("none", "in"))
	dropScenes[drop.ACLOut] = scene(to4(far4, udp), aclOut("none", "out"))
	dropScenes[drop.HostACL] = scene(to4(own4, udp), func(c *model.Config) { c.ACLs[0].GuardsHost = true })
	dropScenes[drop.ReversePath] = scene(arriving(craft.IPv4(far4, far4, 9, udp)), reversePath(model.StrictPath, "in"))
}

// passesOnly sends each way's frame to the ports 9 and 666. Only the first may come out.
func (r *router) passesOnly(ways map[string]func(udp craft.Layer) sample) {
	for name, way := range ways {
		for _, port := range []uint16{9, 666} {
			s := way(craft.UDP(5000, port, 40))
			if out := r.feed(s.port, s.frame, s.frame); len(out) == 0 != (port == 666) {
				r.Errorf("%s, to port %d: out came %v", name, port, summarize(out))
			}
		}
	}
}

func behind(etherType uint16, header []byte, packet craft.Layer) craft.Layer {
	return craft.Layer{EtherType: etherType, Bytes: slices.Concat(header, binary.BigEndian.AppendUint16(nil, packet.EtherType), packet.Bytes)}
}

func lanFrameOf(payload craft.Layer) craft.Layer {
	return craft.Ethernet("02:00:00:00:0a:01", "02:00:00:00:0b:01", payload)
}

func TestNoPacketGetsRoundACLIn(t *testing.T) {
	v4 := func(udp craft.Layer) craft.Layer { return craft.IPv4(sender4, far4, 64, udp) }
	v6 := func(payload craft.Layer) craft.Layer { return craft.IPv6(sender6, far6, 64, payload) }
	in := func(packet craft.Layer) sample { return sample{"in", arriving(packet)} }
	ways := map[string]func(craft.Layer) sample{
		"IPv4":              func(u craft.Layer) sample { return in(v4(u)) },
		"IPv4 with options": func(u craft.Layer) sample { return in(withOptions(v4(u))) },
		"a first fragment":  func(u craft.Layer) sample { return in(fragment4(0, v4(u))) },
		"a priority tag":    func(u craft.Layer) sample { return in(craft.VLAN(0, v4(u))) },
		"a VLAN":            func(u craft.Layer) sample { return sample{"trunk", arriving(craft.VLAN(5, v4(u)))} },
		"a second tag":      func(u craft.Layer) sample { return sample{"trunk", arriving(craft.VLAN(5, craft.VLAN(0, v4(u))))} },
		"into a policy":     func(u craft.Layer) sample { return sample{"in", to4("10.11.0.1", u)} },
		"for the router":    func(u craft.Layer) sample { return sample{"in", to6(own6, u)} },
		"for a group":       func(u craft.Layer) sample { return sample{"in", to6("ff02::1", u)} },
		"through a SID":     func(u craft.Layer) sample { return sample{"in", along(u, sid+"1", far6)} },
		"IPv6":              func(u craft.Layer) sample { return in(v6(u)) },
		"30 headers":        func(u craft.Layer) sample { return in(v6(options(0, manyOptionHeaders(29, u)))) },
		"a fragment header": func(u craft.Layer) sample { return in(v6(fragment6(0, options(60, u)))) },
		"AH":                func(u craft.Layer) sample { return in(v6(craft.Extension(51, make([]byte, 22), u).With(1, 4))) },
		"Shim6, mobility":   func(u craft.Layer) sample { return in(v6(options(140, options(135, u)))) },
		"a bridged VLAN":    func(u craft.Layer) sample { return sample{"trunk", lanFrameOf(craft.VLAN(6, craft.VLAN(9, v6(u))))} },
	}
	for name, wrap := range map[string]func(craft.Layer) craft.Layer{
		"plain": func(p craft.Layer) craft.Layer { return p },
		"three tags": func(p craft.Layer) craft.Layer {
			return behind(0x88a8, []byte{0, 1}, behind(0x9100, []byte{0, 2}, craft.VLAN(3, p)))
		},
		"SNAP":   func(p craft.Layer) craft.Layer { return behind(100, []byte{0xaa, 0xaa, 3, 0, 0, 0}, p) },
		"labels": func(p craft.Layer) craft.Layer { return craft.Labels([]uint32{16, 2}, 9, p) },
	} {
		ways["a wire, "+name] = func(u craft.Layer) sample { return sample{"wire", lanFrameOf(wrap(v4(u)))} }
		ways["a bridge, "+name] = func(u craft.Layer) sample { return sample{"lan0", lanFrameOf(wrap(v6(u)))} }
	}
	bothWays(t, func(r *router) { r.passesOnly(ways) }, but666, aclIn("a", "in", "trunk.5", "trunk.6", "wire", "lan0"))
}

func TestNoPacketGetsRoundACLOut(t *testing.T) {
	v4 := func(to string, udp craft.Layer) craft.Layer { return craft.IPv4("10.1.0.1", to, 64, udp) }
	v6 := func(to string, udp craft.Layer) craft.Layer { return craft.IPv6("2001:db8:e::1", to, 64, udp) }
	in := func(frame craft.Layer) sample { return sample{"in", frame} }
	ways := map[string]func(craft.Layer) sample{
		"routed":    func(u craft.Layer) sample { return in(to4(far4, u)) },
		"on link":   func(u craft.Layer) sample { return in(to4("192.0.2.66", u)) },
		"ECMP":      func(u craft.Layer) sample { return in(to6("2001:db8:c::1", u)) },
		"to a VLAN": func(u craft.Layer) sample { return in(to4("10.5.0.1", u)) },
		"in pieces": func(u craft.Layer) sample {
			return in(arriving(v4(far4, craft.UDP(5000, binary.BigEndian.Uint16(u.Bytes[2:]), 2972)).With(6, 0).Resealed()))
		},
		"uN":       func(u craft.Layer) sample { return in(to6("fc00:0:1:2::", u)) },
		"End.X":    func(u craft.Layer) sample { return in(along(u, sid+"2", far6)) },
		"End.BM":   func(u craft.Layer) sample { return in(along(u, sid+"f", far6)) },
		"App":      func(u craft.Layer) sample { return in(along(u, sid+"13", far6)) },
		"H.Insert": func(u craft.Layer) sample { return in(to6("2001:db8:13::1", u)) },
		"End.DT4":  func(u craft.Layer) sample { return in(to6(sid+"4", v4("10.2.0.1", u))) },
		"End.DT46": func(u craft.Layer) sample { return in(to6(sid+"6", v6("2001:db8:d::1", u))) },
		"End.DX4":  func(u craft.Layer) sample { return in(to6(sid+"7", v4(far4, u))) },
		"End.DX6":  func(u craft.Layer) sample { return in(to6(sid+"8", v6(far6, u))) },
		"End.DX2":  func(u craft.Layer) sample { return in(to6(sid+"9", lanFrameOf(v4(far4, u)))) },
		"End.DX2V": func(u craft.Layer) sample { return in(to6(sid+"a", lanFrameOf(craft.VLAN(100, v4(far4, u))))) },
		"End.DT2U": func(u craft.Layer) sample { return in(to6(sid+"16", lanFrameOf(v6(far6, u)))) },
		"End.DT2M": func(u craft.Layer) sample { return in(to6("2001:db8:a:1:c::", lanFrameOf(v6(far6, u)))) },
	}
	bothWays(t, func(r *router) { r.passesOnly(ways) }, but666,
		aclOut("a", "in", "out", "edge", "trunk.5", "trunk.6", "wire", "hermit", "lan0", "lan1"))
}

func TestHeadersThatHideThePortsAreDenied(t *testing.T) {
	tcp := crafttest.TCP(2, 1, 1, 1, 1)
	cut := func(l craft.Layer, length int) craft.Layer { return craft.Raw(l.Protocol, l.Bytes[:length]...) }
	v4 := func(payload craft.Layer) craft.Layer { return craft.IPv4(sender4, far4, 64, payload) }
	samples := []sample{
		{"in", arriving(fragment4(0, v4(cut(tcp, 8))))}, {"in", arriving(fragment4(1, v4(tcp)))}, {"in", to4(far4, cut(udp, 4))},
		{"in", to6(far6, fragment6(0, cut(tcp, 20)))}, {"in", to6(far6, fragment6(0, options(60, cut(udp, 0))))},
		{"in", to6(far6, fragment6(0, cut(craft.Extension(60, make([]byte, 22), udp), 16)))},
		{"in", to6(far6, fragment6(0, fragment6(100, udp)))}, {"in", to6(far6, manyOptionHeaders(33, udp))},
		{"wire", lanFrameOf(v4(udp).With(0, 0x44))}, {"wire", lanFrameOf(v4(udp).With(2, 0, 0))}, {"wire", lanFrameOf(customer6.With(4, 9))},
	}
	bothWays(t, func(r *router) {
		for n, s := range samples {
			if out := r.feed(s.port, s.frame); len(out) != 0 || r.acl("a").Malformed.Packets != uint64(n+1) {
				r.Fatalf("sample %d: out came %v", n, summarize(out))
			}
		}
	}, withACL("a", permitAll), aclIn("a", "in", "wire"))
}

func TestAPermittedDatagramOf3000BytesArrivesWhole(t *testing.T) {
	datagram := craft.UDP(5000, 53, 3000)
	pieces := func(of craft.Layer, piece func(offset uint16, part craft.Layer) craft.Layer) (frames []craft.Layer) {
		for part := range slices.Chunk(of.Bytes, 1200) {
			frames = append(frames, arriving(piece(uint16(len(frames)*1200/8), craft.Raw(of.Protocol, part...))))
		}
		return frames
	}
	piece6 := func(offset uint16, part craft.Layer) craft.Layer {
		return craft.IPv6(sender6, far6, 64, fragment6(offset, part))
	}
	bothWays(t, func(r *router) {
		for name, frames := range map[string][]craft.Layer{
			"IPv4": pieces(datagram, func(offset uint16, part craft.Layer) craft.Layer {
				return fragment4(offset, craft.IPv4(sender4, far4, 64, part))
			}),
			"IPv4 that the router cuts":  {arriving(craft.IPv4(sender4, far4, 64, datagram).With(6, 0).Resealed())},
			"IPv6":                       pieces(datagram, piece6),
			"IPv6 behind another header": pieces(options(60, datagram), piece6),
		} {
			var joined []byte
			for _, frame := range r.feed("in", frames...) {
				joined = append(joined, frame.Data[map[byte]int{4: 14 + 20, 6: 14 + 48}[frame.Data[14]>>4]:]...)
			}
			if !bytes.HasSuffix(joined, datagram.Bytes[8:]) {
				r.Errorf("%s: %d bytes arrived, and not the datagram", name, len(joined))
			}
		}
	}, withACL("a", denyPort666, model.ACLRule{Action: model.Permit, Protocol: "udp", DestinationPort: "53"}),
		aclIn("a", "in"), aclOut("a", "out"))
}

func TestOnlyWhatKeepsALinkUpPassesFilters(t *testing.T) {
	solicit := crafttest.ICMPv6(135, 24)
	nd := func(to string, hopLimit uint8) craft.Layer {
		return craft.IPv6("2001:db8:77::1", to, hopLimit, solicit)
	}
	arp := craft.Layer{EtherType: wire.EtherTypeARP, Bytes: make([]byte, 28)}
	discover := craft.IPv4("0.0.0.0", "255.255.255.255", 64, craft.UDP(68, 67, 240))
	vrrp := craft.IPv4("10.77.0.1", "224.0.0.18", 255, craft.Raw(wire.ProtoVRRP, make([]byte, 12)...))
	bothWays(t, func(r *router) {
		passes := func(want bool, packets ...craft.Layer) {
			r.Helper()
			for n, packet := range packets {
				if out := r.feed("in", arriving(packet)); len(out) != 0 != want {
					r.Errorf("packet %d: out came %v", n, summarize(out))
				}
			}
		}
		sends := func(want bool, packets ...craft.Layer) {
			r.Helper()
			for n, packet := range packets {
				r.lcore().FromHost.Put(live.Record{Kind: live.KindFrame, Slot: r.record("in").Slot}, lanFrameOf(packet).Bytes)
				if out := r.wait(time.Millisecond); len(out) != 0 != want {
					r.Errorf("own packet %d: out came %v", n, summarize(out))
				}
			}
		}
		offer := craft.IPv4(own4, sender4, 64, craft.UDP(67, 68, 240))
		passes(true, arp, nd(own6, 255), nd("ff02::1:ff00:1", 255), nd("fe80::1", 255))
		passes(false, nd(far6, 255), nd(own6, 254), discover, vrrp)
		sends(true, arp, nd(sender6, 255))
		sends(false, offer, vrrp, customer4)
		r.record("in").Services = fib.RelaysDHCPv4 | fib.RunsVRRPv4
		passes(true, discover, vrrp)
		sends(true, offer, vrrp)
		if out := r.feed("out", craft.Ethernet(nextHopMAC, outMAC, offer)); len(out) != 0 {
			r.Errorf("another's DHCP left: %v", summarize(out))
		}
		if out := r.feed("wire", lanFrameOf(arp), lanFrameOf(nd(far6, 255)), customerFrame); len(out) != 2 {
			r.Errorf("from a wire came %v", summarize(out))
		}
	}, withACL("none"), aclIn("none", "in", "wire"), aclOut("none", "in"), reversePath(model.StrictPath, "in"),
		func(c *model.Config) { c.ACLs[0].GuardsHost = true })
}

func TestAnACLGuardsTheRouterByEveryWayIn(t *testing.T) {
	bothWays(t, func(r *router) {
		r.passesOnly(map[string]func(craft.Layer) sample{
			"its address":         func(u craft.Layer) sample { return sample{"in", to4(own4, u)} },
			"another interface's": func(u craft.Layer) sample { return sample{"in", to6("2001:db8:2::1", options(60, u))} },
			"link-local":          func(u craft.Layer) sample { return sample{"in", to6("fe80::1", u)} },
			"broadcast":           func(u craft.Layer) sample { return sample{"in", to4("255.255.255.255", u)} },
			"a SID":               func(u craft.Layer) sample { return sample{"in", to6(sid+"1", u)} },
			"behind a SID":        func(u craft.Layer) sample { return sample{"in", along(u, sid+"1", own6)} },
			"out of a tunnel":     func(u craft.Layer) sample { return sample{"in", to6(sid+"5", craft.IPv6(far6, own6, 9, u))} },
		})
		if out := r.feed("in", to4(far4, craft.UDP(1, 666, 9))); len(out) != 1 {
			r.Error("the guard has stopped a packet in transit")
		}
		if out := r.feed("in", to6(sid+"4", craft.IPv4(far4, "192.0.2.129", 9, udp))); len(out) != 0 || r.acl("none").Denied.Packets != 1 {
			r.Errorf("past the VRF's own ACL came %v", summarize(out))
		}
	}, but666, withACL("none"), func(c *model.Config) {
		c.ACLs[0].GuardsHost, c.VRFs[0].HostACL, c.SRv6.UpperLayer = true, "none", []string{"udp"}
	})
}

func TestARuleMarksAndSteers(t *testing.T) {
	rules := []model.ACLRule{
		{Action: model.Permit, Protocol: "udp", DestinationPort: "1", SetDSCP: new(uint8(46))},
		{Action: model.Permit, Protocol: "udp", DestinationPort: "2", SetDSCP: new(uint8(10)), Policy: "narrow"},
		{Action: model.Permit, Protocol: "udp", DestinationPort: "3", Policy: "down"},
		{Action: model.Permit, Protocol: "udp", DestinationPort: "4", Color: 100},
	}
	packet := func(to string, port uint16, ttl, class uint8) craft.Layer {
		return craft.IPv4(sender4, to, ttl, craft.UDP(5000, port, 40)).With(1, class).Resealed()
	}
	tunnel := func(to string, inner craft.Layer) craft.Layer {
		return leaving(craft.IPv6(routerSource, to, 64, inner).With(0, 0x60|inner.Bytes[1]>>4, inner.Bytes[1]<<4))
	}
	bothWays(t, func(r *router) {
		r.expect(r.feed("in", arriving(packet(far4, 1, 64, 3))), "out", leaving(packet(far4, 1, 63, 46<<2|3)))
		r.expect(r.feed("in", arriving(packet(far4, 2, 64, 1))), "out", tunnel("2001:db8:a:4::4", packet(far4, 2, 63, 10<<2|1)))
		for name, c := range map[string]struct {
			packet craft.Layer
			ports  []string
		}{
			"for the router":     {packet(own4, 2, 64, 0), []string{replay.HostPort}},
			"into a dead policy": {packet(far4, 3, 64, 0), []string{"in"}},
		} {
			if out := r.feed("in", arriving(c.packet)); !slices.Equal(portsOf(out), c.ports) {
				r.Errorf("%s: out came %v", name, summarize(out))
			}
		}
		pieces := r.feed("in", arriving(craft.IPv4(sender4, far4, 64, craft.UDP(5000, 2, 2972)).With(6, 0).Resealed()))
		if len(pieces) != 3 || slices.ContainsFunc(pieces, func(f replay.Frame) bool { return f.Data[14]>>4 != 6 }) {
			r.Errorf("a long packet left as %v", summarize(pieces))
		}

		to := func(name, segment string) routing.Tunnel {
			path := model.Path{Segments: []netip.Addr{netip.MustParseAddr(segment)}, Weight: 1}
			return routing.Tunnel{Policy: model.Policy{Name: name, Headend: "H.Encaps.Red", Paths: []model.Path{path}}}
		}
		for _, step := range []struct{ twin, want string }{
			{"2001:db8:a:8::8", "2001:db8:a:8::8"}, {"2001:db8:dead::8", "2001:db8:a:7::7"}, {"", "2001:db8:a:7::7"},
		} {
			learned := to("bgp~far", "2001:db8:a:7::7")
			if step.twin != "" {
				learned.Twins = []routing.Twin{{For: 99, Tunnel: to("", "2001:db8:a:6::6")}, {For: 100, Tunnel: to("", step.twin)}}
			}
			route := model.Route{Prefix: netip.MustParsePrefix("10.77.0.0/16"), VRF: model.DefaultVRF, Policy: learned.Name}
			r.must(r.tables.Update(&routing.Update{
				Tunnels: model.Delta[string, routing.Tunnel]{Put: []routing.Tunnel{learned}},
				Routes:  []routing.RouteChanges{{Source: routing.SourceIBGP, Put: []routing.Route{{Route: route}}}},
			}))
			r.expect(r.feed("in", arriving(packet("10.77.0.1", 4, 64, 0))), "out", tunnel(step.want, packet("10.77.0.1", 4, 63, 0)))
		}
	}, withACL("a", rules...), aclIn("a", "in"))
}

func TestAHeldPacketMeetsTheACLOutOfTheTimeItLeaves(t *testing.T) {
	r := newRouterOf(t, fewBuffers, dataplane.Options{}, false, withACL("a", permitAll), aclOut("a", "out"))
	r.feed("in", to4("192.0.2.67", craft.UDP(1, 666, 9)), to4("192.0.2.67", udp))
	r.putACL(model.ACL{Name: "a", Rules: []model.ACLRule{denyPort666, permitAll}})
	r.must(r.tables.SetNeighbor("out", netip.MustParseAddr("192.0.2.67"), model.MAC{2, 9}))
	if out := r.wait(time.Millisecond); len(out) != 1 || r.drops(drop.ACLOut) != 1 {
		t.Errorf("out came %v", summarize(out))
	}
}

// Both editions deny port 666 and permit port 9, but any mixture of their rules does one of these wrongly.
func TestAnACLChangesInOneStepUnderTraffic(t *testing.T) {
	editions := [][]model.ACLRule{
		{denyPort666, permitAll},
		{{Action: model.Permit, Protocol: "udp", DestinationPort: "9"}, {Action: model.Deny}},
	}
	r := newRouterOf(t, fewBuffers, dataplane.Options{Offline: true}, false, but666, aclIn("a", "in", "trunk.5"), aclOut("a", "edge"))
	var writer sync.WaitGroup
	var finished atomic.Bool
	r.state.Readers.Online(0)
	defer writer.Wait()
	writer.Go(func() {
		defer finished.Store(true)
		for n := range 400 {
			acls := model.Delta[string, model.ACL]{Put: []model.ACL{{Name: "a", Rules: editions[n%2]}}}
			if err := r.tables.Apply(&model.Change{ACLs: acls}, nil); err != nil {
				t.Error(err)
			}
			r.tables.Reclaim()
		}
	})
	for !finished.Load() {
		for _, port := range []uint16{9, 666} {
			packet := craft.IPv4(sender4, "10.2.0.1", 64, craft.UDP(1, port, 30))
			routed := craft.IPv4(sender4, far4, 64, craft.UDP(1, port, 30))
			out := slices.Concat(r.feed("in", arriving(routed), arriving(withOptions(routed))),
				r.feed("trunk", arriving(craft.VLAN(5, routed))), r.feed("out", craft.Ethernet(nextHopMAC, outMAC, craft.IPv6(far6, sid+"4", 9, packet))))
			if len(out) != map[uint16]int{9: 4}[port] {
				t.Fatalf("to port %d left %v", port, summarize(out))
			}
			r.state.Readers.Quiescent(0)
		}
	}
}

func TestARuleKeepsItsCounterWhenItMoves(t *testing.T) {
	r := newRouterOf(t, fewBuffers, dataplane.Options{}, false, but666, aclIn("a", "in"))
	r.feed("in", to4(far4, craft.UDP(1, 666, 9)), to4(far4, udp), to4(far4, udp))
	r.putACL(model.ACL{Name: "a", Rules: []model.ACLRule{{Action: model.Deny, Protocol: "tcp"}, permitAll, denyPort666}})
	var counts []uint64
	for _, rule := range r.acl("a").Rules {
		counts = append(counts, rule.Packets)
	}
	if !slices.Equal(counts, []uint64{0, 2, 1}) {
		t.Errorf("the counters are %v", counts)
	}
}

// filtered has every kind of rule on every way in and out, for the comparisons of kernels and Go code.
func filtered(c *model.Config) {
	prefix := netip.MustParsePrefix
	deny := []model.ACLRule{
		{Action: model.Deny, Destination: prefix("10.19.0.0/16")}, {Action: model.Deny, Destination: prefix("2001:db8:a:1::2/128")},
		{Action: model.Permit, Protocol: "udp", SetDSCP: new(uint8(9))}, permitAll,
	}
	steer := model.ACLRule{Action: model.Permit, Protocol: "udp", Destination: prefix("0.0.0.0/1"), Policy: "narrow"}
	steer6 := model.ACLRule{Action: model.Permit, Destination: prefix("2001:db8:10::/45"), Policy: "insert"}
	for _, apply := range []change{
		withACL("plain", deny...), withACL("steers", append([]model.ACLRule{steer, steer6}, deny...)...),
		aclIn("steers", "in", "edge"), aclIn("plain", "trunk.5", "trunk.6", "lan0", "wire"), aclOut("plain", "edge", "trunk.5", "lan1", "wire"),
		reversePath(model.StrictPath, "in"), reversePath(model.LoosePath, "edge"),
	} {
		apply(c)
	}
	c.ACLs[0].GuardsHost, c.VRFs[0].TunnelMTU = true, 1300
}

func TestKernelsAgreeWithTheGoCodeBehindFilters(t *testing.T) {
	for _, c := range []combination{0, taggedIn | taggedOut | ecmp, trustedSubnet | large, taggedIn | external | large} {
		for _, more := range []change{func(*model.Config) {}, aclOut("plain", "out")} {
			_, changes := c.changes()
			pair := newTwinsWith(t, fewBuffers, false, slices.Concat([]change{filtered, more}, changes)...)
			var burst []craft.Layer
			for _, s := range allSamples() {
				routed := s.port == "in"
				s = c.adapt(s)
				if pair.compare(t, s.port, []craft.Layer{s.frame}, mbuf.Headroom); !routed {
					continue
				}
				if burst = append(burst, s.frame); len(burst) == shortBurst {
					pair.compare(t, s.port, burst, mbuf.Headroom)
					burst = nil
				}
			}
			pair.compareCounters(t)
		}
	}
}

func TestFilteredPacketsStayInTheKernels(t *testing.T) {
	if !kernel.Available {
		t.Skip("this processor runs no kernels")
	}
	for _, c := range []combination{0, taggedIn | taggedOut | large} {
		_, changes := c.changes()
		r := newRouterOf(t, fewBuffers, dataplane.Options{}, false, append([]change{but666, reversePath(model.StrictPath, "in"),
			aclIn("a", "in"), aclOut("a", "in", "out", "edge"), policeOut(model.Policer{RateKbps: 1e6}, "out")}, changes...)...)
		samples := plainSamples()
		samples["ECMP"] = sample{"in", to6("2001:db8:c::1", udp)}
		for _, name := range []string{"IPv4", "IPv6", "ECMP", "on-link", "uN", "End", "End.DT4", "End.DX4", "H.Encaps, IPv4"} {
			s, before := c.adapt(samples[name]), r.acl("a").Permitted.Packets
			out := r.feed(s.port, s.frame, s.frame)
			if counted := r.acl("a").Permitted.Packets - before; len(out) != 2 || r.engine.SentByKernels() != 2 || counted != 4 {
				t.Errorf("%v, %s: %d of 2 left, %d by kernels, and rules counted %d", c, name, len(out), r.engine.SentByKernels(), counted)
			}
		}
	}
}

// A kernel leaves two of an IPv4 header's checksums to the Go code, after the passes.
func TestAPacketMeetsItsWayOutOnce(t *testing.T) {
	r := newRouterOf(t, fewBuffers, dataplane.Options{}, false, but666, aclOut("a", "out"))
	packet, sent := sized4(far4, 46), 0
	for id := range 1 << 16 {
		if numbered := packet.With(4, byte(id>>8), byte(id)).Resealed(); numbered.Bytes[11] == 0xff {
			sent += len(r.feed("in", arriving(numbered)))
		}
	}
	if counted := r.acl("a").Permitted.Packets; sent < 250 || counted != uint64(sent) {
		t.Errorf("%d packets left, and %d were counted", sent, counted)
	}
}

func TestAnInterfaceWithTwoTagsHasItsACLs(t *testing.T) {
	bothWays(t, func(r *router) {
		r.passesOnly(map[string]func(craft.Layer) sample{
			"in": func(u craft.Layer) sample {
				return sample{"trunk", arriving(craft.VLAN(40, craft.VLAN(7, craft.IPv4(sender4, far4, 64, u))))}
			},
			"out": func(u craft.Layer) sample { return sample{"in", to4("10.40.0.2", u)} },
		})
	}, but666, func(c *model.Config) {
		c.Interfaces = append(c.Interfaces, model.Interface{
			Name: "pair", Parent: "trunk", VLAN: 40, InnerVLAN: 7, Enabled: true, VRF: model.DefaultVRF, ACLIn: "a", ACLOut: "a",
			Addresses: []netip.Prefix{netip.MustParsePrefix("10.40.0.1/24")},
		})
		c.Neighbors = append(c.Neighbors, model.Neighbor{Interface: "pair", Address: netip.MustParseAddr("10.40.0.2"), MAC: model.MAC{2, 7}})
	})
}
