package speaker

import (
	"net/netip"

	"github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
)

const (
	labelBits = 20
	// ImplicitNull is the label of a route whose SID is sent whole.
	ImplicitNull = 3
)

// Service is an SRv6 SID Information Sub-TLV with its SID Structure (RFC 9252 §3.1 and §3.2.1).
type Service struct {
	SID                             netip.Addr
	Behavior                        uint16
	Block, Node, Function, Argument uint8
	Length, Offset                  uint8 // of the transposed bits
}

// Problem says why the SID is not valid (RFC 9252 §3.2.1, §5.1 and §7), or nothing.
func (s Service) Problem() string {
	total := int(s.Block) + int(s.Node) + int(s.Function) + int(s.Argument)
	_, flavors, _ := srv6.FromCodePoint(s.Behavior)
	switch {
	case total > 128:
		return "the SID's structure has more than 128 bits"
	case s.Length > labelBits || s.Length > s.Function:
		return "more bits are transposed than the label or the SID's function has"
	case s.Length == 0 && s.Offset != 0:
		return "the SID has a transposition offset without a length"
	case int(s.Offset)+int(s.Length) > total: // §3.2.1 asks for less, but its own examples reach the end
		return "the transposed bits lie beyond the SID's structure"
	case s.Argument != 0 && flavors&(srv6.NextCSID|srv6.ReplaceCSID) == 0:
		return "the SID has an argument, and its behavior is not known to take one"
	}
	return ""
}

func (s Service) transposedBits() wire.Address {
	return wire.Mask(uint(s.Length)).ShiftRight(uint(s.Offset))
}

// Rebuild returns a valid service's SID, with the transposed bits taken from the top of a label (RFC 9252 §4).
func (s Service) Rebuild(label uint32) netip.Addr {
	bits := wire.Address{Hi: uint64(label) << (64 - labelBits)}.ShiftRight(uint(s.Offset))
	return wire.AddressOf(s.SID).AndNot(s.transposedBits()).Or(bits.And(s.transposedBits())).Addr()
}

// Transpose moves as much of the function as fits into a label.
func (s Service) Transpose() (rest Service, label uint32) {
	s.Length = min(s.Function, labelBits)
	s.Offset = s.Block + s.Node + s.Function - s.Length
	whole := wire.AddressOf(s.SID)
	s.SID = whole.AndNot(s.transposedBits()).Addr()
	return s, uint32(whole.Bits(uint(s.Offset), uint(s.Length)).Lo) << (labelBits - s.Length)
}

func (s Service) attribute() bgp.PathAttributeInterface {
	structure := bgp.NewSRv6SIDStructureSubSubTLV(s.Block, s.Node, s.Function, s.Argument, s.Length, s.Offset)
	information := bgp.NewSRv6InformationSubTLV(s.SID, bgp.SRBehavior(s.Behavior), structure)
	return bgp.NewPathAttributePrefixSID(bgp.NewSRv6ServiceTLV(bgp.TLVTypeSRv6L3Service, information))
}

// readServices returns the SIDs of the first L3 Service TLV (RFC 9252 §7). GoBGP has discarded a malformed attribute whole.
func readServices(attribute *bgp.PathAttributePrefixSID) (services []Service) {
	for _, part := range attribute.TLVs {
		if tlv, ok := part.(*bgp.SRv6ServiceTLV); ok && tlv.Type == bgp.TLVTypeSRv6L3Service {
			for _, part := range tlv.SubTLVs {
				if information, ok := part.(*bgp.SRv6InformationSubTLV); ok {
					services = append(services, readService(information))
				}
			}
			break
		}
	}
	return services
}

func readService(information *bgp.SRv6InformationSubTLV) Service {
	s := Service{SID: netip.AddrFrom16([16]byte(information.SID)), Behavior: information.EndpointBehavior}
	for _, part := range information.SubSubTLVs {
		if structure, ok := part.(*bgp.SRv6SIDStructureSubSubTLV); ok {
			s.Block, s.Node, s.Function, s.Argument = structure.LocatorBlockLength, structure.LocatorNodeLength, structure.FunctionLength, structure.ArgumentLength
			s.Length, s.Offset = structure.TranspositionLength, structure.TranspositionOffset
			break
		}
	}
	return s
}
