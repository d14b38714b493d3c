package lpm

import (
	"fmt"
	"net/netip"

	"segue/hugepages"
)

// Writer changes one table while readers use it. Like its arena, it is for one
// goroutine at a time.
type Writer struct {
	table       *Table
	addressBits int
	prefixes    prefixSet
	trie        trie
	sieve       sieveBlock
	resizePause int // the writes to let pass after a resize that found no memory
}

// NewWriter4 returns the writer of an empty IPv4 table.
func NewWriter4(a *hugepages.Arena, t *Table) *Writer { return newWriter(a, t, 32) }

// NewWriter6 returns the writer of an empty IPv6 table.
func NewWriter6(a *hugepages.Arena, t *Table) *Writer { return newWriter(a, t, 128) }

func newWriter(a *hugepages.Arena, t *Table, addressBits int) *Writer {
	w := &Writer{table: t, addressBits: addressBits}
	w.trie = trie{arena: a, base: a.Base(), root: &t.root, prefixes: &w.prefixes}
	return w
}

// Insert adds a prefix or replaces its value, which must be even. Host bits
// are ignored, and a value of 0 hides shorter prefixes. If memory is full the
// error wraps hugepages.ErrFull and the table is unchanged. Replacing works with memory full.
func (w *Writer) Insert(p netip.Prefix, value uint32) error {
	key, ok := w.keyOf(p)
	if !ok {
		return fmt.Errorf("%v is not a prefix of this table's %d-bit addresses", p, w.addressBits)
	}
	if isNode(value) {
		return fmt.Errorf("the value %#x for %v is odd, and values must be even", value, p)
	}
	if err := w.trie.insert(key, value); err != nil {
		return fmt.Errorf("add %v: %w", p, err)
	}
	if w.prefixes.put(key, value) {
		w.resize()
	}
	w.refreshSieve()
	return nil
}

// Reserve adds a prefix that the table lacks with the value of the one that covers it, so that no reader can tell.
// It fails as Insert does.
func (w *Writer) Reserve(p netip.Prefix) error {
	key, _ := w.keyOf(p)
	return w.Insert(p, w.trie.cover(key))
}

// Delete removes a prefix, and reports whether it was there. It works with memory full.
func (w *Writer) Delete(p netip.Prefix) bool {
	key, ok := w.keyOf(p)
	if !ok || !w.prefixes.remove(key) {
		return false
	}
	if w.Len() == 0 {
		w.Clear()
		return true
	}
	w.trie.remove(w.trie.top(), key)
	w.resize()
	w.refreshSieve()
	return true
}

// Clear empties the table in one step, and retires all its memory.
func (w *Writer) Clear() {
	w.trie.replaceWith(w.trie.sibling())
	w.prefixes, w.resizePause = prefixSet{}, 0
	w.refreshSieve()
}

// Get returns the value of exactly this prefix.
func (w *Writer) Get(p netip.Prefix) (uint32, bool) {
	key, ok := w.keyOf(p)
	if !ok {
		return 0, false
	}
	return w.prefixes.get(key)
}

// Match returns the longest prefix that holds addr, and its value.
func (w *Writer) Match(addr netip.Addr) (netip.Prefix, uint32, bool) {
	if addr.BitLen() != w.addressBits {
		return netip.Prefix{}, 0, false
	}
	r, ok := w.prefixes.longest(addressOf(addr), 0, w.addressBits)
	if !ok {
		return netip.Prefix{}, 0, false
	}
	return netip.PrefixFrom(addr, int(r.owner.bits())).Masked(), r.value, true
}

// Len returns the number of prefixes.
func (w *Writer) Len() int { return w.prefixes.len() }

// Bytes returns the arena memory that the table uses.
func (w *Writer) Bytes() int { return w.trie.bytes + w.sieve.bytes }

func (w *Writer) keyOf(p netip.Prefix) (prefix, bool) {
	if !p.IsValid() || p.Addr().BitLen() != w.addressBits {
		return prefix{}, false
	}
	return addressOf(p.Addr()).prefix(uint8(p.Bits())), true
}
