// Package bgpwire reads and writes BGP's messages. It does no I/O, and may import the formats and the model.
package bgpwire

import (
	"net/netip"
	"strings"
)

// Family is an address family. The VPN ones follow their plain ones by VPNv4.
type Family uint8

// The families. A new one takes a line in familyTable, and the form of its NLRI.
const (
	IPv4 Family = iota
	IPv6
	VPNv4
	VPNv6
	RTC // route-target constraint (RFC 4684)
	FamilyCount
)

const (
	afiIPv4 = 1
	afiIPv6 = 2
)

var familyTable = [FamilyCount]struct {
	name string
	afi  uint16
	safi uint8
	bits int // of the longest prefix
}{
	IPv4:  {"ipv4", afiIPv4, 1, 32},
	IPv6:  {"ipv6", afiIPv6, 1, 128},
	VPNv4: {"vpnv4", afiIPv4, 128, 32},
	VPNv6: {"vpnv6", afiIPv6, 128, 128},
	RTC:   {"rtc", afiIPv4, 132, membershipBits},
}

func (f Family) String() string { return familyTable[f].name }

// IsVPN reports whether the family's routes have a distinguisher and a label.
func (f Family) IsVPN() bool { return f == VPNv4 || f == VPNv6 }

// HasIPv4Prefixes reports whether an IPv6 next hop takes the capability of RFC 8950.
func (f Family) HasIPv4Prefixes() bool { return f == IPv4 || f == VPNv4 }

// FamilyOf returns the family of a prefix, with a distinguisher or without.
func FamilyOf(prefix netip.Prefix, vpn bool) (f Family) {
	if prefix.Addr().Is6() {
		f = IPv6
	}
	if vpn {
		f += VPNv4
	}
	return f
}

func familyFrom(afi uint16, safi uint8) (Family, bool) {
	for f := range FamilyCount {
		if familyTable[f].afi == afi && familyTable[f].safi == safi {
			return f, true
		}
	}
	return 0, false
}

// appendCode appends the AFI and the SAFI.
func (f Family) appendCode(b []byte) []byte {
	return append(be.AppendUint16(b, familyTable[f].afi), familyTable[f].safi)
}

// Families is a set of them.
type Families [FamilyCount]bool

// And returns those that are in both sets.
func (s Families) And(other Families) Families {
	for f := range s {
		s[f] = s[f] && other[f]
	}
	return s
}

// Names returns the names of those in the set.
func (s Families) Names() (names []string) {
	for f := range FamilyCount {
		if s[f] {
			names = append(names, f.String())
		}
	}
	return names
}

func (s Families) String() string {
	if s == (Families{}) {
		return "none"
	}
	return strings.Join(s.Names(), ", ")
}
