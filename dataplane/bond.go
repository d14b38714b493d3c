package dataplane

import (
	"segue/internal/formats/lacp"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
	"segue/internal/model"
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
	all, usable uint32    // how many
	usual, rest [64]uint8 // each member, or noMember if it is out; and those that are in
	hashes      [MaxBurst]uint32
}

const noMember = 0xff

// chooseAmong takes nil for a bond that is gone. It returns the members that are in.
func (e *Engine) chooseAmong(c *memberChoice, bond *fib.Bond) (usable fib.PortSet) {
	if c.all, c.usable = 0, 0; bond == nil {
		return 0
	}
	usable = e.state.Liveness.Distributing(bond)
	for port := range bond.Ports.All() {
		c.usual[c.all] = noMember
		if usable.Has(port) {
			c.usual[c.all], c.rest[c.usable] = uint8(port), uint8(port)
			c.usable++
		}
		c.all++
	}
	return usable
}

// pick moves no flow but those whose usual member is out.
func (c *memberChoice) pick(hash uint32) uint8 {
	if port := c.usual[scale(hash, c.all)%64]; port != noMember {
		return port
	}
	return c.rest[uint32(uint8(hash>>8))*c.usable>>8%64]
}

// shareOut moves a bond's frames to the queues of their flows' members, and returns the members.
func (e *Engine) shareOut(number int, q *queue) (members uint64) {
	c, bond := &e.members, e.bondOf(number)
	usable := e.chooseAmong(c, bond)
	if usable == 0 {
		e.withhold(q, drop.InterfaceDown, func([]byte) bool { return true })
		return 0
	}
	if !e.flows.Hash(q.frames[:q.count], c.hashes[:]) {
		// LACP from a wire or a bridge would speak to the partner in the bond's name.
		e.withhold(q, drop.BadLinkFrame, lacp.Is)
	}
	for i, frame := range q.frames[:q.count] {
		e.queues[c.pick(c.hashes[uint8(i)])].add(frame, int(frame.Header().DataLength))
	}
	sent := &e.lcore.Slots[bond.Slot.Sent()]
	sent.Packets += live.Tally(q.count)
	sent.Bytes += live.Tally(q.bytes)
	q.count, q.bytes = 0, 0
	return uint64(usable)
}

// shareOutAll is shareOut for the queues whose numbers, but for a multiple of 64, are in a set. It returns the ports.
func (e *Engine) shareOutAll(touched uint64) (ports uint64) {
	for port := range fib.PortSet(touched).All() {
		for number := fib.FirstBond + port; number < fib.PortNumbers; number += model.MaxPorts {
			if q := &e.queues[number]; q.count != 0 {
				ports |= e.shareOut(number, q)
			}
		}
	}
	return ports | touched
}

// withhold drops some frames of a bond's queue. The others keep their hashes.
func (e *Engine) withhold(q *queue, reason drop.Reason, refuses func(frame []byte) bool) {
	frames, hashes := q.frames[:q.count], &e.members.hashes
	q.count, q.bytes = 0, 0
	for i, frame := range frames {
		if bytes := frame.Frame(); refuses(bytes) {
			e.lcore.Drops[reason].Add(len(bytes))
			e.free(frame)
		} else {
			hashes[q.count] = hashes[i]
			q.add(frame, len(bytes))
		}
	}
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

// traceMember reports the member that shareOut will give a frame.
func (e *Engine) traceMember(p *packet.Packet, number uint16) {
	if e.chooseAmong(&e.members, e.bondOf(int(number))) != 0 {
		p.Close()
		hash, _ := e.flows.Of(p.Buffer)
		port := e.members.pick(hash)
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
