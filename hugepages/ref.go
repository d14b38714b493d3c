// Package hugepages provides memory that one writer shares with lock-free
// readers in another process: regions, an allocator for them, and
// quiescent-state reclamation. It imports only the standard library and
// golang.org/x/sys.
package hugepages

import "unsafe"

// LineSize is the size of a cache line, and the alignment of every Ref.
const LineSize = 64

// Ref is a byte offset into a region, always a multiple of LineSize. Zero is nil.
type Ref uint32

// Base is the address at which a region is mapped in this process.
type Base uintptr

// At returns the record at r. Nothing is checked: the record must lie in
// committed memory of an open region, and T must hold no Go pointers.
func At[T any](b Base, r Ref) *T {
	return (*T)(unsafe.Add(nil, uintptr(b)+uintptr(r)))
}

// Slice returns the n records at r, on the same terms as At.
func Slice[T any](b Base, r Ref, n int) []T {
	return unsafe.Slice((*T)(unsafe.Add(nil, uintptr(b)+uintptr(r))), n)
}
