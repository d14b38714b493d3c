package lsa

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"segue/internal/formats/srv6"
)

// The SID Structure sub-TLV has two numbers: RFC 9513 §13.9 assigns 10 inside
// the Locator LSA, while §10 says 30 for every parent.
const (
	subLocatorStructure = 10
	subStructure        = 30
)

// Structure gives the lengths in bits of a SID's parts (RFC 9513 §10).
type Structure struct {
	Block    uint8 `json:"block"`
	Node     uint8 `json:"node"`
	Function uint8 `json:"function"`
	Argument uint8 `json:"argument"`
}

// SID is what End, End.X and LAN End.X SID sub-TLVs have in common.
type SID struct {
	Address   netip.Addr `json:"sid"`
	CodePoint uint16     `json:"code_point"`
	// Behavior spells out CodePoint; encoders do not read it.
	Behavior  string     `json:"behavior"`
	Structure *Structure `json:"structure,omitempty"`
}

// Placement is the sub-TLV in which a behavior may be advertised.
type Placement uint8

// The columns of RFC 9513 §11. End.X and LAN End.X have the same.
const (
	Nowhere Placement = iota
	InLocator
	InLink
)

// PlacementOf follows RFC 9513 Table 1. The CSID flavors of RFC 9800 stand
// where their base behavior does.
func PlacementOf(codePoint uint16) Placement {
	switch behavior, _, _ := srv6.FromCodePoint(codePoint); behavior {
	case srv6.End, srv6.EndDT6, srv6.EndDT4, srv6.EndDT46:
		return InLocator
	case srv6.EndX, srv6.EndDX6, srv6.EndDX4:
		return InLink
	}
	return Nowhere
}

func behaviorName(codePoint uint16) string {
	behavior, flavors, _ := srv6.FromCodePoint(codePoint)
	const micro = srv6.NextCSID | srv6.PSP | srv6.USD
	switch {
	case flavors == 0:
		return behavior.String()
	case flavors == micro && behavior == srv6.End:
		return "uN"
	case flavors == micro && behavior == srv6.EndX:
		return "uA"
	}
	return fmt.Sprintf("%v (%s)", behavior, strings.Join(flavors.Names(), ", "))
}

// readTail reads the address and the sub-TLVs that end every SID sub-TLV, and
// reports whether the SID may be used.
func (s *SID) readTail(r *reader, n *notes, place Placement, structureTypes ...uint16) bool {
	s.Address = r.address()
	var fault string
	for kind, value := range r.tlvs() {
		if !slices.Contains(structureTypes, kind) {
			continue
		}
		switch v := value.rest; {
		case len(v) != 4:
			fault = fmt.Sprintf("its SID Structure has %d bytes, not 4", len(v))
		case s.Structure != nil:
			fault = "it has more than one SID Structure"
		case int(v[0])+int(v[1])+int(v[2])+int(v[3]) > 128:
			fault = "its SID Structure adds up to more than 128 bits"
		default:
			s.Structure = &Structure{Block: v[0], Node: v[1], Function: v[2], Argument: v[3]}
		}
	}
	if r.err != nil {
		return false
	}
	if PlacementOf(s.CodePoint) != place {
		fault = fmt.Sprintf("behavior %d may not stand in this sub-TLV", s.CodePoint)
	}
	if fault != "" {
		n.add("SID %v: %s", s.Address, fault)
		return false
	}
	s.Behavior = behaviorName(s.CodePoint)
	return true
}

func (s *SID) appendTail(b []byte, structureType uint16) []byte {
	b = append(b, s.Address.AsSlice()...)
	if st := s.Structure; st != nil {
		b = appendTLV(b, structureType, []byte{st.Block, st.Node, st.Function, st.Argument})
	}
	return b
}
