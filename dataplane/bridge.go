package dataplane

import (
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// fromTunnel stands for the port of a frame that came by SRv6.
const fromTunnel fib.Slot = 0

func (e *Engine) bridgeFromMember(p *packet.Packet, in *fib.Interface) fib.Target {
	ref := e.root.Bridge(in.Bridge)
	if ref == 0 {
		return e.drop(p, drop.InterfaceDown)
	}
	e.learn(p, ref.In(e.base), in.Slot)
	return e.switchFrame(p, ref.In(e.base), in.Slot)
}

// bridgeFromTunnel is the rest of End.DT2U and End.DT2M (RFC 8986 §4.11, §4.12).
func (e *Engine) bridgeFromTunnel(p *packet.Packet, slot fib.Slot, flood bool) fib.Target {
	ref := e.root.Bridge(slot)
	if ref == 0 {
		return e.drop(p, drop.InterfaceDown)
	}
	bridge := ref.In(e.base)
	for _, ref := range bridge.Peers.In(e.base) {
		if peer := ref.In(e.base); peer.Source == p.Tunnel.Source {
			e.learn(p, bridge, peer.Slot) // S03
			break
		}
	}
	if flood {
		return e.flood(p, bridge, fromTunnel, p.Tunnel.ESI)
	}
	return e.switchFrame(p, bridge, fromTunnel)
}

func (e *Engine) seconds() uint32 { return uint32(e.node.Now / 1e9) }

func (e *Engine) learn(p *packet.Packet, bridge *fib.Bridge, port fib.Slot) {
	source := fib.MAC(p.Ethernet().Source())
	learns := source != 0 && !source.IsGroup() && e.options.Stations == nil
	if learns && !e.state.MACs.Learn(bridge, source, port, e.seconds()) {
		e.lcore.MACsRefused++
		if port >= fib.FirstPeer {
			port = bridge.Slot
		}
		e.lcore.Limited[port][live.MACs]++
	}
}

// switchFrame sends a frame to where its destination was learned, or floods it.
func (e *Engine) switchFrame(p *packet.Packet, bridge *fib.Bridge, from fib.Slot) fib.Target {
	stations := e.options.Stations
	if stations == nil {
		stations = &e.state.MACs
	}
	port := stations.Lookup(bridge, fib.MAC(p.Ethernet().Destination()), e.seconds())
	if !e.isPortOf(bridge, port) {
		return e.flood(p, bridge, from, 0)
	}
	e.trace(p, live.StepBridge, bridge.Slot, 0)
	switch peer := e.root.Peer(port); {
	case port == from || peer != 0 && from == fromTunnel:
		return e.drop(p, drop.BridgeFiltered)
	case peer != 0:
		return peer.In(e.base).Unicast.Target(fib.KindPolicy)
	}
	return e.sendFrame(p, port)
}

// isPortOf reports whether a learned port is still a peer or a working member of the bridge.
func (e *Engine) isPortOf(bridge *fib.Bridge, port fib.Slot) bool {
	if member := e.root.Interface(port); member != 0 {
		return member.In(e.base).Bridge == bridge.Slot && !member.In(e.base).Down
	}
	peer := e.root.Peer(port)
	return peer != 0 && peer.In(e.base).Bridge == bridge.Slot
}

// floodPort is a member, or else a peer's policy.
type floodPort struct {
	member fib.Slot
	policy fib.Ref[fib.Policy]
}

// flood sends a frame to all other members that the ESI does not exclude and, unless it came by SRv6, to all peers.
func (e *Engine) flood(p *packet.Packet, bridge *fib.Bridge, from fib.Slot, esi uint32) fib.Target {
	e.trace(p, live.StepBridge, bridge.Slot, 1)
	// Each port gets its copy once the next is known, so the last can have the frame itself.
	var last floodPort
	for _, member := range bridge.Members.In(e.base) {
		if member.Interface != from && (esi == 0 || esi != member.ESIArgument) && e.isPortOf(bridge, member.Interface) {
			e.floodCopy(p, last)
			last = floodPort{member: member.Interface}
		}
	}
	if from != fromTunnel {
		for _, peer := range bridge.Peers.In(e.base) {
			e.floodCopy(p, last)
			last = floodPort{policy: peer.In(e.base).Flood}
		}
	}
	if last == (floodPort{}) {
		return e.drop(p, drop.BridgeFiltered)
	}
	e.credit(p) // its SIDs have done their part, whichever ports take it
	p.ClearCredits()
	e.floodTo(p, last)
	return done
}

func (e *Engine) floodCopy(p *packet.Packet, port floodPort) {
	var duplicate packet.Packet
	if port != (floodPort{}) && e.clone(&duplicate, p, p.Length) {
		e.floodTo(&duplicate, port)
	}
}

func (e *Engine) floodTo(p *packet.Packet, port floodPort) {
	if port.policy != 0 {
		e.finish(p, port.policy.Target(fib.KindPolicy))
	} else {
		e.sendFrame(p, port.member)
	}
}

// ageStations frees stale entries in a small part of the MAC table. A whole pass takes about two seconds.
func (e *Engine) ageStations() {
	const interval, buckets = 1e6, 64
	e.nextSweep = e.node.Now + interval
	if e.state.MACs.Len() == 0 {
		return
	}
	now := e.seconds()
	stale := func(station live.Station) bool {
		bridge := e.root.Bridge(station.Bridge)
		return bridge == 0 || station.Expired(bridge.In(e.base).Ageing, now) ||
			!e.isPortOf(bridge.In(e.base), station.Port)
	}
	for range buckets {
		e.state.MACs.Sweep(e.sweptBucket, stale)
		e.sweptBucket = (e.sweptBucket + 1) % live.MACBuckets
	}
}
