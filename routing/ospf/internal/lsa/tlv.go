package lsa

import (
	"fmt"
	"iter"
)

// notes collects what a decoder left out.
type notes []string

func (n *notes) add(format string, values ...any) { *n = append(*n, fmt.Sprintf(format, values...)) }

// tlvs yields each type with a reader for its value (RFC 9513 §7, Figure 4).
// A TLV that overruns its parent fails r. The last padding may be missing.
func (r *reader) tlvs() iter.Seq2[uint16, *reader] {
	return func(yield func(uint16, *reader) bool) {
		for r.more() {
			kind, length := r.uint16(), int(r.uint16())
			if length > len(r.rest) {
				r.fail("TLV %d claims %d bytes where %d are left", kind, length, len(r.rest))
			}
			if r.err != nil {
				return
			}
			value := &reader{rest: r.rest[:length]}
			r.rest = r.rest[min((length+3)&^3, len(r.rest)):]
			if !yield(kind, value) {
				return
			}
		}
	}
}

// inherit makes a fault in a nested TLV a fault of its parent.
func (r *reader) inherit(kind uint16, value *reader) {
	if value.err != nil {
		r.fail("TLV %d: %w", kind, value.err)
	}
}

// forgive turns a fault into a note, for LSAs that stay usable without a bad TLV.
func (r *reader) forgive(n *notes) {
	if r.err != nil {
		n.add("%v", r.err)
		r.err = nil
	}
}

func appendTLV(b []byte, kind uint16, value []byte) []byte {
	b = append(appendWords(b, uint32(kind)<<16|uint32(len(value))), value...)
	return append(b, make([]byte, -len(value)&3)...)
}

// Grace is a Grace-LSA (RFC 5187 §2.2).
type Grace struct {
	Period uint32 `json:"period"` // seconds
	Reason uint8  `json:"reason"`
}

// The reasons for a restart.
const (
	ReasonUnknown         = 0
	ReasonSoftwareRestart = 1
)

const (
	tlvGracePeriod = 1
	tlvGraceReason = 2
)

func readGrace(r *reader) *Grace {
	grace := &Grace{}
	for kind, value := range r.tlvs() {
		switch kind {
		case tlvGracePeriod:
			grace.Period = value.uint32()
		case tlvGraceReason:
			grace.Reason = value.uint8()
		}
		r.inherit(kind, value)
	}
	return grace
}

// Append encodes the body.
func (g *Grace) Append(b []byte) []byte {
	b = appendTLV(b, tlvGracePeriod, appendWords(nil, g.Period))
	return appendTLV(b, tlvGraceReason, []byte{g.Reason})
}
