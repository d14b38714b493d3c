package dataplane_test

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/dataplane"
	"segue/dataplane/replay"
	"segue/internal/formats/bfd"
	"segue/internal/formats/craft"
	"segue/internal/formats/stamp"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/routing"
)

const (
	ourDiscriminator, ourPort = 0xabcde005, 49152 + 5
	theirDiscriminator        = 77
	outNeighbor6, outOwn6     = "2001:db8:2::2", "2001:db8:2::1"
)

func probeOf(key routing.ProbeKey, local, peer string) routing.Probe {
	key.Peer = netip.MustParseAddr(peer)
	return routing.Probe{ProbeKey: key, Settings: fib.ProbeSettings{
		Local: netip.MustParseAddr(local).As16(), Discriminator: ourDiscriminator, Interval: 10_000, Multiplier: 3, Reflector: 1}}
}

func (r *router) setProbe(p routing.Probe) { r.must(r.tables.SetProbes([]routing.Probe{p}, nil)) }

func (r *router) session() live.Session {
	return r.tables.ProbeSession(ourDiscriminator % model.MaxProbes)
}

func udpWith(from, to uint16, payload []byte) craft.Layer {
	return craft.UDP(from, to, len(payload)).With(8, payload...)
}

func controlBytes(p bfd.Packet) []byte { return p.Write(new([bfd.MaxSize]byte), &bfd.Key{}, 0) }

func control(to uint16, state bfd.State, yours uint32) craft.Layer {
	return udpWith(50000, to, controlBytes(bfd.Packet{State: state, Multiplier: 3, Mine: theirDiscriminator, Yours: yours, DesiredMinTx: 10_000, RequiredMin: 10_000}))
}

// fromRouter is a datagram as the lcores make it.
func fromRouter(source, destination string, udp craft.Layer) craft.Layer {
	if netip.MustParseAddr(source).Is4() {
		return craft.IPv4(source, destination, 255, udp).With(1, 0xc0).With(4, 0, 0, 0x40, 0).Resealed()
	}
	return craft.IPv6(source, destination, 255, udp).With(0, 0x6c, 0, 0, 0)
}

func byPortOut(packet craft.Layer) craft.Layer { return craft.Ethernet(nextHopMAC, outMAC, packet) }

var firstPacket = bfd.Packet{State: bfd.Down, Flags: bfd.Independent, Multiplier: 3, Mine: ourDiscriminator, DesiredMinTx: 1e6, RequiredMin: 10_000}

func TestASessionsPacketsOnTheWire(t *testing.T) {
	onOut, between := routing.ProbeKey{Interface: "out"}, routing.ProbeKey{Kind: fib.Multihop, VRF: model.DefaultVRF}
	for _, c := range []struct {
		key         routing.ProbeKey
		local, peer string
		port        uint16
	}{{onOut, outOwn6, outNeighbor6, 3784}, {onOut, "192.0.2.65", "192.0.2.66", 3784}, {between, own6, far6, 4784}} {
		r := newRouter(t)
		r.setProbe(probeOf(c.key, c.local, c.peer))
		r.expect(r.wait(time.Millisecond), "out", leaving(fromRouter(c.local, c.peer, udpWith(ourPort, c.port, controlBytes(firstPacket)))))
		r.feed("out", byPortOut(fromRouter(c.peer, c.local, control(c.port, bfd.Down, 0))))
		if s := r.session(); s.State != bfd.Init || s.RemoteDiscriminator != theirDiscriminator {
			t.Errorf("with %s, the session is %+v", c.peer, s)
		}
	}
}

func (r *router) bringUp() {
	r.setProbe(probeOf(routing.ProbeKey{Interface: "out"}, outOwn6, outNeighbor6))
	r.wait(time.Millisecond)
	r.feed("out", byPortOut(fromRouter(outNeighbor6, outOwn6, control(3784, bfd.Init, ourDiscriminator))))
	if r.wait(time.Millisecond); r.session().State != bfd.Up {
		r.Fatalf("the session is %+v", r.session())
	}
}

func TestOnlyItsOwnNeighborSpeaksInASession(t *testing.T) {
	r := newRouter(t)
	r.bringUp()
	down := control(3784, bfd.Down, ourDiscriminator)
	r.feed("out", byPortOut(craft.IPv6(outNeighbor6, outOwn6, 254, down)))
	r.feed("out", byPortOut(fromRouter(outNeighbor6, outOwn6, down).With(40+8+12, 1))) // its checksum is now wrong
	r.feed("out", byPortOut(fromRouter(outNeighbor6, outOwn6, control(4784, bfd.Down, ourDiscriminator))))
	r.feed("out", byPortOut(fromRouter("2001:db8:2::3", outOwn6, control(3784, bfd.Down, 0))))
	r.feed("in", arriving(fromRouter(outNeighbor6, outOwn6, down)))
	r.feed("edge", arriving(fromRouter(outNeighbor6, "2001:db8:3::1", down)))
	if s := r.session(); s.State != bfd.Up || s.Refused != 2 || r.drops(drop.BadProbe) != 2 {
		t.Fatalf("after %d drops, the session is %+v", r.drops(drop.BadProbe), s)
	}
	if r.feed("out", byPortOut(fromRouter(outNeighbor6, outOwn6, down))); !r.session().Failed {
		t.Errorf("the session is %+v", r.session())
	}
}

func TestAStormToTheHostCostsASessionNothing(t *testing.T) {
	r := newRouter(t)
	r.bringUp()
	noise := byPortOut(fromRouter("2001:db8:2::3", outOwn6, control(3784, bfd.Down, 0)))
	for range 100 {
		r.feed("out", append(slices.Repeat([]craft.Layer{noise}, 50), byPortOut(fromRouter(outNeighbor6, outOwn6, control(3784, bfd.Up, ourDiscriminator))))...)
		r.wait(10 * time.Millisecond)
	}
	if s := r.session(); s.Failures != 0 || s.Received != 101 || r.drops(drop.HostRateLimit) == 0 {
		t.Errorf("after %d drops, the session is %+v", r.drops(drop.HostRateLimit), s)
	}
}

func TestTheNextBurstLeavesANeighborWhoseSessionHasFailed(t *testing.T) {
	pair := protected(t)
	pair.each((*router).bringUp)
	leavesBy := func(want string, destinations ...string) {
		t.Helper()
		for _, destination := range destinations {
			if ports := slices.Compact(pair.exits(t, 16, flowsTo(destination))); !slices.Equal(ports, []string{want}) {
				t.Errorf("%s leaves by %v, want %s", destination, ports, want)
			}
		}
	}
	leavesBy("out", "3fff:2::1", "3fff:5::1")
	pair.each(func(r *router) {
		r.feed("out", byPortOut(fromRouter(outNeighbor6, outOwn6, control(3784, bfd.Down, ourDiscriminator))))
	})
	leavesBy("in", "3fff:1::1", "3fff:2::1", "3fff:3::1", "3fff:4::1", "3fff:5::1", "3fff:6::1")

	// A protocol's member waits for the controller, and a static one does not.
	pair.each((*router).bringUp)
	leavesBy("in", "3fff:1::1", "3fff:2::1")
	leavesBy("out", "3fff:5::1")
	pair.each(func(r *router) { r.tables.Acknowledge(r.state.Liveness.Snapshot()) })
	leavesBy("out", "3fff:2::1")
}

func TestProbesFallSilentWhileAnotherLcoreStands(t *testing.T) {
	r := newRouter(t)
	two, err := live.Create(2, 1)
	r.must(err)
	defer two.Close()
	r.state, r.engine = two, dataplane.NewEngine(two, 0, r.guardedDriver, dataplane.Options{})
	r.engine.SetTables(r.tables.Base())
	r.setProbe(probeOf(routing.ProbeKey{Interface: "out"}, outOwn6, outNeighbor6))
	var sent []int
	for _, beat := range []live.Tally{1, 2, 2, 3} {
		two.Lcore(1).Heartbeat = beat
		sent = append(sent, len(r.wait(time.Second)))
	}
	if !slices.Equal(sent, []int{1, 1, 0, 1}) {
		t.Errorf("it has sent %v", sent)
	}
}

func seamless(flags bfd.Flags, yours uint32) []byte {
	return controlBytes(bfd.Packet{State: bfd.Down, Flags: flags, Multiplier: 5, Mine: theirDiscriminator, Yours: yours, DesiredMinTx: 50_000})
}

func TestTheReflectorAnswersAtSIDsAndWhereItIsConfigured(t *testing.T) {
	r := newRouterWith(t, dataplane.Options{}, false, func(c *model.Config) {
		c.BFD.Discriminator = 9
		c.SIDs = append(c.SIDs, model.SID{SID: netip.MustParsePrefix("3fff::1/128"), Behavior: "End.DT46", VRF: "red"})
	})
	for address, discriminator := range map[string]uint32{"3fff::1": 1, own6: 9} {
		answer := controlBytes(bfd.Packet{State: bfd.Up, Flags: bfd.Independent, Multiplier: 5, Mine: discriminator, Yours: theirDiscriminator, DesiredMinTx: 50_000, RequiredMin: 3000})
		got := r.feed("in", arriving(craft.IPv6(far6, address, 60, udpWith(50000, 7784, seamless(bfd.Demand, discriminator)))))
		r.expect(got, "out", leaving(fromRouter(address, far6, udpWith(7784, 50000, answer))))
	}
	for name, udp := range map[string]craft.Layer{
		"an answer": udpWith(50000, 7784, seamless(0, 9)), "from a reflector": udpWith(7784, 7784, seamless(bfd.Demand, 9)),
		"the SIDs' discriminator": udpWith(50000, 7784, seamless(bfd.Demand, 1)),
	} {
		if got := r.feed("in", arriving(craft.IPv6(far6, own6, 60, udp))); len(got) != 0 {
			t.Errorf("%s: %v", name, summarize(got))
		}
	}
	if got := r.feed("edge", arriving(craft.IPv6("2001:db8:3::2", "2001:db8:3::1", 60, udpWith(50000, 7784, seamless(bfd.Demand, 9))))); slices.Contains(portsOf(got), "edge") {
		t.Errorf("a customer is answered: %v", summarize(got))
	}
}

func TestAPolicyLeavesAPathWhoseProbesGetNoAnswer(t *testing.T) {
	first, last := netip.MustParseAddr("fc00:6::"), netip.MustParseAddr("fc00:8::")
	r := newRouterWith(t, dataplane.Options{}, false, func(c *model.Config) {
		c.Policies = append(c.Policies, model.Policy{Name: "watched", Headend: "H.Encaps.Red", Liveness: &model.PathLiveness{}, Paths: []model.Path{
			{Segments: []netip.Addr{first, last}, Preference: 2, Weight: 1}, {Segments: []netip.Addr{last}, Preference: 1, Weight: 1}}})
		c.Routes = append(c.Routes, model.Route{VRF: model.DefaultVRF, Prefix: netip.MustParsePrefix("3fff::/32"), Policy: "watched"})
	})
	r.setProbe(probeOf(routing.ProbeKey{Kind: fib.Seamless, Policy: "watched", Path: "fc00:6::,fc00:8::"}, routerSource, last.String()))
	probe := firstPacket
	probe.Flags, probe.Yours, probe.RequiredMin = bfd.Independent|bfd.Demand, 1, 0
	sealed := craft.IPv6(routerSource, last.String(), 64, udpWith(ourPort, 7784, controlBytes(probe))).Bytes[40:]
	if sent := r.wait(time.Millisecond); len(sent) != 1 || !bytes.Equal(sent[0].Data[14+24:], slices.Concat(first.AsSlice(), []byte{17, 2, 4, 1, 0, 0, 0, 0}, last.AsSlice(), sealed)) {
		t.Fatalf("the probe is %x", sent)
	}
	answer := controlBytes(bfd.Packet{State: bfd.Up, Multiplier: 3, Mine: 1, Yours: ourDiscriminator, RequiredMin: 3000})
	takes := func(want netip.Addr) {
		t.Helper()
		if sent := r.feed("in", flowsTo("3fff::1")(0)); netip.AddrFrom16([16]byte(sent[0].Data[14+24:])) != want {
			t.Errorf("the packet is %v, and should go to %v", summarize(sent), want)
		}
	}
	for range 2 {
		r.feed("out", byPortOut(fromRouter(last.String(), routerSource, udpWith(7784, ourPort, answer))))
		takes(first)
		r.wait(31 * time.Millisecond)
		r.wait(time.Millisecond)
		takes(last)
	}
}

func TestSTAMPMeasuresALinkAndAnswersItsNeighbors(t *testing.T) {
	r := newRouter(t)
	r.setProbe(probeOf(routing.ProbeKey{Kind: fib.Delay, Interface: "out"}, outOwn6, outNeighbor6))
	test := r.wait(time.Millisecond)[0].Data[14+40+8:]
	asked := slices.Clone(test)
	stamp.Reflect(test, nil, 255, true, 1<<32)
	binary.BigEndian.PutUint64(test[4:], 1<<32+1<<32/1000+1) // it was held for a millisecond
	r.wait(5 * time.Millisecond)
	for range 2 {
		r.feed("out", byPortOut(fromRouter(outNeighbor6, outOwn6, udpWith(862, ourPort, test))))
	}
	if s := r.session(); s.Received != 1 || s.Delays[0] != 2000 {
		t.Errorf("the session is %+v", s)
	}

	ask := func(port, source, destination string) []replay.Frame {
		return r.feed(port, arriving(fromRouter(source, destination, udpWith(50000, 862, asked))))
	}
	got := ask("in", "fe80::2", "fe80::1")
	if len(got) != 1 || len(got[0].Data) != 14+40+8+stamp.TestSize {
		t.Fatalf("the answer is %v", summarize(got))
	}
	r.expect(got, "in", craft.Ethernet(routerMAC, senderMAC, fromRouter("fe80::1", "fe80::2", udpWith(862, 50000, got[0].Data[14+40+8:]))))
	if ports := portsOf(slices.Concat(ask("in", sender6, own6), ask("edge", "fe80::2", "fe80::1"))); !slices.Equal(ports, []string{replay.HostPort, replay.HostPort}) {
		t.Errorf("the tests of a stranger and of a customer go to %v", ports)
	}
	r.must(r.tables.Apply(&model.Change{TE: &model.TE{ReflectSTAMP: true}}, nil))
	if ports := portsOf(ask("in", far6, own6)); !slices.Equal(ports, []string{"in"}) {
		t.Errorf("with reflect_stamp, the answer goes to %v", ports)
	}
}

// quietDriver sends nowhere, and has one buffer.
type quietDriver struct{ buffer mbuf.Ref }

func (d quietDriver) Alloc(int) mbuf.Ref {
	d.buffer.Header().DataOffset = mbuf.Headroom
	return d.buffer
}
func (quietDriver) Send(_ int, frames []mbuf.Ref) int { return len(frames) }
func (quietDriver) Free([]mbuf.Ref)                   {}

func TestProbesAllocateNothing(t *testing.T) {
	r := newRouterWith(t, dataplane.Options{}, false, func(c *model.Config) { c.BFD.Discriminator, c.TE.ReflectSTAMP = 9, true })
	signed := probeOf(routing.ProbeKey{Interface: "out"}, outOwn6, outNeighbor6)
	signed.Settings.Key = bfd.NewKey(bfd.KeyedSHA1, 1, "key")
	delay := probeOf(routing.ProbeKey{Kind: fib.Delay, Interface: "out"}, outOwn6, outNeighbor6)
	delay.Settings.Discriminator++
	r.must(r.tables.SetProbes([]routing.Probe{signed, delay}, nil))
	hello := bfd.Packet{State: bfd.Down, Multiplier: 3, Mine: 1, RequiredMin: 1}
	var frames [][]byte
	for _, udp := range []craft.Layer{
		udpWith(50000, 3784, hello.Write(new([bfd.MaxSize]byte), &signed.Settings.Key, 1)),
		udpWith(50000, 7784, seamless(bfd.Demand, 9)), udpWith(50000, 862, make([]byte, stamp.Size)),
	} {
		frames = append(frames, byPortOut(fromRouter(outNeighbor6, outOwn6, udp)).Bytes)
	}
	engine, burst := dataplane.NewEngine(r.state, 0, quietDriver{r.Alloc(1000)}, dataplane.Options{}), []mbuf.Ref{r.Alloc(1000)}
	engine.SetTables(r.tables.Base())
	allocations := testing.AllocsPerRun(20, func() {
		r.now += time.Second
		engine.Tick(int64(r.now))
		for _, frame := range frames {
			burst[0].Fill(frame)
			engine.Process(1, burst)
		}
	})
	if generated := r.lcore().Generated; allocations != 0 || generated < 4*20 || r.session().Received < 20 {
		t.Errorf("%v allocations, for %d packets", allocations, generated)
	}
}
