package behaviors

import (
	"segue/internal/formats/srv6"
	"segue/internal/lcore/packet"
	"segue/internal/shm/fib"
	"segue/lpm"
)

// earlyDraft holds the behaviors of draft-ietf-spring-srv6-network-programming-01 that
// RFC 8986 left out. The SRH at the offset is sound and has segments left. If done is
// false, the packet goes on as at End.
func (n *Node) earlyDraft(p *packet.Packet, sid *fib.SID, offset int) (verdict Verdict, done bool) {
	if sid.Behavior != srv6.EndS {
		// End.B6.Insert and .Red stack a new SRH on this one, which stays as it is.
		return submit(p, sid), true
	}
	last := p.Segment(offset, 0)
	n.Found = fib.Target(lpm.Lookup6(n.Base, &sid.VRF.In(n.Base).V6, last))
	if n.Found.Kind() == fib.NoRoute {
		return 0, false
	}
	*p.IPv6().Destination() = *last
	p.SRH(offset).SetSegmentsLeft(0)
	p.VRF = sid.VRF
	if submit(p, sid) == Drop {
		return Drop, true
	}
	return Routed, true
}
