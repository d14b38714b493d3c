package pdu

import (
	"errors"
	"fmt"
	"math/bits"
	"net/netip"

	"segue/internal/model"
)

// Hello is an IIH.
type Hello struct {
	Level   Levels // 0 on a point-to-point circuit
	Levels  Levels // that the sender runs on the circuit
	Source  SystemID
	Holding uint16 // seconds

	Priority  uint8
	LAN       NodeID
	Neighbors []model.MAC
	ThreeWay  *ThreeWay

	Areas      []Area
	Protocols  Protocols
	Addresses  []netip.Addr
	Topologies []Topology // none stands for the standard one
	Restart    *Restart
	Padded     bool
}

// Protocols are the network layers that a router forwards (RFC 1195, RFC 5308).
type Protocols struct {
	IPv4 bool `json:"ipv4"`
	IPv6 bool `json:"ipv6"`
}

const nlpidIPv4, nlpidIPv6 = 0xcc, 0x8e

// Topology is one that a router takes part in. The flags count only in LSPs.
type Topology struct {
	ID       MT   `json:"id"`
	Overload bool `json:"overload,omitempty"`
	Attached bool `json:"attached,omitempty"`
}

// State is that of an adjacency, by the numbers of RFC 5303.
type State uint8

// The states.
const (
	Up State = iota
	Initializing
	Down
)

func (s State) String() string { return [...]string{"Up", "Initializing", "Down"}[s] }

// ThreeWay is the TLV of RFC 5303. Its later fields may be left out.
type ThreeWay struct {
	State              State
	Circuit            uint32
	Neighbor           SystemID // 0: not known
	NeighborCircuit    uint32
	HasNeighborCircuit bool
}

// Restart is the TLV of RFC 8706.
type Restart struct {
	Flags     RestartFlags
	Remaining uint16   // seconds
	Neighbor  SystemID // that an acknowledgment is for, or 0
}

// RestartFlags are those of RFC 8706 §3.2.
type RestartFlags uint8

// The flags.
const (
	RestartRequest RestartFlags = 1 << iota
	RestartAck
	SuppressAdjacency
	PlannedRestart
	PlannedAck
)

// Says reports whether there is a TLV, and whether it has any of some flags.
func (r *Restart) Says(flags RestartFlags) bool { return r != nil && r.Flags&flags != 0 }

func (*Hello) Kind() Kind { return KindHello }

func decodeHello(r *reader, level Levels) (*Hello, error) {
	h := &Hello{Level: level, Levels: Levels(r.u8()) & BothLevels}
	h.Source, h.Holding, _ = SystemID(r.number(systemSize)), r.u16(), r.u16()
	if priority := r.u8(); level != 0 { // else the local circuit ID
		h.Priority, h.LAN = priority&0x7f, NodeID(r.number(nodeSize))
	}
	if h.Levels == 0 || level != 0 && !h.Levels.Has(level) {
		return nil, errors.New("a hello whose circuit type lacks its level")
	}
	for kind, value := range r.tlvs() {
		if h.read(kind, value); value.failed {
			return nil, fmt.Errorf("a hello with a malformed TLV %d", kind)
		}
	}
	if r.failed {
		return nil, errCutShort
	}
	return h, nil
}

func (h *Hello) read(kind uint8, r *reader) {
	switch kind {
	case tlvAreas:
		h.Areas = r.areas(h.Areas)
	case tlvProtocols:
		h.Protocols.read(r)
	case tlvIPv4Addresses:
		h.Addresses = r.addresses(h.Addresses, 4)
	case tlvIPv6Addresses, tlvGlobalAddresses:
		h.Addresses = r.addresses(h.Addresses, 16)
	case tlvTopologies:
		h.Topologies = r.topologies(h.Topologies)
	case tlvLANNeighbors:
		for r.more() {
			h.Neighbors = append(h.Neighbors, model.MAC(r.bytes(len(model.MAC{}))))
		}
	case tlvThreeWay:
		h.ThreeWay = readThreeWay(r)
	case tlvRestart:
		h.Restart = readRestart(&reader{data: r.data})
	case tlvPadding:
		h.Padded = true
	}
}

func readThreeWay(r *reader) *ThreeWay {
	t := &ThreeWay{State: State(r.u8())}
	if r.more() {
		t.Circuit = r.u32()
	}
	if r.more() {
		t.Neighbor = SystemID(r.number(systemSize))
	}
	if r.more() {
		t.NeighborCircuit, t.HasNeighborCircuit = r.u32(), true
	}
	r.failed = r.failed || t.State > Down
	return t
}

// readRestart returns nil for a TLV that is to be ignored.
func readRestart(r *reader) *Restart {
	t := &Restart{Flags: RestartFlags(r.u8()) & (2*PlannedAck - 1)}
	if t.Says(RestartAck | PlannedRestart | PlannedAck) {
		t.Remaining = r.u16()
	}
	if t.Says(RestartAck|PlannedAck) && r.more() {
		t.Neighbor = SystemID(r.number(systemSize))
	}
	if r.failed || bits.OnesCount8(uint8(t.Flags)) > 1 && t.Flags != RestartRequest|SuppressAdjacency {
		return nil
	}
	return t
}

// Encode pads the hello to a size, or to a byte less. The key may be nil.
func (h *Hello) Encode(size int, key *Key) []byte {
	data := appendNumber(append(begin(KindHello, h.Level), byte(h.Levels)), h.Source, systemSize)
	data = append(appendNumber(data, h.Holding, 2), 0, 0)
	if h.Level != 0 {
		data = appendNumber(append(data, h.Priority), h.LAN, nodeSize)
	} else {
		data = append(data, byte(h.ThreeWay.Circuit))
	}
	data = appendTLV(key.reserve(data), tlvProtocols, h.Protocols.value()...)
	data = appendTLV(data, tlvAreas, areasValue(h.Areas)...)
	data = appendList(data, tlvTopologies, topologiesValue(h.Topologies), 2)
	data = h.Restart.append(h.ThreeWay.append(data))
	var macs, ipv4, linkLocal, global []byte
	for _, mac := range h.Neighbors {
		macs = append(macs, mac[:]...)
	}
	for _, address := range h.Addresses {
		switch {
		case address.Is4():
			ipv4 = append(ipv4, address.AsSlice()...)
		case address.IsLinkLocalUnicast():
			linkLocal = append(linkLocal, address.AsSlice()...)
		default:
			global = append(global, address.AsSlice()...)
		}
	}
	data = appendList(appendList(data, tlvLANNeighbors, macs, 6), tlvIPv4Addresses, ipv4, 4)
	data = appendList(appendList(data, tlvIPv6Addresses, linkLocal, 16), tlvGlobalAddresses, global, 16)
	for room := size - len(data) - 2; room >= 0; room = size - len(data) - 2 {
		if room == maxValue+1 { // the longest TLV would leave a byte, which nothing can fill
			room -= 2
		}
		data = appendTLV(data, tlvPadding, make([]byte, min(room, maxValue))...)
	}
	return finish(data, key)
}

func (t *ThreeWay) append(data []byte) []byte {
	if t == nil {
		return data
	}
	value := appendWords([]byte{byte(t.State)}, t.Circuit)
	if t.Neighbor != 0 {
		value = appendWords(appendNumber(value, t.Neighbor, systemSize), t.NeighborCircuit)
	}
	return appendTLV(data, tlvThreeWay, value...)
}

func (r *Restart) append(data []byte) []byte {
	if r == nil {
		return data
	}
	value := []byte{byte(r.Flags)}
	if r.Says(RestartAck | PlannedRestart | PlannedAck) {
		value = appendNumber(value, r.Remaining, 2)
	}
	if r.Says(RestartAck | PlannedAck) {
		value = appendNumber(value, r.Neighbor, systemSize)
	}
	return appendTLV(data, tlvRestart, value...)
}

func (r *reader) areas(areas []Area) []Area {
	for r.more() {
		area := r.counted().data
		if r.failed = r.failed || len(area) == 0 || len(area) > maxAreaSize; !r.failed {
			areas = append(areas, Area(area))
		}
	}
	return areas
}

func areasValue(areas []Area) (value []byte) {
	for _, area := range areas {
		value = appendCounted(value, []byte(area))
	}
	return value
}

func (p *Protocols) read(r *reader) {
	for _, nlpid := range r.data {
		p.IPv4, p.IPv6 = p.IPv4 || nlpid == nlpidIPv4, p.IPv6 || nlpid == nlpidIPv6
	}
}

func (p Protocols) value() (value []byte) {
	if p.IPv4 {
		value = append(value, nlpidIPv4)
	}
	if p.IPv6 {
		value = append(value, nlpidIPv6)
	}
	return value
}

const topologyOverload, topologyAttached = 0x80, 0x40

func (r *reader) topologies(list []Topology) []Topology {
	for r.failed = len(r.data)%2 != 0; r.more(); {
		word := r.u16()
		list = append(list, Topology{MT(word & mtMask), word>>8&topologyOverload != 0, word>>8&topologyAttached != 0})
	}
	return list
}

func topologiesValue(list []Topology) (value []byte) {
	for _, t := range list {
		flags := bit(t.Overload, topologyOverload) | bit(t.Attached, topologyAttached)
		value = append(value, flags|byte(t.ID>>8), byte(t.ID))
	}
	return value
}
