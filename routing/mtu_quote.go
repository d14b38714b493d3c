package routing

import (
	"bytes"
	"math"
	"net/netip"
	"slices"

	"segue/hugepages"
	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
	"segue/lpm"
)

// quote is a Packet Too Big, with the packet that it quotes as that was at the narrow link.
type quote struct {
	reporter netip.Addr
	mtu      int
	length   int // of the whole packet
	ip       *wire.IPv6
	srh      []byte // nil if it has none
	payload  uint8  // the protocol of inner
	inner    []byte // as much as is quoted
}

// readQuote refuses an MTU under IPv6's least (RFC 8201 §4), and one that the packet would have fitted.
func readQuote(message []byte) (q quote, sound bool) {
	mtu, packet, sound := wire.ReadTooBig(message)
	if !sound {
		return q, false
	}
	q.ip, q.reporter = (*wire.IPv6)(packet), netip.AddrFrom16(*(*wire.IPv6)(message).Source())
	q.length = wire.IPv6Size + q.ip.PayloadLength()
	if mtu < wire.IPv6MinMTU || mtu >= uint32(q.length) {
		return q, false
	}
	at := wire.FirstHeader(q.ip)
	if at.Type == wire.ProtoRouting {
		length := at.Length(packet)
		if length < wire.SegmentOffset(1) {
			return q, false
		}
		q.srh = packet[at.Offset:][:length]
		at = at.Skip(packet, length)
	}
	q.mtu, q.payload, q.inner = int(mtu), at.Type, packet[at.Offset:]
	return q, true
}

func (q *quote) destination() netip.Addr { return netip.AddrFrom16(*q.ip.Destination()) }

// sender is a path that could have sent a quoted packet.
type sender struct {
	segments []netip.Addr
	path     *fib.Path
	removed  int // bytes of an SRH that was taken off before the narrow link
}

// sendersOf compares a quote with the headers that lcores are putting on packets.
func (t *Tables) sendersOf(q *quote) (senders []sender) {
	end := q.destination()
	if q.srh != nil {
		end = netip.AddrFrom16([16]byte(q.srh[wire.SegmentOffset(0):]))
	}
	routed := t.policiesFor(q)
	for p := range t.policiesTowards(end) {
		for _, h := range p.headers {
			if q.entered(h, routed) {
				senders = append(senders, t.sendersIn(p, h, q)...)
			}
		}
	}
	return senders
}

// entered reports whether the inner packet could have come to a header. A binding SID takes any IPv6.
func (q *quote) entered(h *header, routed map[fib.Ref[fib.Policy]]bool) bool {
	if h.kind != 0 {
		return q.payload == wire.ProtoIPv6
	}
	return routed == nil || routed[h.record]
}

// sendersIn looks only at the paths that carry flows.
func (t *Tables) sendersIn(p *policy, h *header, q *quote) (senders []sender) {
	for ref := range h.record.In(t.base).Paths.Load().All(t.base) {
		i := slices.IndexFunc(h.paths, func(b block) bool { return b.ref == hugepages.Ref(ref) })
		segments, _ := p.list(i) // it succeeded when the header was built
		s := sender{segments: segments, path: ref.In(t.base)}
		if q.srh == nil {
			s.removed = int(s.path.Length) - wire.IPv6Size
		}
		if q.hasHeaderOf(s.path) && q.fits(p, s.removed) && q.isAlong(segments, t.mtus.index.shapeOf(p, segments)) {
			senders = append(senders, s)
		}
	}
	return senders
}

// policiesFor returns the policies into which any VRF routes the inner packet. That tells apart
// tunnels which end alike. It is nil for a frame, and if too little is quoted.
func (t *Tables) policiesFor(q *quote) map[fib.Ref[fib.Policy]]bool {
	is4 := q.payload == wire.ProtoIPv4 && len(q.inner) >= wire.IPv4Size
	if is6 := q.payload == wire.ProtoIPv6 && len(q.inner) >= wire.IPv6Size; !is4 && !is6 {
		return nil
	}
	policies := map[fib.Ref[fib.Policy]]bool{}
	for _, v := range t.vrfs {
		var target fib.Target
		if record := v.record.In(t.base); is4 {
			target = fib.Target(lpm.Lookup4(t.base, &record.V4, (*wire.IPv4)(q.inner).Destination()))
		} else {
			target = fib.Target(lpm.Lookup6(t.base, &record.V6, (*wire.IPv6)(q.inner).Destination()))
		}
		if target.Kind() == fib.KindGroup { // its backup may be a policy
			target = fib.Target(target.Group().In(t.base).Backup.Load())
		}
		if target.Kind() == fib.KindPolicy {
			policies[target.Policy()] = true
		}
	}
	return policies
}

// hasHeaderOf compares all that stays the same along the way. PSP may have removed the SRH.
func (q *quote) hasHeaderOf(path *fib.Path) bool {
	ip, srh := (*wire.IPv6)(path.Header()), path.Header()[wire.IPv6Size:]
	carried := q.payload == wire.ProtoIPv4 || q.payload == wire.ProtoIPv6
	if path.Headend.CarriesFrames() {
		carried = q.payload == wire.ProtoEthernet
	}
	// An inserted SRH keeps the sender's address, so the sender hears of the MTU itself.
	if path.Headend.Inserts() || !carried || *q.ip.Source() != *ip.Source() || q.ip.HopLimit() > ip.HopLimit() {
		return false
	}
	const left = wire.SRHSegmentsLeft
	return q.srh == nil || len(q.srh) == len(srh) && q.srh[wire.SRHRoutingType] == wire.RoutingTypeSRH &&
		q.srh[left] <= srh[left] && bytes.Equal(q.srh[left+1:], srh[left+1:])
}

// fits reports whether the policy lets a packet as long as the quoted one pass.
func (q *quote) fits(p *policy, removed int) bool {
	length := q.length + removed
	return length <= math.MaxUint16 && (p.config.MTU == 0 || length <= int(p.config.MTU))
}

// isAlong reports whether the quoted destination is one that the list gives, with so many segments left.
func (q *quote) isAlong(segments []netip.Addr, shape csidShape) bool {
	active := len(segments) - 1
	if q.srh != nil {
		active -= int(q.srh[wire.SRHSegmentsLeft])
	}
	return slices.Contains(shape.destinations(segments, active), q.destination())
}
