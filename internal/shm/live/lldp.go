package live

import (
	"bytes"
	"slices"
	"sync/atomic"

	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// The most neighbors that are kept of a port, and the longest frame of each.
const (
	MaxLLDPNeighbors = 8
	MaxLLDPFrame     = 1514
)

// LLDPPort has the latest frame of each of a port's neighbors. Lcores write it, and the controller decodes it.
type LLDPPort struct {
	// Greet is set when there is a new neighbor, which should not have to wait to hear of this router.
	Greet     atomic.Bool
	edition   atomic.Uint32 // odd while an lcore writes
	neighbors [MaxLLDPNeighbors]lldpNeighbor
}

type lldpNeighbor struct {
	port      fib.Slot
	expiresAt int64
	length    int
	frame     [MaxLLDPFrame]byte
}

func (n *lldpNeighbor) livesOn(port fib.Slot, now int64) bool {
	return n.port == port && now < n.expiresAt
}

// Keep stores a frame whose TLVs begin with a sender's identity. It reports false if the port is full or busy.
func (p *LLDPPort) Keep(port fib.Slot, frame, identity []byte, now, expiresAt int64) bool {
	edition := p.edition.Load()
	if edition&1 != 0 || len(frame) > MaxLLDPFrame || !p.edition.CompareAndSwap(edition, edition+1) {
		return false
	}
	var place *lldpNeighbor
	for i := range p.neighbors {
		if n := &p.neighbors[i]; !n.livesOn(port, now) {
			place = n
		} else if bytes.HasPrefix(n.frame[wire.EthernetSize:], identity) {
			place = n
			break
		}
	}
	if place != nil {
		if !place.livesOn(port, now) && now < expiresAt {
			p.Greet.Store(true)
		}
		place.port, place.expiresAt, place.length = port, expiresAt, copy(place.frame[:], frame)
	}
	p.edition.Store(edition + 2)
	return place != nil
}

// LLDPFrame is a neighbor's, with the nanoseconds for which it still holds.
type LLDPFrame struct {
	Bytes []byte
	Left  int64
}

// Frames copies those that have not expired. It reports false if an lcore wrote meanwhile.
func (p *LLDPPort) Frames(port fib.Slot, now int64) (frames []LLDPFrame, whole bool) {
	edition := p.edition.Load()
	for i := range p.neighbors {
		if n := &p.neighbors[i]; n.livesOn(port, now) {
			frames = append(frames, LLDPFrame{slices.Clone(n.frame[:n.length]), n.expiresAt - now})
		}
	}
	return frames, edition&1 == 0 && p.edition.Load() == edition
}
