// Package ordered has the sorted set that holds a million routes. It imports only the standard library.
//
// A general B-tree spends most of a full table's load in calls of its comparison, and in the cache misses of what that
// reads. This one searches an array of numbers, and compares only the items whose numbers tie.
package ordered

import "slices"

// fanout is the most items of a node.
const fanout = 64

// Tree is a B+ tree. It must not be changed while it is being walked.
type Tree[T any] struct {
	rank func(T) uint64
	less func(a, b T) bool
	root *node[T]
	size int
}

// node is a leaf if it has no children. Otherwise items[i] is a lower bound of children[i+1].
type node[T any] struct {
	ranks    []uint64
	items    []T
	children []*node[T]
}

// New returns an empty tree. If less(a, b), then rank(a) must not exceed rank(b).
func New[T any](rank func(T) uint64, less func(a, b T) bool) *Tree[T] {
	return &Tree[T]{rank: rank, less: less, root: new(node[T])}
}

// Len returns the number of items.
func (t *Tree[T]) Len() int { return t.size }

// above returns the place of a node's first item that is greater than one, and whether the one before it is equal.
func (t *Tree[T]) above(n *node[T], rank uint64, item T) (at int, found bool) {
	low, high := 0, len(n.ranks)
	for low < high {
		middle := int(uint(low+high) / 2)
		if other := n.ranks[middle]; rank < other || rank == other && t.less(item, n.items[middle]) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low, low > 0 && n.ranks[low-1] == rank && !t.less(n.items[low-1], item)
}

// Get returns the item that equals one.
func (t *Tree[T]) Get(item T) (equal T, found bool) {
	for n, rank := t.root, t.rank(item); ; {
		at, found := t.above(n, rank, item)
		if n.children != nil {
			n = n.children[at]
		} else if found {
			return n.items[at-1], true
		} else {
			return equal, false
		}
	}
}

// Put adds an item, or replaces the one that equals it, which it returns.
func (t *Tree[T]) Put(item T) (old T, found bool) { return t.store(item, true) }

// Add adds an item, unless it finds and returns one that equals it.
func (t *Tree[T]) Add(item T) (old T, found bool) { return t.store(item, false) }

func (t *Tree[T]) store(item T, replace bool) (old T, found bool) {
	var room [8]step[T]
	path, rank := room[:0], t.rank(item)
	n := t.root
	at, found := t.above(n, rank, item)
	for ; n.children != nil; at, found = t.above(n, rank, item) {
		path, n = append(path, step[T]{n, at}), n.children[at]
	}
	if found {
		if old = n.items[at-1]; replace {
			n.items[at-1] = item
		}
		return old, true
	}
	t.size++
	n.ranks, n.items = slices.Insert(n.ranks, at, rank), slices.Insert(n.items, at, item)
	for len(n.items) == fanout {
		parent := step[T]{}
		if len(path) > 0 {
			parent, path = path[len(path)-1], path[:len(path)-1]
		} else {
			parent.node = &node[T]{children: []*node[T]{n}}
			t.root = parent.node
		}
		parent.split(parent.at, at == fanout-1)
		n, at = parent.node, parent.at
	}
	return old, false
}

// step is a node, and the place of the child that a search has taken.
type step[T any] struct {
	*node[T]
	at int
}

// split divides a full child. One that grows at its end stays nearly full, as items often come in order.
func (n *node[T]) split(at int, atEnd bool) {
	left, keep := n.children[at], fanout/2
	if atEnd {
		keep = fanout - fanout/8
	}
	n.ranks, n.items = slices.Insert(n.ranks, at, left.ranks[keep]), slices.Insert(n.items, at, left.items[keep])
	right, from := &node[T]{}, keep
	if left.children != nil {
		from++
		right.children = append(make([]*node[T], 0, fanout+1), left.children[from:]...)
		left.children = slices.Delete(left.children, from, len(left.children))
	}
	right.ranks = append(make([]uint64, 0, fanout), left.ranks[from:]...)
	right.items = append(make([]T, 0, fanout), left.items[from:]...)
	left.ranks, left.items = left.ranks[:keep], slices.Delete(left.items, keep, fanout)
	n.children = slices.Insert(n.children, at+1, right)
}

// Delete removes the item that equals one, and returns it.
func (t *Tree[T]) Delete(item T) (old T, found bool) {
	if old, found = t.remove(t.root, t.rank(item), item); found {
		t.size--
	}
	for len(t.root.children) == 1 {
		t.root = t.root.children[0]
	}
	return old, found
}

func (t *Tree[T]) remove(n *node[T], rank uint64, item T) (old T, found bool) {
	at, found := t.above(n, rank, item)
	if n.children == nil {
		if found {
			old = n.items[at-1]
			n.drop(at - 1)
		}
		return old, found
	}
	if old, found = t.remove(n.children[at], rank, item); len(n.children[at].items) >= fanout/4 {
		return old, found
	}
	for _, left := range [...]int{at - 1, at} {
		if left >= 0 && left < len(n.items) && len(n.children[left].items)+len(n.children[left+1].items) < fanout-1 {
			n.join(left)
			break
		}
	}
	return old, found
}

func (n *node[T]) drop(at int) {
	n.ranks, n.items = slices.Delete(n.ranks, at, at+1), slices.Delete(n.items, at, at+1)
}

// join makes one of a child and the next.
func (n *node[T]) join(at int) {
	left, right := n.children[at], n.children[at+1]
	if left.children != nil {
		left.ranks, left.items = append(left.ranks, n.ranks[at]), append(left.items, n.items[at])
		left.children = append(left.children, right.children...)
	}
	left.ranks, left.items = append(left.ranks, right.ranks...), append(left.items, right.items...)
	n.drop(at)
	n.children = slices.Delete(n.children, at+1, at+2)
}

// Ascend visits all items in order, for as long as visit returns true.
func (t *Tree[T]) Ascend(visit func(T) bool) { t.root.ascend(0, visit) }

func (n *node[T]) ascend(from int, visit func(T) bool) bool {
	if n.children == nil {
		return !slices.ContainsFunc(n.items[from:], func(item T) bool { return !visit(item) })
	}
	return !slices.ContainsFunc(n.children[from:], func(child *node[T]) bool { return !child.ascend(0, visit) })
}

// AscendFrom is Ascend for the items that are not less than one.
func (t *Tree[T]) AscendFrom(pivot T, visit func(T) bool) {
	t.ascendFrom(t.root, t.rank(pivot), pivot, visit)
}

func (t *Tree[T]) ascendFrom(n *node[T], rank uint64, pivot T, visit func(T) bool) bool {
	at, found := t.above(n, rank, pivot)
	if n.children != nil {
		return t.ascendFrom(n.children[at], rank, pivot, visit) && n.ascend(at+1, visit)
	} else if found {
		at--
	}
	return n.ascend(at, visit)
}

// Floor returns the greatest item that is not greater than one.
func (t *Tree[T]) Floor(pivot T) (floor T, found bool) { return t.floor(t.root, t.rank(pivot), pivot) }

func (t *Tree[T]) floor(n *node[T], rank uint64, pivot T) (floor T, found bool) {
	at, _ := t.above(n, rank, pivot)
	if n.children == nil && at > 0 {
		return n.items[at-1], true
	}
	for ; n.children != nil && at >= 0 && !found; at-- {
		floor, found = t.floor(n.children[at], rank, pivot)
	}
	return floor, found
}
