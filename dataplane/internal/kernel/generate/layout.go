package main

import (
	"reflect"
	"strings"

	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/internal/formats/wire"
)

// Offsets in an IPv6 packet, and in one whose first extension header is an SRH.
const (
	payloadLength = 4
	nextHeader    = 6
	hopLimit      = 7
	source6       = 8
	destination6  = 24

	srhNextHeader = wire.IPv6Size
	srhLength     = wire.IPv6Size + wire.SRHLength
	routingType   = wire.IPv6Size + wire.SRHRoutingType
	segmentsLeft  = wire.IPv6Size + wire.SRHSegmentsLeft
	lastEntry     = wire.IPv6Size + 4
	srhFlags      = wire.IPv6Size + 5
	segmentList   = wire.IPv6Size + wire.SRHSize
)

// Offsets in an IPv4 packet, and in a frame.
const (
	typeOfService = 1
	ttl           = 8
	protocol      = 9
	source4       = 12
	destination4  = 16

	sourceMAC = 6
	etherType = 12
)

// find returns the offset and type of a field of T, exported or not. A path may lead through structs and into arrays.
func find[T any](path string) (offset int, t reflect.Type) {
	t = reflect.TypeFor[T]()
	for name := range strings.SplitSeq(path, ".") {
		for t.Kind() == reflect.Array {
			t = t.Elem()
		}
		field, found := t.FieldByName(name)
		if !found {
			panic(t.String() + " has no field " + name)
		}
		for _, i := range field.Index {
			offset, t = offset+int(t.Field(i).Offset), t.Field(i).Type
		}
	}
	return offset, t
}

func sizeOf[T any]() int { return int(reflect.TypeFor[T]().Size()) }

// field is a field of the T that lies at record.
func field[T any](record Mem, path string) Mem {
	offset, _ := find[T](path)
	return record.Offset(offset)
}

// item is an element of an array in the T that lies at record.
func item[T any](record Mem, path string, index Register) Mem {
	offset, array := find[T](path)
	return record.Offset(offset).Idx(index, uint8(array.Elem().Size()))
}

func at(address Register, offset int) Mem { return Mem{Base: address, Disp: offset} }

// log2 is for the sizes by which kernels shift.
func log2(size int) U8 {
	for shift := range 16 {
		if 1<<shift == size {
			return U8(shift)
		}
	}
	panic("a size is no power of two")
}

// swapped is a 16-bit number as a little-endian load of it from the wire gives it.
func swapped(n int) U16 { return U16(n>>8 | n&0xff<<8) }

// imm is a constant for an instruction that takes 8 bits, or else 32.
func imm(n int) Op {
	if -128 <= n && n < 128 {
		return I8(n)
	}
	return I32(n)
}
