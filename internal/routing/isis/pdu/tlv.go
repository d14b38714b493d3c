package pdu

import (
	"iter"
	"net/netip"
	"slices"
)

// The types of TLVs.
const (
	tlvAreas           = 1
	tlvNarrowNeighbors = 2
	tlvLANNeighbors    = 6
	tlvInstance        = 7
	tlvPadding         = 8
	tlvEntries         = 9
	tlvAuthentication  = 10
	tlvPurger          = 13
	tlvNeighbors       = 22
	tlvLocators        = 27
	tlvNarrowInternal  = 128
	tlvProtocols       = 129
	tlvNarrowExternal  = 130
	tlvIPv4Addresses   = 132
	tlvIPv4RouterID    = 134
	tlvIPv4Prefixes    = 135
	tlvHostname        = 137
	tlvIPv4Risks       = 138
	tlvIPv6Risks       = 139
	tlvIPv6RouterID    = 140
	tlvRestart         = 211
	tlvMTNeighbors     = 222
	tlvTopologies      = 229
	tlvIPv6Addresses   = 232
	tlvGlobalAddresses = 233
	tlvMTIPv4Prefixes  = 235
	tlvIPv6Prefixes    = 236
	tlvMTIPv6Prefixes  = 237
	tlvRisks           = 238
	tlvThreeWay        = 240
	tlvCapability      = 242

	maxValue = 255
)

// reader gives zeros once it has run out of data, and remembers that.
type reader struct {
	data   []byte
	failed bool
}

func (r *reader) more() bool { return len(r.data) > 0 && !r.failed }

// whole reports whether exactly all was read.
func (r *reader) whole() bool { return len(r.data) == 0 && !r.failed }

func (r *reader) bytes(count int) []byte {
	if count > len(r.data) {
		r.data, r.failed = nil, true
		return make([]byte, count)
	}
	taken := r.data[:count:count]
	r.data = r.data[count:]
	return taken
}

func (r *reader) number(size int) (value uint64) {
	for _, b := range r.bytes(size) {
		value = value<<8 | uint64(b)
	}
	return value
}

func (r *reader) u8() uint8   { return uint8(r.number(1)) }
func (r *reader) u16() uint16 { return uint16(r.number(2)) }
func (r *reader) u32() uint32 { return uint32(r.number(4)) }

func (r *reader) address(size int) netip.Addr {
	address, _ := netip.AddrFromSlice(r.bytes(size))
	return address
}

// addresses reads all that is left, and appends nothing if that is not whole addresses.
func (r *reader) addresses(list []netip.Addr, size int) []netip.Addr {
	for r.failed = len(r.data)%size != 0; r.more(); {
		list = append(list, r.address(size))
	}
	return list
}

func (r *reader) words() (words []uint32) {
	for r.failed = r.failed || len(r.data)%4 != 0; r.more(); {
		words = append(words, r.u32())
	}
	return words
}

// counted reads a length, and returns so many bytes.
func (r *reader) counted() *reader {
	data := r.bytes(int(r.u8()))
	return &reader{data: data, failed: r.failed}
}

// tlvs yields the rest as TLVs, up to one that is cut short.
func (r *reader) tlvs() iter.Seq2[uint8, *reader] {
	return func(yield func(uint8, *reader) bool) {
		for r.more() {
			if kind, value := r.u8(), r.counted(); r.failed || !yield(kind, value) {
				return
			}
		}
	}
}

func appendNumber[T ~uint8 | ~uint16 | ~uint32 | ~uint64](data []byte, value T, size int) []byte {
	for shift := 8 * (size - 1); shift >= 0; shift -= 8 {
		data = append(data, byte(uint64(value)>>shift))
	}
	return data
}

func appendWords(data []byte, words ...uint32) []byte {
	for _, word := range words {
		data = appendNumber(data, word, 4)
	}
	return data
}

func appendCounted(data, value []byte) []byte {
	return append(append(data, byte(len(value))), value...)
}

func appendTLV(data []byte, kind uint8, value ...byte) []byte {
	return appendCounted(append(data, kind), value)
}

// appendList writes items of one size in as many TLVs as they need.
func appendList(data []byte, kind uint8, items []byte, size int) []byte {
	for part := range slices.Chunk(items, maxValue/size*size) {
		data = appendTLV(data, kind, part...)
	}
	return data
}

// pack joins pieces into as few parts of at most room bytes as their order allows. There is at least one.
func pack(pieces [][]byte, room int) [][]byte {
	parts := [][]byte{nil}
	for _, piece := range pieces {
		if len(parts[len(parts)-1])+len(piece) > room {
			parts = append(parts, nil)
		}
		parts[len(parts)-1] = append(parts[len(parts)-1], piece...)
	}
	return parts
}

func bit(set bool, mask uint8) uint8 {
	if set {
		return mask
	}
	return 0
}
