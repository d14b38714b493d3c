package routing

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"testing"

	"golang.org/x/sys/unix"

	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

func endSID(text string) model.SID { return model.SID{SID: prefix(text), Behavior: "End"} }

func deleteSID(s model.SID) *model.Change {
	return &model.Change{SIDs: model.Delta[netip.Prefix, model.SID]{Delete: []netip.Prefix{s.SID}}}
}

func (r *router) slotOf(s model.SID) fib.Slot { return r.slots.held[owner{ClassSID, s.SID.String()}] }

func TestANewControllerKeepsSlotsAndCounters(t *testing.T) {
	kept, dropped, added := endSID("fc00:0:1::a/128"), endSID("fc00:0:1::b/128"), endSID("fc00:0:1::c/128")
	old := newRouter(t, smallRegion)
	old.state.Lcore(0).Ports[1].Received.Add(999) // an earlier device's
	old.apply(baseConfig().AsChange())
	old.put(dropped, kept, model.VRF{Name: "red"}, model.VRF{Name: "Red"}, fallback("red", "fc00:a::1"))
	old.state.Lcore(0).Slots[old.slotOf(kept)].Add(100)
	old.state.Lcore(1).Slots[old.slotOf(kept)].Add(20)
	old.state.Lcore(1).Ports[1].Received.Add(60)

	r := routerOn(t, old.state, smallRegion)
	r.put(added, kept, model.VRF{Name: "Red"}, model.VRF{Name: "red"}, port("b"), port("a"), fallback("red", "fc00:a::1"))
	want := maps.Clone(old.slots.held)
	delete(want, owner{ClassSID, dropped.SID.String()})
	want[owner{ClassSID, added.SID.String()}] = fib.FirstCounted + 3
	if !maps.Equal(r.slots.held, want) {
		t.Errorf("slots are %v, want %v", r.slots.held, want)
	}
	if got := must(r.SID(kept.SID)).Counter; got != (Counter{2, 120}) {
		t.Errorf("the SID's counter is %v", got)
	}
	if got := must(r.Interface("b")).Received; got != (Counter{1, 60}) {
		t.Errorf("the port's counter is %v", got)
	}

	r.ReleaseOrphans()
	r.Reclaim()
	heir := endSID("fc00:0:1::d/128")
	if r.put(heir); r.slotOf(heir) != old.slotOf(dropped) {
		t.Errorf("the next SID has slot %d, and the orphan had %d", r.slotOf(heir), old.slotOf(dropped))
	}
}

func TestASlotIsReusedAfterAGracePeriodAndCountsFromZero(t *testing.T) {
	r := newRouter(t, smallRegion)
	first, second, third := endSID("fc00::1/128"), endSID("fc00::2/128"), endSID("fc00::3/128")
	r.put(first)
	slot := r.slotOf(first)
	r.state.Readers.Online(0)
	r.apply(deleteSID(first))
	r.Reclaim()
	if r.put(second); r.slotOf(second) == slot {
		t.Fatal("the slot was reused under a reader")
	}
	r.state.Lcore(0).Slots[slot].Add(70) // the reader's last packet for the deleted SID
	r.state.Readers.Quiescent(0)
	r.Reclaim()
	r.put(third)
	r.state.Lcore(0).Slots[slot].Add(5)
	class, name := r.Name(slot)
	if got := must(r.SID(third.SID)).Counter; got != (Counter{1, 5}) || class != ClassSID || name != "fc00::3/128" {
		t.Errorf("the slot belongs to %s %s, and the new SID has counted %v", class, name, got)
	}
}

func TestReserve(t *testing.T) {
	r := newRouter(t, smallRegion)
	change := changeOf(port("a"), model.VRF{Name: "red"}, model.VRF{Name: model.DefaultVRF})
	undo := must(r.Reserve(change))
	giveBack := r.exhaust(0)
	if err := r.Apply(change, testPorts); !errors.Is(err, hugepages.ErrFull) || r.InterfaceSlot("a") == 0 || r.VRFSlot("red") == 0 {
		t.Fatalf("after %v the reserved slots are %d and %d", err, r.InterfaceSlot("a"), r.VRFSlot("red"))
	}
	giveBack()
	if undo(); r.InterfaceSlot("a") != 0 || r.VRFSlot("red") != 0 || r.VRFSlot(model.DefaultVRF) == 0 {
		t.Fatalf("after undo the slots are %v", r.slots.held)
	}

	undo = must(r.Reserve(change))
	slot := r.InterfaceSlot("a")
	r.apply(change)
	if undo(); r.InterfaceSlot("a") != slot || r.root.Interface(slot) == 0 {
		t.Errorf("the interface has slot %d, and %d was reserved", r.InterfaceSlot("a"), slot)
	}
}

func TestRunningOutOfSlotsIsAFullTable(t *testing.T) {
	r := newRouter(t, 4*smallRegion)
	change := new(model.Change)
	for i := range fib.VRFSlots {
		change.VRFs.Put = append(change.VRFs.Put, model.VRF{Name: fmt.Sprint(i)})
	}
	if _, err := r.Reserve(change); !errors.Is(err, hugepages.ErrFull) || len(r.slots.held) != 1 {
		t.Fatalf("%v, with %d slots held", err, len(r.slots.held))
	}
	change.VRFs.Put = change.VRFs.Put[1:] // fits once the failed attempt's slots are back
	r.apply(change)
}

func TestAVRFWithItsSIDComesAndGoesWithoutALeak(t *testing.T) {
	r := baseRouter(t, smallRegion)
	r.Reclaim()
	stats, state := r.arena.Stats(), r.report()
	for i := range 1000 {
		name := fmt.Sprint("vrf", i)
		s := model.SID{SID: prefix(fmt.Sprintf("fc00:0:1:%x::/64", i+1)), Behavior: "End.DT46", VRF: name}
		route := inVRF(via("10.0.0.0/8", hopA, hopB), name)
		r.put(model.VRF{Name: name}, s, route)
		check(t, r.UpdateRoutes(SourceEBGP, []model.Route{inVRF(via("::/0", hopB), name)}, nil))
		change := deleteSID(s)
		change.VRFs.Delete, change.Routes.Delete = []string{name}, []model.RouteKey{route.Key()}
		r.apply(change)
		r.Reclaim()
	}
	if r.arena.Stats() != stats || r.report() != state {
		t.Errorf("memory went from %+v to %+v, and the state from\n%s\nto\n%s", stats, r.arena.Stats(), state, r.report())
	}
	if vrfs, sids := r.slots.rangeOf(fib.FirstVRF).mark(), r.slots.rangeOf(fib.FirstCounted).mark(); vrfs != 2 || sids != 1 {
		t.Errorf("%d slots of VRFs and %d of SIDs have been used", vrfs, sids)
	}
}

func TestAnEmptyRouterTouchesLittleOfTheLiveRegion(t *testing.T) {
	r := routerOn(t, baseRouter(t, smallRegion).state, smallRegion)
	r.ReleaseOrphans()
	r.Reclaim()
	var stat unix.Stat_t
	check(t, unix.Fstat(int(r.state.Memory.File().Fd()), &stat))
	if touched := stat.Blocks * 512; touched >= int64(sizeOf[[fib.Slots][4]uint64]()) {
		t.Errorf("%d bytes are in use, as many as all owners take", touched)
	}
}

func TestStationsAreListedAndGoWithTheirPort(t *testing.T) {
	r := baseRouter(t, smallRegion)
	member := model.Interface{Name: "a.7", Parent: "a", VLAN: 7, Enabled: true, Bridge: "lan"}
	peer := model.Peer{Source: addr("fc00:b::1"), Unicast: "p", Flood: "p"}
	lan := model.Bridge{Name: "lan", Ageing: 300, MACLimit: 9, Peers: []model.Peer{peer}}
	r.put(fallback("p", "fc00:b::1"), lan, member)
	var clock unix.Timespec
	check(t, unix.ClockGettime(unix.CLOCK_MONOTONIC, &clock))
	record := r.root.Bridge(fib.FirstBridge).In(r.base)
	r.state.MACs.Learn(record, 2, r.InterfaceSlot("a.7"), uint32(clock.Sec))
	r.state.MACs.Learn(record, 4, fib.FirstPeer, uint32(clock.Sec))
	if got := must(r.Stations("lan")); len(got) != 2 || got[0].Interface != "a.7" || got[1].Peer != peer.Source {
		t.Fatalf("stations are %+v", got)
	}

	lan.Peers = nil
	r.put(lan)
	r.Reclaim()
	if got := must(r.Stations("")); len(got) != 1 || got[0].Interface != "a.7" || r.state.MACs.Len() != 1 {
		t.Fatalf("without the peer, stations are %+v", got)
	}
	member.Bridge, member.VRF = "", model.DefaultVRF
	r.put(member)
	if r.Reclaim(); r.state.MACs.Len() != 0 {
		t.Error("a station outlived its member")
	}
}
