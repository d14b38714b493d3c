package dataplane

import (
	"segue/internal/formats/lacp"
	"segue/internal/lcore/bond"
	"segue/internal/lcore/packet"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// Lcore 0 decides which members are in their bonds, as often as it looks at the probes.

func (e *Engine) runBonds() {
	var bonding *fib.Bonding
	if ref := e.root.Bonding.Load(); ref != 0 {
		bonding = ref.In(e.base)
	}
	var members, negotiating fib.PortSet
	for i := 0; bonding != nil && i < bonding.Count; i++ {
		b := &bonding.Bonds[i]
		var running fib.PortSet
		for port := range b.Enabled.All() {
			if e.state.Liveness.Port(port).Alive() {
				running |= 1 << port
			}
		}
		if members |= b.Ports; b.LACP {
			e.runLACP(bonding, b, running)
			negotiating |= running
		}
		e.publishMembers(bonding, b, running)
	}
	for port := range (^negotiating &^ e.probing.notNegotiating).All() {
		e.stopLACP(port)
	}
	for port := range (^members &^ e.probing.notMembers).All() {
		e.state.Liveness.SetMember(port, 0, 0)
	}
	e.probing.notMembers, e.probing.notNegotiating = ^members, ^negotiating
}

func (e *Engine) runLACP(bonding *fib.Bonding, b *fib.Bond, running fib.PortSet) {
	now, members := e.node.Now, &e.state.Members
	for port := range running.All() {
		machine, settings := bond.Port{LACP: &members[port].LACP}, &bonding.Members[port]
		actor := lacp.Identity{Group: b.Group, PortPriority: bond.PortPriority, Port: settings.LACPPort}
		machine.Enable(lacp.Info{Identity: actor, State: b.Flags | lacp.Aggregatable}, e.state.Liveness.Port(port), now)
		machine.Source = settings.MAC
		if pdu, found := members[port].Inbox.Take(); found {
			machine.Receive(&pdu, now)
		}
		machine.Age(now)
	}
	// Too few links stand by, so that the partner does not use them either.
	standsBy := bond.Select(members, running, int(b.MinLinks)) < int(b.MinLinks) || b.Held
	for port := range running.All() {
		machine := bond.Port{LACP: &members[port].LACP}
		if machine.Mux(standsBy); machine.Transmit(now) {
			e.sendLACP(port)
		}
	}
}

// stopLACP tells the partner, as a port that is shut or has left its bond may keep its carrier.
func (e *Engine) stopLACP(port int) {
	member := &e.state.Members[port]
	member.Inbox.Take()
	if (bond.Port{LACP: &member.LACP}).Disable() && e.state.Liveness.Port(port).Alive() {
		e.sendLACP(port)
	}
}

func (e *Engine) sendLACP(port int) {
	var frame [lacp.Size]byte
	member := &e.state.Members[port]
	pdu := lacp.PDU{Actor: member.Actor, Partner: member.Partner}
	pdu.Write(&frame, member.Source)
	e.sendLinkFrame(port, frame[:])
}

// receiveLACP takes a frame of LACP or of the Marker protocol, and reports whether it is sound and expected.
func (e *Engine) receiveLACP(p *packet.Packet, b *fib.Bond, port int) bool {
	if pdu, sound := lacp.Parse(p.Bytes()); sound {
		return b.LACP && e.state.Members[port].Inbox.Put(pdu)
	}
	var response [lacp.Size]byte
	isMarker := lacp.AnswerMarker(&response, p.Bytes(), e.root.Bonding.Load().In(e.base).Members[port].MAC)
	if isMarker {
		e.sendLinkFrame(port, response[:])
	}
	return isMarker
}

// lacpAdmits reports whether a port with carrier would be in use but for BFD.
func (e *Engine) lacpAdmits(b *fib.Bond, port int) bool {
	return b.Enabled.Has(port) && !b.Held && (!b.LACP || e.state.Members[port].Actor.State.Has(lacp.Distributing))
}

// publishMembers writes the words of a bond's members, of which some are enabled and have carrier.
func (e *Engine) publishMembers(bonding *fib.Bonding, b *fib.Bond, running fib.PortSet) {
	var ready fib.PortSet
	for port := range running.All() {
		if e.lacpAdmits(b, port) && (!b.BFD || e.bfdAdmits(b, port, bonding.Members[port].Slot)) {
			ready |= 1 << port
		}
	}
	for port := range b.Ports.All() {
		var flags live.MemberWord
		if running.Has(port) && (!b.LACP || e.state.Members[port].Actor.State.Has(lacp.Collecting)) {
			flags |= live.Collects
		}
		if ready.Has(port) {
			flags |= live.Distributes
		}
		if ready.Len() >= int(b.MinLinks) {
			flags |= live.BondUp
		}
		e.state.Liveness.SetMember(port, b.Slot, flags)
	}
}
