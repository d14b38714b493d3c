package mbuf

// Claim asks for each buffer's Header and the start of its frame, to write them. It is for buffers that
// another core has touched: Prefetch would wait for each Header, and a write would then ask again.
//
//go:noescape
func Claim(frames []Ref)
