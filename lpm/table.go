// Package lpm is longest-prefix match for IPv4 and IPv6 over shared memory:
// one writer changes a table in place while readers in another process look
// up without locks. A table is a trie of 8-bit groups that skips runs without
// a branch, under a first level that grows to 16 and 24 bits (DIR-24-8).
// A small table also has a sieve, a digest that answers in one step.
//
// Values are even numbers, and 0 means no match. The package imports only
// hugepages, internal/shm/sieve, golang.org/x/sys and the standard library.
package lpm

import (
	"sync/atomic"

	"segue/hugepages"
)

// Table is the word that a table hangs from. Callers embed it in their shared
// records. The zero Table is empty.
type Table struct{ root atomic.Uint32 }

// Root returns the entry at which a Query starts. It is good until the reader
// is next quiescent.
func (t *Table) Root() uint32 { return t.root.Load() }

// MaxBurst is the number of queries that are walked together, one for each bit
// of a word. A longer burst is taken in parts.
const MaxBurst = 64

// Query is one lookup of a burst.
type Query struct {
	Key   uintptr // where the address is, in network order and outside the Go heap
	Entry uint32  // in, a table's Root; out, the value
	Tag   uint32  // the caller's
}

// Lookup4 returns the value of the longest prefix that holds addr, or 0.
func Lookup4(b hugepages.Base, t *Table, addr *[4]byte) uint32 {
	root := t.Root()
	if isSieve(root) && useAssembly {
		return sift4(sieveAt(b, root), addr)
	}
	return walk(b, root, address4(addr))
}

// Lookup6 returns the value of the longest prefix that holds addr, or 0.
func Lookup6(b hugepages.Base, t *Table, addr *[16]byte) uint32 {
	root := t.Root()
	if isSieve(root) && useAssembly {
		return sift6(sieveAt(b, root), addr)
	}
	return walk(b, root, address6(addr))
}

func walk(b hugepages.Base, root uint32, a address) uint32 {
	entry := trieOf(b, root)
	for isNode(entry) {
		n := nodeAt(b, entry)
		entry = n.slot(n.index(a), n.differs(a))
	}
	return entry
}

// Burst4 answers queries for IPv4 addresses, each in a table of its own choice.
func Burst4(b hugepages.Base, queries []Query) {
	if useAssembly && uint(len(queries)-1) < MaxBurst {
		assemblyBurst4(b, queries)
	} else {
		anyBurst(b, queries, false)
	}
}

// Burst6 answers queries for IPv6 addresses, each in a table of its own choice.
func Burst6(b hugepages.Base, queries []Query) {
	if useAssembly && uint(len(queries)-1) < MaxBurst {
		assemblyBurst6(b, queries)
	} else {
		anyBurst(b, queries, true)
	}
}
