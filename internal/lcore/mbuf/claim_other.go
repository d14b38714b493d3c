//go:build !amd64

package mbuf

// Claim leaves it to the processor to fetch the buffers.
func Claim([]Ref) {}
