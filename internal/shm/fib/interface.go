package fib

import (
	"encoding/binary"
	"sync/atomic"

	"segue/internal/model"
	"segue/lpm"
)

// MAC is an Ethernet address as a little-endian load of its six bytes gives it.
type MAC uint64

// MACOf converts from the configuration's form.
func MACOf(m model.MAC) MAC {
	return MAC(binary.LittleEndian.Uint32(m[:])) | MAC(binary.LittleEndian.Uint16(m[4:]))<<32
}

// Bytes converts to the configuration's form.
func (m MAC) Bytes() model.MAC {
	return model.MAC{byte(m), byte(m >> 8), byte(m >> 16), byte(m >> 24), byte(m >> 32), byte(m >> 40)}
}

// IsGroup reports whether the address is multicast or broadcast.
func (m MAC) IsGroup() bool { return m&1 != 0 }

// Interface is a port, a bond or a VLAN on either. Loopbacks have no record. Other records
// name an interface by its slot, so a change replaces only this one.
type Interface struct {
	MAC      MAC
	Egress   Egress
	Features Features // for received frames
	Slot     Slot
	Port     uint16
	VLAN     uint16 // 0 on a port
	MTU      uint16
	Down     bool // shut down or without carrier, itself or its parent
	Services Services
	Listens  LinkProtocols

	// Exactly one of these says what becomes of received frames.
	VRF    Ref[VRF]
	Bridge Slot
	Policy Ref[Policy]

	VLANs     Ref[VLANTable] // on a port that has VLAN interfaces
	Neighbors Ref[Neighbors] // never nil
	Sources   Sources        // its own first addresses
	Filters   Filters

	Policers    [Directions]Policer
	SampleOneIn [Directions]uint32 // 0: none
	Virtual     List[VirtualRouter]
	InnerVLAN   uint16     // 0 unless it has two tags
	Pairs       PairTable  // on a port that has such interfaces
	LLDP        List[byte] // the frame that a port sends, if it runs LLDP
}

// LinkProtocols has a bit for each protocol beside IP and ARP whose frames go to the host.
type LinkProtocols uint8

// ISIS is one of the LinkProtocols.
const ISIS LinkProtocols = 1

// VLANTable gives the slot of a port's interface for each VLAN ID, or 0.
type VLANTable [4096]atomic.Uint32

// Neighbors maps the addresses of an interface's resolved neighbors, as host
// routes, to Targets of KindAdjacency. Its address is stable.
type Neighbors struct{ V4, V6 lpm.Table }

// Adjacency is one neighbor on one interface. Its address is stable, and each of
// its words makes sense without the others.
type Adjacency struct {
	// Neighbor holds its MAC and the interface's MTU. It is 0 while the neighbor
	// is unresolved or the interface is down, so one length check covers all three.
	Neighbor LinkWord
	// Own holds the interface's MAC and its port.
	Own LinkWord

	Egress    EgressWord
	Interface Slot
	Address   [16]byte      // IPv4 in its IPv4-mapped form
	Probe     atomic.Uint32 // the ProbeNumber of its BFD session
}

// LinkWord is a MAC and a 16-bit number that change together.
type LinkWord struct{ atomic.Uint64 }

// Set stores both.
func (w *LinkWord) Set(mac MAC, number uint16) { w.Store(uint64(mac) | uint64(number)<<48) }

// Bridge is a layer-2 table. Its learned addresses are in the live region.
type Bridge struct {
	Slot     Slot
	Ageing   uint32 // seconds
	MACLimit uint32
	Members  List[Member]
	Peers    List[Ref[Peer]]
}

// Member is an interface in a bridge.
type Member struct {
	Interface   Slot
	ESIArgument uint32
}

// Peer is another router on a bridge.
type Peer struct {
	Source         [16]byte
	Slot, Bridge   Slot
	Unicast, Flood Ref[Policy]
}
