package host

import (
	"errors"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/testkit/labtest/labkit"
)

func TestOwnPacketsLeaveByTheUplink(t *testing.T) {
	r := newRig(t)
	r.apply(whole(Interface{Name: "lo", VRF: model.DefaultVRF, Loopback: true, Up: true, Addresses: prefixes("198.51.100.1/24")}))
	for destination, source := range map[string]string{
		"10.0.0.2":     "10.0.0.1",
		"2001:db8::2":  "2001:db8::1",
		"198.51.100.2": "198.51.100.1",
		"fc00:0:2::":   "fc00:0:1::1",
	} {
		r.must(r.Do(model.DefaultVRF, func() error {
			socket, err := net.Dial("udp", net.JoinHostPort(destination, "9"))
			if err != nil {
				return err
			}
			defer socket.Close()
			_, err = socket.Write([]byte("x"))
			return err
		}))
		if got := r.next(defaultVRF.Slot, layers.LayerTypeUDP).NetworkLayer().NetworkFlow().String(); got != source+"->"+destination {
			t.Errorf("the uplink carried %s, want %s->%s", got, source, destination)
		}
	}
}

func TestWhateverArrivesIsLocalAndAdvertisementsAreIgnored(t *testing.T) {
	r := newRig(t)
	before := r.linux(model.DefaultVRF)
	prefixOption := append([]byte{64, 0xc0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 0, 0}, ip("2001:db8:bad::").AsSlice()...)
	r.injectICMPv6("fe80::2", "ff02::1", layers.ICMPv6TypeRouterAdvertisement, &layers.ICMPv6RouterAdvertisement{RouterLifetime: 600,
		Options: layers.ICMPv6Options{{Type: layers.ICMPv6OptPrefixInfo, Data: prefixOption}}})
	r.injectICMPv6("2001:db8:9::9", "fc00:0:1:e001::", layers.ICMPv6TypeEchoRequest, &layers.ICMPv6Echo{Identifier: 1})
	reply := r.next(defaultVRF.Slot, layers.LayerTypeICMPv6Echo)
	if got := reply.NetworkLayer().NetworkFlow().String(); got != "fc00:0:1:e001::->2001:db8:9::9" {
		t.Errorf("the uplink carried %s, want the SID's reply", got)
	}
	if after := r.linux(model.DefaultVRF); after != before {
		t.Errorf("an advertisement changed\n%s\ninto\n%s", before, after)
	}
}

// randomInterfaces draws from few values, so that addresses move, change length and come back.
func randomInterfaces(random *rand.Rand) (interfaces []Interface) {
	addresses := []string{"10.0.0.1/24", "10.0.0.2/24", "10.1.0.1/31", "2001:db8::1/64", "2001:db8:1::1/127", "fe80::9/64"}
	if random.IntN(2) == 0 {
		addresses[0], addresses[3] = "10.0.0.1/16", "2001:db8::1/48"
	}
	random.Shuffle(len(addresses), func(i, j int) { addresses[i], addresses[j] = addresses[j], addresses[i] })
	for i, name := range []string{"a", "b", "c"} {
		spec := Interface{Name: name, VRF: []string{model.DefaultVRF, "red"}[random.IntN(2)], Slot: fib.FirstInterface + fib.Slot(i+1),
			Loopback: random.IntN(5) == 0, MAC: model.MAC{2, 0, 0, 0, byte(i), byte(random.IntN(2))},
			MTU: []int{576, 1500, 1500, 9000}[random.IntN(4)], Up: random.IntN(4) != 0, Addresses: prefixes(addresses[2*i:][:random.IntN(3)]...)}
		interfaces = append(interfaces, spec)
	}
	return interfaces
}

func TestChangesEndWhereAFreshStartDoes(t *testing.T) {
	r, random := newRig(t), rand.New(rand.NewPCG(1, 2))
	both := func(r *rig) string { return r.linux(model.DefaultVRF) + "\n\n" + r.linux("red") }
	for round := range 25 {
		change := whole(append(randomInterfaces(random), core())...)
		change.VRFs.Put = append(change.VRFs.Put, redVRF)
		if a := change.Interfaces.Put[0]; a.Loopback {
			change.Neighbors.Delete = []model.NeighborKey{{Interface: "a", Address: ip("10.0.0.7")}}
		} else {
			change.Neighbors.Put = []model.Neighbor{{Interface: "a", Address: ip("10.0.0.7"), MAC: peerMAC}}
		}
		switch {
		case round%5 == 3:
			r.Close()
			r.open()
		case round%5 == 4:
			r.holder.die()
			r.Reset(r.holder)
		case round > 0:
			before := both(r)
			transaction, err := r.Prepare(change)
			r.must(err)
			transaction.Abort()
			if after := both(r); after != before {
				t.Fatalf("round %d: an aborted change turned\n%s\ninto\n%s", round, before, after)
			}
		}
		r.apply(change)
		fresh := newRig(t)
		fresh.apply(change)
		if got, want := both(r), both(fresh); got != want {
			t.Fatalf("round %d: Linux has\n%s\nwant\n%s", round, got, want)
		}
	}
}

func TestAdoptionKeepsWhatIsInUseAndRemovesTheRest(t *testing.T) {
	r := newRig(t)
	customer := core()
	customer.Name, customer.VRF, customer.Slot = "customer", "red", fib.FirstInterface+1
	change := whole(customer)
	change.VRFs.Put = []VRF{redVRF}
	change.Neighbors.Put = []model.Neighbor{{Interface: core().Name, Address: ip("10.0.0.7"), MAC: peerMAC}}
	r.apply(change)
	r.injectARP(layers.ARPRequest, ip("10.0.0.2"), peerMAC)
	r.awaitNeighbor("10.0.0.2", peerMAC)
	before, _ := r.Twin(core().Name)

	r.Close()
	r.open()
	r.apply(whole(core()))
	if after, _ := r.Twin(core().Name); after != before {
		t.Errorf("the twin %+v became %+v", before, after)
	}
	if got := r.TakeChanges(); len(got) != 1 || got[0].MAC != peerMAC {
		t.Errorf("neighbors read back: %v, want 10.0.0.2", got)
	}
	if slots, _ := r.holder.Twins(); !slices.Equal(slots, []fib.Slot{defaultVRF.Slot, core().Slot}) || len(r.holder.kept) != 1 {
		t.Errorf("the forwarder holds %v and %v, want nothing of VRF red", slots, r.holder.kept)
	}
	if linux := r.linux(model.DefaultVRF); strings.Contains(linux, "static") {
		t.Errorf("a static neighbor outlived its configuration:\n%s", linux)
	}
}

func TestFailedAndDeletedVRFsLeakNothing(t *testing.T) {
	r := newRig(t)
	customer := core()
	customer.Name, customer.VRF, customer.Slot = "customer", "red", fib.FirstInterface+1
	var create, remove Change
	create.VRFs.Put, create.Interfaces.Put = []VRF{redVRF}, []Interface{customer}
	remove.VRFs.Delete, remove.Interfaces.Delete = []string{"red"}, []string{"customer"}
	broken := create
	broken.Interfaces.Put = []Interface{customer, {Name: "bad", VRF: "red", Slot: customer.Slot + 1, MAC: model.MAC{1}, MTU: 1500}}

	descriptors := len(labkit.Descriptors(os.Getpid()))
	for range 20 {
		if _, err := r.Prepare(broken); err == nil || !strings.Contains(err.Error(), `interface "bad"`) {
			t.Fatalf("a multicast MAC gave %v", err)
		}
		r.apply(create)
		r.apply(remove)
	}
	if now := len(labkit.Descriptors(os.Getpid())); now != descriptors {
		t.Errorf("%d descriptors became %d", descriptors, now)
	}
	if err := r.Do("red", func() error { return nil }); !errors.Is(err, ErrNoVRF) {
		t.Errorf("entering a deleted VRF gave %v", err)
	}
}
