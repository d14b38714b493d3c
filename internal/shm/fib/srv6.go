package fib

import (
	"net/netip"
	"sync/atomic"
	"unsafe"

	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
)

// SID is a local segment, in one cache line.
type SID struct {
	Argument wire.Address // a mask of the bits after the prefix
	Block    wire.Address // a mask of the locator block

	Behavior  srv6.Behavior
	Flavors   srv6.Flavors
	BlockBits uint8
	CSIDBits  uint8
	Slot      Slot

	// VRF is where the packet goes on: the SID's own table, else the VRF of its
	// first `via` interface, else the default one. It is never nil.
	VRF Ref[VRF]
	// Next is the adjacency or group of `via`, or the policy of a binding SID; else 0.
	Next Target
	// Layer2 is the interface of End.DX2 and App, or the bridge of End.DT2U and End.DT2M.
	Layer2 Slot
	// Words are End.BM's labels, top first, or End.DX2V's rows, sorted: see VLANRow.
	Words List[uint32]

	Decaps srv6.Payloads
	Kernel Kernel
	Shape  uint8 // for KernelShift and KernelReplace: the lengths in bytes of the block, times 16, and of the CSID
}

// Kernel says which of the data plane's kernels a SID's packets start with.
type Kernel uint8

// The kernels. A packet goes on from the first two to the third, and from there to decapsulation, if they have nothing to do.
const (
	KernelNone       Kernel = iota
	KernelShift             // NEXT-CSID, in whole bytes
	KernelReplace           // REPLACE-CSID, likewise
	KernelAdvance           // End, End.X, End.T and End.B6.Encaps
	KernelDecap4            // End.DX4 and End.DT4
	KernelDecap             // the other End.D* behaviors for IP
	KernelWire              // End.DX2
	KernelWireByVLAN        // End.DX2V
	KernelSwitch            // End.DT2U
)

var decapsulating = map[srv6.Behavior]Kernel{
	srv6.EndDX4: KernelDecap4, srv6.EndDT4: KernelDecap4,
	srv6.EndDX6: KernelDecap, srv6.EndDT6: KernelDecap, srv6.EndDT46: KernelDecap,
	srv6.EndDX2: KernelWire, srv6.EndDX2V: KernelWireByVLAN, srv6.EndDT2U: KernelSwitch,
}

// NewSID fills in what follows from the prefix and behavior. blockBits matters only with a CSID flavor.
func NewSID(prefix netip.Prefix, behavior srv6.Behavior, flavors srv6.Flavors, blockBits int) SID {
	sid := SID{Argument: wire.Mask(128).AndNot(wire.Mask(uint(prefix.Bits()))), Behavior: behavior, Flavors: flavors}
	compressed := flavors&(srv6.NextCSID|srv6.ReplaceCSID) != 0
	if compressed {
		sid.Block = wire.Mask(uint(blockBits))
		sid.BlockBits, sid.CSIDBits = uint8(blockBits), uint8(prefix.Bits()-blockBits)
	}
	sid.Decaps, sid.Shape = behavior.Decaps(flavors), sid.BlockBits/8<<4|sid.CSIDBits/8
	switch first := prefix.Addr().As16(); {
	case behavior > srv6.EndB6EncapsRed:
		sid.Kernel = decapsulating[behavior]
	case !compressed:
		sid.Kernel = KernelAdvance
	case (sid.BlockBits|sid.CSIDBits)%8 != 0 || blockBits == 0 || prefix.Bits() == 128 || wire.OddIPv6(&first):
	case flavors&srv6.NextCSID != 0:
		sid.Kernel = KernelShift
	case sid.CSIDBits == 16 || sid.CSIDBits == 32:
		sid.Kernel = KernelReplace
	}
	return sid
}

// TargetAt returns what a route to the SID holds, given where its record is.
func (s *SID) TargetAt(ref Ref[SID]) Target {
	if s.Kernel == KernelNone {
		return ref.Target(KindSID)
	}
	target := Target(ref) | SIDMark | Target(s.Kernel-1)<<kernelShift
	if s.Next != 0 {
		target |= hasNext
	}
	return target
}

// VLANRow is a word of an End.DX2V SID.
func VLANRow(vlan uint16, out Slot) uint32 { return uint32(vlan)<<16 | uint32(out) }

// Policy is an SR Policy with one kind of header. A binding SID that wants
// another kind has a record of its own, with the same slot. Its address is stable.
type Policy struct {
	Paths Choice[Path] // the usable paths of highest preference
	Slot  Slot
	// Standby are the next best, for when the controller has not seen yet that all of Paths are dead.
	Standby Choice[Path]
	Colors  ColorsWord
}

// Path is a SID list as a prebuilt header, which follows the record in memory:
// an IPv6 header, and the SRH if there is one. headend.Build makes it.
type Path struct {
	// Via is the default VRF's Target for the first segment, which spares a lookup.
	Via    atomic.Uint32
	Length uint16 // of the header
	MTU    uint16 // the longest packet that may leave, header included
	// NextHeader is the offset in the header of the field that names the payload.
	NextHeader uint16
	Headend    srv6.Headend
	Learned    bool        // MTU is from a Packet Too Big
	Pinned     bool        // Via holds whatever the route to the first segment
	Probe      ProbeNumber // of its S-BFD session
	_          [8]byte     // with the IPv6 header, one cache line
}

// PathSize returns the bytes to allocate for a path whose header has this length.
func PathSize(length int) int { return int(unsafe.Sizeof(Path{})) + length }

// Overhead returns the bytes that the path adds to a packet.
func (p *Path) Overhead() int {
	if p.Headend.Inserts() {
		return int(p.Length) - wire.IPv6Size
	}
	return int(p.Length)
}

// Header returns the prebuilt header. The path must lie in memory of PathSize(Length).
func (p *Path) Header() []byte {
	return unsafe.Slice((*byte)(unsafe.Add(unsafe.Pointer(p), unsafe.Sizeof(*p))), p.Length)
}
