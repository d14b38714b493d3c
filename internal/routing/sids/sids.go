// Package sids allocates the SIDs of a router's locators to their owners. A SID never passes to another owner while
// others may still send to it: it keeps its value across restarts, and rests after it is freed. The package names
// no protocol, and may import only internal packages.
//
// An Allocator is safe for concurrent use. Its lock is the innermost, and is held while a new SID is stored.
package sids

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"
)

// Rest is how long a freed SID is kept from other owners. It outlasts the longest graceful restart of a peer.
const Rest = 2 * time.Hour

// ErrExhausted means that a pool has no value left.
var ErrExhausted = errors.New("every function of the locator is taken or rests; raise function_bits")

// Owner is what a SID leads to.
type Owner struct {
	Kind string `json:"kind"` // one user of the allocator has all owners of a kind
	Name string `json:"name,omitempty"`
	Part string `json:"part,omitempty"` // tells the SIDs of one owner apart
}

func (o Owner) String() string { return strings.TrimSpace(o.Kind + " " + o.Name + " " + o.Part) }

func (o Owner) sameAs(other Owner) bool { return o.Kind == other.Kind && o.Name == other.Name }

func (o Owner) compare(other Owner) int {
	return cmp.Or(cmp.Compare(o.Kind, other.Kind), cmp.Compare(o.Name, other.Name), cmp.Compare(o.Part, other.Part))
}

// Placement says where an owner's first SID goes.
type Placement int

const (
	// Derived follows from the owner, so that it is the same on a router that has lost its state.
	Derived Placement = iota
	// Lowest is the lowest free value, for what a router learns and its configuration does not name.
	Lowest
	// Agreed is Lowest whatever the owner had before, so that routers that share a locator choose the same.
	Agreed
)

// Request asks for an owner's SID.
type Request struct {
	Owner     Owner
	Pool      *Pool
	Placement Placement
	Pin       netip.Addr // if valid, this SID or none
}

// Grant answers a Request.
type Grant struct {
	SID netip.Prefix
	Err error
	// Derived says that the owner would get this SID with no pin and no state.
	Derived bool
	// Contested is the value that it did not get, as another new owner derives it too.
	Contested netip.Prefix
}

// Allocation is a SID that is held, or rests.
type Allocation struct {
	SID netip.Prefix `json:"sid"`
	Owner
	RestsUntil time.Time `json:"rests_until,omitzero" doc:"It is freed, and until then only this owner can have it."`
}

func (r record) allocation() Allocation {
	a := Allocation{SID: r.SID, Owner: r.Owner}
	if !r.held() {
		a.RestsUntil = r.Freed.Add(Rest)
	}
	return a
}

// ConflictError says that a SID is another owner's.
type ConflictError struct{ Allocation }

func (e *ConflictError) Error() string {
	if e.RestsUntil.IsZero() {
		return fmt.Sprintf("%v belongs to %v", e.SID, e.Owner)
	}
	return fmt.Sprintf("%v belonged to %v, and rests until %s, as other routers may still send to it",
		e.SID, e.Owner, e.RestsUntil.Format(time.RFC3339))
}
