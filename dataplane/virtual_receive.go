package dataplane

import (
	"encoding/binary"

	"segue/dataplane/internal/batch"
	"segue/internal/formats/vrrp"
	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
	"segue/internal/lcore/rate"
	"segue/internal/lcore/virtual"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// claimAll is claim for a batch's frames, which the kernels then take as any others.
func (e *Engine) claimAll(frames batch.Set) {
	b := &e.batch
	// A batch's frames are mostly for one MAC on one interface.
	var claimed, own uint64
	var in uint32
	for ; frames != 0; frames = frames.Rest() {
		i := frames.First()
		header := b.Ethernet(i)
		if station := header.Destination(); station == claimed && b.In[i] == in {
			readdress(header, own)
		} else if e.claim(header, e.interfaceAt(i)) {
			claimed, own, in = station, header.Destination(), b.In[i]
		}
	}
}

// claim gives a frame the interface's MAC if it is for that of an Active virtual router, and reports whether it was.
func (e *Engine) claim(header *wire.Ethernet, in *fib.Interface) bool {
	id, isVirtual := vrrp.IDOf(header.Destination())
	if !isVirtual || in.Features&fib.VirtualMACs == 0 || !e.state.Virtual.Link(in.Slot).IsActive(id) {
		return false
	}
	readdress(header, uint64(in.MAC))
	return true
}

func readdress(header *wire.Ethernet, station uint64) {
	binary.LittleEndian.PutUint64(header[:], binary.LittleEndian.Uint64(header[:])>>48<<48|station)
}

func virtualWithID(routers []fib.VirtualRouter, id vrrp.ID) *fib.VirtualRouter {
	for i := range routers {
		if routers[i].ID == id {
			return &routers[i]
		}
	}
	return nil
}

// virtualWithAddress returns the virtual router on a link that has an address, or nil.
func (e *Engine) virtualWithAddress(slot fib.Slot, address *[16]byte) (_ *fib.VirtualRouter, active bool) {
	if in := e.root.Interface(slot); in != 0 {
		routers := in.In(e.base).Virtual.In(e.base)
		for i := range routers {
			if routers[i].Addresses.Has(address) {
				return &routers[i], e.state.Virtual.Link(slot).IsActive(routers[i].ID)
			}
		}
	}
	return nil, false
}

func destinationOf(p *packet.Packet) (address [16]byte) {
	if p.Type == wire.EtherTypeIPv6 {
		return *p.IPv6().Destination()
	}
	wire.Mapped(p.IPv4().Destination()).Store(&address)
	return address
}

// reachVirtual takes a packet that is routed to a virtual address. A Backup passes it on to the Active router.
// Filters and policers have taken it for the router's own, so that is no way on for ND, nor beyond the host's rate.
func (e *Engine) reachVirtual(p *packet.Packet, link fib.Slot) fib.Target {
	address := destinationOf(p)
	r, active := e.virtualWithAddress(link, &address)
	if p.In == link && p.Flags&packet.Indirect == 0 || active && r.Accept {
		return e.deliverLocal(p) // takeVirtual judges what comes by the link
	}
	class := e.classOf(p)
	if active || class == classSolicit || class == classAdvertise {
		return e.drop(p, drop.VirtualAddress)
	}
	limit := rate.PerSecond(e.node.Settings.Limits.ToHost)
	if !e.allow(firstHostRate+sharedRate(classOther), e.senderOf(p), limit, live.ToHost) {
		return e.drop(p, drop.HostRateLimit)
	}
	return fib.Connected(link)
}

// takeVirtual keeps from the host stack what concerns a link's virtual routers, and reports whether it has.
func (e *Engine) takeVirtual(p *packet.Packet) bool {
	ref := e.root.Interface(p.In)
	if ref == 0 || ref.In(e.base).Virtual.Count == 0 || p.Flags&packet.Indirect != 0 {
		return false
	}
	in := ref.In(e.base)
	if serviceOf(p)&(fib.RunsVRRPv4|fib.RunsVRRPv6) != 0 {
		return e.takeAdvertisement(p, in)
	}
	station := fib.MAC((*wire.Ethernet)(p.Buffer.Frame()).Source())
	if question, sound := vrrp.ParseQuestion(p.Type, p.Bytes(), station.Bytes()); sound {
		return e.answerForVirtual(p, in, &question)
	}
	if p.Type != wire.EtherTypeIPv4 && p.Type != wire.EtherTypeIPv6 || e.classOf(p) == classAdvertise {
		return false
	}
	address := destinationOf(p)
	if r, active := e.virtualWithAddress(in.Slot, &address); r == nil || active && r.Accept {
		return false
	}
	e.drop(p, drop.VirtualAddress)
	return true
}

// takeAdvertisement leaves those of other virtual routers to the host stack, which may run a daemon of its own.
func (e *Engine) takeAdvertisement(p *packet.Packet, in *fib.Interface) bool {
	var source [16]byte
	var hopLimit uint8
	if p.Type == wire.EtherTypeIPv6 {
		source, hopLimit = *p.IPv6().Source(), p.IPv6().HopLimit()
	} else {
		wire.Mapped(p.IPv4().Source()).Store(&source)
		hopLimit = p.IPv4().TTL()
	}
	_, message := transportOf(p)
	heard, fault := vrrp.Parse(message, p.Type == wire.EtherTypeIPv6, &source, hopLimit)
	r, link := virtual.Router{Settings: virtualWithID(in.Virtual.In(e.base), heard.ID)}, e.state.Virtual.Link(in.Slot)
	if r.Settings == nil {
		return false
	}
	accepted := fault == vrrp.Sound
	if link.Taken.CompareAndSwap(false, true) {
		if r.VirtualRouter = link.Find(heard.ID); r.VirtualRouter != nil {
			was, due := r.State, e.state.Virtual.Due(in.Slot)
			if accepted = r.Receive(e.node.Now, &heard, fault); r.State != was {
				link.SetActive(r.ID, false)
				e.state.Virtual.Changes.Add(1)
			}
			if r.State != live.Initialize {
				due.Store(min(due.Load(), r.Timer))
			}
		}
		link.Taken.Store(false)
	}
	if accepted {
		e.consume(p, true)
	} else {
		e.drop(p, drop.BadVRRP)
	}
	return true
}

// answerForVirtual reports whether a question is about a virtual address. Linux would give the wrong MAC.
func (e *Engine) answerForVirtual(p *packet.Packet, in *fib.Interface, question *vrrp.Question) bool {
	r, active := e.virtualWithAddress(in.Slot, &question.Target)
	limit := rate.PerSecond(e.node.Settings.Limits.ToHost)
	switch {
	case r == nil:
		return false
	case !active || question.Sender == question.Target: // another router's announcement asks nothing
		e.consume(p, true)
	case !e.allow(firstHostRate+sharedRate(classSolicit), e.partyOn(in), limit, live.ToHost):
		e.drop(p, drop.HostRateLimit)
	default:
		var room [vrrp.MaxFrame]byte
		e.consume(p, true)
		e.sendMade(r.ID.WriteAnswer(&room, question, in.MAC.Bytes()), in.Slot)
	}
	return true
}

// speakAsVirtual has Linux's ARP and ND give the virtual MAC for an address that the router owns (RFC 9568 §8.1.2).
func (e *Engine) speakAsVirtual(frame *packet.Packet, twin fib.Slot) {
	if claim, found := vrrp.FindClaim(frame.Ethernet().Type(), frame.Bytes()[wire.EthernetSize:]); found {
		if r, _ := e.virtualWithAddress(twin, &claim.Address); r != nil {
			claim.MakeFor(r.ID)
		}
	}
}
