// Package standin is a NIC for tests, as strict as DPDK's drivers are. Importing it puts its driver into the
// test program, and so into a forwarder that is that program. Only tests may import it; it imports no other package
// of the project.
package standin

/*
#cgo pkg-config: libdpdk
#cgo CFLAGS: -Wall -D_GNU_SOURCE
#include "card.h"
*/
import "C"

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

// NIC is the test's end of a stand-in: the wire, the hardware's filters, and its mishaps.
type NIC struct {
	Device string // for a PortSpec
	model  Model
	card   *C.struct_standin_card
}

var serial atomic.Uint32

// New makes a NIC with a MAC of its own. The test fails at its end if the NIC was abused.
func New(t testing.TB, model Model) *NIC {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "card"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if err := file.Truncate(C.sizeof_struct_standin_card); err != nil {
		t.Fatal(err)
	}
	memory, err := unix.Mmap(int(file.Fd()), 0, C.sizeof_struct_standin_card, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		t.Fatal(err)
	}
	number := byte(serial.Add(1))
	n := &NIC{Device: fmt.Sprintf("fffe:%02x:00.0,standin=%s", number, file.Name()), model: model,
		card: (*C.struct_standin_card)(unsafe.Pointer(&memory[0]))}
	n.card.model = model.traits
	n.card.model.max_mtu, n.card.model.rings = cmp.Or(model.traits.max_mtu, 9190), cmp.Or(model.traits.rings, 1)
	copy(bytesAt(&n.card.model.driver), model.Driver)
	n.SetOwnMAC([6]byte{2, 0x51, 0, 0, 0, number})
	t.Cleanup(func() {
		if abuse := C.GoString(&n.card.abuse[0]); abuse != "" {
			t.Errorf("%s: %s", model.Driver, abuse)
		}
		_ = unix.Munmap(memory)
	})
	return n
}

func bytesAt[T any](array *T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(array)), unsafe.Sizeof(*array))
}

func word(field *C.uint32_t) *atomic.Uint32 { return (*atomic.Uint32)(unsafe.Pointer(field)) }

// SetOwnMAC sets the address with which the NIC is next probed.
func (n *NIC) SetOwnMAC(mac [6]byte) { copy(bytesAt(&n.card.own_mac), mac[:]) }

// SetAbsent makes probes fail, or succeed again.
func (n *NIC) SetAbsent(absent bool) { n.card.absent = C.bool(absent) }

// FillNode leaves no memory for rings on the NIC's NUMA node.
func (n *NIC) FillNode() { n.card.node_is_full = true }

// Suffer lets something happen to a started NIC.
func (n *NIC) Suffer(event Event) {
	n.card.state.dead = event != Recovered
	word(&n.card.event).Store(uint32(event))
}

// IsOpen reports whether a driver holds the NIC.
func (n *NIC) IsOpen() bool { return bool(n.card.state.open) }

// Probes counts the times that it was opened.
func (n *NIC) Probes() int { return int(word(&n.card.probes).Load()) }

// Sent counts the frames that it has sent.
func (n *NIC) Sent() int { return int(word(&n.card.sent).Load()) }

// LongestBurst is the most frames that an lcore has gathered from it at once.
func (n *NIC) LongestBurst() int { return int(word(&n.card.longest_burst).Load()) }

// Waiting counts the frames that have arrived, and that no lcore has taken.
func (n *NIC) Waiting() (frames int) {
	for i := range n.card.waiting {
		frames += int(word(&n.card.waiting[i]).Load())
	}
	return frames
}

// Arrive offers copies of a frame, and reports whether the NIC passes them. No other frame may be waiting.
func (n *NIC) Arrive(frame []byte, copies int) bool {
	if !n.Passes(frame) {
		return false
	}
	n.card.frame_length = C.uint16_t(copy(bytesAt(&n.card.frame), frame))
	word(&n.card.waiting[n.QueueOf(frame)]).Add(uint32(copies))
	return true
}

const ethernetHeader, tagBytes, etherTypeVLAN = 14, 4, 0x8100

// split returns a frame's VLAN, or 0, and its payload.
func split(frame []byte) (vlan uint16, payload []byte) {
	if binary.BigEndian.Uint16(frame[12:]) != etherTypeVLAN {
		return 0, frame[ethernetHeader:]
	}
	return binary.BigEndian.Uint16(frame[ethernetHeader:]) & 0xfff, frame[ethernetHeader+tagBytes:]
}

// Passes reports whether the NIC's filters let a frame in.
func (n *NIC) Passes(frame []byte) bool {
	state, destination := &n.card.state, frame[:6]
	vlan, payload := split(frame)
	switch {
	case bool(!state.started || state.dead) || len(payload) > int(state.mtu):
		return false
	case vlan != 0 && bool((state.filters_vlans || n.card.model.always_filters_vlans) && !state.vlans[vlan]):
		return false
	case bool(state.promiscuous):
		return true
	case destination[0]&1 == 0:
		return slices.Equal(destination, bytesAt(&state.mac))
	}
	return bool(state.all_multicast) || slices.ContainsFunc(state.groups[:state.group_count], func(group [6]C.uint8_t) bool {
		return slices.Equal(destination, bytesAt(&group))
	})
}

// QueueOf returns the queue on which an IPv6 frame arrives. It may be one that nobody has set up.
func (n *NIC) QueueOf(frame []byte) int {
	state := &n.card.state
	_, header := split(frame)
	label, addresses := header[1:4], header[8:40]
	switch {
	case state.hashes&flowLabel != 0:
		return int(crc32.ChecksumIEEE(slices.Concat(label, addresses)) % uint32(state.rx_queues))
	case state.hashes != 0:
		return int(crc32.ChecksumIEEE(addresses) % uint32(state.rx_queues))
	case n.model.hostSteers:
		return int(crc32.ChecksumIEEE(addresses) % uint32(max(state.rx_queues, state.tx_queues)))
	}
	return 0
}
