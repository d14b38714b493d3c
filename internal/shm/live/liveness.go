package live

import (
	"sync/atomic"

	"segue/internal/model"
)

// Cause is a reason to take a next hop for dead.
type Cause uint8

// CauseCarrier is set while a port has no carrier, or no device.
const CauseCarrier Cause = 1 << iota

// LivenessWord has a bit for each Cause that holds and, above those, a count of failures.
// So a failure shows even if it is over before anyone looks.
type LivenessWord uint32

const oneFailure LivenessWord = 1 << 8

// Alive reports whether no cause holds.
func (w LivenessWord) Alive() bool { return w%oneFailure == 0 }

// FailedSince reports whether a failure began after an earlier word was read.
func (w LivenessWord) FailedSince(earlier LivenessWord) bool {
	return w/oneFailure != earlier/oneFailure
}

// Liveness is what the forwarder knows of failures. Lcores obey it from their next burst,
// until the controller has put it into the tables and says so in fib.Root.Seen.
type Liveness struct {
	Changes atomic.Uint32 // grows after a word has changed
	ports   [model.MaxPorts]atomic.Uint32
	_       [60]byte
}

// Port returns a port's word.
func (l *Liveness) Port(port int) LivenessWord { return LivenessWord(l.ports[port].Load()) }

// Set says whether a cause holds for a port, and reports whether that is news.
func (l *Liveness) Set(port int, cause Cause, holds bool) bool {
	for {
		old := l.Port(port)
		word := old &^ LivenessWord(cause)
		if holds {
			word |= LivenessWord(cause)
		}
		if word == old {
			return false
		}
		if old.Alive() {
			word += oneFailure
		}
		if l.ports[port].CompareAndSwap(uint32(old), uint32(word)) {
			l.Changes.Add(1)
			return true
		}
	}
}

// LivenessSnapshot is a copy of Liveness whose words are at least as new as its count.
type LivenessSnapshot struct {
	Changes uint32
	Ports   [model.MaxPorts]LivenessWord
}

// Snapshot reads all words.
func (l *Liveness) Snapshot() LivenessSnapshot {
	snapshot := LivenessSnapshot{Changes: l.Changes.Load()}
	for port := range snapshot.Ports {
		snapshot.Ports[port] = l.Port(port)
	}
	return snapshot
}
