package protocol

import (
	"slices"
	"sync/atomic"

	"segue/internal/model/section"
)

// Definition is all that the rest of the program knows of a protocol.
type Definition struct {
	Name  string // in paths, commands and events
	Title string // in messages
	// Recursive says that its next hops rest on other protocols' routes. It then converges after those,
	// and is configured and stopped before them.
	Recursive bool
	Silent    bool // it has no events

	// Open reads the state file, and starts nothing.
	Open func(Services) (Protocol, error)

	Section  *section.Untyped // nil if the model has a field for it, or mgmt/config lists it
	Status   *Status          // may be nil
	Views    []View
	Metrics  []*Metric
	NotFound []error // which the API answers with 404
}

var (
	registered []*Definition
	inUse      atomic.Bool
)

// Register adds a protocol to the program. It panics if the name is taken, or once the list has been read.
func Register(d *Definition) {
	if inUse.Load() || slices.ContainsFunc(registered, func(other *Definition) bool { return other.Name == d.Name }) {
		panic("protocol: " + d.Name + " is registered twice, or too late")
	}
	if d.Section != nil {
		section.Register(d.Section)
	}
	at := len(registered)
	for !d.Recursive && at > 0 && registered[at-1].Recursive {
		at--
	}
	registered = slices.Insert(registered, at, d)
}

// Registered returns the protocols in the order of their registration, but with the recursive ones last.
func Registered() []*Definition {
	inUse.Store(true)
	return slices.Clone(registered)
}
