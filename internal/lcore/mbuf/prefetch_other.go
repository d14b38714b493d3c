//go:build !amd64

package mbuf

// Prefetch leaves it to the processor to fetch the frames.
func Prefetch([]Ref) {}
