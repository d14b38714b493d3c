package behaviors

import (
	"time"

	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// oamCopyLength holds the longest header that a policy makes, and the start of its payload.
const oamCopyLength = 768

// copyForOAM handles a routing header that may have the O-flag (RFC 9259 §2.1.1).
func (n *Node) copyForOAM(p *packet.Packet, sid *fib.SID, at wire.Cursor) {
	limit := n.Settings.Limits.OAMCopies
	if p.SRH(at.Offset).RoutingType() != wire.RoutingTypeSRH || limit == 0 {
		return
	}
	if !n.oamCopies.Allow(n.Now, limit) {
		n.Lcore.OAMLimited++
		return
	}
	record := live.Record{Kind: live.KindOAM, Time: time.Now().UnixNano(), Slot: sid.Slot, Length: uint32(p.Length)}
	if n.Lcore.Reports.Put(record, p.Bytes()[:min(p.Length, oamCopyLength)]) {
		n.Lcore.OAMCopies++
	} else {
		n.Lcore.ReportsLost++
	}
}
