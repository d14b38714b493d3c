package host

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/model"
	"segue/internal/shm/live"
)

func key(address string) model.NeighborKey {
	return model.NeighborKey{Interface: core().Name, Address: ip(address)}
}

// awaitNeighbor waits for a change to be reported. A zero MAC means that the neighbor is lost.
func (r *rig) awaitNeighbor(address string, mac model.MAC) {
	r.Helper()
	want := Neighbor{key(address), mac, mac != model.MAC{}}
	r.await(func() error {
		for _, got := range r.TakeChanges() {
			if got == want {
				return nil
			}
		}
		return fmt.Errorf("no report of %v", want)
	})
}

func (r *rig) awaitRequestFor(address string) {
	r.Helper()
	for {
		request := r.next(core().Slot, layers.LayerTypeARP).Layer(layers.LayerTypeARP).(*layers.ARP)
		if request.Operation == layers.ARPRequest && addressOf(request.DstProtAddress) == ip(address) {
			return
		}
	}
}

func TestWantedNeighborIsFollowed(t *testing.T) {
	r := newRig(t)
	r.Want([]model.NeighborKey{key("10.0.0.2")}, nil)
	r.awaitRequestFor("10.0.0.2")
	r.injectARP(layers.ARPReply, ip("10.0.0.2"), peerMAC)
	r.awaitNeighbor("10.0.0.2", peerMAC)

	r.must(r.SetCarrier(core().Name, false))
	r.awaitNeighbor("10.0.0.2", model.MAC{})
	r.must(r.SetCarrier(core().Name, true))
	r.awaitRequestFor("10.0.0.2")
	r.injectARP(layers.ARPReply, ip("10.0.0.2"), peerMAC)
	r.awaitNeighbor("10.0.0.2", peerMAC)

	other := model.MAC{2, 0, 0, 0, 0, 3}
	r.injectARP(layers.ARPRequest, ip("10.0.0.2"), other)
	r.awaitNeighbor("10.0.0.2", other)
	// Nothing has confirmed that MAC, so it is probed, and lost when the probes go unanswered.
	r.awaitRequestFor("10.0.0.2")
	r.awaitNeighbor("10.0.0.2", model.MAC{})
}

func TestStaticNeighborSurvivesBeingWanted(t *testing.T) {
	r := newRig(t)
	var change Change
	change.Neighbors.Put = []model.Neighbor{{Interface: core().Name, Address: ip("10.0.0.2"), MAC: peerMAC}}
	r.apply(change)
	r.Want([]model.NeighborKey{key("10.0.0.2")}, nil)
	r.Retry()
	if linux := r.linux(model.DefaultVRF); !strings.Contains(linux, "static 10.0.0.2 "+peerMAC.String()) {
		t.Errorf("Linux lacks the static neighbor:\n%s", linux)
	}
}

func TestRequestsAreBounded(t *testing.T) {
	r := newRig(t)
	state, err := live.Create(1, 0)
	r.must(err)
	defer state.Close()
	for i := range 2000 {
		address := netip.AddrFrom4([4]byte{10, 0, 1 + byte(i/2/256), byte(i / 2)}).As16()
		state.Lcore(0).Requests.Put(live.Record{Kind: live.KindResolve, Slot: core().Slot}, address[:])
	}
	r.DrainRequests(state)
	var entries []netlink.Neigh
	r.must(r.Do(model.DefaultVRF, func() (err error) {
		entries, err = netlink.NeighList(0, netlink.FAMILY_V4)
		return err
	}))
	if len(entries) != maxRequestsPerInterface || !state.Lcore(0).Requests.Empty() {
		t.Errorf("a scan made %d entries, want %d and an empty ring", len(entries), maxRequestsPerInterface)
	}
}

func TestOverrunLosesNoNeighbor(t *testing.T) {
	const count = 600
	r := newRig(t)
	twin, _ := r.Twin(core().Name)
	v := r.vrfs[model.DefaultVRF]
	raw, err := v.events.SyscallConn()
	r.must(err)
	r.must(raw.Control(func(fd uintptr) { r.must(unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, 4096)) }))
	r.mu.Lock() // the reader cannot keep up
	err = v.do(func() (err error) {
		for i := 0; i < count && err == nil; i++ {
			err = netlink.NeighSet(&netlink.Neigh{LinkIndex: twin.Index, IP: []byte{10, 0, 1 + byte(i>>8), byte(i)}, HardwareAddr: peerMAC[:], State: netlink.NUD_REACHABLE})
		}
		return err
	})
	r.mu.Unlock()
	r.must(err)
	r.await(func() error {
		if got := len(r.Neighbors()); got != count {
			return fmt.Errorf("%d neighbors, want %d", got, count)
		}
		return nil
	})
}
