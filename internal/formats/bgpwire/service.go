package bgpwire

import (
	"iter"
	"net/netip"

	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
)

const (
	labelBits      = 20
	labelFieldBits = 24
	bottomOfStack  = 1
	// ImplicitNull is the label field of a route whose SID is sent whole.
	ImplicitNull = 3<<(labelFieldBits-labelBits) | bottomOfStack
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

// Rebuild returns a valid service's SID, with the transposed bits taken from the top of a label field (RFC 9252 §4).
func (s Service) Rebuild(label uint32) netip.Addr {
	bits := wire.Address{Hi: uint64(label) << (64 - labelFieldBits)}.ShiftRight(uint(s.Offset))
	return wire.AddressOf(s.SID).AndNot(s.transposedBits()).Or(bits.And(s.transposedBits())).Addr()
}

// Transpose moves as much of the function as fits into a label field.
func (s Service) Transpose() (rest Service, label uint32) {
	s.Length = min(s.Function, labelBits)
	s.Offset = s.Block + s.Node + s.Function - s.Length
	whole := wire.AddressOf(s.SID)
	s.SID = whole.AndNot(s.transposedBits()).Addr()
	return s, uint32(whole.Bits(uint(s.Offset), uint(s.Length)).Lo)<<(labelFieldBits-s.Length) | bottomOfStack
}

// PrefixSID is the value of the BGP Prefix-SID attribute as it came, so that a reflector leaves it untouched.
type PrefixSID string

// The TLVs of RFC 9252 §2 and §3, and the sizes of their fixed parts.
const (
	tlvL3Service      = 5
	tlvL2Service      = 6
	subTLVInformation = 1
	subSubTLVLayout   = 1

	informationSize = 21
	layoutSize      = 6
)

// PrefixSIDOf returns an attribute with one L3 Service TLV.
func PrefixSIDOf(s Service) PrefixSID {
	const withLayout = informationSize + 3 + layoutSize
	sid := s.SID.As16()
	b := append(make([]byte, 0, 64), tlvL3Service, 0, 1+3+withLayout, 0, subTLVInformation, 0, withLayout, 0)
	b = be.AppendUint16(append(append(b, sid[:]...), 0), s.Behavior)
	b = append(b, 0, subSubTLVLayout, 0, layoutSize, s.Block, s.Node, s.Function, s.Argument, s.Length, s.Offset)
	return PrefixSID(b)
}

// tlv is a TLV at any of the three levels.
type tlv struct {
	kind  uint8
	value string
	short bool // it overruns what holds it, and is the last
}

func tlvs(list string) iter.Seq[tlv] {
	return func(yield func(tlv) bool) {
		for list != "" {
			if len(list) < 3 || len(list) < 3+int(uint16At(list, 1)) {
				yield(tlv{kind: list[0], short: true})
				return
			}
			end := 3 + int(uint16At(list, 1))
			if !yield(tlv{kind: list[0], value: list[3:end]}) {
				return
			}
			list = list[end:]
		}
	}
}

// Services yields the SIDs of the first L3 Service TLV (RFC 9252 §7).
func (p PrefixSID) Services() iter.Seq[Service] {
	return func(yield func(Service) bool) {
		for t := range tlvs(string(p)) {
			if t.kind != tlvL3Service || t.value == "" {
				continue
			}
			for sub := range tlvs(t.value[1:]) {
				if sub.kind == subTLVInformation && len(sub.value) >= informationSize &&
					!yield(readService(sub.value)) {
					break
				}
			}
			return
		}
	}
}

func readService(value string) Service {
	var sid [16]byte
	copy(sid[:], value[1:])
	s := Service{SID: netip.AddrFrom16(sid), Behavior: uint16At(value, 18)}
	for t := range tlvs(value[informationSize:]) {
		if v := t.value; t.kind == subSubTLVLayout && len(v) >= layoutSize {
			s.Block, s.Node, s.Function, s.Argument, s.Length, s.Offset = v[0], v[1], v[2], v[3], v[4], v[5]
			break
		}
	}
	return s
}

// check says what is malformed, or nothing. If that is a Service TLV, the route counts as withdrawn (RFC 9252 §7).
// Otherwise the attribute is discarded (RFC 8669 §6).
func (p PrefixSID) check() (problem string, ofService bool) {
	if p == "" {
		return "is empty", false
	}
	for t := range tlvs(string(p)) {
		isService := t.kind == tlvL3Service || t.kind == tlvL2Service
		if ofService = ofService || isService; t.short {
			return "has a TLV that is cut short", ofService
		}
		if isService && !isWellFormedService(t.value) {
			return "has a malformed SRv6 Service TLV", true
		}
	}
	return "", false
}

func isWellFormedService(value string) bool {
	if value == "" {
		return false
	}
	for sub := range tlvs(value[1:]) {
		if sub.short || sub.kind == subTLVInformation && len(sub.value) < informationSize {
			return false
		}
		if sub.kind != subTLVInformation {
			continue
		}
		for t := range tlvs(sub.value[informationSize:]) {
			if t.short || t.kind == subSubTLVLayout && len(t.value) < layoutSize {
				return false
			}
		}
	}
	return true
}
