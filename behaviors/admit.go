package behaviors

import (
	"crypto/subtle"
	"encoding/binary"

	"segue/internal/formats/srhmac"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/lpm"
)

// admit checks, once for each IPv6 header, that its sender may use SIDs (RFC 8754 §5.1, §2.1.2).
// It reports false with a fault.
func (n *Node) admit(p *packet.Packet) bool {
	if p.Flags&packet.Admitted != 0 {
		return true
	}
	p.Flags |= packet.Admitted
	if p.Flags&packet.NeedsSource != 0 && lpm.Lookup6(n.Base, &fib.RootOf(n.Base).Trusted, p.IPv6().Source()) == 0 {
		discard(p, drop.UntrustedSource)
		return false
	}
	return p.Flags&packet.NeedsHMAC == 0 || n.checkHMAC(p)
}

func (n *Node) checkHMAC(p *packet.Packet) bool {
	at, found := wire.FindSRH(p.Bytes())
	if !found {
		discard(p, drop.BadHMAC)
		return false
	}
	srh := p.SRH(at.Offset)
	if srh.LastEntry() > srh.MaxLastEntry() {
		badField(p, drop.BadSRH, at.Offset+wire.SRHSegmentsLeft)
		return false
	}
	bytes := p.Bytes()[:at.Offset+srh.Length()]
	offset := at.Offset + wire.SegmentOffset(srh.LastEntry()+1)
	for count := 0; offset < len(bytes) && count < maxTLVs; count++ {
		next, ok := nextTLV(bytes, offset)
		switch {
		case !ok: // §2.1
			badField(p, drop.BadSRH, at.Offset+wire.SRHLength)
			return false
		case bytes[offset] != wire.TLVHMAC:
			offset = next
		case n.verify(p, at.Offset, bytes[offset:next]):
			return true
		default:
			badField(p, drop.BadHMAC, offset)
			return false
		}
	}
	discard(p, drop.BadHMAC)
	return false
}

// verify is §2.1.2.1, for the SRH at an offset and its HMAC TLV.
func (n *Node) verify(p *packet.Packet, offset int, tlv []byte) bool {
	if len(tlv) != wire.HMACSize {
		return false
	}
	if srh := p.SRH(offset); srh.SegmentsLeft() > srh.LastEntry() {
		if tlv[2]&srhmac.FlagReduced == 0 {
			return false
		}
	} else if *p.IPv6().Destination() != *p.Segment(offset, srh.SegmentsLeft()) {
		return false
	}
	keys := n.Settings.HMACKeys.In(n.Base)
	for i := range keys {
		if keys[i].ID == binary.BigEndian.Uint32(tlv[4:]) {
			digest := n.scratch.Digest(&keys[i], p.IPv6().Source(), p.Bytes()[offset:], tlv)
			return subtle.ConstantTimeCompare(digest[:], tlv[8:]) == 1
		}
	}
	return false
}
