package bgpwire

import (
	"iter"
	"math"
	"slices"
	"strconv"
)

// ASTrans stands for a 4-byte AS where there is room for two bytes (RFC 6793).
const ASTrans = 23456

// The types of segments (RFC 4271 §4.3, RFC 5065 §3).
const (
	segmentSet              = 1
	segmentSequence         = 2
	segmentConfederation    = 3
	segmentConfederationSet = 4

	maxSegment = math.MaxUint8
)

// ASPath is the value of an AS_PATH with 4-byte numbers, as on the wire. No segment is empty.
type ASPath string

// Segment is a part of an AS path.
type Segment struct {
	Set  bool
	ASes []uint32
}

// PathOf returns the path of some segments. It splits those that are too long for one.
func PathOf(segments ...Segment) ASPath {
	b := make([]byte, 0, 64)
	for _, segment := range segments {
		kind := byte(segmentSequence)
		if segment.Set {
			kind = segmentSet
		}
		for part := range slices.Chunk(segment.ASes, maxSegment) {
			b = append(b, kind, byte(len(part)))
			for _, as := range part {
				b = be.AppendUint32(b, as)
			}
		}
	}
	return ASPath(b)
}

// Sequence returns a path without sets.
func Sequence(ases ...uint32) ASPath { return PathOf(Segment{ASes: ases}) }

// cut takes the first segment off a path that has one.
func (p ASPath) cut() (set bool, ases List[uint32], rest ASPath) {
	end := 2 + 4*int(p[1])
	return p[0] == segmentSet, List[uint32](p[2:end]), p[end:]
}

// segments yields whether each is a set, and its numbers.
func (p ASPath) segments(yield func(bool, List[uint32]) bool) {
	for p != "" {
		set, ases, rest := p.cut()
		if p = rest; !yield(set, ases) {
			return
		}
	}
}

// Segments returns a copy of the path's parts.
func (p ASPath) Segments() (segments []Segment) {
	for set, ases := range p.segments {
		segments = append(segments, Segment{set, ases.Slice()})
	}
	return segments
}

// All yields every number, those of sets too.
func (p ASPath) All() iter.Seq[uint32] {
	return func(yield func(uint32) bool) {
		for _, ases := range p.segments {
			for i := range ases.Len() {
				if !yield(ases.At(i)) {
					return
				}
			}
		}
	}
}

// Length counts a set as one (RFC 4271 §9.1.2.2).
func (p ASPath) Length() (length int) {
	for set, ases := range p.segments {
		if set {
			length++
		} else {
			length += ases.Len()
		}
	}
	return length
}

// Count says how often an AS stands in the path.
func (p ASPath) Count(as uint32) (count int) {
	for other := range p.All() {
		if other == as {
			count++
		}
	}
	return count
}

// First returns the neighboring AS, or 0 if the path is empty or starts with a set.
func (p ASPath) First() uint32 {
	if p == "" || p[0] == segmentSet {
		return 0
	}
	return uint32At(p, 2)
}

// Origin returns the last AS, unless the path is empty or ends with a set (RFC 6811 §2).
func (p ASPath) Origin() (as uint32, ok bool) {
	for set, ases := range p.segments {
		if as, ok = 0, !set; ok {
			as = ases.At(ases.Len() - 1)
		}
	}
	return as, ok
}

// Prepend returns the path with more numbers at its start, in their order (RFC 4271 §5.1.2).
func (p ASPath) Prepend(ases ...uint32) ASPath {
	if p == "" || p[0] == segmentSet || int(p[1])+len(ases) > maxSegment {
		return Sequence(ases...) + p
	}
	b := append(make([]byte, 0, 128), segmentSequence, p[1]+byte(len(ases)))
	for _, as := range ases {
		b = be.AppendUint32(b, as)
	}
	return ASPath(append(b, p[2:]...))
}

// Replace returns the path with one AS wherever it has another.
func (p ASPath) Replace(old, replacement uint32) ASPath {
	if p.Count(old) == 0 {
		return p
	}
	segments := p.Segments()
	for _, segment := range segments {
		for i, as := range segment.ASes {
			if as == old {
				segment.ASes[i] = replacement
			}
		}
	}
	return PathOf(segments...)
}

// AppendText appends the numbers, joined by spaces. A set stands in braces.
func (p ASPath) AppendText(b []byte) []byte {
	start := len(b)
	for set, ases := range p.segments {
		for i := range ases.Len() {
			if len(b) > start {
				b = append(b, ' ')
			}
			if set && i == 0 {
				b = append(b, '{')
			}
			b = strconv.AppendUint(b, uint64(ases.At(i)), 10)
		}
		if set {
			b = append(b, '}')
		}
	}
	return b
}

func (p ASPath) String() string { return string(p.AppendText(nil)) }

// checkPath says what is wrong with a path whose numbers have a width (RFC 7606 §7.2, RFC 7607), or nothing.
func checkPath(value string, width int) (problem string, confederated bool) {
	for value != "" {
		if len(value) < 2 || len(value) < 2+width*int(value[1]) {
			return "has a segment that is cut short", false
		}
		kind, end := value[0], 2+width*int(value[1])
		if kind < segmentSet || kind > segmentConfederationSet || value[1] == 0 {
			return "has a segment that is empty, or of an unknown type", false
		}
		for at := 2; at < end; at += width {
			if value[at:at+width] == "\x00\x00\x00\x00"[:width] {
				return "has the AS 0", false
			}
		}
		confederated, value = confederated || kind >= segmentConfederation, value[end:]
	}
	return "", confederated
}

// widen returns a checked path of 2-byte numbers in the usual form.
func widen(value string) ASPath {
	b := make([]byte, 0, 128)
	for value != "" {
		end := 2 + 2*int(value[1])
		b = append(b, value[:2]...)
		for at := 2; at < end; at += 2 {
			b = append(b, 0, 0, value[at], value[at+1])
		}
		value = value[end:]
	}
	return ASPath(b)
}

// narrow returns the path for a 2-byte peer, and whether that has lost a number (RFC 6793 §4.2.2).
func (p ASPath) narrow() (value string, lossy bool) {
	b := make([]byte, 0, 64)
	for p != "" {
		_, ases, rest := p.cut()
		b, p = append(b, p[:2]...), rest
		for as := range ases.All() {
			b, lossy = be.AppendUint16(b, narrowAS(as)), lossy || as > math.MaxUint16
		}
	}
	return string(b), lossy
}

func narrowAS(as uint32) uint16 {
	if as > math.MaxUint16 {
		return ASTrans
	}
	return uint16(as)
}

// merge puts a checked AS4_PATH in the place of the path's end (RFC 6793 §4.2.3), less a confederation's parts (§6).
func (p ASPath) merge(as4 ASPath) ASPath {
	var tail []byte
	for as4 != "" {
		_, _, rest := as4.cut()
		if as4[0] < segmentConfederation {
			tail = append(tail, as4[:len(as4)-len(rest)]...)
		}
		as4 = rest
	}
	keep := p.Length() - ASPath(tail).Length()
	if keep < 0 {
		return p
	}
	var head []Segment
	for _, segment := range p.Segments() {
		if keep == 0 {
			break
		}
		if segment.Set {
			keep--
		} else {
			segment.ASes = segment.ASes[:min(keep, len(segment.ASes))]
			keep -= len(segment.ASes)
		}
		head = append(head, segment)
	}
	if last := len(head) - 1; last >= 0 && !head[last].Set {
		return PathOf(head[:last]...) + ASPath(tail).Prepend(head[last].ASes...)
	}
	return PathOf(head...) + ASPath(tail)
}
