package dataplane_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/live"
)

func withoutSID(prefix string) *model.Change {
	change := new(model.Change)
	change.SIDs.Delete = []netip.Prefix{netip.MustParsePrefix(prefix)}
	return change
}

func TestPacketsWaitForTheirNeighborAndKeepTheirOrder(t *testing.T) {
	for destination, neighbor := range map[string]string{"2001:db8:99::1": "2001:db8:2::99", "2001:db8:2::7": "2001:db8:2::7"} {
		r := newRouter(t)
		numbered := func(n int, hopLimit uint8) craft.Layer {
			return craft.IPv6(sender6, destination, hopLimit, craft.UDP(1, 2, 20+n))
		}
		for n := range 20 {
			r.feed("in", arriving(numbered(n, 64)))
		}
		requests := drain(&r.lcore().Requests)
		if len(requests) != 1 || requests[0].Slot != r.tables.InterfaceSlot("out") || netip.AddrFrom16([16]byte(requests[0].data)).String() != neighbor {
			t.Fatalf("the requests are %+v", requests)
		}
		r.must(r.tables.SetNeighbor("out", netip.MustParseAddr(neighbor), model.MAC{2, 0, 0, 0, 2, 2}))
		out := r.feed("in", arriving(numbered(16, 64)))
		if len(out) != 17 || r.drops(drop.NeighborUnresolved) != 4 {
			t.Fatalf("%d packets left and %d were dropped, want 17 and 4", len(out), r.drops(drop.NeighborUnresolved))
		}
		for n := range out {
			r.expect(out[n:n+1], "out", leaving(numbered(n, 63)))
		}
	}
}

func TestASilentNeighborGivesAddressUnreachable(t *testing.T) {
	r, packet := newRouter(t), craft.IPv6(sender6, "2001:db8:99::1", 64, udp)
	if out := append(r.feed("in", arriving(packet)), r.wait(2900*time.Millisecond)...); len(out) != 0 {
		t.Fatalf("too early: %v", summarize(out))
	}
	r.expect(r.wait(200*time.Millisecond), "in", error6(1, 3, 0, packet.With(7, 63)))
}

func TestAScanHoldsFewBuffers(t *testing.T) {
	r := newRouter(t)
	for n := range 5000 {
		r.feed("in", to6(fmt.Sprintf("2001:db8:2::1:%x", n), udp))
	}
	if requests := len(drain(&r.lcore().Requests)); r.inUse() != 64 || requests != 100 {
		t.Errorf("%d buffers are held and %d neighbors asked for, want 64 and 100", r.inUse(), requests)
	}
	if r.engine.Drain(); len(r.collect()) != 0 || r.inUse() != 0 {
		t.Errorf("%d buffers are held after Drain", r.inUse())
	}
}

func TestTheRoutersOwnPacketsAreRoutedAndSteeredWithoutLowering(t *testing.T) {
	r := newRouter(t)
	send := func(record live.Record, frame craft.Layer) { r.lcore().FromHost.Put(record, frame.Bytes) }
	packet := craft.IPv6(own6, "2001:db8:16::1", 1, ping)
	send(ownRecord(r), arriving(packet))
	r.expect(r.wait(0), "out", leaving(craft.IPv6(routerSource, "2001:db8:a:4::4", 64, packet)))

	send(live.Record{Kind: live.KindFrame, Slot: r.tables.InterfaceSlot("trunk.5")}, arriving(packet))
	r.expect(r.wait(0), "trunk", arriving(craft.VLAN(5, packet)))

	send(ownRecord(r), arriving(craft.IPv6(own6, "2001:db8:16::1", 64, craft.UDP(1, 2, 1400))))
	if out := summarize(r.wait(0)); len(out) != 1 || !strings.HasPrefix(out[0], "host") || !strings.HasSuffix(out[0], "packet too big") {
		t.Errorf("out came %v", out)
	}
}

func TestASteadyFlowAsksForItsNeighborEverySecond(t *testing.T) {
	r := newRouter(t)
	for range 100 {
		r.feed("in", to6("2001:db8:2::7", udp))
		r.wait(100 * time.Millisecond)
	}
	if requests := len(drain(&r.lcore().Requests)); requests != 10 {
		t.Errorf("%d requests in 10 s", requests)
	}
}
