package live

import (
	"sync/atomic"
	"unsafe"

	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

// Kind says what a record in a ring is.
type Kind uint8

// The kinds of record. For each: what Slot is, and what the data is.
const (
	kindPadding    Kind = iota
	KindFrame           // the twin's interface or VRF; an untagged Ethernet frame
	KindResolve         // the interface; a neighbor's address, in 16 bytes (IPv4-mapped for IPv4)
	KindOAM             // the SID; the start of an IPv6 packet that has the O-flag
	KindCaptureIn       // the port's interface; a received frame
	KindCaptureOut      // the port's interface; a frame to be sent
	KindTooBig          // the interface; an IPv6 packet that holds a Packet Too Big
	KindSample          // the interface; the start of an IP packet or a frame. It stands for Packet packets

	// The steps of a trace. Their data is the start of the packet after the step.
	StepReceived // the interface; a frame. Detail is 1 if it is from the host, and Slot then its twin's interface or VRF
	StepLookup   // the VRF; an IP packet. Detail is the fib.Kind found
	StepSID      // the SID; an IP packet or, where Detail is 1, a frame; none if the SID refuses it
	StepPolicy   // the policy; an IPv6 packet
	StepBridge   // the bridge; a frame. Detail is 1 if it is flooded
	StepError    // the VRF; the ICMP error that answers the packet
	StepFragment // none; one IPv4 fragment
	StepHeld     // the interface; an IP or MPLS packet
	StepSent     // the interface; a frame
	StepToHost   // the twin's interface or VRF; a frame
	StepDropped  // none; none. See Reason
	StepClamp    // the VRF; the MSS before and after, in two bytes each
	StepOverMTU  // the policy; the MTU and the excess, likewise. Detail says whose MTU it is
	StepRepair   // none; none. Detail is 1 if a policy has taken another path, and 0 if a group its backup
	StepRule     // the rule that decides; none. Detail says where its ACL is
	StepPolice   // the interface; a fib.Color and a fib.Action, in two bytes each. Detail is the fib.Direction
	StepSample   // the interface; an IP packet or a frame
	StepMember   // a member of a bond; none. Detail is 1 if the frame leaves by it, and 0 if it came by it
)

// The Details of StepOverMTU.
const (
	MTUOfPolicy = iota
	MTUOfVRF
	MTULearned
)

// The Details of StepRule.
const (
	RuleIn = iota
	RuleOut
	RuleOfHost
)

// UplinkMAC is the address of the device through which a VRF's host stack sends
// what it wants routed, and receives what came by no interface of that VRF.
const UplinkMAC fib.MAC = 0x0100_0000_5e02

// Record describes the data that follows it in a ring.
type Record struct {
	Time   int64  // Unix nanoseconds, on reports
	Packet uint32 // joins the steps of one packet on one lcore; on a frame for the host, whose share it takes
	Slot   fib.Slot
	Length uint32 // of the whole packet; the data may be only its start
	stored uint32
	Kind   Kind
	Reason drop.Reason
	Detail uint8
	_      [5]byte
}

const (
	// RingSize is the bytes of a ring. Of those, less than one record's Footprint may be padding.
	RingSize   = 2 << 20
	recordSize = uint64(unsafe.Sizeof(Record{}))
)

// Ring carries records from one producer to one consumer, without locks. Zero is empty.
type Ring struct {
	_       [64]byte
	written atomic.Uint64
	_       [64]byte
	read    atomic.Uint64
	_       [64]byte
	data    [RingSize]byte
}

// Positions are multiples of recordSize, so a Record never wraps.
func (r *Ring) at(position uint64) *Record {
	return (*Record)(unsafe.Pointer(&r.data[position%RingSize]))
}

func footprint(stored uint32) uint64 { return (2*recordSize + uint64(stored) - 1) &^ (recordSize - 1) }

// Footprint returns the bytes of a ring that a record with so much data takes.
func Footprint(length int) int32 { return int32(footprint(uint32(length))) }

// Put adds a record, and reports whether there was room.
func (r *Ring) Put(record Record, data []byte) bool {
	record.stored = uint32(len(data))
	position, size := r.written.Load(), footprint(record.stored)
	padding := uint64(0)
	if toEnd := RingSize - position%RingSize; toEnd < size {
		padding = toEnd
	}
	if position+padding+size-r.read.Load() > RingSize {
		return false
	}
	if padding != 0 {
		*r.at(position) = Record{Kind: kindPadding, stored: uint32(padding - recordSize)}
		position += padding
	}
	*r.at(position) = record
	copy(r.data[position%RingSize+recordSize:], data)
	r.written.Store(position + size)
	return true
}

// Peek returns the oldest record and its data, which stay valid until Release. It is nil if the ring is empty.
func (r *Ring) Peek() (*Record, []byte) {
	for !r.Empty() {
		position := r.read.Load()
		if record := r.at(position); record.Kind != kindPadding {
			return record, r.data[position%RingSize+recordSize:][:record.stored]
		}
		r.Release()
	}
	return nil, nil
}

// Release gives up the record that Peek returned.
func (r *Ring) Release() {
	position := r.read.Load()
	r.read.Store(position + footprint(r.at(position).stored))
}

// Written returns the position of the next record.
func (r *Ring) Written() uint64 { return r.written.Load() }

// Released lets the producer follow the consumer. It returns the record at a position, with its Footprint,
// and moves the position on; or nil if the consumer has not released it. It must not have been overwritten.
func (r *Ring) Released(position *uint64) (*Record, int32) {
	for *position < r.read.Load() {
		record := r.at(*position)
		size := footprint(record.stored)
		*position += size
		if record.Kind != kindPadding {
			return record, int32(size)
		}
	}
	return nil, 0
}

// Empty reports whether the consumer has read everything.
func (r *Ring) Empty() bool { return r.read.Load() == r.written.Load() }
