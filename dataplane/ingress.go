package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/hugepages"
	"segue/internal/fib"
	"segue/internal/sieve"
	"segue/lpm"
)

// progress is how far the kernels have taken the packets of a batch.
type progress struct {
	port *fib.Interface
	// Each of these is within the one before: frames whose interface is known, those that a
	// tag has given to another than the port, and those of the first that are in the first step.
	assigned, tagged, accepted batch.Set
	ipv4, frames               batch.Set // of the accepted; the others are IPv6
	sent                       batch.Set
	// waiting has, for each step, the packets that stand before its target and need the Go code.
	waiting [batch.MaxSteps + 1]batch.Set
	// unserved has the accepted packets that a pass has not served, and pending their features from that one on.
	unserved batch.Set
	pending  [batch.Size]fib.Features
}

// The first two bytes of Batch.Types.
const (
	typeMask                     = 0xffff
	typeIPv4, typeIPv6, typeVLAN = 0x0008, 0xdd86, 0x0081
)

// roles are the features that say where frames go. Without one they are routed.
const roles = fib.HasVLANs | fib.Bridged | fib.Wired

// ingress takes the plain ones of a batch's frames up to their first target, and returns them.
// No packet is among them before every bit of its interface's word has been served.
func (e *Engine) ingress(all batch.Set) batch.Set {
	b, first, at := &e.batch, &e.batch.Steps[0], &e.progress
	at.assigned, at.tagged, at.unserved = all&^kernel.Open(b, first, all), 0, 0
	features := at.port.Features | e.node.Settings.Features
	if features&fib.HasVLANs != 0 {
		features |= e.assignVLANs()
	}
	var bridged, wired batch.Set
	if features&(fib.Bridged|fib.Wired) != 0 {
		bridged, wired = e.having(fib.Bridged), e.having(fib.Wired)
	}
	at.frames = bridged | wired
	at.accepted = at.frames | e.accept(at.assigned&^at.frames)
	plain := e.runPasses(at.accepted, features&^roles)
	for packets := wired & plain; packets != 0; packets = packets.Rest() {
		i := packets.First()
		first.Target[i] = uint32(e.interfaceAt(i).Policy.Target(fib.KindPolicy))
	}
	if bridged &= plain; bridged != 0 {
		plain = plain&^bridged | e.switchPlain(bridged)
	}
	return plain
}

func (e *Engine) interfaceAt(i int) *fib.Interface {
	return fib.Ref[fib.Interface](e.batch.In[i]).In(e.base)
}

// accept checks routed frames, looks their packets up, and returns the plain ones.
func (e *Engine) accept(frames batch.Set) batch.Set {
	b, first, at := &e.batch, &e.batch.Steps[0], &e.progress
	var ipv6 batch.Set
	if at.ipv4 = 0; frames == 0 {
		return 0
	}
	if ipv6 = frames & kernel.Matching(&b.Types, typeMask, typeIPv6); ipv6 != frames {
		at.ipv4 = frames & kernel.Matching(&b.Types, typeMask, typeIPv4)
	}
	// Most often all are for one small table, which the kernel can then keep at hand.
	var vrf *fib.VRF
	if frames&^at.tagged != 0 {
		vrf = at.port.VRF.In(e.base)
	}
	if ipv6 != 0 {
		if ipv6&at.tagged == 0 && e.useSieve(&vrf.V6) {
			ipv6 &^= kernel.Accept6InTable(b, first, ipv6)
		} else {
			ipv6 &^= kernel.Accept6(b, first, ipv6)
			e.walk(first, ipv6&kernel.Matching(&first.Target, 1, 1), kernel.Gather6, lpm.Burst6)
		}
	}
	if at.ipv4 != 0 {
		if at.ipv4&at.tagged == 0 && e.useSieve(&vrf.V4) {
			at.ipv4 &^= kernel.Accept4InTable(b, first, at.ipv4)
		} else {
			at.ipv4 &^= kernel.Accept4(b, first, at.ipv4)
			e.walk(first, at.ipv4&kernel.Matching(&first.Target, 1, 1), kernel.Gather4, lpm.Burst4)
		}
	}
	return ipv6 | at.ipv4
}

// useSieve makes a table the batch's, and reports whether it has a sieve.
func (e *Engine) useSieve(table *lpm.Table) bool {
	e.batch.Table = table.Root()
	return e.batch.Table&sieve.Mark == sieve.Mark
}

// walk finishes the lookups of packets whose target is still a table, together, so that their cache misses overlap.
func (e *Engine) walk(step *batch.Step, packets batch.Set, gather kernel.Kernel, burst func(hugepages.Base, []lpm.Query)) {
	if packets != 0 {
		gather(&e.batch, step, packets)
		burst(e.base, e.batch.Queries[:packets.Len()])
		kernel.Scatter(&e.batch, step, packets)
	}
}

// switchPlain bridges the frames of known stations, and returns those that go on into a peer's policy.
func (e *Engine) switchPlain(frames batch.Set) batch.Set {
	first, at := &e.batch.Steps[0], &e.progress
	if first.Passed = 0; e.state.MACs.HasMany() {
		kernel.PrefetchFromMember(&e.batch, first, frames)
	}
	left := kernel.SwitchFromMember(&e.batch, first, frames)
	e.leaveUnserved(left, 0)
	at.sent |= frames &^ left &^ first.Passed
	return first.Passed
}
