// Package rate limits rates and room, and divides them among those who share them. Each value is
// for one thread: it has no lock, allocates nothing, and goes by the caller's clock. It imports nothing.
package rate

const second = 1_000_000_000

// minBurst lets a traceroute or a round of neighbor discovery through at any rate.
const minBurst = 16

// Bucket is full when it is zero.
type Bucket struct {
	drained int64 // the time at which all that was let through is paid for
}

// Allow takes a token at the time now, in nanoseconds. The bucket holds a tenth of a second's worth.
func (b *Bucket) Allow(now int64, perSecond uint32) bool {
	if perSecond == 0 {
		return false
	}
	cost := second / int64(perSecond)
	drained := max(b.drained, now) + cost
	if drained-now > max(second/10, cost*int64(min(perSecond, minBurst))) {
		return false
	}
	b.drained = drained
	return true
}
