package live

import (
	"sync/atomic"

	"segue/internal/model"
)

// Cause is a reason to take a next hop for dead.
type Cause uint8

// The causes.
const (
	CauseCarrier Cause = 1 << iota // a port has no carrier, or no device
	CauseBFD                       // a probe has failed
)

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
	members [model.MaxPorts]atomic.Uint32
	probes  [model.MaxProbes]atomic.Uint32
	_       [60]byte
}

// Port returns a port's word.
func (l *Liveness) Port(port int) LivenessWord { return LivenessWord(l.ports[port].Load()) }

// Set says whether a cause holds for a port, and reports whether that is news.
func (l *Liveness) Set(port int, cause Cause, holds bool) bool {
	return l.set(&l.ports[port], cause, holds)
}

// Probe returns the word of the probe in a place.
func (l *Liveness) Probe(place int) LivenessWord { return LivenessWord(l.probes[place].Load()) }

// SetProbe says whether a probe has failed.
func (l *Liveness) SetProbe(place int, failed bool) { l.set(&l.probes[place], CauseBFD, failed) }

func (l *Liveness) set(stored *atomic.Uint32, cause Cause, holds bool) bool {
	for {
		old := LivenessWord(stored.Load())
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
		if stored.CompareAndSwap(uint32(old), uint32(word)) {
			l.Changes.Add(1)
			return true
		}
	}
}

// LivenessSnapshot is a copy of Liveness whose words are at least as new as its count.
type LivenessSnapshot struct {
	Changes uint32
	Ports   [model.MaxPorts]LivenessWord
	Members [model.MaxPorts]MemberWord
	Probes  [model.MaxProbes]LivenessWord
}

// Snapshot reads all words.
func (l *Liveness) Snapshot() LivenessSnapshot {
	snapshot := LivenessSnapshot{Changes: l.Changes.Load()}
	for port := range snapshot.Ports {
		snapshot.Ports[port], snapshot.Members[port] = l.Port(port), l.Member(port)
	}
	for place := range snapshot.Probes {
		snapshot.Probes[place] = l.Probe(place)
	}
	return snapshot
}

// Restore is for a private region, whose engine is to see the failures that the lcores do.
func (l *Liveness) Restore(snapshot *LivenessSnapshot) {
	l.Changes.Store(snapshot.Changes)
	for port, word := range snapshot.Ports {
		l.ports[port].Store(uint32(word))
		l.members[port].Store(uint32(snapshot.Members[port]))
	}
	for place, word := range snapshot.Probes {
		l.probes[place].Store(uint32(word))
	}
}
