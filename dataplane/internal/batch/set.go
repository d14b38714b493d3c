package batch

import "math/bits"

// Set has a bit for each packet of a batch.
type Set uint64

// FirstN returns the set of the first n packets.
func FirstN(n int) Set { return 1<<n - 1 }

// Only returns the set of one packet.
func Only(i int) Set { return 1 << (i & (Size - 1)) }

// First returns the earliest packet of a set that is not empty, and Rest the others.
func (s Set) First() int { return bits.TrailingZeros64(uint64(s)) & (Size - 1) }
func (s Set) Rest() Set  { return s & (s - 1) }

func (s Set) Has(i int) bool { return s&Only(i) != 0 }
func (s Set) Len() int       { return bits.OnesCount64(uint64(s)) }
