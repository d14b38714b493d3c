package mbuf

// Prefetch asks for the first two cache lines of each frame.
//
//go:noescape
func Prefetch(frames []Ref)
