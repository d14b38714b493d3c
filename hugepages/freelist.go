package hugepages

import "math/bits"

// span is a run of cache lines, by line number.
type span struct{ start, end uint32 }

func spanOf(ref Ref, bytes int) span {
	start := uint32(ref / LineSize)
	return span{start, start + linesFor(bytes)}
}

func linesFor(bytes int) uint32 { return uint32((max(bytes, 1) + LineSize - 1) / LineSize) }

func (s span) lines() uint32 { return s.end - s.start }
func (s span) bytes() int64  { return int64(s.lines()) * LineSize }

// Sizes below 2<<classBits lines have a class each. Above, each power of two
// is cut into 1<<classBits classes.
const (
	classBits = 4
	classes   = 6 * 64
)

func classOf(lines uint32) int {
	shift := max(bits.Len32(lines)-classBits-1, 0)
	return shift<<classBits + int(lines>>shift)
}

// freeList holds the free spans in lists by size class, and merges neighbors.
// Taking and giving cost constant time.
type freeList struct {
	heads    [classes]*freeSpan
	occupied [classes / 64]uint64
	// byEdge finds a span by its start and by its end. Free spans never
	// touch, so no edge belongs to two.
	byEdge map[uint32]*freeSpan
}

type freeSpan struct {
	span
	prev, next *freeSpan
}

// take removes a span of the given size from the front of a free one.
func (f *freeList) take(lines uint32) (span, bool) {
	from := f.find(lines)
	if from == nil {
		return span{}, false
	}
	taken := span{from.start, from.start + lines}
	f.unlink(from)
	delete(f.byEdge, from.start)
	from.start = taken.end
	if from.lines() == 0 {
		delete(f.byEdge, from.end)
	} else {
		f.byEdge[from.start] = from
		f.link(from)
	}
	return taken, true
}

func (f *freeList) find(lines uint32) *freeSpan {
	class := classOf(lines)
	if head := f.heads[class]; head != nil && head.lines() >= lines {
		return head
	}
	for c := class + 1; c < classes; c = c&^63 + 64 {
		if larger := f.occupied[c/64] >> (c % 64); larger != 0 {
			return f.heads[c+bits.TrailingZeros64(larger)]
		}
	}
	// Memory is nearly gone, so it is worth searching the class whose spans may be too small.
	for s := f.heads[class]; s != nil; s = s.next {
		if s.lines() >= lines {
			return s
		}
	}
	return nil
}

// give adds s, and returns the free span that it has become part of.
func (f *freeList) give(s span) span {
	before, after := f.byEdge[s.start], f.byEdge[s.end]
	if before != nil && before.end != s.start || after != nil && after.start != s.end {
		panic("hugepages: memory freed twice")
	}
	var merged *freeSpan
	if before != nil {
		f.unlink(before)
		delete(f.byEdge, s.start)
		merged, s.start = before, before.start
	}
	if after != nil {
		f.unlink(after)
		delete(f.byEdge, s.end)
		merged, s.end = after, after.end
	}
	if merged == nil {
		merged = new(freeSpan)
	}
	merged.span = s
	f.byEdge[s.start], f.byEdge[s.end] = merged, merged
	f.link(merged)
	return s
}

func (f *freeList) link(s *freeSpan) {
	class := classOf(s.lines())
	s.prev, s.next = nil, f.heads[class]
	if s.next != nil {
		s.next.prev = s
	}
	f.heads[class] = s
	f.occupied[class/64] |= 1 << (class % 64)
}

func (f *freeList) unlink(s *freeSpan) {
	if s.next != nil {
		s.next.prev = s.prev
	}
	if s.prev != nil {
		s.prev.next = s.next
		return
	}
	class := classOf(s.lines())
	f.heads[class] = s.next
	if s.next == nil {
		f.occupied[class/64] &^= 1 << (class % 64)
	}
}
