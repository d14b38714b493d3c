package ospf

import (
	"errors"
	"net/netip"
	"slices"

	"segue/routing/ospf/internal/lsa"
	"segue/routing/ospf/internal/packet"
)

const (
	ipv6HeaderLength = 40
	ipv6MinimumMTU   = 1280
)

// Receive handles the payload of an IPv6 packet with next header 89
// (RFC 5340 §4.2.2). It checks the checksum itself, and does not keep the bytes.
func (r *Router) Receive(link string, source, destination netip.Addr, payload []byte) {
	r.readClock()
	source, destination = source.WithZone(""), destination.WithZone("")
	i := r.byName[link]
	if i == nil || !i.state.speaks() || source == i.link.LinkLocal || destination == allDRouters && !i.state.designated() {
		return
	}
	p, trailer, err := packet.Decode(payload)
	switch {
	case err != nil:
	case p.Instance != i.config.Instance:
		i.otherInstance = heardInstance{p.Instance, r.now + i.refusalMemory()}
		return
	case !source.Is6() || !source.IsLinkLocalUnicast():
		err = errors.New("its source is not a link-local address")
	case p.Router == 0:
		err = errors.New("its router ID is 0.0.0.0")
	case len(i.keys) == 0 && !hasTrailer(trailer) && !packet.ChecksumValid(payload, source, destination):
		err = errors.New("its checksum is wrong")
	}
	if err != nil {
		r.counters.MalformedPackets++
		r.warn(i, 0, "a packet from %v on %s is malformed: %v", source, link, err)
		return
	}
	sequence, fault := i.authenticate(p, payload, trailer, source)
	if fault.exists() {
		r.counters.AuthenticationFailures++
		if fault.reason == replayed {
			r.warn(i, p.Router, "a packet from %v on %s is refused: %s", p.Router, link, replayed)
		} else {
			i.refuse(p.Router, source, fault)
		}
		return
	}
	if fault = i.misplaced(p); fault.exists() {
		r.counters.RefusedPackets++
		i.refuse(p.Router, source, fault)
		return
	}
	r.counters.Received.count(p.Body.Type())
	i.dispatch(p, source)
	if n := i.neighbor(p.Router); n != nil {
		n.replay[p.Body.Type()] = max(sequence, n.replay[p.Body.Type()])
	}
}

func (i *iface) misplaced(p packet.Packet) obstacle {
	switch {
	case p.Area != i.area.config.ID:
		return differing("area", "area", p.Area, i.area.config.ID)
	case p.Router == i.router.config.RouterID:
		return because("router_id", "it has the same router ID as this router, %v", p.Router).
			between(p.Router, p.Router)
	}
	return obstacle{}
}

func (i *iface) dispatch(p packet.Packet, source netip.Addr) {
	if hello, is := p.Body.(*packet.Hello); is {
		i.receiveHello(p.Router, source, hello)
		return
	}
	n := i.neighbor(p.Router)
	if n == nil {
		return
	}
	if description, is := p.Body.(*packet.Description); is {
		n.receiveDescription(description)
		return
	}
	if n.state < neighborExchange {
		return
	}
	switch body := p.Body.(type) {
	case packet.Request:
		n.receiveRequest(body)
	case packet.Update:
		n.receiveUpdate(body)
	case packet.Ack:
		n.receiveAck(body)
	}
}

func (c *PacketCounts) count(t packet.Type) {
	*[...]*uint64{&c.Hello, &c.Description, &c.Request, &c.Update, &c.Ack}[t-packet.TypeHello]++
}

func (i *iface) packetOptions() lsa.Options {
	if len(i.keys) > 0 {
		return i.area.options() | lsa.OptionAT
	}
	return i.area.options()
}

// room returns how long a packet's body may be for every router on the link.
func (i *iface) room() int {
	mtu := i.link.MTU
	for _, n := range i.neighbors {
		if n.mtu != 0 {
			mtu = min(mtu, n.mtu)
		}
	}
	room := max(mtu, ipv6MinimumMTU) - ipv6HeaderLength - packet.HeaderLength
	if len(i.keys) > 0 {
		room -= packet.MaxTrailerLength
	}
	return room
}

// send is the one way out, so that no packet can miss its trailer or reuse a sequence number.
func (i *iface) send(destination netip.Addr, body packet.Body) {
	r := i.router
	data := packet.Packet{Router: r.config.RouterID, Area: i.area.config.ID, Instance: i.config.Instance, Body: body}.Encode()
	if len(i.keys) == 0 {
		packet.SetChecksum(data, i.link.LinkLocal, destination)
	} else if key := i.sendKey(); key != nil {
		data = key.prepared.Sign(data, i.link.LinkLocal, r.nextSequence())
	} else {
		r.warn(i, 0, "%s: %s", i.config.Name, noSendKey)
		return
	}
	r.counters.Sent.count(body.Type())
	r.host.Send(i.config.Name, i.link.LinkLocal, destination, data)
}

// sendUpdates packs LSAs, aged by one second of InfTransDelay, into as few packets as it can.
func (i *iface) sendUpdates(destination netip.Addr, entries []*entry) {
	var update packet.Update
	now, room, used := i.router.now, i.room()-packet.UpdateLength, 0
	for _, e := range entries {
		if used > 0 && used+len(e.raw) > room {
			i.send(destination, update)
			update, used = nil, 0
		}
		raw, age := slices.Clone(e.raw), min(e.ageAt(now)+1, lsa.MaxAge)
		raw[0], raw[1] = byte(age>>8), byte(age)
		update, used, e.sentAt = append(update, raw), used+len(raw), now
	}
	if used > 0 {
		i.send(destination, update)
	}
}

func (i *iface) sendAcks(destination netip.Addr, headers []lsa.Header) {
	for part := range slices.Chunk(headers, i.room()/lsa.HeaderLength) {
		i.send(destination, packet.Ack(part))
	}
}
