package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/fib"
	"segue/lpm"
)

// SIDs demand a trusted source or an HMAC of each IPv6 header that reaches them: see behaviors.Node.Process.
// The passes here see only the outermost one, so no kernel takes an inner packet to a SID.

// inTransit returns the packets that are not for a SID.
func (e *Engine) inTransit(packets batch.Set) batch.Set {
	return packets &^ (kernel.Matching(&e.batch.Steps[0].Target, fib.SIDMark, fib.SIDMark) &^ e.progress.frames)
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
