package pdu

import (
	"segue/internal/formats/srv6"
	"segue/internal/routing/linkstate"
)

const (
	subStructure = 1
	// mistakenEndX is what FRR 10.3 sends for End.X with NEXT-CSID. IANA has it for a flavor of End.
	mistakenEndX = 44
)

// readSID reads what ends every SID sub-TLV, and reports whether the SID may be used (RFC 9352 §9, §10).
func (b *Body) readSID(r *reader, place srv6.Placement) (sid linkstate.SID, usable bool) {
	sid.CodePoint, sid.Address = r.u16(), r.address(16)
	if place == srv6.InLink && sid.CodePoint == mistakenEndX {
		sid.CodePoint, _ = srv6.CodePoint(srv6.EndX, srv6.NextCSID)
	}
	sid.Behavior = srv6.NameOf(sid.CodePoint)
	fault, subs := "", r.counted()
	for sub, value := range subs.tlvs() {
		if sub != subStructure {
			continue
		}
		s := &linkstate.Structure{Block: value.u8(), Node: value.u8(), Function: value.u8(), Argument: value.u8()}
		switch {
		case !value.whole():
			fault = "a structure that is not of four bytes"
		case sid.Structure != nil:
			fault = "two structures"
		case int(s.Block)+int(s.Node)+int(s.Function)+int(s.Argument) > 128:
			fault = "a structure of more than 128 bits"
		}
		sid.Structure = s
	}
	if r.failed = r.failed || subs.failed; fault != "" && !r.failed {
		b.ignore("the SID %v has %s", sid.Address, fault)
	}
	return sid, fault == "" && !r.failed && srv6.PlacementOf(sid.CodePoint) == place
}

func appendSID(data []byte, sid linkstate.SID) []byte {
	var subs []byte
	if s := sid.Structure; s != nil {
		subs = appendTLV(nil, subStructure, s.Block, s.Node, s.Function, s.Argument)
	}
	return appendCounted(append(appendNumber(data, sid.CodePoint, 2), sid.Address.AsSlice()...), subs)
}

// AdjacencySID is an End.X SID or, with a neighbor, a LAN End.X SID.
type AdjacencySID struct {
	linkstate.AdjacencySID
	Neighbor   SystemID `json:"neighbor,omitempty"`
	Weight     uint8    `json:"weight,omitempty"`
	Persistent bool     `json:"persistent,omitempty"`
}

const flagBackup, flagSet, flagPersistent = 0x80, 0x40, 0x20

func (b *Body) readAdjacencySID(r *reader, onLAN bool) (sid AdjacencySID, usable bool) {
	if onLAN {
		sid.Neighbor = SystemID(r.number(systemSize))
	}
	flags := r.u8()
	sid.Backup, sid.Set, sid.Persistent = flags&flagBackup != 0, flags&flagSet != 0, flags&flagPersistent != 0
	sid.Algorithm, sid.Weight = r.u8(), r.u8()
	sid.SID, usable = b.readSID(r, srv6.InLink)
	return sid, usable
}

func (s *AdjacencySID) subTLV() []byte {
	kind, value := uint8(subEndX), []byte(nil)
	if s.Neighbor != 0 {
		kind, value = subLANEndX, appendNumber(nil, s.Neighbor, systemSize)
	}
	flags := bit(s.Backup, flagBackup) | bit(s.Set, flagSet) | bit(s.Persistent, flagPersistent)
	return appendTLV(nil, kind, appendSID(append(value, flags, s.Algorithm, s.Weight), s.SID)...)
}
