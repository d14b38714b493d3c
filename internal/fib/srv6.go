package fib

import (
	"net/netip"
	"sync/atomic"
	"unsafe"

	"segue/internal/srv6"
	"segue/internal/wire"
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

	Exposes srv6.Payloads
	Kernel  Kernel
	Shape   uint8 // for KernelShift: the lengths in bytes of the block, times 16, and of the CSID
}

// Kernel says which part of the data plane's endpoint kernel a SID's packets may take.
type Kernel uint8

// The parts. Each goes on to the next when it has nothing to do.
const (
	KernelNone    Kernel = iota
	KernelShift          // NEXT-CSID, in whole bytes
	KernelAdvance        // End, End.X and End.T
	KernelExpose         // End.DX2, and the End.D* behaviors for IP
)

// NewSID fills in what follows from the prefix and behavior. blockBits matters only with a CSID flavor.
func NewSID(prefix netip.Prefix, behavior srv6.Behavior, flavors srv6.Flavors, blockBits int) SID {
	sid := SID{Argument: wire.Mask(128).AndNot(wire.Mask(uint(prefix.Bits()))), Behavior: behavior, Flavors: flavors}
	if flavors&(srv6.NextCSID|srv6.ReplaceCSID) != 0 {
		sid.Block = wire.Mask(uint(blockBits))
		sid.BlockBits, sid.CSIDBits = uint8(blockBits), uint8(prefix.Bits()-blockBits)
	}
	sid.Exposes = behavior.Exposes(flavors)
	switch first := prefix.Addr().As16(); {
	case behavior.Decapsulates() && behavior <= srv6.EndDX2:
		sid.Kernel = KernelExpose
	case behavior > srv6.EndT || flavors&srv6.ReplaceCSID != 0:
	case flavors&srv6.NextCSID == 0:
		sid.Kernel = KernelAdvance
	case (sid.BlockBits|sid.CSIDBits)%8 == 0 && blockBits > 0 && prefix.Bits() < 128 && !wire.OddIPv6(&first):
		sid.Kernel, sid.Shape = KernelShift, sid.BlockBits/8<<4|sid.CSIDBits/8
	}
	return sid
}

// VLANRow is a word of an End.DX2V SID.
func VLANRow(vlan uint16, out Slot) uint32 { return uint32(vlan)<<16 | uint32(out) }

// Policy is an SR Policy with one kind of header. A binding SID that wants
// another kind has a record of its own, with the same slot. Its address is stable.
type Policy struct {
	Paths Choice[Path] // the usable paths of highest preference
	Slot  Slot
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
	_          [13]byte // with the IPv6 header, one cache line
}

// PathSize returns the bytes to allocate for a path whose header has this length.
func PathSize(length int) int { return int(unsafe.Sizeof(Path{})) + length }

// Header returns the prebuilt header. The path must lie in memory of PathSize(Length).
func (p *Path) Header() []byte {
	return unsafe.Slice((*byte)(unsafe.Add(unsafe.Pointer(p), unsafe.Sizeof(*p))), p.Length)
}
