package dataplane

import (
	"cmp"

	"segue/internal/lcore/packet"
	"segue/internal/lcore/rate"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// shares divides an lcore's limits among parties. A group is a VRF, or the core: the default VRF's interfaces
// that are not external. Its members are each interface, all that tunnels bring into it, and its host stack.
// Addresses play no part, so a sender gains nothing by using many.
type shares struct {
	rates *[sharedRates]rate.Fair // They are large, and an offline engine has none

	hostRing     [hostRingParts]rate.Room
	hostRingRead uint64 // up to here, what the host has taken is no longer in hostRing
}

type sharedRate uint8

const (
	errorRate sharedRate = iota
	requestRate
	newNeighborRate
	tooBigRate
	seamlessRate
	stampRate
	sampleRate
	firstHostRate // one for each hostClass
	sharedRates   = firstHostRate + sharedRate(hostClasses)
)

func (s *shares) init(lcore *live.Lcore, offline bool) {
	s.hostRingRead = lcore.ToHost.Written()
	if !offline {
		s.rates = new([sharedRates]rate.Fair)
	}
}

// The members are numbered by slot, from the first VRF's. The host stacks follow the interfaces.
const firstHostStack = fib.FirstPeer - fib.FirstVRF

const _, _ = uint(rate.Members - firstHostStack - fib.VRFSlots), uint(rate.Groups - 1 - fib.VRFSlots)

func groupOf(vrf *fib.VRF) uint16 { return uint16(vrf.Slot-fib.FirstVRF) + 1 }

// vrfOrDefault allows for what comes from a layer-2 interface, which has no VRF.
func (e *Engine) vrfOrDefault(vrf fib.Ref[fib.VRF]) *fib.VRF {
	return cmp.Or(vrf, e.root.DefaultVRF).In(e.base)
}

// partyOn returns an interface as a party.
func (e *Engine) partyOn(i *fib.Interface) rate.Party {
	party := rate.Party{Group: rate.Core, Member: uint16(i.Slot - fib.FirstVRF)}
	if i.VRF != e.root.DefaultVRF || i.Features&fib.EdgeFilter != 0 {
		party.Group = groupOf(e.vrfOrDefault(i.VRF))
	}
	return party
}

// senderOf returns the party that an IP or ARP packet is charged to. Once decapsulated, it is not the core's.
func (e *Engine) senderOf(p *packet.Packet) rate.Party {
	if in := e.root.Interface(p.In); in != 0 && p.Flags&packet.Indirect == 0 {
		return e.partyOn(in.In(e.base))
	}
	vrf := e.vrfOrDefault(p.Sender)
	party := rate.Party{Group: groupOf(vrf), Member: uint16(vrf.Slot - fib.FirstVRF)}
	if p.In == 0 {
		party.Member += uint16(firstHostStack)
		if p.Sender == e.root.DefaultVRF {
			party.Group = rate.Core
		}
	}
	return party
}

// countLimited notes a refusal under the party's interface, or else its VRF.
func (e *Engine) countLimited(party rate.Party, resource live.Resource) {
	e.lcore.Limited[fib.FirstVRF+fib.Slot(party.Member)%firstHostStack][resource]++
}

// allow takes one packet from a party's share of a rate, or counts that it could not.
func (e *Engine) allow(which sharedRate, party rate.Party, limit rate.Limit, resource live.Resource) bool {
	if e.options.Offline || e.shares.rates[which].Allow(e.node.Now, party, limit) {
		return true
	}
	e.countLimited(party, resource)
	return false
}

// The ring to the host has two parts, so that no other traffic takes the room of the routing protocols.
const (
	commonPart = iota
	routingPart
	hostRingParts
)

// hostRingBytes leaves a sixteenth for padding.
var hostRingBytes = [hostRingParts]int32{commonPart: live.RingSize * 10 / 16, routingPart: live.RingSize * 5 / 16}

// queueForHost puts a frame into a party's share of the ring to the host, and reports whether it had room.
func (e *Engine) queueForHost(frame []byte, twin fib.Slot, party rate.Party, part uint8) bool {
	ring, rooms := &e.lcore.ToHost, &e.shares.hostRing
	for {
		taken, size := ring.Released(&e.shares.hostRingRead)
		if taken == nil {
			break
		}
		rooms[taken.Detail].Add(rate.Party{Group: uint16(taken.Packet >> 16), Member: uint16(taken.Packet)}, -size)
	}
	size := live.Footprint(len(frame))
	record := live.Record{Kind: live.KindFrame, Slot: twin, Length: uint32(len(frame)),
		Packet: uint32(party.Group)<<16 | uint32(party.Member), Detail: part}
	if !rooms[part].Fits(party, size, hostRingBytes[part]) || !ring.Put(record, frame) {
		e.countLimited(party, live.ToHost)
		return false
	}
	rooms[part].Add(party, size)
	return true
}
