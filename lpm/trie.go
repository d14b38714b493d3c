package lpm

import (
	"sync/atomic"

	"segue/hugepages"
)

// trie is the writer's side of the nodes.
//
// A prefix lives in the first node on its path that ends at or beyond it. Its
// value is copied to every slot and miss below that no longer prefix claims.
// So a lookup's answer is one word, which one store takes from old to new.
type trie struct {
	arena    *hugepages.Arena
	base     hugepages.Base
	root     *atomic.Uint32 // in the Table, or in its sieve
	prefixes *prefixSet

	shadows      [][]owner // by node.shadow: who owns each slot
	spareShadows []uint32
	groupsAt     [16]int32 // the number of groups that index each byte of the address
	wideWidth    uint8     // of the first level, or 0 if that is an ordinary node
	bytes        int
}

// owner names the longest prefix that holds a whole slot: its length plus one, or 0 for none.
type owner uint8

func ownerOf(bits uint8) owner { return owner(bits + 1) }
func (o owner) bits() uint8    { return uint8(o - 1) }

// route is what a prefix leaves in a slot.
type route struct {
	owner owner
	value uint32
}

// link is a word that holds an entry: the root, or a slot.
type link struct {
	*atomic.Uint32
	owner owner
}

func (t *trie) top() link { return link{Uint32: t.root} }

func (t *trie) linkTo(n *node, a address) link {
	i := n.index(a)
	return link{&n.slots()[i], t.shadows[n.shadow][i]}
}

// newNode returns the entry of an unpublished node that answers r for every address.
func (t *trie) newNode(p prefix, width uint8, r route) (uint32, error) {
	ref, err := t.arena.Alloc(nodeBytes(width))
	if err != nil {
		return 0, err
	}
	t.bytes += nodeBytes(width)
	entry := uint32(ref) | nodeBit
	n := nodeAt(t.base, entry)
	n.init(p, width)
	n.miss.Store(r.value)
	if r.value != 0 {
		fill(n.draft(), r.value)
	}
	if width == groupWidth {
		t.groupsAt[p.bits/8]++
	}
	if width > 0 {
		n.shadow = t.newShadow(width, r.owner)
	}
	return entry, nil
}

// newLeaf returns the entry of an unpublished node for one prefix.
func (t *trie) newLeaf(p prefix, value, miss uint32) (uint32, error) {
	entry, err := t.newNode(p, 0, route{value: miss})
	if err == nil {
		nodeAt(t.base, entry).draft()[0] = value
	}
	return entry, err
}

func (t *trie) newShadow(width uint8, o owner) uint32 {
	// Spares are all groups' shadows, as a wide level is the first node of its trie and the last.
	if last := len(t.spareShadows) - 1; last >= 0 {
		id := t.spareShadows[last]
		t.spareShadows = t.spareShadows[:last]
		fill(t.shadows[id], o)
		return id
	}
	owners := make([]owner, 1<<width)
	if o != 0 {
		fill(owners, o)
	}
	t.shadows = append(t.shadows, owners)
	return uint32(len(t.shadows) - 1)
}

// retire gives back one unlinked node, and leaves its children.
func (t *trie) retire(entry uint32) {
	n := nodeAt(t.base, entry)
	if n.width == groupWidth {
		t.groupsAt[n.bits/8]--
		t.spareShadows = append(t.spareShadows, n.shadow)
	}
	t.bytes -= nodeBytes(n.width)
	t.arena.Retire(hugepages.Ref(entry-nodeBit), nodeBytes(n.width))
}

// retireAll gives back all that hangs from an unlinked entry.
func (t *trie) retireAll(entry uint32) {
	if !isNode(entry) {
		return
	}
	for _, child := range nodeAt(t.base, entry).draft() {
		if isNode(child) {
			t.retireAll(child)
		}
	}
	t.retire(entry)
}

// swap puts an entry in place of the node at a link.
func (t *trie) swap(at link, entry uint32) { t.retire(at.Swap(entry)) }

// paint writes r wherever p, which lives in n, is the longest match or would be.
func (t *trie) paint(n *node, p prefix, r route) {
	first := int(n.index(p.address))
	t.paintSlots(n, first, first+1<<(n.end()-p.bits), ownerOf(p.bits), r)
}

func (t *trie) paintSlots(n *node, first, end int, upTo owner, r route) {
	slots, owners := n.slots()[first:end], t.shadows[n.shadow][first:end]
	for i, o := range owners {
		if o > upTo {
			continue
		}
		owners[i] = r.owner
		entry := slots[i].Load()
		if !isNode(entry) {
			slots[i].Store(r.value)
			continue
		}
		child := nodeAt(t.base, entry)
		child.miss.Store(r.value)
		if !child.isLeaf() {
			t.paintSlots(child, 0, 1<<groupWidth, upTo, r)
		}
	}
}

func fill[T any](s []T, v T) {
	s[0] = v
	for done := 1; done < len(s); done *= 2 {
		copy(s[done:], s[:done])
	}
}
