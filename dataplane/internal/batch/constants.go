package batch

import (
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/classifier"
)

// Constants are what the kernels look up. Each batch has a copy, which spares them a register.
type Constants struct {
	// Plain6 describes bytes 0 to 27 and 36 to 39 of a frame with a plain IPv6 packet, less the port's MAC:
	// each, less its lowest value, is at most its span.
	Plain6 struct{ MinusLowest, Span [32]byte }
	// Plain4 is the first 16 bytes of a frame with a plain IPv4 packet, less the port's MAC.
	Plain4 struct{ Value, Mask [16]byte }
	// A 64-bit number is a multiple of 0xffff if its product with Inverse is at most Limit.
	Checksum struct{ Inverse, Limit uint64 }
	Golden   uint64

	Extensions [256]bool   // the headers that a SID looks into
	Odd4       [256]bool   // wire.OddIPv4, by an address's first byte
	PortMasks  [256]uint32 // all ones for the protocols whose ports are part of a flow

	Shifts   [256]Shift // by fib.SID.Shape
	Replaces [256]Replace

	Salts       [2]uint64 // of classifiers, like the next two
	UpperLayers [256]classifier.UpperLayer
	IsHeader    [256]bool
}

// Shift is RFC 9800's N05 and N06 as a byte shuffle.
type Shift struct{ Argument, Shuffle [16]byte }

// Replace is its R20. With a position's offset added to each byte, Shuffle brings that CSID to its place.
type Replace struct {
	Keep, Shuffle      [16]byte
	Size, LastPosition uint32
	_                  [24]byte
}

// shuffleZero makes a byte 0.
const shuffleZero = 0x80

// Init fills the constants in.
func (c *Constants) Init() {
	for i := 6; i < len(c.Plain6.Span); i++ {
		c.Plain6.Span[i] = 0xff
	}
	for place, bounds := range map[int][2]byte{
		12: {0x86, 0x86}, 13: {0xdd, 0xdd}, 14: {0x60, 0x6f}, // the EtherType and the version
		22: {0x01, 0xfd}, 38 - 8: {0x01, 0xfd}, // the addresses are not wire.OddIPv6
	} {
		c.Plain6.MinusLowest[place], c.Plain6.Span[place] = -bounds[0], bounds[1]-bounds[0]
	}
	c.Plain4.Value = [16]byte{12: 0x08, 14: 0x45}
	c.Plain4.Mask = [16]byte{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 12: 0xff, 0xff, 0xff}
	c.Checksum.Inverse, c.Checksum.Limit, c.Golden = 0xfffefffefffeffff, 0x0001000100010001, packet.Golden
	c.Extensions = [256]bool{wire.ProtoHopByHop: true, wire.ProtoRouting: true, wire.ProtoDestination: true}
	c.Salts, c.UpperLayers = [...]uint64{classifier.FirstSalt, classifier.SecondSalt}, classifier.UpperLayers
	for i := range 256 {
		c.IsHeader[i] = classifier.IsHeader(uint8(i))
		c.Odd4[i] = wire.OddIPv4(&[4]byte{byte(i)})
		if packet.HasPorts[i] {
			c.PortMasks[i] = 1<<32 - 1
		}
		c.Shifts[i], c.Replaces[i] = shiftOf(i>>4, i&15), replaceOf(i>>4, i&15)
	}
}

func shiftOf(block, csid int) (s Shift) {
	for i := range 16 {
		if i >= block+csid {
			s.Argument[i] = 0xff
		}
		switch {
		case i < block:
			s.Shuffle[i] = byte(i)
		case i+csid < 16:
			s.Shuffle[i] = byte(i + csid)
		default:
			s.Shuffle[i] = shuffleZero
		}
	}
	return s
}

func replaceOf(block, csid int) Replace {
	r := Replace{Size: uint32(csid), LastPosition: uint32(16/max(csid, 1) - 1)}
	for i := range 16 {
		if r.Keep[i], r.Shuffle[i] = 0xff, shuffleZero; block <= i && i < block+csid {
			r.Keep[i], r.Shuffle[i] = 0, byte(i-block)
		}
	}
	return r
}
