package router

import (
	"net/netip"
	"time"

	"segue/internal/model"
	"segue/routing/bgp"
	"segue/routing/ospf"
	"segue/routing/ospfd"
)

// This file holds the names of earlier releases that know a protocol, and is the only one here that does.

// Event is a change of state.
type Event struct {
	Time    time.Time   `json:"time"`
	Kind    EventKind   `json:"kind"`
	Up      bool        `json:"up"`
	Name    string      `json:"name,omitempty"`
	Address netip.Addr  `json:"address,omitzero"`
	MAC     model.MAC   `json:"mac,omitzero"`
	Reason  string      `json:"reason,omitempty"`
	OSPF    *ospf.Event `json:"ospf,omitempty"` // in place of Detail
	Detail  any         `json:"detail,omitempty" doc:"What else its protocol says of it."`
}

func (e *Event) setDetail(detail any) {
	if event, isOSPF := detail.(*ospf.Event); isOSPF {
		e.OSPF = event
	} else {
		e.Detail = detail
	}
}

// The kinds of two protocols' events.
const (
	EventOSPF EventKind = "ospf" // Up means that a neighbor is Full
	EventBGP  EventKind = "bgp"  // Name is the VRF, Address the peer, and Up means Established
)

// WithOSPF calls f with the protocol to itself, or returns ospfd.ErrOff.
//
// Deprecated: use ospfd.Show.
func (r *Router) WithOSPF(f func(*ospf.Router)) error { return ospfd.Show(r, f) }

// WithBGP calls f with BGP to itself, or returns bgp.ErrOff or ErrDown.
//
// Deprecated: use bgp.Show.
func (r *Router) WithBGP(f func(*bgp.Instance) error) error { return bgp.Show(r, f) }
