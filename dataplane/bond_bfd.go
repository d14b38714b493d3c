package dataplane

import (
	"encoding/binary"

	"segue/internal/formats/bfd"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// BFD on the members of a bond (RFC 7130). The sessions are probes, whose scope is their member's interface.

// memberBFDStation is 01:00:5e:90:00:01 (§2.3).
const memberBFDStation = 0x0100_905e_0001

// memberProbe returns a member's session, or nil.
func (e *Engine) memberProbe(b *fib.Bond, member fib.Slot) *fib.Probe {
	return e.probeWith(&fib.ProbeAddress{Kind: fib.OnMember, Scope: member, Peer: b.Peer}, &b.Source)
}

// bfdAdmits follows §3 and appendix A: a member joins once its session is Up, and leaves only when that fails.
// So BFD can be turned on or off under traffic, one end at a time.
func (e *Engine) bfdAdmits(b *fib.Bond, port int, member fib.Slot) bool {
	inUse, record := e.state.Liveness.Member(port).Has(live.Distributes, b.Slot), e.memberProbe(b, member)
	if record == nil {
		return inUse
	}
	s := &e.state.Probes.States[record.Place()]
	if s.Discriminator != record.Discriminator {
		return inUse
	}
	return s.State == bfd.Up || s.RemoteState == bfd.AdminDown || inUse && !s.Failed
}

// sendOnMember sends a session's packet, unless LACP has the member out (§3).
func (e *Engine) sendOnMember(record *fib.Probe, d *datagram) {
	ref, p := e.root.Interface(record.Scope), &e.packet
	if ref == 0 {
		return
	}
	member := ref.In(e.base)
	if b := e.bondOf(int(member.Port)); b == nil || !e.lacpAdmits(b, int(member.Port)) ||
		!e.state.Liveness.Port(int(member.Port)%fib.FirstBond).Alive() || !e.compose(p, d, 0, 0) {
		return
	}
	p.Push(wire.EthernetSize)
	p.Ethernet().Set(memberBFDStation, uint64(member.MAC), p.Type)
	e.send(p, member.Slot, member.Port, 0)
}

// memberBFDAt returns where the IP packet begins, in a frame for the UDP port of these sessions, and else 0.
func memberBFDAt(frame []byte) int {
	at := wire.EthernetSize
	if id, tagged := wire.VLANOf(frame); tagged && id == 0 {
		at += wire.TagSize
	}
	if len(frame) < at+wire.IPv6Size+udpSize { // and none is shorter with IPv4
		return 0
	}
	var udp []byte
	switch ip, etherType := frame[at:], binary.BigEndian.Uint16(frame[at-2:]); {
	case etherType == wire.EtherTypeIPv4 && (*wire.IPv4)(ip).Protocol() == wire.ProtoUDP:
		udp = ip[wire.IPv4Size:]
	case etherType == wire.EtherTypeIPv6 && ip[wire.IPv6NextHeader] == wire.ProtoUDP:
		udp = ip[wire.IPv6Size:]
	}
	if udp == nil || binary.BigEndian.Uint16(udp[2:]) != bfd.PortOnMember {
		return 0
	}
	return at
}

// receiveOnMemberBFD takes a frame if it is for a member's session, and reports whether it was.
func (e *Engine) receiveOnMemberBFD(frame *packet.Packet, b *fib.Bond, port int) bool {
	at := memberBFDAt(frame.Bytes())
	if at == 0 {
		return false
	}
	var d datagram
	var udp []byte
	p, record := *frame, e.memberProbe(b, e.root.Bonding.Load().In(e.base).Members[port].Slot)
	if p.Pull(at); p.Accept(binary.BigEndian.Uint16(frame.Bytes()[at-2:])) == drop.None {
		udp = udpOf(&p)
	}
	if udp != nil {
		d.read(&p, udp)
	}
	isOurs := udp != nil && record != nil && d.to == bfd.PortOnMember && d.destination == record.Local
	if !isOurs && frame.Ethernet().Destination() != memberBFDStation {
		return false
	}
	control, whole, sound := bfd.Parse(d.payload)
	isOurs = isOurs && (control.Yours == record.Discriminator || control.Yours == 0 && d.source == record.Peer) // §2.2
	e.consume(frame, isOurs && e.takeControl(record, &d, &control, whole, sound && d.intact(udp)))
	return true
}
