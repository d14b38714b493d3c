package lsa

import "segue/internal/formats/srv6"

const (
	tlvRouterLink = 1

	subLinkMSD = 9 // RFC 8476
	subEndX    = 31
	subLANEndX = 32

	flagBackup     = 0x80
	flagSet        = 0x40
	flagPersistent = 0x20
)

// ExtendedRouter is an E-Router-LSA (RFC 8362 §4.1).
type ExtendedRouter struct {
	Flags   uint8          `json:"flags"`
	Options Options        `json:"options"`
	Links   []ExtendedLink `json:"links"`
}

// ExtendedLink is a Router-Link TLV.
type ExtendedLink struct {
	RouterLink
	MSD          *MSD           `json:"msd,omitempty"`
	SIDs         []AdjacencySID `json:"sids,omitempty"`
	Applications []Application  `json:"applications,omitempty"`

	// omitted has a bit for each MSD type that the link does not advertise.
	omitted uint8
}

// Depths returns the link's MSDs, and the node's where the link has none (RFC 8476 §4).
func (l *ExtendedLink) Depths(node MSD) MSD {
	if l.MSD != nil {
		for i, field := range node.fields() {
			if l.omitted&(1<<i) == 0 {
				*field = *l.MSD.fields()[i]
			}
		}
	}
	return node
}

// AdjacencySID is an End.X SID sub-TLV, or with a Neighbor a LAN End.X SID
// sub-TLV (RFC 9513 §9).
type AdjacencySID struct {
	SID
	Neighbor   ID    `json:"neighbor,omitempty"`
	Algorithm  uint8 `json:"algorithm"`
	Weight     uint8 `json:"weight"`
	Backup     bool  `json:"backup"`
	Set        bool  `json:"set"`
	Persistent bool  `json:"persistent"`
}

// readExtendedRouter fails on any wrong length, as RFC 8362 §5 demands.
func readExtendedRouter(r *reader, n *notes) *ExtendedRouter {
	flags, options := r.split()
	body := &ExtendedRouter{Flags: flags, Options: Options(options)}
	for kind, value := range r.tlvs() {
		if kind == tlvRouterLink {
			body.Links = append(body.Links, readExtendedLink(value, n))
			r.inherit(kind, value)
		}
	}
	return body
}

func readExtendedLink(r *reader, n *notes) ExtendedLink {
	link := ExtendedLink{RouterLink: readRouterLink(r)}
	for kind, value := range r.tlvs() {
		switch {
		case kind == subLinkMSD && link.MSD == nil:
			var seen uint8
			link.MSD, seen = readMSD(value)
			link.omitted = ^seen & 0x0f
		case kind == subApplication:
			if application, usable := readApplication(value, n); usable {
				link.Applications = append(link.Applications, application)
			}
		case kind == subEndX || kind == subLANEndX:
			if sid, usable := readAdjacencySID(value, n, kind == subLANEndX); usable {
				link.SIDs = append(link.SIDs, sid)
			}
		}
		r.inherit(kind, value)
	}
	return link
}

func readAdjacencySID(r *reader, n *notes, lan bool) (AdjacencySID, bool) {
	fixed := r.take(8)
	sid := AdjacencySID{
		SID:    SID{CodePoint: be.Uint16(fixed)},
		Backup: fixed[2]&flagBackup != 0, Set: fixed[2]&flagSet != 0, Persistent: fixed[2]&flagPersistent != 0,
		Algorithm: fixed[4], Weight: fixed[5],
	}
	if lan {
		sid.Neighbor = r.id()
	}
	usable := sid.readTail(r, n, srv6.InLink, subStructure)
	if usable && lan && sid.Neighbor == 0 {
		n.add("SID %v: its neighbor is 0.0.0.0", sid.Address)
		return sid, false
	}
	return sid, usable
}

// Append encodes the body.
func (e *ExtendedRouter) Append(b []byte) []byte {
	b = appendWords(b, join(e.Flags, e.Options))
	for i := range e.Links {
		b = e.Links[i].Append(b)
	}
	return b
}

// Append encodes the TLV.
func (l *ExtendedLink) Append(b []byte) []byte {
	value := l.append(nil)
	if l.MSD != nil {
		value = appendTLV(value, subLinkMSD, l.MSD.value())
	}
	for i := range l.Applications {
		value = l.Applications[i].append(value)
	}
	for i := range l.SIDs {
		value = l.SIDs[i].append(value)
	}
	return appendTLV(b, tlvRouterLink, value)
}

func (s *AdjacencySID) append(b []byte) []byte {
	flags := flagIf(s.Backup, flagBackup) | flagIf(s.Set, flagSet) | flagIf(s.Persistent, flagPersistent)
	value := append(be.AppendUint16(nil, s.CodePoint), flags, 0, s.Algorithm, s.Weight, 0, 0)
	if s.Neighbor == 0 {
		return appendTLV(b, subEndX, s.appendTail(value, subStructure))
	}
	return appendTLV(b, subLANEndX, s.appendTail(appendWords(value, s.Neighbor), subStructure))
}

func flagIf(set bool, flag byte) byte {
	if set {
		return flag
	}
	return 0
}
