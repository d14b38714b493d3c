package dataplane

import (
	"math/bits"

	"segue/internal/formats/lacp"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// A bond's frames take the way that a port's do. It differs only at the two ends, which this file has.

// bondOf returns the bond of a number, or that of a member; nil if there is none.
func (e *Engine) bondOf(number int) *fib.Bond {
	if bonding := e.root.Bonding.Load(); bonding != 0 {
		return bonding.In(e.base).Of(number)
	}
	return nil
}

// receiveOnMember gives a burst to the port's bond, and returns its bytes. It goes by the live region and not by the
// port's record, so a member comes back without the controller.
func (e *Engine) receiveOnMember(port int, frames []mbuf.Ref) live.Tally {
	bond := e.bondOf(port)
	if bond == nil || !bond.Enabled.Has(port) {
		return e.refuseAll(frames)
	}
	in := e.root.Interface(bond.Slot)
	if in == 0 {
		return e.refuseAll(frames)
	}
	if in.In(e.base).Down || !e.state.Liveness.Collects(bond, port) {
		return e.receiveOnIdleMember(port, in.In(e.base), frames)
	}
	bytes, received := e.receive(port, in, frames), &e.lcore.Slots[bond.Slot]
	received.Packets += live.Tally(len(frames))
	received.Bytes += bytes
	return bytes
}

// receiveOnIdleMember takes only the frames that may bring a member into use.
func (e *Engine) receiveOnIdleMember(port int, bond *fib.Interface, frames []mbuf.Ref) (bytes live.Tally) {
	e.progress.device = port
	if e.state.Capture.On.Load() {
		e.capture(live.KindCaptureIn, port, frames)
	}
	p, tracing := &e.packet, e.state.Trace.On.Load()
	for _, frame := range frames {
		bytes += live.Tally(frame.Header().PacketLength)
		p.Open(frame)
		if e.cameBy(p, bond); tracing {
			e.traceArrival(p, bond, bond)
		}
		if !e.receiveLinkFrame(p, bond) {
			e.drop(p, drop.MemberOut)
		}
	}
	return bytes
}

// memberChoice is a bond's members at one moment.
type memberChoice struct {
	number      uint8
	sent        *live.Counter
	all, usable uint32    // how many
	usual, rest [64]uint8 // each member, or noMember if it is out; and those that are in
}

const noMember = 0xff

func (e *Engine) chooseAmong(c *memberChoice, number uint8) {
	c.number, c.all, c.usable = number, 0, 0
	bond := e.bondOf(int(number))
	if bond == nil {
		return
	}
	usable := e.state.Liveness.Distributing(bond)
	for port := range bond.Ports.All() {
		c.usual[c.all] = noMember
		if usable.Has(port) {
			c.usual[c.all], c.rest[c.usable] = uint8(port), uint8(port)
			c.usable++
		}
		c.all++
	}
	c.sent = &e.lcore.Slots[bond.Slot.Sent()]
}

// pick moves no flow but those whose usual member is out.
func (c *memberChoice) pick(hash uint32) uint8 {
	if port := c.usual[scale(hash, c.all)%64]; port != noMember {
		return port
	}
	return c.rest[scale(packet.Rehash(bits.RotateLeft32(hash, 16)), c.usable)%64]
}

// pickMembers gives each outbound frame for a bond the member of its flow.
func (e *Engine) pickMembers() {
	out, c, kept := &e.outbound, &e.members, 0
	c.number = 0
	for i, frame := range out.frames[:out.count] {
		port := out.ports[uint8(i)]
		if port >= fib.FirstBond {
			if port != c.number {
				e.chooseAmong(c, port)
			}
			bytes := frame.Frame()
			if c.usable == 0 || lacp.Is(bytes) {
				e.withhold(frame, c)
				continue
			}
			port = c.pick(e.flows.Any(frame))
			c.sent.Add(len(bytes))
		}
		out.frames[uint8(kept)], out.ports[uint8(kept)] = frame, port
		kept++
	}
	out.count = kept
}

// withhold drops an outbound frame. LACP from a wire or a bridge would speak to the partner in the bond's name.
func (e *Engine) withhold(frame mbuf.Ref, c *memberChoice) {
	reason, length := drop.BadLinkFrame, len(frame.Frame())
	if c.usable == 0 {
		reason = drop.InterfaceDown
	}
	e.lcore.Drops[reason].Add(length)
	e.outbound.bytes -= length
	e.free(frame)
}

// traceArrival is startTrace for a frame of a port or a bond.
func (e *Engine) traceArrival(p *packet.Packet, port, in *fib.Interface) {
	if port.Port < fib.FirstBond {
		e.startTrace(p, port.Slot, in.Slot)
		return
	}
	member, named := e.root.Bonding.Load().In(e.base).Members[e.progress.device].Slot, port.Slot
	if e.state.Trace.Filter.Interface == member {
		named = member
	}
	e.startTrace(p, named, in.Slot)
	e.trace(p, live.StepMember, member, 0)
}

// carrierOf returns the bond that a port is a member of, or else the port.
func (e *Engine) carrierOf(port *fib.Interface) *fib.Interface {
	if bond := e.bondOf(int(port.Port)); bond != nil {
		if ref := e.root.Interface(bond.Slot); ref != 0 {
			return ref.In(e.base)
		}
	}
	return port
}

// traceMember reports the member that pickMembers will give a frame.
func (e *Engine) traceMember(p *packet.Packet, number uint16) {
	if e.chooseAmong(&e.members, uint8(number)); e.members.usable != 0 {
		p.Close()
		port := e.members.pick(e.flows.Any(p.Buffer))
		e.reportStep(p, live.StepMember, e.root.Bonding.Load().In(e.base).Members[port].Slot, 1)
	}
}

// noteBondFailures is readLiveness for the bonds.
func (e *Engine) noteBondFailures(bonding *fib.Bonding) {
	for i := range bonding.Count {
		bond := &bonding.Bonds[i]
		if e.state.Liveness.Distributing(bond) == 0 {
			e.failures.changed.add(int(bond.Number))
			e.failures.dead.add(int(bond.Number))
		}
		for port := range bond.Ports.All() {
			if e.state.Liveness.Member(port).FellSince(live.MemberWord(e.root.Seen.Members[port].Load())) {
				e.failures.changed.add(int(bond.Number))
			}
		}
	}
}
