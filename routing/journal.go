package routing

import (
	"slices"

	"github.com/google/btree"
)

// journal remembers how to undo changes to the writer's own state. Inside a
// transaction, that state is changed only through the functions of this file.
type journal struct {
	id    uint64
	steps []func()
}

func (j *journal) onFailure(undo func()) { j.steps = push(j.steps, undo) }

func (j *journal) undo() {
	for i := len(j.steps) - 1; i >= 0; i-- {
		j.steps[i]()
	}
}

// push is append for lists that may reach a million items: it doubles them, where append adds a quarter.
func push[T any](list []T, item T) []T {
	if len(list) == cap(list) {
		list = slices.Grow(list, len(list))
	}
	return append(list, item)
}

func assign[T any](tx *transaction, field *T, value T) {
	old := *field
	tx.onFailure(func() { *field = old })
	*field = value
}

func store[K comparable, V any](tx *transaction, m map[K]V, key K, value V) {
	remember(tx, m, key)
	m[key] = value
}

func erase[K comparable, V any](tx *transaction, m map[K]V, key K) {
	remember(tx, m, key)
	delete(m, key)
}

func remember[K comparable, V any](tx *transaction, m map[K]V, key K) {
	if old, existed := m[key]; existed {
		tx.onFailure(func() { m[key] = old })
	} else {
		tx.onFailure(func() { delete(m, key) })
	}
}

// plant adds an item that is not in the tree.
func plant[T any](tx *transaction, tree *btree.BTreeG[T], item T) {
	tree.ReplaceOrInsert(item)
	tx.onFailure(func() { tree.Delete(item) })
}

// uproot removes an item that is in the tree.
func uproot[T any](tx *transaction, tree *btree.BTreeG[T], item T) {
	tree.Delete(item)
	tx.onFailure(func() { tree.ReplaceOrInsert(item) })
}

// set is a journaled set. The zero set is empty.
type set[T comparable] map[T]struct{}

func (s *set[T]) add(tx *transaction, item T) {
	if *s == nil {
		*s = set[T]{}
	}
	store(tx, *s, item, struct{}{})
}

func (s set[T]) remove(tx *transaction, item T) { erase(tx, s, item) }

// useCount takes one step of the journal however often a transaction changes
// it, which may be once for each of a million routes.
type useCount struct {
	n       int
	savedBy uint64
}

func (c *useCount) add(tx *transaction, delta int) int {
	if c.savedBy != tx.id {
		assign(tx, c, useCount{c.n, tx.id})
	}
	c.n += delta
	return c.n
}

// worklist holds the objects that a transaction has yet to look at, each once, in the order they came.
type worklist[T comparable] struct {
	items []T
	has   map[T]bool
}

func (w *worklist[T]) add(item T) {
	if w.has[item] {
		return
	}
	if w.has == nil {
		w.has = map[T]bool{}
	}
	w.has[item] = true
	w.items = append(w.items, item)
}

func (w *worklist[T]) addAll(items set[T]) {
	for item := range items {
		w.add(item)
	}
}

// each calls do for every item, those that it adds included, until one fails.
func (w *worklist[T]) each(do func(T) error) error {
	for i := 0; i < len(w.items); i++ {
		if err := do(w.items[i]); err != nil {
			return err
		}
	}
	return nil
}

// toggles holds the new state of each thing that has changed since it was last taken.
type toggles[K comparable] map[K]bool

// flip notes a change of state. Two in a row cancel, so the map is bounded even if nobody takes it.
func (t *toggles[K]) flip(key K, state bool) {
	if _, pending := (*t)[key]; pending {
		delete(*t, key)
		return
	}
	if *t == nil {
		*t = toggles[K]{}
	}
	(*t)[key] = state
}

func (t *toggles[K]) take() toggles[K] {
	taken := *t
	*t = nil
	return taken
}
