package wire

import (
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// Address is an IPv6 address as a 128-bit number.
type Address struct{ Hi, Lo uint64 }

// LoadAddress reads an address in network order.
func LoadAddress(b *[16]byte) Address {
	return Address{binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])}
}

// Store writes the address in network order.
func (a Address) Store(b *[16]byte) {
	binary.BigEndian.PutUint64(b[:8], a.Hi)
	binary.BigEndian.PutUint64(b[8:], a.Lo)
}

// AddressOf converts from netip.
func AddressOf(addr netip.Addr) Address {
	b := addr.As16()
	return LoadAddress(&b)
}

// Addr converts to netip.
func (a Address) Addr() netip.Addr {
	var b [16]byte
	a.Store(&b)
	return netip.AddrFrom16(b)
}

// Mask returns the address whose first n bits are ones.
func Mask(n uint) Address { return Address{^uint64(0), ^uint64(0)}.ShiftLeft(128 - n) }

func (a Address) IsZero() bool             { return a.Hi|a.Lo == 0 }
func (a Address) Or(b Address) Address     { return Address{a.Hi | b.Hi, a.Lo | b.Lo} }
func (a Address) And(b Address) Address    { return Address{a.Hi & b.Hi, a.Lo & b.Lo} }
func (a Address) AndNot(b Address) Address { return Address{a.Hi &^ b.Hi, a.Lo &^ b.Lo} }

// ShiftLeft shifts by 0 to 128 bits.
func (a Address) ShiftLeft(n uint) Address {
	if n >= 64 {
		return Address{a.Lo << (n - 64), 0}
	}
	return Address{a.Hi<<(n&63) | a.Lo>>1>>(^n&63), a.Lo << (n & 63)}
}

// ShiftRight shifts by 0 to 128 bits.
func (a Address) ShiftRight(n uint) Address {
	if n >= 64 {
		return Address{0, a.Hi >> (n - 64)}
	}
	return Address{a.Hi >> n, a.Lo>>n | a.Hi<<(64-n)}
}

// Bits returns, as a number, the n bits that begin at bit `from`, counted from the left.
func (a Address) Bits(from, n uint) Address { return a.ShiftLeft(from).ShiftRight(128 - n) }

// TrailingZeros counts the zero bits at the right end.
func (a Address) TrailingZeros() uint {
	if a.Lo == 0 {
		return 64 + uint(bits.TrailingZeros64(a.Hi))
	}
	return uint(bits.TrailingZeros64(a.Lo))
}
