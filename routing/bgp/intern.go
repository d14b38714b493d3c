package bgp

import (
	"hash/maphash"

	"segue/internal/formats/bgpwire"
)

const (
	internWays    = 4
	fewestInterns = 64
)

// interner lets routes with equal attributes share them. It may forget some, which costs only memory.
// So it counts no users, and holds no more garbage than its size, which follows the number of routes.
type interner struct {
	seed   maphash.Seed
	values []*bgpwire.Attributes
	hashes []uint32
}

func newInterner() interner {
	n := interner{seed: maphash.MakeSeed()}
	n.resize(fewestInterns)
	return n
}

// intern returns a copy that lasts.
func (n *interner) intern(a *bgpwire.Attributes) *bgpwire.Attributes {
	hash := uint32(maphash.Comparable(n.seed, *a))
	first := n.bucket(hash)
	for at := first; at < first+internWays; at++ {
		if n.hashes[at] == hash && n.values[at] != nil && *n.values[at] == *a {
			return n.values[at]
		}
	}
	lasting := new(*a)
	n.add(hash, lasting)
	return lasting
}

func (n *interner) bucket(hash uint32) int { return int(hash) * internWays & (len(n.values) - 1) }

// add drops the oldest of a bucket.
func (n *interner) add(hash uint32, a *bgpwire.Attributes) {
	first := n.bucket(hash)
	values, hashes := n.values[first:first+internWays], n.hashes[first:first+internWays]
	copy(values[1:], values)
	copy(hashes[1:], hashes)
	values[0], hashes[0] = a, hash
}

// fit keeps between half a place and four for each route.
func (n *interner) fit(routes int) {
	if size := len(n.values); size < routes/2 {
		n.resize(4 * size)
	} else if size > fewestInterns && size > 4*routes {
		n.resize(size / 4)
	}
}

func (n *interner) resize(size int) {
	values, hashes := n.values, n.hashes
	n.values, n.hashes = make([]*bgpwire.Attributes, size), make([]uint32, size)
	for at, a := range values {
		if a != nil {
			n.add(hashes[at], a)
		}
	}
}
