package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

// finishBatch has the Go code take the packets that the kernels have not sent, and queues all in their order.
func (e *Engine) finishBatch(frames []mbuf.Ref) {
	b, at, p := &e.batch, &e.progress, &e.packet
	e.cameBy(p, at.port)
	// Most are IPv6 packets of the port's own, for a first target that no kernel knows.
	usual, context := at.waiting[0]&^(at.tagged|at.ipv4|at.frames|at.steered|at.servedOut), p.Context
	context.Type = wire.EtherTypeIPv6
	for i, frame := range frames {
		switch i %= batch.Size; {
		case at.sent.Has(i):
			e.enqueue(uint16(b.Ports[i]), frame, int(frame.Header().DataLength))
		case at.dropped.Has(i):
			e.free(frame)
		case usual.Has(i):
			p.Context, p.Buffer = context, frame
			p.Show(b.Data[i], int(b.Steps[0].Length[i]))
			e.finish(p, fib.Target(b.Steps[0].Target[i]))
		default:
			e.finish(p, e.resume(p, i))
		}
	}
}

// resume opens the batch's ith packet as the kernels have left it, and returns its next target.
func (e *Engine) resume(p *packet.Packet, i int) fib.Target {
	b, at := &e.batch, &e.progress
	p.Open(b.Buffers[i])
	if !at.assigned.Has(i) {
		return e.receiveFrame(p, at.port, false)
	}
	in := e.interfaceAt(i)
	if e.cameBy(p, in); at.tagged.Has(i) {
		if skipTag(p); in.InnerVLAN != 0 {
			skipTag(p)
		}
	}
	if !at.accepted.Has(i) {
		return e.receiveOn(p, in)
	}
	step := &b.Steps[0]
	p.Show(b.Data[i], int(step.Length[i]))
	if at.ipv4.Has(i) {
		p.Type = wire.EtherTypeIPv4
	} else if !at.frames.Has(i) {
		p.Type = wire.EtherTypeIPv6
	}
	if at.steered.Has(i) {
		p.Steer(fib.Target(step.Target[i]))
	}
	if at.servedOut.Has(i) {
		p.Flags |= packet.ServedOut
	}
	if at.unserved.Has(i) {
		if reason := e.serve(p, in, at.pending[i]); reason != drop.None {
			return e.drop(p, reason)
		} else if p.Type == packet.Frame {
			return e.receiveAtLayer2(p, in)
		}
		return firstTarget(p) // after the passes, as the tables may have changed
	}
	for n := 0; !at.waiting[n].Has(i); n++ {
		step = &b.Steps[n+1]
		e.retrace(p, &b.Steps[n], step, i)
		p.Show(b.Data[i], int(step.Length[i]))
	}
	if target := step.Target[i]; target&1 != 0 || target == 0 && p.Flags&packet.Wrapped != 0 {
		return lookUp // its target is a table, or its path has none
	}
	return fib.Target(step.Target[i])
}

// retrace notes in a packet what the Go code would have, had it taken a step in a kernel's place. It reads no bytes.
func (e *Engine) retrace(p *packet.Packet, step, next *batch.Step, i int) {
	target, length := fib.Target(step.Target[i]), int(next.Length[i])
	if step.Wrapped.Has(i) {
		p.Wrap(length-p.Length, wire.EtherTypeIPv6)
		p.PassPolicy(target.Policy().In(e.base).Slot)
		p.VRF, p.Hash = e.root.DefaultVRF, packet.Rehash(e.batch.Hashes[i])
		return
	}
	sid := target.SID().In(e.base)
	p.PassSID(sid.Slot)
	if step.Advanced.Has(i) {
		if p.Flags |= packet.Lowered | packet.Admitted; sid.Behavior == srv6.EndT {
			p.VRF = sid.VRF
		}
	} else if p.Decap(0, sid.VRF); step.Decapped4.Has(i) {
		p.Type = wire.EtherTypeIPv4
	}
}
