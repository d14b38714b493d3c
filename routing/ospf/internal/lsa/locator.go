package lsa

import (
	"net/netip"
	"slices"

	"segue/internal/formats/srv6"
)

// The route types of a Locator (RFC 9513 §7.1).
const (
	IntraArea = iota + 1
	InterArea
	External1
	External2
	NSSA1
	NSSA2
)

// Unreachable is the metric of a locator that cannot be reached.
const Unreachable = 0xffffffff

const (
	tlvLocator = 1

	subEndSID        = 1
	subForward       = 2
	subTag           = 3
	subSourceRouter  = 4
	subSourceAddress = 5
)

// Locators is an SRv6 Locator LSA (RFC 9513 §7).
type Locators struct {
	Locators []Locator `json:"locators"`
}

// Locator is an SRv6 Locator TLV with its sub-TLVs (§7.1, §7.2, §8).
type Locator struct {
	Prefix        netip.Prefix  `json:"prefix"`
	RouteType     uint8         `json:"route_type"`
	Algorithm     uint8         `json:"algorithm"`
	Options       PrefixOptions `json:"options"`
	Metric        uint32        `json:"metric"`
	SIDs          []SID         `json:"sids,omitempty"`
	Forward       netip.Addr    `json:"forwarding_address,omitzero"`
	Tag           *uint32       `json:"tag,omitempty"`
	SourceRouter  ID            `json:"source_router,omitempty"`
	SourceAddress netip.Addr    `json:"source_address,omitzero"`
}

func readLocators(r *reader, n *notes) *Locators {
	body := &Locators{}
	seen := map[netip.Prefix]bool{}
	for kind, value := range r.tlvs() {
		if kind != tlvLocator {
			continue
		}
		l := readLocator(value, n)
		switch {
		case value.err != nil:
			n.add("Locator TLV: %v", value.err)
		case l.RouteType < IntraArea || l.RouteType > NSSA2:
			n.add("locator %v: route type %d is unknown", l.Prefix, l.RouteType)
		case l.Prefix.Bits() == 0:
			n.add("Locator TLV: the locator's length is 0")
		case !seen[l.Prefix]:
			seen[l.Prefix] = true
			body.Locators = append(body.Locators, l)
		}
	}
	r.forgive(n)
	return body
}

func readLocator(r *reader, n *notes) Locator {
	l := Locator{RouteType: r.uint8(), Algorithm: r.uint8()}
	bits := r.uint8()
	l.Options, l.Metric = PrefixOptions(r.uint8()), r.uint32()
	l.Prefix = r.prefixBits(int(bits))
	for kind, value := range r.tlvs() {
		read := l
		read.readSubTLV(kind, value, n)
		if value.err != nil {
			n.add("locator %v: sub-TLV %d: %v", l.Prefix, kind, value.err)
			continue
		}
		l = read
	}
	return l
}

func (l *Locator) readSubTLV(kind uint16, r *reader, n *notes) {
	switch {
	case kind == subEndSID:
		sid := SID{CodePoint: uint16(r.uint32())}
		switch {
		case !sid.readTail(r, n, srv6.InLocator, subLocatorStructure, subStructure):
		case !l.Prefix.Contains(sid.Address):
			n.add("SID %v: it is outside its locator %v", sid.Address, l.Prefix)
		case !slices.ContainsFunc(l.SIDs, func(s SID) bool { return s.Address == sid.Address }):
			l.SIDs = append(l.SIDs, sid)
		}
	case kind == subForward && !l.Forward.IsValid():
		l.Forward = r.address()
	case kind == subTag && l.Tag == nil:
		tag := r.uint32()
		l.Tag = &tag
	case kind == subSourceRouter && l.SourceRouter == 0:
		l.SourceRouter = r.id()
	case kind == subSourceAddress && !l.SourceAddress.IsValid():
		l.SourceAddress = r.address()
	}
}

// Append encodes the body.
func (body *Locators) Append(b []byte) []byte {
	for i := range body.Locators {
		b = appendTLV(b, tlvLocator, body.Locators[i].value())
	}
	return b
}

func (l *Locator) value() []byte {
	b := []byte{l.RouteType, l.Algorithm, byte(l.Prefix.Bits()), byte(l.Options)}
	b = appendPrefixBits(appendWords(b, l.Metric), l.Prefix)
	for _, sid := range l.SIDs {
		b = appendTLV(b, subEndSID, sid.appendTail(appendWords(nil, uint32(sid.CodePoint)), subLocatorStructure))
	}
	if l.Forward.IsValid() {
		b = appendTLV(b, subForward, l.Forward.AsSlice())
	}
	if l.Tag != nil {
		b = appendTLV(b, subTag, appendWords(nil, *l.Tag))
	}
	if l.SourceRouter != 0 {
		b = appendTLV(b, subSourceRouter, appendWords(nil, l.SourceRouter))
	}
	if l.SourceAddress.IsValid() {
		b = appendTLV(b, subSourceAddress, l.SourceAddress.AsSlice())
	}
	return b
}
