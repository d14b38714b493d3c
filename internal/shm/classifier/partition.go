package classifier

import (
	"cmp"
	"maps"
	"math/bits"
	"slices"

	"segue/internal/model"
)

// group is the patterns of one table, in ascending order, and the bits that it hashes.
type group struct {
	mask    Key
	members []uint32
}

// shape is a mask, as the lengths of the prefixes of both addresses and both ports, and the mask of the traits.
type shape [5]int

const (
	sourcePort = 2
	traits     = 4
)

func (s shape) mask(ipv6 bool) Key {
	prefix := func(length int) uint64 { return 0xffff0000 >> length & 0xffff }
	ports := prefix(s[sourcePort])<<48 | prefix(s[sourcePort+1])<<32
	return Key{Transport: ports | uint64(s[traits]), Addresses: addressMask([2]int(s[:]), ipv6)}
}

// shape returns the longest under which the pattern has few keys.
func (p *Pattern) shape(ipv6 bool) (s shape) {
	m := &p.mask.Addresses
	if s[0], s[1] = bits.OnesCount64(m[0]>>32), bits.OnesCount32(uint32(m[0])); ipv6 {
		s[0], s[1] = bits.OnesCount64(m[0])+bits.OnesCount64(m[1]), bits.OnesCount64(m[2])+bits.OnesCount64(m[3])
	}
	for side, ports := range p.ports {
		if ports != model.AllPorts {
			s[sourcePort+side] = 16 - bits.Len16(ports.Last-ports.First)
		}
	}
	s[traits] = int(p.mask.Transport)
	return s
}

const (
	// usualDepth is the entries that a bucket may have, as long as tables can be found that are worth their lookup.
	usualDepth = 4
	// leastShare: such a table takes one in so many of the patterns that are left.
	leastShare = 6
	// usualShapes is how many shapes a search starts from, and how many values it tries for each of their parts.
	usualShapes = 6
)

// partition gives each table in turn as many of the remaining patterns as it can find room for.
func partition(patterns []Pattern, ipv6 bool) (groups []group) {
	s := search{patterns: patterns, ipv6: ipv6, depth: usualDepth}
	for n := range patterns {
		s.left = append(s.left, uint32(n))
	}
	for len(s.left) > 0 {
		g, left := group{mask: s.best().mask(ipv6)}, []uint32(nil)
		s.try(&g.mask, func(n uint32, fits bool) {
			if fits {
				g.members = append(g.members, n)
			} else {
				left = append(left, n)
			}
		})
		if len(g.members)*leastShare < len(s.left) {
			s.depth *= 2
		} else {
			groups, s.left = append(groups, g), left
		}
	}
	return groups
}

// search looks for the next table's shape.
type search struct {
	patterns []Pattern
	left     []uint32
	ipv6     bool
	depth    int

	loads  []int32 // by the upper bits of a hash
	hashes []uint64
	scores map[shape]int
}

// best climbs from the best of the usual shapes, by changing one part at a time.
func (s *search) best() (best shape) {
	s.loads, s.scores = make([]int32, 8<<bits.Len(uint(len(s.left)+8))), map[shape]int{}
	shapes, parts := map[shape]int{}, [len(shape{})]map[shape]int{}
	for _, n := range s.left {
		shapes[s.patterns[n].shape(s.ipv6)]++
	}
	var values [len(shape{})][]shape
	for part := range parts {
		parts[part] = map[shape]int{}
		for whole, count := range shapes {
			var alone shape
			alone[part] = whole[part]
			parts[part][alone] += count
		}
		values[part] = append(commonest(parts[part]), shape{})
	}
	consider := func(other shape) {
		if s.score(other) > s.score(best) {
			best = other
		}
	}
	for _, start := range slices.Concat(commonest(shapes), values[0], values[1], values[2], values[3]) {
		consider(start)
	}
	for before := (shape{-1}); before != best; {
		before = best
		for part := range values {
			for _, value := range values[part] {
				other := best
				other[part] = value[part]
				consider(other)
			}
		}
	}
	return best
}

func commonest(counts map[shape]int) []shape {
	shapes := slices.SortedFunc(maps.Keys(counts), func(a, b shape) int {
		return cmp.Or(counts[b]-counts[a], slices.Compare(a[:], b[:]))
	})
	return shapes[:min(len(shapes), usualShapes)]
}

// score rises with the patterns that fit and then with the bits that are hashed, which keep other packets out.
func (s *search) score(candidate shape) int {
	score, known := s.scores[candidate]
	if !known {
		mask := candidate.mask(s.ipv6)
		score = s.try(&mask, nil)<<10 + mask.length()
		s.scores[candidate] = score
	}
	return score
}

// try puts the patterns into buckets, in their order, and tells visit, which may be nil, whether each fits.
// It returns their worth, from which copies and a crowded bucket take a little.
func (s *search) try(mask *Key, visit func(n uint32, fits bool)) (worth int) {
	const whole, crowding = 1024, 128
	clear(s.loads)
	shift := 64 - bits.Len(uint(len(s.loads)-1))
	for _, n := range s.left {
		s.hashes = s.patterns[n].hashes(s.hashes[:0], mask, s.ipv6)
		before := 0
		for _, hash := range s.hashes {
			before = max(before, int(s.loads[hash>>shift]))
		}
		fits := len(s.hashes) > 0 && before < s.depth
		if fits {
			for _, hash := range s.hashes {
				s.loads[hash>>shift]++
			}
			worth += whole - crowding*before/s.depth - len(s.hashes)
		}
		if visit != nil {
			visit(n, fits)
		}
	}
	return worth
}
