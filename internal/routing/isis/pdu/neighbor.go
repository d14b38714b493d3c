package pdu

import (
	"cmp"
	"net/netip"

	"segue/internal/routing/linkstate"
)

// MaxLinkMetric keeps a link out of the route calculation (RFC 5305 §3).
const MaxLinkMetric = 1<<24 - 1

// Neighbor is an entry of an IS reachability TLV. One link may have several, each with its LinkName.
type Neighbor struct {
	ID       NodeID `json:"id"`
	Topology MT     `json:"topology"`
	Metric   uint32 `json:"metric"`
	Narrow   bool   `json:"narrow,omitempty" doc:"It is of the old kind, which no path takes here."`
	LinkName
	MSD          *linkstate.MSD       `json:"msd,omitempty"`
	SIDs         []AdjacencySID       `json:"sids,omitempty"`
	Legacy       linkstate.Attributes `json:"legacy,omitzero" doc:"The attributes that name no application."`
	Applications []Application        `json:"applications,omitempty"`
}

// LinkName tells parallel links apart. Any of its fields may be zero.
type LinkName struct {
	LocalID    uint32     `json:"local_id,omitempty"`
	RemoteID   uint32     `json:"remote_id,omitempty"`
	LocalIPv4  netip.Addr `json:"local_ipv4,omitzero"`
	RemoteIPv4 netip.Addr `json:"remote_ipv4,omitzero"`
	LocalIPv6  netip.Addr `json:"local_ipv6,omitzero"`
	RemoteIPv6 netip.Addr `json:"remote_ipv6,omitzero"`
}

// The sub-TLVs of a neighbor.
const (
	subAdminGroup, subExtendedGroup, subTEMetric, subDelay, subMinMaxDelay = 3, 14, 18, 33, 34

	subLinkIDs, subLocalIPv4, subRemoteIPv4, subLocalIPv6, subRemoteIPv6 = 4, 6, 8, 12, 13

	subLinkMSD, subApplication, subEndX, subLANEndX = 15, 16, 43, 44
)

// Matches reports whether two names from one end have an identifier in common.
func (n LinkName) Matches(other LinkName) bool {
	if n.LocalID != 0 && other.LocalID != 0 { // unnumbered links borrow one address
		return n.LocalID == other.LocalID
	}
	return n.LocalIPv4.IsValid() && n.LocalIPv4 == other.LocalIPv4 ||
		n.LocalIPv6.IsValid() && n.LocalIPv6 == other.LocalIPv6
}

// Reversed returns the name that the far end would give.
func (n LinkName) Reversed() LinkName {
	return LinkName{n.RemoteID, n.LocalID, n.RemoteIPv4, n.LocalIPv4, n.RemoteIPv6, n.LocalIPv6}
}

func (n *LinkName) readName(sub uint8, r *reader) {
	read := *n
	switch sub {
	case subLinkIDs:
		read.LocalID, read.RemoteID = r.u32(), r.u32()
	case subLocalIPv4:
		read.LocalIPv4 = cmp.Or(n.LocalIPv4, r.address(4))
	case subRemoteIPv4:
		read.RemoteIPv4 = cmp.Or(n.RemoteIPv4, r.address(4))
	case subLocalIPv6:
		read.LocalIPv6 = cmp.Or(n.LocalIPv6, r.address(16))
	case subRemoteIPv6:
		read.RemoteIPv6 = cmp.Or(n.RemoteIPv6, r.address(16))
	}
	if !r.failed {
		*n = read
	}
}

func (n *LinkName) subTLVs() (subs []byte) {
	if n.LocalID != 0 {
		subs = appendTLV(subs, subLinkIDs, appendWords(nil, n.LocalID, n.RemoteID)...)
	}
	subs = appendAddress(appendAddress(subs, subLocalIPv4, n.LocalIPv4), subRemoteIPv4, n.RemoteIPv4)
	return appendAddress(appendAddress(subs, subLocalIPv6, n.LocalIPv6), subRemoteIPv6, n.RemoteIPv6)
}

func (b *Body) readNeighbor(r *reader, topology MT) Neighbor {
	n := Neighbor{ID: NodeID(r.number(nodeSize)), Topology: topology, Metric: uint32(r.number(3))}
	subs := r.counted()
	for sub, value := range subs.tlvs() {
		switch sub {
		case subEndX, subLANEndX:
			if sid, usable := b.readAdjacencySID(value, sub == subLANEndX); usable {
				n.SIDs = append(n.SIDs, sid)
			}
		case subLinkMSD:
			n.MSD = cmp.Or(n.MSD, value.depths())
		case subApplication:
			if application := value.application(); !value.failed {
				n.Applications = append(n.Applications, application)
			}
		default:
			n.readName(sub, value)
			readAttribute(&n.Legacy, sub, value)
		}
		if value.failed {
			b.ignore("sub-TLV %d of the neighbor %v is malformed", sub, n.ID)
		}
	}
	r.failed = r.failed || subs.failed
	return n
}

func (r *reader) narrowNeighbor() Neighbor {
	return Neighbor{Metric: r.u32() >> 24 & 0x3f, ID: NodeID(r.number(nodeSize)), Narrow: true}
}

func (n *Neighbor) items() []Item {
	var further [][]byte
	for i := range n.Applications {
		further = append(further, n.Applications[i].subTLV())
	}
	for i := range n.SIDs {
		further = append(further, n.SIDs[i].subTLV())
	}
	key := ItemKey{kind: inTopology(n.Topology, tlvNeighbors, tlvMTNeighbors), topology: n.Topology,
		neighbor: n.ID, link: n.LocalID}
	head := appendNumber(appendNumber(nil, n.ID, nodeSize), n.Metric, 3)
	return entriesOf(key, withSubs(head, n.subTLVs(), further)...)
}
