package dataplane

import (
	"math"

	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// The usual kernels leave a packet whose way out has passes. Here those are served for a whole set, and other
// kernels then send it. So a way out without passes pays nothing for them.

var transmittingServed = kernelsByForm{
	kernel.TransmitServed4, kernel.TransmitServed6, kernel.TransmitServedLowered6, kernel.TransmitServedLowered6,
}

// sendThroughPasses takes IP packets for adjacencies or groups that the kernels have left. It returns the rest.
func (e *Engine) sendThroughPasses(step *batch.Step, packets batch.Set, f *forms) (left batch.Set) {
	ready, passes := e.findWaysOut(step, packets&^f.frames, f)
	if ready == 0 {
		return packets
	}
	at, outs := &e.progress, &e.filtering.outs
	outAt := func(i int) *fib.Interface { return fib.Ref[fib.Interface](outs[i]).In(e.base) }
	left = packets &^ ready
	for rest := ready; passes&fib.ACLOut != 0 && rest != 0; {
		acl := e.filtering.acls[rest.First()]
		alike := kernel.Matching(rest, &e.filtering.acls, math.MaxUint32, acl)
		if rest &^= alike; acl != 0 {
			e.filterIP(fib.Ref[fib.ACL](acl).In(e.base), step, alike&f.ipv4, alike&^f.ipv4, drop.ACLOut)
		}
	}
	denied := ready & at.dropped
	for rest := ready &^ denied; passes&fib.PolicedOut != 0 && rest != 0; {
		out, alike := outAt(rest.First()), kernel.Matching(rest, outs, math.MaxUint32, outs[rest.First()])
		if rest &^= alike; out.Egress.Features()&fib.PolicedOut != 0 {
			e.policeAlike(out, fib.Out, step, alike, false)
		}
	}
	// The Go code drops them as frames.
	e.lcore.Drops[drop.ACLOut].Bytes += live.Tally(wire.EthernetSize * denied.Len())
	e.lcore.Drops[drop.PolicedOut].Bytes += live.Tally(wire.EthernetSize * (ready & at.dropped &^ denied).Len())

	unsent := e.byForm(step, ready&^at.dropped, f, &transmittingServed)
	at.servedOut |= unsent
	return left | unsent
}

// findWaysOut returns the packets whose way out has passes, and that nothing else will stop. It makes their
// neighbor their target, notes its interface and that one's ACL, and also returns all those passes.
func (e *Engine) findWaysOut(step *batch.Step, packets batch.Set, f *forms) (ready batch.Set, passes fib.Features) {
	for ; packets != 0; packets = packets.Rest() {
		i := packets.First()
		target := fib.Target(step.Target[i])
		if target.Kind() == fib.KindGroup {
			if target = e.memberFor(step, i, f); target == 0 {
				continue
			}
		}
		adjacency := target.Adjacency().In(e.base)
		if adjacency.Egress.Load().Features()&fib.EgressPasses == 0 ||
			uint64(step.Length[i]) > adjacency.Neighbor.Load()>>48 ||
			f.ipv4.Has(i) && e.batch.IPv4(i).TTL() <= 1 || f.ipv6.Has(i) && e.batch.IPv6(i).HopLimit() <= 1 {
			continue
		}
		if ref := e.root.Interface(adjacency.Interface); ref != 0 {
			out := ref.In(e.base)
			step.Target[i] = uint32(target)
			e.filtering.outs[i], e.filtering.acls[i] = uint32(ref), uint32(out.Filters.Out)
			ready, passes = ready|batch.Only(i), passes|out.Egress.Features()
		}
	}
	return ready, passes
}

// memberFor is pickMember for a packet of the batch, or 0 if its group has none.
func (e *Engine) memberFor(step *batch.Step, i int, f *forms) fib.Target {
	members := fib.Target(step.Target[i]).Group().In(e.base).Members.Load()
	switch members.Count {
	case 0:
		return 0
	case 1:
		return fib.NewTarget(fib.KindAdjacency, members.Ref)
	}
	p := &e.packet
	p.Show(e.batch.Data[i], int(step.Length[i]))
	if p.Hash, p.Type = 0, wire.EtherTypeIPv6; f.ipv4.Has(i) {
		p.Type = wire.EtherTypeIPv4
	} else if f.wrapped.Has(i) {
		p.Hash = packet.Rehash(e.batch.Hashes[i])
	}
	return members.Pick(e.base, e.node.Hasher.Flow(p)).Target(fib.KindAdjacency)
}
