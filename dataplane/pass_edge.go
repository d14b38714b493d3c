package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/lpm"
)

// entersDomain reports whether a packet is for a SID, or to or from the SR domain's blocks (RFC 8754 §5.1).
func (e *Engine) entersDomain(ip *wire.IPv6) bool {
	blocks := &e.root.Blocks
	return lpm.Lookup6(e.base, blocks, ip.Destination())|lpm.Lookup6(e.base, blocks, ip.Source()) != 0 ||
		fib.Target(lpm.Lookup6(e.base, &e.root.DefaultVRF.In(e.base).V6, ip.Destination())).Kind() == fib.KindSID
}

func (e *Engine) filterEdge(p *packet.Packet) drop.Reason {
	if p.Type == wire.EtherTypeIPv6 && e.entersDomain(p.IPv6()) {
		return drop.External
	}
	return drop.None
}

// outsideDomain looks only those packets up that come near the domain.
func (e *Engine) outsideDomain(packets batch.Set) batch.Set {
	near, first := e.ipv6Among(packets), &e.batch.Steps[0]
	if near == 0 {
		return packets
	}
	// A SID that was found may have left the tables since.
	packets = e.inTransit(packets)
	if atSIDs := kernel.Matching(near, &first.Target, fib.BranchBits, uint32(fib.KindSID)); atSIDs != 0 {
		packets &^= atSIDs
	}
	if e.useScreen(&e.root.Domain) {
		near = kernel.Outside(&e.batch, first, near)
	}
	for ; near != 0; near = near.Rest() {
		if e.entersDomain(e.batch.IPv6(near.First())) {
			packets &^= batch.Only(near.First())
		}
	}
	return packets
}
