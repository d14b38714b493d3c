package dataplane

import (
	"segue/internal/fib"
	"segue/internal/packet"
	"segue/internal/wire"
)

// What the kernels look up.
//
//nolint:unused // the assembly uses them
var (
	// ranges6 describes bytes 0 to 27 and 36 to 39 of a frame with a plain IPv6 packet, less the port's MAC: each,
	// less its lowest value, is at most its span. The second is for external ports, where IPv6 has more to
	// check: it asks for the first byte of IPv4's EtherType, which no frame has that gets so far.
	ranges6 = [2][2][32]byte{rangesOf(0x86), rangesOf(0x08)}

	// start4 is the first 16 bytes of a frame with a plain IPv4 packet, less the port's MAC, and a mask of those that matter.
	start4 = [2][16]byte{{12: 0x08, 14: 0x45}, {0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 12: 0xff, 0xff, 0xff}}

	// extensions marks the headers that a SID looks into.
	extensions = [256]bool{wire.ProtoHopByHop: true, wire.ProtoRouting: true, wire.ProtoDestination: true}

	// odd4 is wire.OddIPv4 by an address's first byte.
	odd4 = func() (odd [256]bool) {
		for first := range odd {
			odd[first] = wire.OddIPv4(&[4]byte{byte(first)})
		}
		return odd
	}()

	// shifts holds, for each fib.SID.Shape, a mask of the argument and the byte shuffle that is RFC 9800's N05 and N06.
	shifts = func() (shifts [256]struct{ argument, shuffle [16]byte }) {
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
	checksumTest = [2]uint64{0xfffefffefffeffff, 0x0001000100010001}

	// portMasks has all ones for the protocols whose ports are part of a flow.
	portMasks = func() (masks [256]uint32) {
		for protocol, hasPorts := range packet.HasPorts {
			if hasPorts {
				masks[protocol] = 1<<32 - 1
			}
		}
		return masks
	}()

	noSID fib.SID

	multiplier = uint64(packet.Golden)
)

//nolint:unused // ranges6 does
func rangesOf(etherType byte) (ranges [2][32]byte) {
	for i := 6; i < len(ranges[1]); i++ {
		ranges[1][i] = 0xff
	}
	for place, bounds := range map[int][2]byte{
		12: {etherType, etherType}, 13: {0xdd, 0xdd}, 14: {0x60, 0x6f}, // and the version
		22: {0x01, 0xfd}, 38 - 8: {0x01, 0xfd}, // the addresses are not wire.OddIPv6
	} {
		ranges[0][place], ranges[1][place] = -bounds[0], bounds[1]-bounds[0]
	}
	return ranges
}
