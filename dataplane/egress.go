package dataplane

import (
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

// egressPass serves one feature of the interface that a frame is about to leave by, and may give a reason to drop it.
// It sees the whole frame, before that interface's tag and any padding. Kernels leave all such frames to the Go code.
type egressPass struct {
	feature fib.Features
	serve   func(e *Engine, frame *packet.Packet, out *fib.Interface) drop.Reason
}

// egressPasses run in this order.
var egressPasses = [...]egressPass{
	{fib.ACLOut, (*Engine).filterOut},
	{fib.PolicedOut, (*Engine).policeOut},
}

// serveEgress runs the passes of a way out that has these features, beyond those that Engine.prepare serves.
func (e *Engine) serveEgress(frame *packet.Packet, slot fib.Slot, features fib.Features) drop.Reason {
	ref := e.root.Interface(slot)
	if ref == 0 {
		return drop.InterfaceDown
	}
	// An adjacency's word changes apart from the interface's record, which has what the passes need.
	out := ref.In(e.base)
	for i := range egressPasses {
		pass := &egressPasses[i]
		if features &^= pass.feature; out.Egress.Features()&pass.feature == 0 {
			continue
		}
		if reason := pass.serve(e, frame, out); reason != drop.None {
			return reason
		}
	}
	if features != 0 {
		return drop.UnknownFeature
	}
	return drop.None
}
