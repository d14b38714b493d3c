package fib

import (
	"bytes"
	"cmp"

	"segue/internal/formats/bfd"
)

// ProbeKind is the protocol of a session that the lcores keep.
type ProbeKind uint8

// The kinds of probe.
const (
	SingleHop ProbeKind = iota // BFD, RFC 5881
	Multihop                   // BFD, RFC 5883
	Seamless                   // an S-BFD initiator, along a path
	Delay                      // a STAMP sender, on a link
	OnMember                   // BFD on a member of a bond, RFC 7130
)

// ProbeNumber is one more than a probe's place in Root.Probes and in the live region; 0 is no probe.
type ProbeNumber uint16

// ProbeBits are the low bits of a discriminator, which are its probe's place.
const ProbeBits = 12

// Probe is what the controller asks of a session. Its state is in the live region, and lasts as long as its
// discriminator does, whatever becomes of the tables.
type Probe struct {
	ProbeSettings
	Neighbor Ref[Adjacency] // of SingleHop and Delay
	Path     Link[Path]     // of Seamless; nil while its policy lacks the path
}

// ProbeSettings is the part of a Probe that names no record.
type ProbeSettings struct {
	ProbeAddress
	Local         [16]byte
	Discriminator uint32
	Reflector     uint32 // the discriminator that Seamless asks for
	Interval      uint32 // microseconds
	Multiplier    uint8
	// Required says that it has failed whenever it is not Up, once it has had time to come up.
	// Otherwise only a fall from Up is a failure, unless the neighbor has said AdminDown.
	Required bool
	Retired  bool // nobody wants it any more, and it tells the neighbor
	Inner    bool // Seamless has an inner header for Peer; otherwise Peer is the path's last SID
	Key      bfd.Key
}

// Place is the index of a session's state.
func (p *ProbeSettings) Place() int { return int(p.Discriminator % (1 << ProbeBits)) }

// Number is what adjacencies and paths know it by.
func (p *ProbeSettings) Number() ProbeNumber { return ProbeNumber(p.Place() + 1) }

// SourcePort is a session's for its whole life, and no other's.
func (p *ProbeSettings) SourcePort() uint16 { return uint16(bfd.FirstSourcePort + p.Place()) }

// ProbeAddress is how a packet without our discriminator finds its session.
type ProbeAddress struct {
	Kind  ProbeKind
	Scope Slot     // the interface, or for Multihop and Seamless the VRF
	Peer  [16]byte // IPv4 in its IPv4-mapped form
}

// ProbeEntry is an item of a ProbeIndex.
type ProbeEntry struct {
	ProbeAddress
	Place uint16
}

// Compare gives the order of a ProbeIndex.
func (a *ProbeAddress) Compare(b *ProbeAddress) int {
	return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Scope, b.Scope), bytes.Compare(a.Peer[:], b.Peer[:]))
}

// ProbeIndex lists all probes. It is replaced whenever one changes.
type ProbeIndex struct {
	Entries List[ProbeEntry]
	Edition uint64
}
