package dataplane

import (
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

// serveEgress runs the passes of a way out that has these features. They see the whole frame, before that
// interface's tag and any padding. They are called by name, as a table of them would move packets to the heap.
func (e *Engine) serveEgress(frame *packet.Packet, slot fib.Slot, features fib.Features) drop.Reason {
	ref := e.root.Interface(slot)
	if ref == 0 {
		return drop.InterfaceDown
	} else if features&^fib.EgressPasses != 0 {
		return drop.UnknownFeature
	} else if frame.Flags&packet.ServedOut != 0 {
		return drop.None
	}
	// An adjacency's word changes apart from the interface's record, which has what the passes need.
	out := ref.In(e.base)
	reason := drop.None
	if out.Egress.Features()&fib.ACLOut != 0 {
		reason = e.filterOut(frame, out)
	}
	if out.Egress.Features()&fib.PolicedOut != 0 && reason == drop.None {
		reason = e.policeOut(frame, out)
	}
	return reason
}
