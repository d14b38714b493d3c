package lsa

import (
	"fmt"
	"net/netip"
	"slices"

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

// readTail reads the address and the sub-TLVs that end every SID sub-TLV, and
// reports whether the SID may be used.
func (s *SID) readTail(r *reader, n *notes, place srv6.Placement, structureTypes ...uint16) bool {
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
	if srv6.PlacementOf(s.CodePoint) != place {
		fault = fmt.Sprintf("behavior %d may not stand in this sub-TLV", s.CodePoint)
	}
	if fault != "" {
		n.add("SID %v: %s", s.Address, fault)
		return false
	}
	s.Behavior = srv6.NameOf(s.CodePoint)
	return true
}

func (s *SID) appendTail(b []byte, structureType uint16) []byte {
	b = append(b, s.Address.AsSlice()...)
	if st := s.Structure; st != nil {
		b = appendTLV(b, structureType, []byte{st.Block, st.Node, st.Function, st.Argument})
	}
	return b
}
