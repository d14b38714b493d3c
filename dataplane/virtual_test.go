package dataplane_test

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/dataplane"
	"segue/dataplane/internal/kernel"
	"segue/dataplane/replay"
	"segue/internal/formats/craft"
	"segue/internal/formats/vrrp"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

const (
	virtual4, virtual6, virtualLocal = "192.0.2.60", "2001:db8:1::60", "fe80::60"
	virtualMAC4, virtualMAC6         = "00:00:5e:00:01:07", "00:00:5e:00:02:07"
	ownLocal                         = "fe80::1:2"
	// downInterval is for priority 100 and one second (RFC 9568 §6.1).
	downInterval = 3*time.Second + 156*time.Second/256
	// review is how long a change of the tables may go unseen.
	review = 50 * time.Millisecond
)

var id4, id6 = vrrp.NewID(7, false), vrrp.NewID(7, true)

func init() {
	dropScenes[drop.BadVRRP] = func(r *router) {
		r.runVirtual("in", virtualRouter(virtual4))
		r.feed("in", advertisement4(sender4, senderMAC, 100, false).With(14+20+6, 1, 2))
	}
	dropScenes[drop.VirtualAddress] = func(r *router) {
		r.runVirtual("in", virtualRouter(virtualLocal))
		r.feed("in", to6(virtualLocal, ping))
	}
}

func virtualRouter(addresses ...string) model.VirtualRouter {
	v := model.VirtualRouter{ID: 7, Priority: 100, IntervalMS: 1000, Preempt: true, Accept: true}
	for _, address := range addresses {
		v.Addresses = append(v.Addresses, netip.MustParseAddr(address))
	}
	return v
}

// runVirtual changes an interface's virtual routers, and returns what leaves once the lcore has seen that.
func (r *router) runVirtual(name string, routers ...model.VirtualRouter) []replay.Frame {
	state, err := r.tables.Interface(name)
	r.must(err)
	i := model.Interface{Name: name, Device: state.Device, Parent: state.Parent, VLAN: state.VLAN, MAC: state.MAC,
		MTU: state.MTU, Enabled: true, VRF: state.VRF, Addresses: state.Addresses, VRRP: routers}
	if local := netip.MustParsePrefix(ownLocal + "/64"); !slices.Contains(i.Addresses, local) {
		i.Addresses = append(slices.Clone(i.Addresses), local)
	}
	r.must(r.tables.Apply(&model.Change{Interfaces: model.Delta[string, model.Interface]{Put: []model.Interface{i}}},
		nil))
	return r.wait(review)
}

func newActive(t *testing.T, routers ...model.VirtualRouter) *router {
	r := newRouter(t)
	r.runVirtual("in", routers...)
	r.wait(downInterval)
	return r
}

func (r *router) isIn(id vrrp.ID, want live.VirtualState) {
	r.Helper()
	if got := r.tables.VirtualRouter("in", id).State; got != want {
		r.Fatalf("the virtual router is %v, want %v", got, want)
	}
}

func (r *router) expectAll(frames []replay.Frame, want ...craft.Layer) {
	r.Helper()
	if len(frames) != len(want) {
		r.Fatalf("got %v, want %d frames", summarize(frames), len(want))
	}
	for i := range want {
		r.expect(frames[i:i+1], "in", want[i])
	}
}

func bytesOf(texts ...string) (all []byte) {
	for _, text := range texts {
		if mac, err := net.ParseMAC(text); err == nil {
			all = append(all, mac...)
		} else {
			all = append(all, netip.MustParseAddr(text).AsSlice()...)
		}
	}
	return all
}

func advertised(priority uint8, addresses ...string) craft.Layer {
	message := append([]byte{0x31, 7, priority, byte(len(addresses)), 0, 100, 0, 0}, bytesOf(addresses...)...)
	return craft.Layer{Protocol: 112, Bytes: message, ChecksumAt: 6}
}

func advertisement4(source, mac string, priority uint8, pseudoHeader bool) craft.Layer {
	message := advertised(priority, virtual4)
	if !pseudoHeader {
		sum := wire.Checksum(0, message.Bytes)
		message = craft.Raw(112, message.With(6, byte(sum>>8), byte(sum)).Bytes...)
	}
	return craft.Ethernet(mac, "01:00:5e:00:00:12", fromRouter(source, "224.0.0.18", message))
}

func advertisement6(source string, priority uint8) craft.Layer {
	message := advertised(priority, virtualLocal, virtual6)
	return craft.Ethernet(virtualMAC6, "33:33:00:00:00:12", fromRouter(source, "ff02::12", message))
}

func arpOf(operation byte, parts ...string) craft.Layer {
	return craft.Layer{EtherType: 0x806, Bytes: append([]byte{0, 1, 8, 0, 6, 4, 0, operation}, bytesOf(parts...)...)}
}

func ndOf(kind, flags byte, target string, option byte, mac string) craft.Layer {
	message := slices.Concat([]byte{kind, 0, 0, 0, flags, 0, 0, 0}, bytesOf(target), []byte{option, 1}, bytesOf(mac))
	return craft.Layer{Protocol: 58, Bytes: message, ChecksumAt: 2}
}

const everyone = "ff:ff:ff:ff:ff:ff"

var (
	whoHas4 = craft.Ethernet(senderMAC, everyone, arpOf(1, senderMAC, sender4, "00:00:00:00:00:00", virtual4))
	whoHas6 = craft.Ethernet(senderMAC, "33:33:ff:00:00:60",
		fromRouter(sender6, "ff02::1:ff00:60", ndOf(135, 0, virtual6, 1, senderMAC)))
	gratuitous = craft.Ethernet(virtualMAC4, everyone, arpOf(1, virtualMAC4, virtual4, virtualMAC4, virtual4))
)

func unsolicited(address string) craft.Layer {
	return craft.Ethernet(virtualMAC6, "33:33:00:00:00:01",
		fromRouter(address, "ff02::1", ndOf(136, 0xa0, address, 2, virtualMAC6)))
}

func TestAVirtualRoutersFramesOnTheWire(t *testing.T) {
	r := newRouter(t)
	r.expectAll(r.runVirtual("in", virtualRouter(virtual4), virtualRouter(virtualLocal, virtual6)))
	r.expectAll(r.wait(downInterval - 2*time.Millisecond))
	r.expectAll(r.wait(2*time.Millisecond), advertisement4(own4, virtualMAC4, 100, false), gratuitous,
		advertisement6(ownLocal, 100), unsolicited(virtualLocal), unsolicited(virtual6))
	r.expectAll(r.feed("in", whoHas4, whoHas6),
		craft.Ethernet(routerMAC, senderMAC, arpOf(2, virtualMAC4, virtual4, senderMAC, sender4)),
		craft.Ethernet(routerMAC, senderMAC, fromRouter(virtual6, sender6, ndOf(136, 0xe0, virtual6, 2, virtualMAC6))))
	probe := ndOf(135, 0, virtual6, 14, senderMAC)
	r.expectAll(r.feed("in", craft.Ethernet(senderMAC, "33:33:ff:00:00:60",
		fromRouter("::", "ff02::1:ff00:60", probe))),
		unsolicited(virtual6))
	r.expectAll(r.runVirtual("in"), advertisement4(own4, virtualMAC4, 0, false), advertisement6(ownLocal, 0))
	r.expectAll(r.wait(time.Minute))
}

func TestTheVirtualMACIsRoutedOnTheFastPathOnlyWhileActive(t *testing.T) {
	r := newRouter(t)
	r.runVirtual("in", virtualRouter(virtual4), virtualRouter(virtualLocal, virtual6))
	r.runVirtual("trunk.5", virtualRouter("192.0.2.200"))
	packet4, packet6 := craft.IPv4(sender4, far4, 64, udp), craft.IPv6(sender6, "fc00::9", 64, udp)
	frames := []craft.Layer{craft.Ethernet(senderMAC, virtualMAC4, packet4), arriving(packet4),
		craft.Ethernet(senderMAC, virtualMAC4, packet4), craft.Ethernet(senderMAC, virtualMAC6, packet6)}
	if out := r.feed("in", frames...); len(out) != 1 || r.drops(drop.OtherMAC) != 3 {
		t.Fatalf("a Backup has sent %v", summarize(out))
	}
	r.wait(downInterval)
	out := r.feed("in", frames...)
	if len(out) != 4 || kernel.Available && r.engine.SentByKernels() != 4 {
		t.Fatalf("the kernels have sent %d of %v", r.engine.SentByKernels(), summarize(out))
	}
	r.expect(out[:1], "out", leaving(craft.IPv4(sender4, far4, 63, udp)))
	r.expect(out[3:], "out", leaving(craft.IPv6(sender6, "fc00::9", 63, udp)))
	out = r.feed("trunk", craft.Ethernet(senderMAC, virtualMAC4, craft.VLAN(5, packet4)), frames[0],
		craft.Ethernet(senderMAC, virtualMAC6, craft.VLAN(5, packet6)))
	if len(out) != 1 || kernel.Available && r.engine.SentByKernels() != 1 {
		t.Errorf("a virtual MAC is of one VLAN and family, but out came %v", summarize(out))
	}
	r.feed("in", advertisement4(sender4, virtualMAC4, 101, false))
	if out := r.feed("in", frames[0]); len(out) != 0 {
		t.Errorf("the burst after a better router's advertisement has sent %v", summarize(out))
	}
}

func TestAVirtualAddressIsLocalOnlyWhileActive(t *testing.T) {
	r := newRouter(t)
	r.must(r.tables.SetNeighbor("in", netip.MustParseAddr(virtual4), id4.MAC()))
	r.runVirtual("in", virtualRouter(virtual4))
	fromAfar := byPortOut(craft.IPv4(far4, virtual4, 64, udp))
	r.expectAll(r.feed("out", fromAfar), craft.Ethernet(routerMAC, virtualMAC4, craft.IPv4(far4, virtual4, 63, udp)))
	if out := r.feed("out", slices.Repeat([]craft.Layer{fromAfar}, 100)...); len(out) >= 20 {
		t.Errorf("a Backup has passed on %d packets that no policer has seen", len(out))
	}
	r.wait(downInterval)
	r.expect(r.feed("out", fromAfar), replay.HostPort, fromAfar)
	nearby := craft.IPv4(sender4, virtual4, 64, udp)
	r.expect(r.feed("in", craft.Ethernet(senderMAC, virtualMAC4, nearby)), replay.HostPort, arriving(nearby))
	closed := virtualRouter(virtual4)
	closed.Accept = false
	r.runVirtual("in", closed)
	r.expectAll(append(r.feed("out", fromAfar), r.feed("in", arriving(nearby))...))
	if r.drops(drop.VirtualAddress) != 2 || len(r.feed("in", whoHas4)) != 1 {
		t.Error("without accept, packets are to be dropped and ARP answered")
	}
}

func TestIPv4IsSummedAsTheOtherRoutersDo(t *testing.T) {
	plain, pseudo := advertisement4(own4, virtualMAC4, 100, false), advertisement4(own4, virtualMAC4, 100, true)
	for _, c := range []struct {
		configured string
		heard      []bool
		want       []craft.Layer
	}{
		{"", []bool{false}, []craft.Layer{plain}}, {"", []bool{true}, []craft.Layer{pseudo}},
		{"", []bool{true, false}, []craft.Layer{plain, pseudo}},
		{model.ChecksumRFC9568, []bool{true}, []craft.Layer{plain}},
		{model.ChecksumPseudoHeader, []bool{false}, []craft.Layer{pseudo}},
	} {
		v := virtualRouter(virtual4)
		v.Checksum = c.configured
		r := newActive(t, v)
		for _, pseudoHeader := range c.heard {
			r.feed("in", advertisement4(sender4, virtualMAC4, 99, pseudoHeader))
		}
		r.expectAll(r.wait(100*time.Millisecond), c.want...)
		r.feed("in", advertisement4(sender4, virtualMAC4, 101, c.heard[0]))
		r.isIn(id4, live.Backup)
	}
}

func TestAtEqualPriorityTheHigherAddressWins(t *testing.T) {
	for source, want := range map[string]live.VirtualState{
		"fe80::2:1": live.Backup, "fe80::1:3": live.Backup, "fe80::1:1": live.Active, "fe80::ffff": live.Active,
	} {
		r := newActive(t, virtualRouter(virtualLocal, virtual6))
		r.feed("in", advertisement6(source, 100))
		r.isIn(id6, want)
	}
}

func TestABackupWhoseLinkFlapsAnswersNothing(t *testing.T) {
	r := newActive(t, virtualRouter(virtual4), virtualRouter(virtualLocal, virtual6))
	for range 3 {
		r.feed("in", advertisement4(sender4, virtualMAC4, 200, false), advertisement6("fe80::9", 200))
		r.expectAll(r.feed("in", whoHas4, whoHas6))
		r.must(r.tables.SetLink("in", false))
		r.expectAll(r.wait(time.Minute))
		r.isIn(id4, live.Initialize)
		r.must(r.tables.SetLink("in", true))
		r.expectAll(slices.Concat(r.feed("in", whoHas4, whoHas6), r.wait(review), r.feed("in", whoHas4, whoHas6)))
		r.isIn(id6, live.Backup)
	}
}

func TestWhenABackupTakesOver(t *testing.T) {
	const skew = downInterval - 3*time.Second
	for _, c := range []struct {
		heard        uint8
		preempt      bool
		preemptDelay uint16
		after        time.Duration
	}{
		{100, true, 0, downInterval}, {0, true, 0, skew}, {99, true, 0, downInterval - time.Second},
		{99, false, 0, downInterval}, {99, true, 2, downInterval}, {99, true, 1, downInterval - time.Second},
	} {
		r, v := newRouter(t), virtualRouter(virtual4)
		v.Preempt, v.PreemptDelay = c.preempt, c.preemptDelay
		r.runVirtual("in", v)
		r.wait(time.Second)
		r.feed("in", advertisement4(sender4, virtualMAC4, c.heard, false))
		early := r.wait(c.after - 2*time.Millisecond)
		if inTime := r.wait(2 * time.Millisecond); len(early) != 0 || len(inTime) != 2 {
			t.Errorf("%+v: %v, and then %v", c, summarize(early), summarize(inTime))
		}
	}
}

func TestABackupThatHasStoodStillReadsItsPortsFirst(t *testing.T) {
	r := newRouter(t)
	r.runVirtual("in", virtualRouter(virtual4))
	r.expectAll(r.wait(time.Minute))
	r.expectAll(r.wait(10*time.Millisecond), advertisement4(own4, virtualMAC4, 100, false), gratuitous)
}

func TestUnsoundAdvertisementsChangeNothing(t *testing.T) {
	r := newActive(t, virtualRouter(virtual4), virtualRouter(virtualLocal, virtual6))
	sound := advertised(200, virtualLocal)
	from := func(source string, hopLimit uint8, message craft.Layer) craft.Layer {
		return craft.Ethernet(senderMAC, "33:33:00:00:00:12", craft.IPv6(source, "ff02::12", hopLimit, message))
	}
	unsound := []craft.Layer{
		from("fe80::9", 254, sound), from("fe80::9", 255, sound.With(0, 0x21)),
		from("fe80::9", 255, sound.With(0, 0x32)),
		from("fe80::9", 255, sound.With(3, 2)), from("fe80::9", 255, advertised(200)), from(sender6, 255, sound),
		from("fe80::9", 255, sound.With(5, 0)), from(ownLocal, 255, sound), from("fe80::9", 255, sound).With(62, 1),
	}
	r.feed("in", unsound...)
	r.feed("out", from("fe80::9", 255, sound))
	if r.isIn(id6, live.Active); r.drops(drop.BadVRRP) != len(unsound) {
		t.Errorf("%d of %d were refused", r.drops(drop.BadVRRP), len(unsound))
	}
	r.feed("in", from("fe80::9", 255, sound))
	r.isIn(id6, live.Backup)
	r.isIn(id4, live.Active)
}

func TestAFloodOfAdvertisementsGetsFewAnswers(t *testing.T) {
	r, sent := newActive(t, virtualRouter(virtual4)), 0
	for range 500 {
		sent += len(r.feed("in", advertisement4(sender4, virtualMAC4, 0, false))) + len(r.wait(2*time.Millisecond))
	}
	if sent != 10+1 {
		t.Errorf("%d frames in a second, want 10 advertisements and an announcement", sent)
	}
}

func TestTrackingAndDrainingLowerThePriority(t *testing.T) {
	v := virtualRouter(virtual4)
	v.Track = []model.Tracked{{Interface: "out", Decrement: 10},
		{Destination: netip.MustParseAddr(far4), Decrement: 20},
		{Destination: netip.MustParseAddr("10.2.0.1"), VRF: "red", Decrement: 254}}
	r := newActive(t, v)
	says := func(priority uint8) {
		t.Helper()
		r.expectAll(r.wait(review), advertisement4(own4, virtualMAC4, priority, false))
	}
	r.state.Liveness.Set(slices.Index(r.ports, "out"), live.CauseCarrier, true) // of which no controller has heard
	says(70)
	r.state.Liveness.Set(slices.Index(r.ports, "out"), live.CauseCarrier, false)
	says(100)
	r.must(r.tables.Apply(&model.Change{Routes: model.Delta[model.RouteKey, model.Route]{
		Delete: []model.RouteKey{{VRF: model.DefaultVRF, Prefix: netip.MustParsePrefix("10.9.0.0/16")}}}}, nil))
	says(80)
	r.tables.SetVirtualDuty(fib.Yield)
	says(1)
	r.tables.SetVirtualDuty(fib.Resign)
	says(0)
}

func TestAnOwnerGivesOnlyTheVirtualMAC(t *testing.T) {
	r, v4, v6 := newRouter(t), virtualRouter(own4), virtualRouter(ownLocal)
	v4.Priority, v6.Priority = vrrp.Owner, vrrp.Owner
	r.runVirtual("in", v4, v6)
	r.isIn(id4, live.Active)
	frames := func(mac4, mac6 string) []craft.Layer {
		return []craft.Layer{
			craft.Ethernet(routerMAC, everyone, arpOf(1, mac4, own4, "00:00:00:00:00:00", sender4)),
			craft.Ethernet(routerMAC, senderMAC, fromRouter(ownLocal, sender6, ndOf(135, 0, sender6, 1, mac6))),
			craft.Ethernet(routerMAC, senderMAC, fromRouter(own6, sender6, ndOf(136, 0xa0, ownLocal, 2, mac6))),
			craft.Ethernet(routerMAC, senderMAC, fromRouter(own6, sender6, ndOf(136, 0xa0, own6, 2, routerMAC))),
		}
	}
	for _, frame := range frames(routerMAC, routerMAC) {
		record := live.Record{Kind: live.KindFrame, Slot: r.record("in").Slot, Length: uint32(len(frame.Bytes))}
		r.lcore().FromHost.Put(record, bytes.Clone(frame.Bytes))
	}
	r.expectAll(r.wait(0), frames(virtualMAC4, virtualMAC6)...)
}

func TestVirtualRoutersAllocateNothing(t *testing.T) {
	r := newActive(t, virtualRouter(virtual4), virtualRouter(virtualLocal, virtual6))
	frames := []craft.Layer{whoHas4, whoHas6, advertisement4(sender4, virtualMAC4, 9, true),
		advertisement6("fe80::9", 9)}
	engine := dataplane.NewEngine(r.state, 0, quietDriver{r.Alloc(1000)}, dataplane.Options{})
	engine.SetTables(r.tables.Base())
	burst := []mbuf.Ref{r.Alloc(1000)}
	allocations := testing.AllocsPerRun(20, func() {
		r.now += time.Second
		engine.Tick(int64(r.now))
		for _, frame := range frames {
			burst[0].Fill(frame.Bytes)
			engine.Process(0, burst)
		}
	})
	if generated := r.lcore().Generated; allocations != 0 || generated < 7*20 {
		t.Errorf("%v allocations, for %d packets", allocations, generated)
	}
}

// BenchmarkVirtualMAC is for the ratio of its two rows. Each includes the copying of the frames.
func BenchmarkVirtualMAC(b *testing.B) {
	for _, mac := range []string{routerMAC, virtualMAC4} {
		b.Run(mac, func(b *testing.B) {
			r := newRouterWith(b, dataplane.Options{}, false)
			if mac != routerMAC {
				r.runVirtual("in", virtualRouter(virtual4))
				r.wait(downInterval)
			}
			engine := dataplane.NewEngine(r.state, 0, quietDriver{}, dataplane.Options{})
			engine.SetTables(r.tables.Base())
			pool, err := mbuf.NewPool(64, 2048)
			r.must(err)
			defer pool.Close()
			frame, burst := craft.Ethernet(senderMAC, mac, craft.IPv4(sender4, far4, 64, udp)).Bytes, []mbuf.Ref{}
			for range 64 {
				burst = append(burst, pool.Alloc(len(frame)))
			}
			for b.Loop() {
				for _, buffer := range burst {
					buffer.Fill(frame)
				}
				engine.Process(0, burst)
			}
			if r.lcore().Dropped() != 0 {
				b.Fatal("frames were dropped")
			}
			b.ReportMetric(float64(b.Elapsed())/float64(b.N*len(burst)), "ns/packet")
		})
	}
}
