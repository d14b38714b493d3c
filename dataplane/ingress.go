package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/hugepages"
	"segue/internal/shm/fib"
	"segue/internal/shm/sieve"
	"segue/lpm"
)

// progress is how far the kernels have taken the packets of a batch.
type progress struct {
	port   *fib.Interface // or bond
	device int            // the number of the port or member
	// arrival is the record that gave its features to the packet that the passes serve alone.
	// The tables may have another by now.
	arrival *fib.Interface
	// assigned has the frames whose interface is known. Of those, a tag has given the tagged
	// to another than the port, and the accepted are sound and in the first step.
	assigned, tagged, accepted batch.Set
	steered                    batch.Set // by an ACL, into the policy that is their first target
	servedOut                  batch.Set // unsent, though the passes of their way out have been served
	ipv4, frames               batch.Set // of the accepted; the others are IPv6
	sent, dropped              batch.Set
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
const roles = fib.LinkFrames | fib.HasVLANs | fib.Bridged | fib.Wired | fib.VirtualMACs

// ingress takes the plain ones of a batch's frames up to their first target, and returns them.
// No packet is among them before every bit of its interface's word has been served.
func (e *Engine) ingress(all batch.Set) batch.Set {
	b, first, at := &e.batch, &e.batch.Steps[0], &e.progress
	at.assigned, at.tagged, at.unserved = all&^kernel.Open(b, first, all), 0, 0
	at.steered, at.servedOut = 0, 0
	features := at.port.Features | e.node.Settings.Features
	if features&fib.LinkFrames != 0 {
		at.assigned &^= e.linkFramesAmong(at.assigned)
	}
	if features&fib.HasVLANs != 0 {
		features |= e.assignVLANs()
	}
	var bridged, wired batch.Set
	if features&(fib.Bridged|fib.Wired) != 0 {
		bridged, wired = e.having(fib.Bridged), e.having(fib.Wired)
	}
	if features&fib.VirtualMACs != 0 {
		e.claimAll(e.having(fib.VirtualMACs))
	}
	at.frames = bridged | wired
	at.accepted = at.frames | e.acceptAll(at.assigned&^at.frames)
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

// family is what differs between IPv4 and IPv6 up to the first target.
type family struct {
	table                            func(*fib.VRF) *lpm.Table
	accept, inTable, forWalk, gather kernel.Kernel
	burst                            func(hugepages.Base, []lpm.Query)
	reverse                          kernel.Kernel
	source                           uintptr // its offset
}

var (
	family4 = family{func(vrf *fib.VRF) *lpm.Table { return &vrf.V4 },
		kernel.Accept4, kernel.Accept4InTable, kernel.Accept4ForWalk, kernel.Gather4, lpm.Burst4, kernel.Reverse4, 12}
	family6 = family{func(vrf *fib.VRF) *lpm.Table { return &vrf.V6 },
		kernel.Accept6, kernel.Accept6InTable, kernel.Accept6ForWalk, kernel.Gather6, lpm.Burst6, kernel.Reverse6, 8}
)

// acceptAll checks routed frames, looks their packets up, and returns the plain ones.
func (e *Engine) acceptAll(frames batch.Set) batch.Set {
	at := &e.progress
	if at.ipv4 = 0; frames == 0 {
		return 0
	}
	types, ipv6 := &e.batch.Types, batch.Set(0)
	if types[frames.First()]&typeMask == typeIPv4 { // the first is most likely like the others
		at.ipv4 = kernel.Matching(frames, types, typeMask, typeIPv4)
		if at.ipv4 != frames {
			ipv6 = kernel.Matching(frames, types, typeMask, typeIPv6)
		}
	} else if ipv6 = kernel.Matching(frames, types, typeMask, typeIPv6); ipv6 != frames {
		at.ipv4 = kernel.Matching(frames, types, typeMask, typeIPv4)
	}
	at.ipv4 = e.accept(at.ipv4, &family4)
	return at.ipv4 | e.accept(ipv6, &family6)
}

func (e *Engine) accept(frames batch.Set, f *family) batch.Set {
	b, first := &e.batch, &e.batch.Steps[0]
	switch {
	case frames == 0:
	case frames&e.progress.tagged != 0:
		frames &^= f.accept(b, first, frames)
		e.walk(first, frames&^kernel.Matching(frames, &first.Target, 1, 0), f)
	case e.useSieve(f.table(e.progress.port.VRF.In(e.base))):
		frames &^= f.inTable(b, first, frames)
	default:
		frames &^= f.forWalk(b, first, frames)
		e.answerQueries(first, frames, f)
	}
	return frames
}

// useSieve makes a table the batch's, and reports whether it has a sieve.
func (e *Engine) useSieve(table *lpm.Table) bool {
	e.batch.Table = table.Root()
	return e.batch.Table&sieve.Mark == sieve.Mark
}

// walk finishes the lookups of packets whose target is still a table, together, so that their cache misses overlap.
func (e *Engine) walk(step *batch.Step, packets batch.Set, f *family) {
	if packets != 0 {
		f.gather(&e.batch, step, packets)
		e.answerQueries(step, packets, f)
	}
}

func (e *Engine) answerQueries(step *batch.Step, packets batch.Set, f *family) {
	f.burst(e.base, e.batch.Queries[:packets.Len()])
	kernel.Scatter(&e.batch, step, packets)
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
