package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/shm/fib"
	"segue/lpm"
)

// SIDs demand a trusted source or an HMAC of each IPv6 header that reaches them: see behaviors.Node.Process.
// The passes here see only the outermost one, so no kernel takes an inner packet to a SID.

// inTransit returns the packets that are not for a SID that a kernel knows.
func (e *Engine) inTransit(packets batch.Set) batch.Set {
	ipv6, targets := e.ipv6Among(packets), &e.batch.Steps[0].Target
	switch {
	case ipv6 == 0:
		return packets
	case targets[ipv6.First()]&fib.SIDMark == 0: // Matching is fastest if all match
		return packets&^ipv6 | kernel.Matching(ipv6, targets, fib.SIDMark, 0)
	}
	return packets &^ kernel.Matching(ipv6, targets, fib.SIDMark, fib.SIDMark)
}

func (e *Engine) trustedOrInTransit(packets batch.Set) batch.Set {
	b, first := &e.batch, &e.batch.Steps[0]
	switch atSIDs := packets &^ e.inTransit(packets); {
	case atSIDs == 0:
	case e.useScreen(&e.root.FewTrusted):
		packets &^= kernel.FromInside(b, first, atSIDs)
	case !e.useSieve(&e.root.Trusted):
		for ; atSIDs != 0; atSIDs = atSIDs.Rest() {
			if lpm.Lookup6(e.base, &e.root.Trusted, b.IPv6(atSIDs.First()).Source()) == 0 {
				packets &^= batch.Only(atSIDs.First())
			}
		}
	default:
		packets &^= kernel.Trust(b, first, atSIDs)
	}
	return packets
}
