package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/fib"
	"segue/lpm"
)

// forms sorts a step's packets by what they are. No packet is in two.
type forms struct {
	ipv4, ipv6, frames batch.Set
	lowered            batch.Set // IPv6, whose hop limit needs no lowering
	// Kernels take no inner packet to a SID, and a packet under a new header only to a neighbor.
	exposed, wrapped batch.Set
}

// takeSteps has the kernels take packets from target to target, until each has left or needs the Go code.
func (e *Engine) takeSteps(packets batch.Set) {
	b, at := &e.batch, &e.progress
	f := forms{ipv4: at.ipv4, frames: at.frames, ipv6: at.accepted &^ (at.ipv4 | at.frames)}
	for n := 0; packets != 0; n++ {
		step := &b.Steps[n]
		if step.Outcome = (batch.Outcome{}); n == batch.MaxSteps {
			at.waiting[n] |= packets
			break
		}
		left := e.takeStep(step, packets, &f)
		sent := packets &^ left &^ step.Moved()
		if at.sent |= sent; sent != 0 {
			for earlier := range n {
				e.creditStep(&b.Steps[earlier], sent)
			}
		}
		at.waiting[n] |= left
		if packets = step.Moved(); packets == 0 {
			break
		}
		next := &b.Steps[n+1]
		f = forms{ipv4: step.Exposed4, ipv6: step.Exposed6, lowered: step.Advanced | step.Wrapped,
			exposed: step.Exposed4 | step.Exposed6, wrapped: step.Wrapped}
		if f.ipv4 != 0 {
			e.walk(next, f.ipv4, kernel.Gather4, lpm.Burst4)
		}
		if ipv6 := step.Exposed6 | step.Advanced; ipv6 != 0 {
			e.walk(next, ipv6, kernel.Gather6, lpm.Burst6)
		}
		at.waiting[n+1], packets = step.Short, packets&^step.Short
	}
}

func (e *Engine) creditStep(step *batch.Step, sent batch.Set) {
	if wrapped := sent & step.Wrapped; wrapped != 0 {
		kernel.CountPolicies(&e.batch, step, wrapped)
	}
	if atSIDs := sent &^ step.Wrapped; atSIDs != 0 {
		kernel.CountSIDs(&e.batch, step, atSIDs)
	}
}

// takeStep gives the kernels one way of target at a time, which mispredicts a branch once
// a way and not once a packet. It returns the packets that they have left.
func (e *Engine) takeStep(step *batch.Step, packets batch.Set, f *forms) (left batch.Set) {
	for packets != 0 {
		target := fib.Target(step.Target[packets.First()])
		alike := packets & kernel.Matching(&step.Target, fib.Way, uint32(target&fib.Way))
		switch packets &^= alike; {
		case target&fib.SIDMark != 0:
			inner := alike & (f.exposed | f.wrapped)
			left |= inner | e.takeSIDs(step, alike&^inner, target)
		case target&fib.Way == fib.Target(fib.KindPolicy):
			if e.isOneOfMany(target.Policy().In(e.base).Slot) {
				kernel.PrefetchPolicies(&e.batch, step, alike)
			}
			left |= alike&f.wrapped | e.byForm(step, alike&^f.wrapped, f, &steering)
		case target&fib.Way == fib.Target(fib.KindAdjacency):
			left |= e.byForm(step, alike, f, &transmitting)
		case target&fib.Way == fib.Target(fib.KindGroup):
			left |= alike&f.wrapped | e.byForm(step, alike&^f.wrapped, f, &transmitting)
		case target&fib.Way == fib.Target(fib.KindConnected):
			found := e.findAllOnLink(step, alike, f)
			left |= alike&^found | e.byForm(step, found, f, &transmitting)
		default:
			left |= alike
		}
	}
	return left
}

// isOneOfMany reports whether a SID or policy is among more than stay in the nearest caches.
func (e *Engine) isOneOfMany(slot fib.Slot) bool { return slot > fib.FirstCounted+256 }

// kernelsByForm has those for IPv4, IPv6, lowered IPv6 and frames.
type kernelsByForm [4]kernel.Kernel

var (
	steering     = kernelsByForm{kernel.Steer4, kernel.Steer6, kernel.SteerLowered6, kernel.SteerFrame}
	transmitting = kernelsByForm{kernel.Transmit4, kernel.Transmit6, kernel.TransmitLowered6} // no frame has a neighbor
)

func (e *Engine) byForm(step *batch.Step, packets batch.Set, f *forms, kernels *kernelsByForm) (left batch.Set) {
	for i, form := range [...]batch.Set{f.ipv4, f.ipv6, f.lowered, f.frames} {
		if form &= packets; form != 0 {
			left |= kernels[i](&e.batch, step, form)
		}
	}
	return left
}

// takeSIDs takes packets whose SIDs are of one way with the first's.
func (e *Engine) takeSIDs(step *batch.Step, packets batch.Set, first fib.Target) (left batch.Set) {
	b := &e.batch
	if packets != 0 && e.isOneOfMany(first.SID().In(e.base).Slot) {
		kernel.PrefetchSIDs(b, step, packets)
	}
	for _, next := range lines[first.Kernel()] {
		if packets == 0 {
			break
		}
		step.Passed = 0
		left |= next(b, step, packets)
		packets = step.Passed
	}
	return left
}

// lines has, for each fib.Kernel, the kernels that pass a packet on from one to the next. The last passes none.
var lines = [...][]kernel.Kernel{
	fib.KernelShift:      {kernel.Shift, kernel.Advance, kernel.Expose},
	fib.KernelReplace:    {kernel.Replace, kernel.Expose},
	fib.KernelAdvance:    {kernel.Advance, kernel.Expose},
	fib.KernelExpose4:    {kernel.Expose},
	fib.KernelExpose:     {kernel.Expose},
	fib.KernelWire:       {kernel.Wire},
	fib.KernelWireByVLAN: {kernel.WireByVLAN},
	fib.KernelSwitch:     {kernel.SwitchFromTunnel},
}

// findAllOnLink makes their neighbor the target of packets for an interface's subnet, and returns those that have one.
func (e *Engine) findAllOnLink(step *batch.Step, packets batch.Set, f *forms) (found batch.Set) {
	for ; packets != 0; packets = packets.Rest() {
		i := packets.First()
		out := e.root.Interface(fib.Target(step.Target[i]).Interface())
		if out == 0 {
			continue
		}
		var neighbor fib.Target
		if f.ipv4.Has(i) {
			neighbor = e.resolved(lpm.Lookup4(e.base, &out.In(e.base).Neighbors.In(e.base).V4, step.IPv4(i).Destination()))
		} else {
			neighbor = e.neighbor(out.In(e.base), step.IPv6(i).Destination())
		}
		if neighbor != 0 {
			step.Target[i], found = uint32(neighbor), found|batch.Only(i)
		}
	}
	return found
}
