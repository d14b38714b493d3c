package host

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

var blueVRF = VRF{"blue", fib.FirstVRF + 2}

func customer(vrf VRF, number int) Interface {
	return Interface{Name: fmt.Sprint(vrf.Name, number), VRF: vrf.Name, Slot: fib.FirstInterface + fib.Slot(number),
		MAC: ownMAC, MTU: 1500, Up: true, Addresses: prefixes("10.0.0.1/16")}
}

func hostNumber(n int) netip.Addr { return netip.AddrFrom4([4]byte{10, 0, 1 + byte(n>>8), byte(n)}) }

// crowded has a table of 320 entries, of which the router uses 240: the core is promised 60, and each VRF 30.
type crowded struct {
	*rig
	state *live.Region
}

func newCrowded(t *testing.T, interfaces ...Interface) crowded {
	r := newRig(t)
	r.tableSize = func() (int, error) { return 320, nil }
	change := whole(interfaces...)
	change.VRFs.Put = append(change.VRFs.Put, redVRF, blueVRF)
	r.apply(change)
	state, err := live.Create(1, 0)
	r.must(err)
	t.Cleanup(func() { _ = state.Close() })
	return crowded{r, state}
}

// entries counts an interface's IPv4 entries in Linux's table, but for those that Linux may drop at once.
func (r crowded) entries(i Interface) (count int) {
	twin, _ := r.Twin(i.Name)
	r.must(r.Do(i.VRF, func() error {
		entries, err := dump(func() ([]netlink.Neigh, error) { return netlink.NeighList(twin.Index, netlink.FAMILY_V4) })
		for _, entry := range entries {
			if entry.State != netlink.NUD_FAILED {
				count++
			}
		}
		return err
	}))
	return count
}

func (r crowded) toAsk(name string) []netip.Addr {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.nextHopsToAsk(name, &turn{stack: r.Stack})
}

// offer has Linux resolve so many hosts, and waits until the stack has kept some and removed the rest.
func (r crowded) offer(i Interface, count, kept int) {
	r.Helper()
	twin, _ := r.Twin(i.Name)
	r.must(r.Do(i.VRF, func() (err error) {
		for n := 0; n < count && err == nil; n++ {
			err = netlink.NeighSet(&netlink.Neigh{LinkIndex: twin.Index, IP: hostNumber(n).AsSlice(),
				HardwareAddr: peerMAC[:], State: netlink.NUD_REACHABLE})
		}
		return err
	}))
	r.awaitNeighbors(i, kept)
}

func (r crowded) awaitNeighbors(i Interface, want int) {
	r.Helper()
	r.await(func() error {
		known := 0
		for _, neighbor := range r.Neighbors() {
			if neighbor.Interface == i.Name {
				known++
			}
		}
		if entries := r.entries(i); known != want || entries != want {
			return fmt.Errorf("%s has %d neighbors and %d entries in Linux, want %d", i.Name, known, entries, want)
		}
		return nil
	})
}

func (r crowded) awaitGate(i Interface, closed bool) {
	r.Helper()
	r.await(func() error {
		if r.DrainRequests(r.state); r.state.Neighbors.Closed(i.Slot, 0).Load() != closed {
			return fmt.Errorf("closed is not %v for %s", closed, i.Name)
		}
		return nil
	})
}

func TestLinuxStatesItsTableSize(t *testing.T) {
	if size, err := linuxTableSize(); size < 1 || err != nil {
		t.Errorf("the size is %d: %v", size, err)
	}
}

func TestAnInterfaceGetsWhatOthersLeaveAndNeverTheirShare(t *testing.T) {
	red1, red2, blue := customer(redVRF, 1), customer(redVRF, 2), customer(blueVRF, 3)
	r := newCrowded(t, red1, red2, blue)
	r.offer(red1, 200, 120+15)
	r.awaitGate(red1, true)
	r.awaitGate(blue, false)
	r.offer(red2, 50, 15)
	r.offer(blue, 50, 30)
	r.offer(core(), 100, 60)
	r.DrainRequests(r.state)
	if refused := r.state.LimitedTotal(red1.Slot)[live.Neighbors]; refused < 65 {
		t.Errorf("%d neighbors are counted as refused, want 65", refused)
	}

	r.tableSize = func() (int, error) { return 640, nil }
	r.Retry()
	r.awaitGate(red1, false)
}

func TestANewVRFGetsItsShareFromTheOneThatHasMost(t *testing.T) {
	red, blue := customer(redVRF, 1), customer(blueVRF, 2)
	r := newCrowded(t, red)
	r.offer(red, 200, 180)
	r.apply(whole(blue))
	r.awaitNeighbors(red, 150)
	r.offer(blue, 50, 30)
}

func TestNeighborLimitChangesLiveAndSparesNextHops(t *testing.T) {
	limited := core()
	limited.NeighborLimit = 10
	r := newCrowded(t, limited)
	r.offer(limited, 30, 10)
	r.awaitGate(limited, true)

	r.Want([]model.NeighborKey{key("10.0.0.2")}, nil)
	r.injectARP(layers.ARPReply, ip("10.0.0.2"), peerMAC)
	r.awaitNeighbors(limited, 11)
	limited.NeighborLimit = 1
	r.apply(whole(limited))
	if r.awaitNeighbors(limited, 1); r.Neighbors()[0].Address != ip("10.0.0.2") {
		t.Errorf("%v is left, and not the next hop", r.Neighbors())
	}
	r.apply(whole(core()))
	r.awaitGate(limited, false)
}

func TestScansAndNextHopsStayWithinTheirVRFsRoom(t *testing.T) {
	reds, blue := []Interface{customer(redVRF, 1), customer(redVRF, 2), customer(redVRF, 3)}, customer(blueVRF, 4)
	r := newCrowded(t, append(reds, blue)...)
	var nextHops []model.NeighborKey
	for n := range 1000 {
		nextHops = append(nextHops, model.NeighborKey{Interface: reds[0].Name, Address: hostNumber(n)})
	}
	ask := func(i Interface, count int) int {
		for n := range count {
			r.request(i.Slot, hostNumber(n))
		}
		return len(r.interfaces[i.Name].requests)
	}
	r.Want(nextHops, nil)
	ask(reds[1], 1000)
	ask(reds[2], 1000)
	if entries := r.entries(reds[0]) + r.entries(reds[1]) + r.entries(reds[2]); entries > 120 {
		t.Errorf("red has %d entries, want at most 120", entries)
	}
	if asked := ask(blue, 30); asked != 30 {
		t.Errorf("blue may ask for %d of 30", asked)
	}
	if turn := len(r.toAsk(reds[0].Name)); turn != 100/probesPerAttempt {
		t.Errorf("%d next hops have a turn, in a room of 100", turn)
	}
	r.offer(reds[0], 300, 130) // now they answer
}

func TestANextHopTakesThePlaceOfAScansRequest(t *testing.T) {
	red, blue := customer(redVRF, 1), customer(blueVRF, 2)
	r := newCrowded(t, red, blue)
	r.offer(red, 300, 150)
	for n := 1; n <= 100; n++ {
		r.request(blue.Slot, hostNumber(n))
	}
	r.Want([]model.NeighborKey{{Interface: blue.Name, Address: hostNumber(0)}}, nil)
	r.mu.Lock()
	defer r.mu.Unlock()
	if a := r.interfaces[blue.Name]; !r.isFull(a, 0) || !r.admits(a, hostNumber(0)) {
		t.Errorf("beside %d requests, blue is full: %v, and must admit its next hop", len(a.requests), r.isFull(a, 0))
	}
}

func TestNoOrderOfArrivalsTakesAShareOrOverfillsTheTable(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		vrfs := []*vrf{{name: model.DefaultVRF}, {name: "a"}, {name: "b"}, {name: "c"}}
		table, interfaces, all := neighborTable{size: 8 + random.IntN(2000)}, map[string]*attachment{}, []*attachment{}
		for n := range 1 + random.IntN(100) {
			v := vrfs[random.IntN(len(vrfs))]
			a := &attachment{Interface: Interface{VRF: v.name, External: n%3 == 0}, vrf: v, twin: new(device)}
			interfaces[fmt.Sprint(n)], all = a, append(all, a)
		}
		table.divide(interfaces)
		used := 0
		for range 5000 {
			a := all[random.IntN(1+random.IntN(len(all)))]
			switch room := table.room(a, 0, 0); {
			case room == 0 && a.account.used[0] < a.account.share:
				t.Fatalf("seed %d: an interface has no room within its share", seed)
			case random.IntN(4) == 0 && a.account.used[0] > 0:
				table.use(a, 0, -1)
				used--
			case room > 0:
				table.use(a, 0, 1)
				used++
			}
			if used > table.capacity() {
				t.Fatalf("seed %d: %d entries of %d", seed, used, table.capacity())
			}
		}
		claimed := table.claimed
		if table.divide(interfaces); table.claimed != claimed {
			t.Fatalf("seed %d: the running claims %v are really %v", seed, claimed, table.claimed)
		}
	}
}
