package lpm

import "sync/atomic"

// wideLevels lists the wide first levels, widest first, with the numbers of
// prefixes at which a table takes one and gives it up.
var wideLevels = [...]struct {
	width        uint8
	grow, shrink int
}{
	{width: 24, grow: 65536, shrink: 16384},
	{width: 16, grow: 2048, shrink: 512},
}

// resize changes the first level if the table has outgrown it or shrunk. A
// table without the memory for that is only slower or larger, and tries again later.
func (w *Writer) resize() {
	if w.resizePause > 0 {
		w.resizePause--
		return
	}
	if width := w.bestWidth(); width != w.trie.wideWidth && w.trie.rebuild(width) != nil {
		w.resizePause = w.Len() / 2
	}
}

// bestWidth returns the width that the first level should have, or 0 for an ordinary node.
func (w *Writer) bestWidth() uint8 {
	for _, level := range wideLevels {
		if w.trie.wideWidth >= level.width && w.Len() >= level.shrink {
			return level.width
		}
		// Width gains nothing if the table does not branch in the level's last
		// byte, as with many SIDs in one block.
		if w.Len() >= level.grow && w.trie.groupsAt[level.width/8-1] > 0 {
			return level.width
		}
	}
	return 0
}

// rebuild builds the table afresh out of the readers' sight, and swaps it in.
func (t *trie) rebuild(wideWidth uint8) error {
	fresh := t.sibling()
	if err := fresh.load(wideWidth); err != nil {
		fresh.retireAll(fresh.root.Load())
		return err
	}
	t.replaceWith(fresh)
	return nil
}

// sibling returns an empty trie in the same arena, under a private root.
func (t *trie) sibling() *trie {
	return &trie{arena: t.arena, base: t.base, root: new(atomic.Uint32), prefixes: t.prefixes}
}

func (t *trie) load(wideWidth uint8) error {
	if wideWidth > 0 {
		root, err := t.newNode(prefix{}, wideWidth, route{})
		if err != nil {
			return err
		}
		t.wideWidth = wideWidth
		t.root.Store(root)
	}
	for p, value := range t.prefixes.all {
		if err := t.insert(p, value); err != nil {
			return err
		}
	}
	return nil
}

func (t *trie) replaceWith(fresh *trie) {
	t.retireAll(t.root.Swap(fresh.root.Load()))
	fresh.root = t.root
	*t = *fresh
}
