// Package sieve is the layout of lpm's digest of a small table, for the kernels that look
// addresses up without a call. lpm/sieve.go explains it. It imports only the standard library.
package sieve

import "sync/atomic"

// Mark is in the low bits of a table's root if the rest is the Ref of a Header.
const Mark = 3

// IndexBits index the sets for the low half of an address, and the first ones for the high half.
const IndexBits = 8

// Header is the fixed part of a sieve. Its candidates lie before it, the first one last: each is an
// address, as two numbers, and then a value for each number of leading bits that another can share with it.
type Header struct {
	HighBits, RestBits, LowBits uint64        // the bits of an address's halves that index each table of sets
	Trie                        atomic.Uint32 // the root of the table's trie, and the one field that changes
	Low, High                   [1 << IndexBits]uint64
	Rest                        [1]uint64 // the sets go on from here
}

// The sizes of a candidate, and where its values begin.
const (
	Values          = 16
	CandidateBytes4 = Values + (33+1)*4
	CandidateBytes6 = Values + (129+1)*4
)
