package dataplane

import (
	"math"

	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/srv6"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/lpm"
)

// forms sorts a step's packets by what they are. No packet is in two.
type forms struct {
	ipv4, ipv6, frames batch.Set
	lowered, wrapped   batch.Set // IPv6, whose hop limit needs no lowering; the second under a new header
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
		sent := packets &^ left &^ step.Moved() &^ at.dropped
		if at.sent |= sent; sent != 0 {
			for earlier := range n {
				e.creditStep(&b.Steps[earlier], &b.Steps[earlier+1], sent)
			}
		}
		at.waiting[n] |= left
		if packets = step.Moved(); packets == 0 {
			break
		}
		f = forms{ipv4: step.Decapped4, ipv6: step.Decapped6, lowered: step.Advanced, wrapped: step.Wrapped}
		at.waiting[n+1] = step.Short
		if step.Limited != 0 {
			at.waiting[n+1] |= e.limitDecapped(step, &b.Steps[n+1])
		}
		packets &^= at.waiting[n+1]
	}
}

// creditStep counts packets that have left on the SIDs and policies of an earlier step,
// with their lengths before and after.
func (e *Engine) creditStep(step, next *batch.Step, sent batch.Set) {
	const manyAlike = 12 // for which adding up their lengths pays
	for sent != 0 {
		target := fib.Target(step.Target[sent.First()])
		alike := kernel.Matching(sent, &step.Target, math.MaxUint32, uint32(target))
		if alike.Len() < manyAlike {
			kernel.CountPolicies(&e.batch, step, sent&step.Wrapped)
			kernel.CountSIDs(&e.batch, step, sent&^step.Wrapped)
			return
		}
		slot, lengths := target.SID().In(e.base).Slot, &step.Length
		if alike&step.Wrapped != 0 {
			slot, lengths = target.Policy().In(e.base).Slot, &next.Length
		}
		counter := &e.lcore.Slots[slot%fib.Slots]
		counter.Packets += live.Tally(alike.Len())
		counter.Bytes += live.Tally(kernel.Sum(lengths, alike))
		sent &^= alike
	}
}

// takeStep gives the kernels one way of target at a time, which mispredicts a branch once
// a way and not once a packet. It returns the packets that they have left.
func (e *Engine) takeStep(step *batch.Step, packets batch.Set, f *forms) (left batch.Set) {
	for packets != 0 {
		target := fib.Target(step.Target[packets.First()])
		var alike, same batch.Set
		if target&fib.SIDMark != 0 {
			same = kernel.Matching(packets, &step.Target, math.MaxUint32, uint32(target))
		}
		if alike = same; same != packets {
			alike = kernel.Matching(packets, &step.Target, fib.BranchBits, uint32(target&fib.BranchBits))
		}
		if e.failures.pending && target&1 == 0 {
			if concerned := e.needingRepair(step, alike); concerned != 0 {
				left, packets = left|concerned, packets&^concerned
				continue
			}
		}
		switch packets &^= alike; {
		case target&1 != 0:
			e.walk(step, alike&f.ipv4, &family4)
			e.walk(step, alike&^f.ipv4, &family6)
			packets |= alike
		case target&fib.SIDMark != 0:
			outermost := alike
			if step != &e.batch.Steps[0] {
				outermost &= f.lowered
			}
			left |= alike&^outermost | e.takeSIDs(step, outermost, target, same == alike)
		case target&fib.BranchBits == fib.Target(fib.KindPolicy):
			if e.isOneOfMany(target.Policy().In(e.base).Slot) {
				kernel.PrefetchPolicies(&e.batch, step, alike)
			}
			left |= e.byForm(step, alike, f, &steering)
		case target&fib.BranchBits == fib.Target(fib.KindAdjacency):
			left |= e.transmitAll(step, alike, f)
		case target&fib.BranchBits == fib.Target(fib.KindGroup):
			unsent := e.byForm(step, alike, f, &picking)
			if unsent != 0 {
				unsent = e.sendThroughPasses(step, unsent, f)
			}
			diverted := e.divertToBackups(step, unsent&^e.progress.servedOut)
			left, packets = left|unsent&^diverted, packets|diverted
		case target&fib.BranchBits == fib.Target(fib.KindConnected):
			found := e.findAllOnLink(step, alike, f)
			left |= alike&^found | e.transmitAll(step, found, f)
		default:
			left |= alike
		}
	}
	return left
}

func (e *Engine) transmitAll(step *batch.Step, packets batch.Set, f *forms) (left batch.Set) {
	if left = e.byForm(step, packets, f, &transmitting); left != 0 {
		left = e.sendThroughPasses(step, left, f)
	}
	return left
}

// divertToBackups gives the packets for groups without members those groups' backups, and returns them.
func (e *Engine) divertToBackups(step *batch.Step, packets batch.Set) (diverted batch.Set) {
	for ; packets != 0; packets = packets.Rest() {
		i := packets.First()
		group := fib.Target(step.Target[i]).Group().In(e.base)
		if backup := group.Backup.Load(); backup != 0 && group.Members.Load().Count == 0 && !e.failures.pending {
			step.Target[i], diverted = backup, diverted|batch.Only(i)
		}
	}
	return diverted
}

// isOneOfMany reports whether a SID or policy is among more than stay in the nearest caches.
func (e *Engine) isOneOfMany(slot fib.Slot) bool { return slot > fib.FirstCounted+256 }

// kernelsByForm has those for IPv4, IPv6, lowered IPv6, wrapped packets and frames, or nil.
type kernelsByForm [5]kernel.Kernel

var (
	steering     = kernelsByForm{kernel.Steer4, kernel.Steer6, kernel.SteerLowered6, nil, kernel.SteerFrame}
	transmitting = kernelsByForm{kernel.Transmit4, kernel.Transmit6, kernel.TransmitLowered6, kernel.TransmitLowered6}
	picking      = kernelsByForm{kernel.Pick4, kernel.Pick6, kernel.PickLowered6, kernel.PickWrapped}
)

func (e *Engine) byForm(step *batch.Step, packets batch.Set, f *forms, kernels *kernelsByForm) (left batch.Set) {
	for i, form := range [...]batch.Set{f.ipv4, f.ipv6, f.lowered, f.wrapped, f.frames} {
		if form &= packets; form != 0 && kernels[i] != nil {
			step.Passed = 0
			packets = packets&^form | kernels[i](&e.batch, step, form)
		}
	}
	return packets
}

// takeSIDs takes packets whose SIDs are of one way with the first, which may be the only one.
func (e *Engine) takeSIDs(step *batch.Step, packets batch.Set, first fib.Target, isOnly bool) (left batch.Set) {
	if packets == 0 {
		return 0
	}
	sid, line := first.SID().In(e.base), lines[first.Kernel()]
	run := func(next kernel.Kernel) {
		if packets != 0 {
			step.Passed = 0
			left |= next(&e.batch, step, packets)
			packets = step.Passed
		}
	}
	if vrf := sid.VRF.In(e.base); isOnly && sid.Next == 0 {
		switch sid.Kernel {
		case fib.KernelShift, fib.KernelAdvance:
			if e.useSieve(&vrf.V6) {
				run(inTable[sid.Kernel])
				line = line[1:]
			}
		case fib.KernelDecap4, fib.KernelDecap:
			if vrf.Tunnels.Load() != 0 {
				step.Limited |= packets
			}
			if sid.Decaps&srv6.IPv4 != 0 && e.useSieve(&vrf.V4) {
				run(kernel.Decap4InTable)
			}
			if sid.Decaps&srv6.IPv6 != 0 && e.useSieve(&vrf.V6) {
				run(kernel.Decap6InTable)
			}
		}
	} else if e.isOneOfMany(sid.Slot) {
		kernel.PrefetchSIDs(&e.batch, step, packets)
	}
	if sid.Kernel == fib.KernelSwitch && e.state.MACs.HasMany() {
		kernel.PrefetchFromTunnel(&e.batch, step, packets)
	}
	for _, next := range line {
		run(next)
	}
	return left
}

var inTable = [...]kernel.Kernel{fib.KernelShift: kernel.ShiftInTable, fib.KernelAdvance: kernel.AdvanceInTable}

// lines has, for each fib.Kernel, the kernels that pass a packet on from one to the next. The last passes none.
var lines = [...][]kernel.Kernel{
	fib.KernelShift:      {kernel.Shift, kernel.Advance, kernel.Decap},
	fib.KernelReplace:    {kernel.Replace, kernel.Decap},
	fib.KernelAdvance:    {kernel.Advance, kernel.Decap},
	fib.KernelDecap4:     {kernel.Decap},
	fib.KernelDecap:      {kernel.Decap},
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
			table := &out.In(e.base).Neighbors.In(e.base).V4
			neighbor = e.resolved(lpm.Lookup4(e.base, table, e.batch.IPv4(i).Destination()))
		} else {
			neighbor = e.neighbor(out.In(e.base), e.batch.IPv6(i).Destination())
		}
		if neighbor != 0 {
			step.Target[i], found = uint32(neighbor), found|batch.Only(i)
		}
	}
	return found
}
