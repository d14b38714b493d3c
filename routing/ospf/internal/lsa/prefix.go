package lsa

import (
	"fmt"
	"net/netip"
)

// Options are a router's capabilities (RFC 5340 A.2): 24 bits.
type Options uint32

// The option bits in use.
const (
	OptionV6 Options = 0x001
	OptionE  Options = 0x002
	OptionN  Options = 0x008
	OptionR  Options = 0x010
	OptionL  Options = 0x200
	OptionAT Options = 0x400
)

// PrefixOptions qualify a prefix or a locator (RFC 5340 A.4.1.1, RFC 9513 §6).
type PrefixOptions uint8

// The prefix option bits in use.
const (
	NoUnicast    PrefixOptions = 0x01
	LocalAddress PrefixOptions = 0x02
	Propagate    PrefixOptions = 0x08
	Node         PrefixOptions = 0x20
	Anycast      PrefixOptions = 0x80
)

// Effective drops the N-bit where the AC-bit is set (RFC 9513 §6).
func (o PrefixOptions) Effective() PrefixOptions {
	if o&Anycast != 0 {
		return o &^ Node
	}
	return o
}

// Prefix is an address prefix as LSAs carry it (RFC 5340 A.4.1).
type Prefix struct {
	Prefix  netip.Prefix  `json:"prefix"`
	Options PrefixOptions `json:"options"`
	// Metric is the 16-bit field beside the options: a metric in an
	// Intra-Area-Prefix-LSA, the referenced type in an external LSA.
	Metric uint16 `json:"metric"`
}

func (p Prefix) append(b []byte) []byte {
	b = append(b, byte(p.Prefix.Bits()), byte(p.Options), byte(p.Metric>>8), byte(p.Metric))
	return appendPrefixBits(b, p.Prefix)
}

func appendPrefixBits(b []byte, p netip.Prefix) []byte {
	address := p.Addr().As16()
	return append(b, address[:prefixBytes(p.Bits())]...)
}

func prefixBytes(bits int) int { return (bits + 31) / 32 * 4 }

// reader consumes a body. After the first fault it yields zeros, so that a
// decoder checks once, at its end.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) fail(format string, values ...any) {
	if r.err == nil {
		r.err = fmt.Errorf(format, values...)
	}
	r.rest = nil
}

func (r *reader) more() bool { return len(r.rest) > 0 }

// take returns at most 16 bytes.
func (r *reader) take(n int) []byte {
	if len(r.rest) < n {
		r.fail("a field of %d bytes is cut off after %d", n, len(r.rest))
		return make([]byte, n)
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) uint8() uint8   { return r.take(1)[0] }
func (r *reader) uint16() uint16 { return be.Uint16(r.take(2)) }
func (r *reader) uint32() uint32 { return be.Uint32(r.take(4)) }
func (r *reader) id() ID         { return ID(r.uint32()) }

// split reads a word that holds a byte and a 24-bit value.
func (r *reader) split() (uint8, uint32) {
	word := r.uint32()
	return uint8(word >> 24), word & 0xffffff
}

func join[T ~uint32](high uint8, low T) uint32 { return uint32(high)<<24 | uint32(low)&0xffffff }

func (r *reader) address() netip.Addr { return netip.AddrFrom16([16]byte(r.take(16))) }

func (r *reader) prefixBits(bits int) netip.Prefix {
	if bits > 128 {
		r.fail("prefix length %d is over 128", bits)
		return netip.Prefix{}
	}
	var address [16]byte
	copy(address[:], r.take(prefixBytes(bits)))
	return netip.PrefixFrom(netip.AddrFrom16(address), bits).Masked()
}

func (r *reader) prefix() Prefix {
	bits, options, metric := r.uint8(), r.uint8(), r.uint16()
	return Prefix{Prefix: r.prefixBits(int(bits)), Options: PrefixOptions(options), Metric: metric}
}

func (r *reader) prefixes(count uint32) (prefixes []Prefix) {
	for ; count > 0 && r.err == nil; count-- {
		prefixes = append(prefixes, r.prefix())
	}
	return prefixes
}

func appendPrefixes(b []byte, prefixes []Prefix) []byte {
	for _, p := range prefixes {
		b = p.append(b)
	}
	return b
}
