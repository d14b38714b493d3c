package rpki

import (
	"bytes"
	"cmp"
	"net/netip"
	"slices"
)

// Validity is the state of a route's origin (RFC 6811 §2).
type Validity uint8

// The states.
const (
	NotFound Validity = iota
	Valid
	Invalid
)

func (v Validity) String() string { return [...]string{"not-found", "valid", "invalid"}[v] }

// network is a prefix without a pointer, which the collector need not follow.
type network struct {
	address [16]byte
	bits    uint8
	family  uint8 // 0 for IPv4, 1 for IPv6
}

func networkOf(prefix netip.Prefix) network {
	n := network{address: prefix.Masked().Addr().As16(), bits: uint8(prefix.Bits())}
	if prefix.Addr().Is6() {
		n.family = 1
	}
	return n
}

func (n network) prefix() netip.Prefix {
	address := netip.AddrFrom16(n.address)
	if n.family == 0 {
		address = address.Unmap()
	}
	return netip.PrefixFrom(address, int(n.bits))
}

// permit lets an AS originate prefixes up to a length.
type permit struct {
	as        uint32
	maxLength uint8
}

// record is a Validated ROA Payload.
type record struct {
	network
	permit
}

type change struct {
	record
	withdrawn bool
}

// sortChanges orders them so that no route is invalid midway that is not so before or after: announcements come
// first, from the longest prefix, and then withdrawals, from the shortest.
func sortChanges(changes []change) {
	place := func(c change) int {
		if c.withdrawn {
			return 1 + int(c.bits)
		}
		return -int(c.bits)
	}
	slices.SortFunc(changes, func(a, b change) int {
		return cmp.Or(place(a)-place(b), bytes.Compare(a.address[:], b.address[:]))
	})
}

// table has a record once for each cache that has it.
type table struct {
	permits map[network][]permit
	lengths [2][129]int // how many records have each
}

func (t *table) apply(c change) {
	permits := t.permits[c.network]
	if c.withdrawn {
		at := slices.Index(permits, c.permit)
		permits = slices.Delete(permits, at, at+1)
		t.lengths[c.family][c.bits]--
	} else {
		permits = append(permits, c.permit)
		t.lengths[c.family][c.bits]++
	}
	if t.permits == nil {
		t.permits = map[network][]permit{}
	}
	if t.permits[c.network] = permits; len(permits) == 0 {
		delete(t.permits, c.network)
	}
	if len(t.permits) == 0 {
		t.permits = nil // a map keeps its size
	}
}

// Validate takes the origin 0 for a path that ends in a set, which no record permits.
func (t *table) Validate(prefix netip.Prefix, origin uint32) Validity {
	if t.permits == nil {
		return NotFound
	}
	validity, lengths := NotFound, &t.lengths[networkOf(prefix).family]
	for bits := prefix.Bits(); bits >= 0; bits-- {
		if lengths[bits] == 0 {
			continue
		}
		for _, p := range t.permits[networkOf(netip.PrefixFrom(prefix.Addr(), bits))] {
			if p.as == origin && origin != 0 && prefix.Bits() <= int(p.maxLength) {
				return Valid
			}
			validity = Invalid
		}
	}
	return validity
}
