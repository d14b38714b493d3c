package dataplane

import (
	"golang.org/x/sys/cpu"

	"segue/internal/mbuf"
	"segue/internal/packet"
	"segue/internal/wire"
	"segue/lpm"
)

// Every processor with these has MOVBE too.
var hasKernels = cpu.X86.HasAVX2 && cpu.X86.HasBMI2

// receivePlain takes sound unicast IP packets from frames[i] on, and returns the index at which it stopped.
func (e *Engine) receivePlain(in *ingress, frames []mbuf.Ref, i int) int {
	if !hasKernels {
		return i
	}
	return receiveKernel(e, in, frames, i)
}

// endpointPlain takes the packets at the front through their SIDs, and returns their number.
func (e *Engine) endpointPlain(queries []lpm.Query) int {
	if !hasKernels {
		return 0
	}
	return endpointKernel(e, queries)
}

// steerPlain encapsulates the IP packets at the front, and returns their number.
func (e *Engine) steerPlain(queries []lpm.Query) int {
	if !hasKernels {
		return 0
	}
	return steerKernel(e, queries)
}

// transmitPlain sends the packets at the front that go untagged and unpadded to a resolved neighbor, and returns their number.
func (e *Engine) transmitPlain(queries []lpm.Query) int {
	room := MaxBurst - e.outbound.count
	if !hasKernels || room == 0 {
		return 0
	}
	return transmitKernel(e, queries[:min(len(queries), room)])
}

// prefetchRecords asks for the SIDs, policies, paths and counters that the queries lead to.
func (e *Engine) prefetchRecords(queries []lpm.Query) { prefetchKernel(e, queries) }

// The kernels need at least one frame or query.

//go:noescape
func receiveKernel(e *Engine, in *ingress, frames []mbuf.Ref, i int) int

//go:noescape
func endpointKernel(e *Engine, queries []lpm.Query) int

//go:noescape
func steerKernel(e *Engine, queries []lpm.Query) int

//go:noescape
func transmitKernel(e *Engine, queries []lpm.Query) int

//go:noescape
func prefetchKernel(e *Engine, queries []lpm.Query)

// ranges6 describes bytes 8 to 39 of a frame with a plain IPv6 packet: each, less its lowest value, is at most its span.
var ranges6 = func() (ranges [2][32]byte) {
	const first = 8
	for i := range ranges[1] {
		ranges[1][i] = 0xff
	}
	for offset, bounds := range map[int][2]byte{
		12: {0x86, 0x86}, 13: {0xdd, 0xdd}, 14: {0x60, 0x6f}, // the EtherType and version
		22: {0x01, 0xfd}, 38: {0x01, 0xfd}, // the addresses are not wire.OddIPv6
	} {
		ranges[0][offset-first], ranges[1][offset-first] = -bounds[0], bounds[1]-bounds[0]
	}
	return ranges
}()

// odd4 is wire.OddIPv4 by an address's first byte.
var odd4 = func() (odd [256]bool) {
	for first := range odd {
		odd[first] = wire.OddIPv4(&[4]byte{byte(first)})
	}
	return odd
}()

// shifts holds, for each fib.SID.Shape, a mask of the argument and the byte shuffle that is RFC 9800's N05 and N06.
var shifts = func() (shifts [256]struct{ argument, shuffle [16]byte }) {
	const zero = 0x80
	for shape := range shifts {
		block, csid := shape>>4, shape&15
		for i := range 16 {
			if i >= block+csid {
				shifts[shape].argument[i] = 0xff
			}
			switch {
			case i < block:
				shifts[shape].shuffle[i] = byte(i)
			case i+csid < 16:
				shifts[shape].shuffle[i] = byte(i + csid)
			default:
				shifts[shape].shuffle[i] = zero
			}
		}
	}
	return shifts
}()

// A 64-bit number is a multiple of 0xffff if its product with the first of these is at most the second.
var checksumTest = [2]uint64{0xfffefffefffeffff, 0x0001000100010001}

// portMasks has all ones for the protocols whose ports are part of a flow.
var portMasks = func() (masks [256]uint32) {
	for protocol, hasPorts := range packet.HasPorts {
		if hasPorts {
			masks[protocol] = 1<<32 - 1
		}
	}
	return masks
}()

var multiplier = uint64(packet.Golden)
