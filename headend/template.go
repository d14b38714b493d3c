// Package headend puts SID lists on packets (RFC 8986 §5). The controller
// compresses a list and builds its header once; lcores copy it. It may import
// internal packages and the tables, and no cgo.
package headend

import (
	"encoding/binary"
	"math"
	"net/netip"

	"segue/internal/formats/srhmac"
	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// Spec is what a path's header is built from.
type Spec struct {
	Headend  srv6.Headend
	Segments []netip.Addr // in travel order, as Compress returned them
	Source   netip.Addr   // not used by insertion
	HopLimit uint8
	MTU      uint16       // 0: only the link's
	HMACKey  *fib.HMACKey // nil: no HMAC TLV. Not with insertion
}

// Template is a built header, ready to be copied into the tables.
type Template struct {
	spec   Spec
	header []byte
}

// Build makes the IPv6 header and SRH of a path (RFC 8754 §4.1).
func Build(spec Spec) Template {
	header := make([]byte, wire.IPv6Size)
	ip := (*wire.IPv6)(header)
	ip.SetHopLimit(spec.HopLimit)
	if spec.Source.IsValid() {
		*ip.Source() = spec.Source.As16()
	}
	*ip.Destination() = spec.Segments[0].As16()

	segments := spec.Segments
	if spec.Headend == srv6.HInsert || spec.Headend == srv6.HInsertRed {
		// The packet's own destination takes this place.
		segments = append(segments[:len(segments):len(segments)], netip.IPv6Unspecified())
	}
	listed := segments
	// An SRH with a TLV keeps its only segment (RFC 8754, erratum 7081).
	if spec.Headend.Reduced() && (len(segments) > 1 || spec.HMACKey == nil) {
		listed = segments[1:]
	}
	if len(listed) > 0 {
		ip.SetNextHeader(wire.ProtoRouting)
		header = append(header, buildSRH(listed, len(segments)-1, ip.Source(), spec.HMACKey)...)
	}
	return Template{spec, header}
}

func buildSRH(listed []netip.Addr, segmentsLeft int, source *[16]byte, key *fib.HMACKey) []byte {
	srh := []byte{0, 0, wire.RoutingTypeSRH, byte(segmentsLeft), byte(len(listed) - 1), 0, 0, 0}
	for i := len(listed) - 1; i >= 0; i-- {
		srh = append(srh, listed[i].AsSlice()...)
	}
	if key != nil {
		tlv := []byte{wire.TLVHMAC, wire.HMACSize - 2, 0, 0}
		if segmentsLeft == len(listed) {
			tlv[2] = srhmac.FlagReduced
		}
		tlv = binary.BigEndian.AppendUint32(tlv, key.ID)
		digest := new(srhmac.Scratch).Digest(key, source, srh, tlv)
		srh = append(append(srh, tlv...), digest[:]...)
	}
	srh[wire.SRHLength] = byte(len(srh)/8 - 1)
	return srh
}

// Overhead returns the bytes that the path adds to a packet.
func (t Template) Overhead() int {
	if t.spec.Headend.Inserts() {
		return len(t.header) - wire.IPv6Size
	}
	return len(t.header)
}

// Size returns the bytes of table memory that Store needs.
func (t Template) Size() int { return fib.PathSize(len(t.header)) }

// Store fills in a path that is not published, all but its Via.
func (t Template) Store(path *fib.Path) {
	path.Length, path.Headend = uint16(len(t.header)), t.spec.Headend
	path.MTU = t.spec.MTU
	if path.MTU == 0 {
		path.MTU = math.MaxUint16
	}
	path.NextHeader = wire.IPv6NextHeader
	if len(t.header) > wire.IPv6Size {
		path.NextHeader = wire.IPv6Size
	}
	copy(path.Header(), t.header)
}
