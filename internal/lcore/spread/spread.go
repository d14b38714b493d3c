// Package spread shares the flows of a tunnel among lcores: the one that receives a burst sorts it by flow,
// forwards its own share, and hands the others over. Each Lcore is used by one thread, and never
// allocates, locks or blocks. It may import other internal packages, and no cgo.
package spread

import (
	"time"

	"segue/internal/lcore/mbuf"
	"segue/internal/shm/drop"
)

const (
	// MaxBurst is the most frames that Share takes, and that an Engine is given.
	MaxBurst = 256
	// MaxShares is the most lcores that share what one receives. It could not feed more,
	// and so the lanes and their buffers grow only in step with the lcores.
	MaxShares = 8
	// Patience is how long an lcore leaves frames in the device for a lane that is full.
	// It must outlast any lcore's sleep.
	Patience = time.Millisecond

	// lookAhead frames are fetched while as many are sorted.
	lookAhead = 16
)

// sort counts in the bytes of one word.
const _, _ = uint8(MaxBurst - 1), uint(8 - MaxShares)

// Engine is an lcore's pipeline.
type Engine interface {
	Process(port int, frames []mbuf.Ref)
	Refuse(port int, frames []mbuf.Ref, reason drop.Reason)
}

// Lcore is one lcore's part in the spreading.
type Lcore struct {
	classifier
	out          []laneOut // for the shares after its own
	in           []laneIn
	crowdedSince int64 // 0 once the lanes have drained
	shares       [MaxShares][MaxBurst]mbuf.Ref
}

// Connect gives each of so many lcores a lane to those that follow it, and round to the first.
func Connect(count int, seed uint64) []*Lcore {
	lcores := make([]*Lcore, count)
	for i := range lcores {
		lcores[i] = &Lcore{classifier: newClassifier(seed)}
	}
	for i, from := range lcores {
		for step := 1; step <= lanes(count); step++ {
			ring, to := new(mbuf.Ring), lcores[(i+step)%count]
			from.out = append(from.out, laneOut{ring: ring, depth: depth(count)})
			to.in = append(to.in, laneIn{ring: ring})
		}
	}
	return lcores
}

func lanes(lcores int) int { return min(lcores, MaxShares) - 1 }

// depth is less where there are more lanes, as each takes less of the traffic.
func depth(lcores int) int { return max(mbuf.RingSize/max(lanes(lcores), 1), 2*MaxBurst) }

// Buffers is the most frames that the lanes of so many lcores hold.
func Buffers(lcores int) int { return lcores * lanes(lcores) * depth(lcores) }

// MayReceive reports whether to take a burst from a device. While a lane might not hold it, frames are better left in
// the device's ring, which covers an lcore's sleep.
// After Patience, that lcore is just too slow and must not hold up the others.
// now is in nanoseconds.
func (l *Lcore) MayReceive(now int64) bool {
	full, drained := false, true
	for i := range l.out {
		lane := &l.out[i]
		length := lane.ring.Len()
		full, drained = full || length+MaxBurst >= lane.depth, drained && length <= lane.depth/4
	}
	if drained {
		l.crowdedSince = 0
	} else if full && l.crowdedSince == 0 {
		l.crowdedSince = now
	}
	return !full || now-l.crowdedSince > int64(Patience)
}

// Share takes a burst that a port received. The other lcores get their frames first, to work on meanwhile.
func (l *Lcore) Share(engine Engine, port int, frames []mbuf.Ref) {
	counts := l.sort(frames)
	for i := range l.out {
		if share := l.shares[i+1][:counts[i+1]]; len(share) > 0 {
			if taken := l.out[i].put(port, share); taken < len(share) {
				engine.Refuse(port, share[taken:], drop.SpreadQueueFull)
			}
		}
	}
	if counts[0] > 0 {
		engine.Process(port, l.shares[0][:counts[0]])
	}
}

// sort deals frames out to the shares, in their order. A hash of 0 gives the lcore's own.
// It hashes all of them first: a store whose place depends on a hash would hold up the next frame's loads.
func (l *Lcore) sort(frames []mbuf.Ref) (counts [MaxShares]int) {
	var choices [MaxBurst]uint8
	shares := uint64(1 + len(l.out))
	mbuf.Prefetch(frames[:min(len(frames), lookAhead)])
	for i, frame := range frames {
		if next := i + lookAhead; i%lookAhead == 0 && next < len(frames) {
			mbuf.Prefetch(frames[next:min(len(frames), next+lookAhead)])
		}
		choices[i] = uint8(uint64(l.flow(frame)) * shares >> 32)
	}
	var places uint64 // a byte for each share, so that no frame waits for the count that the last one stored
	for i, frame := range frames {
		share := choices[i] % MaxShares
		place := uint8(places >> (8 * share))
		l.shares[share][place], counts[share] = frame, int(place)+1
		places += 1 << (8 * share)
	}
	return counts
}

// Collect forwards what other lcores have handed over, and reports whether there was any.
func (l *Lcore) Collect(engine Engine) (worked bool) {
	for i := range l.in {
		worked = l.in[i].drain(engine) || worked
	}
	return worked
}

// Rings returns those from which the lcore collects, for another thread to wait on.
func (l *Lcore) Rings() (rings []*mbuf.Ring) {
	for i := range l.in {
		rings = append(rings, l.in[i].ring)
	}
	return rings
}
