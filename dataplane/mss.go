package dataplane

import (
	"encoding/binary"
	"math"

	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/lpm"
)

// clampMSS lowers the MSS of a SYN that enters a policy or, if that is nil, that has left a tunnel.
func (e *Engine) clampMSS(p *packet.Packet, vrf *fib.VRF, policy *fib.Policy) {
	was, now := e.clampSYN(p.Bytes(), vrf, policy)
	if was != 0 && p.Flags&packet.Traced != 0 {
		e.reportNumbers(p, live.StepClamp, vrf.Slot, 0, was, now)
	}
}

// clampSYN is clampMSS for the bytes of an IP packet. It returns the MSS that it replaced, or 0, and the limit.
func (e *Engine) clampSYN(ip []byte, vrf *fib.VRF, policy *fib.Policy) (was, now uint16) {
	limits := vrf.Tunnels.Load()
	if limits.MSS() == 0 {
		return 0, 0
	}
	syn := wire.FindSYN(ip)
	if syn == nil {
		return 0, 0
	}
	mss := int(limits.MSS())
	if limits.MSS() == model.MSSAuto {
		if policy == nil { // the MSS is for the segments that go back
			policy = e.policyToSource(ip, vrf)
		}
		mss = e.fittingMSS(ip, limits.MTU(), policy)
	}
	return syn.ClampMSS(uint16(mss)), uint16(mss)
}

func (e *Engine) policyToSource(ip []byte, vrf *fib.VRF) *fib.Policy {
	var target fib.Target
	if ip[0]>>4 == 4 {
		target = fib.Target(lpm.Lookup4(e.base, &vrf.V4, (*wire.IPv4)(ip).Source()))
	} else {
		target = fib.Target(lpm.Lookup6(e.base, &vrf.V6, (*wire.IPv6)(ip).Source()))
	}
	if target.Kind() == fib.KindGroup && target.Group().In(e.base).Members.Load().Count == 0 {
		target = fib.Target(target.Group().In(e.base).Backup.Load())
	}
	if target.Kind() != fib.KindPolicy {
		return nil
	}
	return target.Policy().In(e.base)
}

// fittingMSS returns the MSS with which segments like this one fit in every path of a policy, which may be nil.
func (e *Engine) fittingMSS(ip []byte, tunnelMTU int, policy *fib.Policy) int {
	room := tunnelMTU - wire.IPv6Size
	if policy != nil {
		search := roomSearch{Engine: e, tunnelMTU: tunnelMTU}
		room = min(room, search.inPolicy(policy, 1))
	}
	headers := wire.IPv6Size + wire.TCPSize
	if ip[0]>>4 == 4 {
		headers = wire.IPv4Size + wire.TCPSize
	}
	return max(room-headers, int(model.MinMSS))
}

// roomSearch finds the longest packet that leaves the router by every next hop of a target.
type roomSearch struct {
	*Engine
	tunnelMTU int
	visits    int
}

const (
	// maxVisits bounds the work for one SYN. Paths and next hops beyond it are taken to be no narrower.
	maxVisits = 256
	unlimited = math.MaxUint16
)

func (s *roomSearch) inPolicy(policy *fib.Policy, depth int) int {
	room := unlimited
	for ref := range policy.Paths.Load().All(s.base) {
		if s.visits++; s.visits > maxVisits || depth > packet.MaxPolicies {
			break
		}
		path := ref.In(s.base)
		outer := min(int(path.MTU), s.tunnelMTU, s.at(fib.Target(path.Via.Load()), depth))
		room = min(room, outer-path.Overhead())
	}
	return room
}

// at takes the target of a path's first segment.
func (s *roomSearch) at(target fib.Target, depth int) int {
	switch target.Kind() {
	case fib.KindAdjacency:
		return s.onInterface(target.Adjacency().In(s.base).Interface)
	case fib.KindConnected:
		return s.onInterface(target.Interface())
	case fib.KindPolicy:
		return s.inPolicy(target.Policy().In(s.base), depth+1)
	case fib.KindSID:
		return s.at(target.SID().In(s.base).Next, depth)
	case fib.KindGroup:
		// A connection outlasts a repair, so its segments must fit the backup too.
		group := target.Group().In(s.base)
		room := s.at(fib.Target(group.Backup.Load()), depth)
		for member := range group.Members.Load().All(s.base) {
			s.visits++
			room = min(room, s.onInterface(member.In(s.base).Interface))
		}
		return room
	}
	return unlimited
}

func (s *roomSearch) onInterface(slot fib.Slot) int {
	if out := s.root.Interface(slot); out != 0 {
		return int(out.In(s.base).MTU)
	}
	return unlimited
}

// reportNumbers reports a step of a trace that has two numbers in place of the packet.
func (e *Engine) reportNumbers(p *packet.Packet, step live.Kind, slot fib.Slot, detail uint8, first, second uint16) {
	var data [4]byte
	binary.BigEndian.PutUint16(data[:], first)
	binary.BigEndian.PutUint16(data[2:], second)
	e.report(live.Record{Kind: step, Packet: p.TraceID, Slot: slot, Length: uint32(p.Length), Detail: detail}, data[:])
}
