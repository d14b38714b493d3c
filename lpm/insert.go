package lpm

// insert adds or replaces a prefix. It publishes nothing until it has all the memory it needs.
func (t *trie) insert(p prefix, value uint32) error {
	for at := t.top(); ; {
		entry := at.Load()
		if !isNode(entry) {
			leaf, err := t.newLeaf(p, value, entry)
			if err == nil {
				at.Store(leaf)
			}
			return err
		}
		switch n := nodeAt(t.base, entry); {
		case n.isLeaf() && n.covers() == p:
			n.slots()[0].Store(value)
			return nil
		case n.isLeaf() || sharedBits(n.covers(), p) < n.bits:
			return t.split(at, n, p, value)
		case p.bits <= n.end():
			t.paint(n, p, route{ownerOf(p.bits), value})
			return nil
		default:
			at = t.linkTo(n, p.address)
		}
	}
}

// cover returns the value of the longest prefix that holds an absent one.
// Its slot has that, unless a longer one hides it.
func (t *trie) cover(p prefix) uint32 {
	for entry := t.root.Load(); ; {
		if !isNode(entry) {
			return entry
		}
		n := nodeAt(t.base, entry)
		if !n.covers().holds(p) {
			return n.miss.Load()
		} else if n.isLeaf() {
			return n.slots()[0].Load()
		}
		at := t.linkTo(n, p.address)
		if entry = at.Load(); p.bits > n.end() {
			continue
		}
		if isNode(entry) || at.owner > ownerOf(p.bits) {
			r, _ := t.prefixes.longest(p.address, 0, int(p.bits)-1)
			return r.value
		}
		return entry
	}
}

// split replaces old with a group at the byte where p and old part, which holds them both.
func (t *trie) split(at link, old *node, p prefix, value uint32) error {
	entry, err := t.newNode(p.prefix(sharedBits(old.covers(), p)&^7), groupWidth, route{at.owner, old.miss.Load()})
	if err != nil {
		return err
	}
	group := nodeAt(t.base, entry)
	// P goes in first, so that a failure leaves nothing shared with the live table.
	err = t.place(group, p, value)
	if err == nil && old.isLeaf() {
		err = t.place(group, old.covers(), old.slots()[0].Load())
	} else if err == nil {
		err = t.adopt(group, old, at.owner)
	}
	if err != nil {
		t.retireAll(entry)
		return err
	}
	t.swap(at, entry)
	return nil
}

// place puts a prefix into a new group, or into a leaf under it.
func (t *trie) place(group *node, p prefix, value uint32) error {
	if p.bits <= group.end() {
		t.paint(group, p, route{ownerOf(p.bits), value})
		return nil
	}
	slot := &group.draft()[group.index(p.address)]
	leaf, err := t.newLeaf(p, value, *slot)
	if err == nil {
		*slot = leaf
	}
	return err
}

// adopt hangs a copy of old under a new group. Old itself will not do: its miss
// would come to speak for one slot of the group, while a reader may have
// reached it with an address from outside that slot.
func (t *trie) adopt(group, old *node, inherited owner) error {
	i := group.index(old.covers().address)
	cover := route{t.shadows[group.shadow][i], group.draft()[i]}
	entry, err := t.newNode(old.covers(), groupWidth, route{})
	if err != nil {
		return err
	}
	child := nodeAt(t.base, entry)
	copy(child.draft(), old.draft())
	copy(t.shadows[child.shadow], t.shadows[old.shadow])
	if cover.owner != inherited {
		t.paintSlots(child, 0, 1<<groupWidth, cover.owner, cover)
	}
	// A prefix that spans all of old moves up if the group reaches it.
	if old.bits == group.end() {
		if value, ok := t.prefixes.get(old.covers()); ok {
			cover = route{ownerOf(old.bits), value}
		}
	}
	child.miss.Store(cover.value)
	group.draft()[i], t.shadows[group.shadow][i] = entry, cover.owner
	return nil
}
