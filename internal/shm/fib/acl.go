package fib

import (
	"sync/atomic"

	"segue/hugepages"
	"segue/internal/shm/classifier"
)

// ACL is one edition of an ACL. A change makes another, which each user takes in one store.
type ACL struct {
	Classifiers [classifier.Kinds]Ref[classifier.Classifier]
	Outcomes    [classifier.Kinds]List[Outcome] // by what a classifier finds
	Effects     List[Effect]
	Malformed   Slot // counts the packets that no classifier can judge
}

// Outcome is what a rule does, and where it counts.
type Outcome struct {
	Slot   Slot
	Effect uint32 // Permit, Deny, or another position in ACL.Effects
}

// The effects that every ACL has.
const (
	Permit = iota
	Deny
)

// Effect is what happens to a permitted packet.
type Effect struct {
	Policy Ref[Policy]
	Color  uint32
	DSCP   uint8
	Marks  bool
}

// ColoredPolicy is what takes a policy's packets once a rule has given them a color.
type ColoredPolicy struct {
	Color  uint32
	Policy Ref[Policy]
}

// Filters are those of an interface. Its features say which it has.
type Filters struct {
	In, Out Ref[ACL]
	Strict  bool // of the reverse-path check
}

// EffectAt returns nil for Deny.
func (a *ACL) EffectAt(base hugepages.Base, position uint32) *Effect {
	if position == Deny {
		return nil
	}
	return &a.Effects.In(base)[position]
}

// Steers reports whether the effect may override a route.
func (e *Effect) Steers() bool { return e.Policy != 0 || e.Color != 0 }

// ColorsWord is a list of colored policies that changes under readers.
type ColorsWord struct{ word atomic.Uint64 }

func (w *ColorsWord) Store(l List[ColoredPolicy]) { w.word.Store(uint64(l.Count)<<32 | uint64(l.Ref)) }

func (w *ColorsWord) Load() List[ColoredPolicy] {
	word := w.word.Load()
	return List[ColoredPolicy]{hugepages.Ref(word), uint32(word >> 32)}
}
