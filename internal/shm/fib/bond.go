package fib

import (
	"iter"
	"math/bits"

	"segue/internal/formats/lacp"
	"segue/internal/model"
)

// Features that come before the tags, and so have no place among the passes.
const (
	InBond     Features = 1 << 28 // the port's frames are its bond's; Bonding says which that is
	LinkFrames Features = 1 << 29 // the lcores take its frames of LACP, LLDP or a member's BFD
)

// A bond has a number from FirstBond on, which stands in records where a port's would. Frames are queued for that
// number, and get their members when the queue is sent. So no kernel knows of bonds.
const (
	FirstBond   = model.MaxPorts
	PortNumbers = 256
)

// PortSet has a bit for each port.
type PortSet uint64

const _ = uint(64 - model.MaxPorts)

func (s PortSet) Has(port int) bool { return s>>(port&63)&1 != 0 }
func (s PortSet) Len() int          { return bits.OnesCount64(uint64(s)) }

// All yields the ports' numbers in order.
func (s PortSet) All() iter.Seq[int] {
	return func(yield func(int) bool) {
		for rest := s; rest != 0 && yield(bits.TrailingZeros64(uint64(rest))); {
			rest &= rest - 1
		}
	}
}

// Bonding holds all bonds. It is replaced whenever one changes, so no port is ever in two.
type Bonding struct {
	Count   int
	Bonds   [model.MaxPorts]Bond
	Places  [PortNumbers]uint8         // one more than the place in Bonds, by a bond's number or a member's
	Members [model.MaxPorts]BondMember // by port
}

// Of returns the bond that has a number, or that the port of a number is in; nil if there is none.
func (b *Bonding) Of(number int) *Bond {
	if place := b.Places[uint8(number)]; place != 0 {
		return &b.Bonds[(place-1)%model.MaxPorts]
	}
	return nil
}

// Bond is what the controller asks of one. What has come of that is in the live region.
type Bond struct {
	Ports    PortSet
	Enabled  PortSet // of those; none if the bond is not
	Slot     Slot
	Number   uint8
	MinLinks uint8
	Held     bool // its members are kept out

	LACP  bool
	Group lacp.Group
	Flags lacp.State // Active and ShortTimeout

	BFD          bool
	Source, Peer [16]byte // IPv4 in its IPv4-mapped form
}

// Negotiates reports whether a member needs more than its carrier.
func (b *Bond) Negotiates() bool { return b.LACP || b.BFD }

// BondMember is a port in a bond.
type BondMember struct {
	Slot     Slot
	LACPPort uint16
	MAC      model.MAC
}
