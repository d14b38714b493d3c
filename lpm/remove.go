package lpm

// remove takes out a prefix that is below the link, and has left t.prefixes.
func (t *trie) remove(at link, p prefix) {
	n := nodeAt(t.base, at.Load())
	switch {
	case n.isLeaf():
		t.swap(at, n.miss.Load())
		return
	case p.bits > n.end():
		t.remove(t.linkTo(n, p.address), p)
	default:
		cover, ok := t.prefixes.longest(p.address, int(n.bits), int(p.bits)-1)
		if !ok {
			cover = route{at.owner, n.miss.Load()}
		}
		t.paint(n, p, cover)
	}
	if n.width == groupWidth {
		t.collapse(at, n)
	}
}

// collapse removes a group that no longer branches.
func (t *trie) collapse(at link, group *node) {
	child, own, few := t.contents(group, at.owner)
	switch {
	case !few:
	case own < 0 && child < 0:
		t.swap(at, group.miss.Load())
	case own < 0:
		t.swap(at, group.draft()[child]) // it checks its whole prefix, so it can hang anywhere
	case child < 0:
		p := group.slotAddress(own).prefix(t.shadows[group.shadow][own].bits())
		// Without memory for the leaf the group stays, and gives the same answers.
		if leaf, err := t.newLeaf(p, group.draft()[own], group.miss.Load()); err == nil {
			t.swap(at, leaf)
		}
	case own == child && t.shadows[group.shadow][own].bits() == group.end():
		// The one prefix spans just the child. If that is the next byte's group, it can live there.
		entry := group.draft()[child]
		if n := nodeAt(t.base, entry); !n.isLeaf() && n.bits == group.end() {
			n.miss.Store(group.miss.Load())
			t.swap(at, entry)
		}
	}
}

// contents returns the slot of a group's child and the first slot of its own
// prefix, each -1 for none. Few is false if it has more than one of either.
func (t *trie) contents(group *node, inherited owner) (child, own int, few bool) {
	child, own = -1, -1
	owners, ownEnd := t.shadows[group.shadow], 0
	for i, entry := range group.draft() {
		if isNode(entry) {
			if child >= 0 {
				return 0, 0, false
			}
			child = i
		}
		switch o := owners[i]; {
		case o == inherited:
		case own < 0:
			own, ownEnd = i, i+1<<(group.end()-o.bits())
		case o != owners[own] || i >= ownEnd:
			return 0, 0, false
		}
	}
	return child, own, true
}

// slotAddress returns the first address of a group's slot.
func (n *node) slotAddress(slot int) address {
	a := n.covers().address
	if n.bits < 64 {
		a.hi |= uint64(slot) << n.indexShift
	} else {
		a.lo |= uint64(slot) << n.indexShift
	}
	return a
}
