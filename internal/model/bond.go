package model

import (
	"net/netip"
	"slices"
	"time"
)

// The values of an interface's lacp, lacp_rate and outer_tag.
const (
	LACPActive, LACPPassive = "active", "passive"
	LACPSlow, LACPFast      = "slow", "fast"
	Dot1Q, Dot1AD           = "802.1q", "802.1ad"
)

// LLDPInterval is the time between the frames of a port that has nothing new to say.
const LLDPInterval = 30 * time.Second

// DefaultLACPPriority is that of a system without lacp_priority.
const DefaultLACPPriority = 0x8000

// MemberBFD asks for a session on each member of a bond (RFC 7130).
type MemberBFD struct {
	Peer       netip.Addr `json:"peer"`
	Source     netip.Addr `json:"source,omitzero"` // invalid: the bond's own address
	IntervalMS uint16     `json:"interval_ms" minimum:"3" maximum:"60000" default:"300" required:"false"`
	Multiplier uint8      `json:"multiplier" minimum:"1" default:"3" required:"false"`
	Key        string     `json:"key,omitempty" syntax:"name" refers:"bfd/keys name"`
}

// IsBond reports whether the interface joins ports into one link.
func (i Interface) IsBond() bool { return len(i.Members) > 0 }

// FirstMember names the member whose MAC a bond has, unless it has a mac.
func (i Interface) FirstMember() string { return slices.Min(i.Members) }

// BFDSource returns the source of the sessions on a bond's members. It is invalid if there is none.
func (i Interface) BFDSource() (source netip.Addr) {
	if i.BFD.Source.IsValid() {
		return i.BFD.Source
	}
	for _, address := range i.Addresses {
		if address.Contains(i.BFD.Peer) {
			return address.Addr()
		} else if !source.IsValid() && address.Addr().Is4() == i.BFD.Peer.Is4() {
			source = address.Addr()
		}
	}
	return source
}
