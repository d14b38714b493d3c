// Package fib lays out the table region: the records that the controller writes
// and the lcores read. It may import hugepages, lpm and other internal packages.
//
// Records hold offsets, never pointers. A record is immutable once published,
// except for its atomic fields; the writer replaces it and retires the old one.
// An lcore keeps no offset across a quiescent state: what it must remember, it
// remembers by Slot.
package fib

import (
	"sync/atomic"

	"segue/hugepages"
	"segue/internal/model"
	"segue/lpm"
)

// Version changes with any layout in this package, in lpm or in internal/shm/live.
// A controller does not adopt a forwarder of another version.
const Version = 5

// Ref is the offset of a T in the table region; 0 is nil.
type Ref[T any] hugepages.Ref

// In returns the record in the region mapped at base.
func (r Ref[T]) In(base hugepages.Base) *T { return hugepages.At[T](base, hugepages.Ref(r)) }

// Target returns the record as what a route leads to.
func (r Ref[T]) Target(kind Kind) Target { return NewTarget(kind, hugepages.Ref(r)) }

// Link is a Ref that changes under readers.
type Link[T any] struct{ ref atomic.Uint32 }

func (l *Link[T]) Load() Ref[T]   { return Ref[T](l.ref.Load()) }
func (l *Link[T]) Store(r Ref[T]) { l.ref.Store(uint32(r)) }

// List is an array of T in the table region.
type List[T any] struct {
	Ref   hugepages.Ref
	Count uint32
}

// In returns the items in the region mapped at base.
func (l List[T]) In(base hugepages.Base) []T { return hugepages.Slice[T](base, l.Ref, int(l.Count)) }

// Root is the record at offset 0.
type Root struct {
	Version    uint32
	DefaultVRF Ref[VRF]
	Settings   Link[Settings] // never nil
	// NeighborChanges grows after a neighbor was resolved or an interface changed,
	// which tells lcores to look at the packets they hold.
	NeighborChanges atomic.Uint32
	// Blocks holds every locator's block, which external interfaces close (RFC 8754 §5.1).
	Blocks lpm.Table
	// Domain holds every block and SID, and perhaps more: the edge filter passes all that lies outside. It may be nil.
	Domain Link[Screen]
	// Trusted holds the sources that may use a SID, if Settings has CheckSource:
	// srv6.trusted_sources and every locator's block.
	Trusted lpm.Table
	// FewTrusted is the same, if a screen can hold just that; else nil.
	FewTrusted Link[Screen]
	// Bonding is nil until these tables have had a bond.
	Bonding Link[Bonding]
	// Seen is the copy of live.Liveness that these tables have taken in.
	Seen struct {
		Changes atomic.Uint32
		Ports   [model.MaxPorts]atomic.Uint32
		Members [model.MaxPorts]atomic.Uint32
		Probes  [model.MaxProbes]atomic.Uint32
	}

	Ports      [model.MaxPorts]Link[Interface]
	Interfaces [InterfaceSlots]Link[Interface] // by slot, less FirstInterface
	VRFs       [VRFSlots]Link[VRF]
	Bridges    [BridgeSlots]Link[Bridge]
	Peers      [PeerSlots]Link[Peer]
	Probes     [model.MaxProbes]Link[Probe]
	ProbeIndex Link[ProbeIndex] // nil without probes
	Virtual    Virtual
}

// RootOf returns the root of the region mapped at base.
func RootOf(base hugepages.Base) *Root { return hugepages.At[Root](base, 0) }

// Interface returns the interface in a slot; it is nil if the slot is empty or of another class.
func (r *Root) Interface(s Slot) Ref[Interface] { return lookup(r.Interfaces[:], s-FirstInterface) }

// VRF is like Interface, for a VRF.
func (r *Root) VRF(s Slot) Ref[VRF] { return lookup(r.VRFs[:], s-FirstVRF) }

// Bridge is like Interface, for a bridge.
func (r *Root) Bridge(s Slot) Ref[Bridge] { return lookup(r.Bridges[:], s-FirstBridge) }

// Peer is like Interface, for a bridge's peer.
func (r *Root) Peer(s Slot) Ref[Peer] { return lookup(r.Peers[:], s-FirstPeer) }

func lookup[T any](links []Link[T], index Slot) Ref[T] {
	if int(index) >= len(links) {
		return 0
	}
	return links[index].Load()
}

// Settings are the router-wide options.
type Settings struct {
	Limits     model.Limits
	UpperLayer [256]bool // by protocol number: what a SID accepts for the router itself
	Features   Features  // of every interface
	HMACKeys   List[HMACKey]

	Reflector    uint32 // the configured S-BFD discriminator, or 0
	ReflectSTAMP bool   // also for senders that are not link-local
}

// HMACKey is a key as RFC 2104 uses it: hashed if longer than a block, and padded with zeros.
type HMACKey struct {
	ID    uint32
	Block [64]byte
}

// VRF is one routing table. Its address is stable.
type VRF struct {
	V4, V6  lpm.Table // of Targets
	Slot    Slot
	Sources Link[Sources] // never nil
	Tunnels TunnelLimitsWord
	HostACL Link[ACL] // guards the router itself; it may be nil
}

// Sources are the addresses from which ICMP errors come; zero where there is none. None is link-local.
type Sources struct {
	V6 [16]byte
	V4 [4]byte
}
