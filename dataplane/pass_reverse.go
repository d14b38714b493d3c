package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/lpm"
)

// addressAt is where an address is in the headers of IPv4 and IPv6.
type addressAt struct{ ipv4, ipv6 int }

var sources, destinations = addressAt{12, 8}, addressAt{16, 24}

// route looks an address of a packet up, as no step of its way.
func (e *Engine) route(vrf fib.Ref[fib.VRF], etherType uint16, ip []byte, at addressAt) fib.Target {
	if etherType == wire.EtherTypeIPv6 {
		return fib.Target(lpm.Lookup6(e.base, &vrf.In(e.base).V6, (*[16]byte)(ip[at.ipv6:])))
	}
	return fib.Target(lpm.Lookup4(e.base, &vrf.In(e.base).V4, (*[4]byte)(ip[at.ipv4:])))
}

// checkReversePath is RFC 3704 §2.2 and §2.4. A link-local source is on its link, and is never forwarded.
func (e *Engine) checkReversePath(p *packet.Packet) drop.Reason {
	in := e.progress.arrival
	switch {
	case e.keepsLinkUp(p, in), p.Type == wire.EtherTypeIPv6 && wire.IsLinkLocal(p.IPv6().Source()):
	case !e.leadsBack(e.route(in.VRF, p.Type, p.Bytes(), sources), in, maxNesting):
		return drop.ReversePath
	}
	return drop.None
}

// leadsBack reports whether a packet to a target could leave by an interface or, if its check is loose, by any.
func (e *Engine) leadsBack(target fib.Target, in *fib.Interface, depth int) bool {
	loose := !in.Filters.Strict
	switch kind := target.Kind(); {
	case kind == fib.KindAdjacency:
		return loose || target.Adjacency().In(e.base).Interface == in.Slot
	case kind == fib.KindConnected:
		return loose || target.Interface() == in.Slot
	case depth == 0:
	case kind == fib.KindGroup:
		group := target.Group().In(e.base)
		if members := group.Members.Load(); members.Count != 0 {
			return loose || anyOption(e.base, members, func(a *fib.Adjacency) bool { return a.Interface == in.Slot })
		}
		return e.leadsBack(fib.Target(group.Backup.Load()), in, depth-1)
	case kind == fib.KindPolicy:
		// A tunnel leaves by the default VRF's links, which are not the way back to another VRF's sources.
		return anyOption(e.base, target.Policy().In(e.base).Paths.Load(), func(path *fib.Path) bool {
			return loose || in.VRF == e.root.DefaultVRF && e.leadsBack(fib.Target(path.Via.Load()), in, depth-1)
		})
	}
	return false
}

// checkReversePaths leaves the packets for the router that fail, which may be ND.
func (e *Engine) checkReversePaths(packets batch.Set) batch.Set {
	first := &e.batch.Steps[0]
	failed := e.notLeadingBack(packets&e.progress.ipv4, &family4) | e.notLeadingBack(e.ipv6Among(packets), &family6)
	if failed == 0 {
		return packets
	}
	local := kernel.Matching(failed, &first.Target, fib.BranchBits, uint32(fib.KindLocal))
	e.discard(first, failed&^local, drop.ReversePath)
	return packets &^ local
}

func (e *Engine) notLeadingBack(packets batch.Set, f *family) (failed batch.Set) {
	if packets == 0 {
		return 0
	}
	b := &e.batch
	for set := f.reverse(b, &b.Steps[0], packets); set != 0; set = set.Rest() {
		i := set.First()
		if b.Reverse[i]&1 == 0 && !e.leadsBack(fib.Target(b.Reverse[i]), e.interfaceAt(i), maxNesting) {
			failed |= batch.Only(i)
		}
	}
	walking, count := kernel.Matching(packets, &b.Reverse, 1, 1), 0
	if walking == 0 {
		return failed
	}
	for set := walking; set != 0; set, count = set.Rest(), count+1 {
		query := &b.Queries[count%batch.Size]
		query.Key, query.Entry = b.Data[set.First()]+f.source, b.Reverse[set.First()]
	}
	f.burst(e.base, b.Queries[:count])
	for _, query := range b.Queries[:count] {
		if !e.leadsBack(fib.Target(query.Entry), e.interfaceAt(walking.First()), maxNesting) {
			failed |= batch.Only(walking.First())
		}
		walking = walking.Rest()
	}
	return failed
}
