package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/internal/fib"
	"segue/internal/wire"
)

// departure is an IP packet on its way to a neighbor.
type departure struct {
	window
	form       form
	mayBeShort bool             // of batch.MinIPv6
	target     GPVirtual        // it stays as it is
	hash       func() GPVirtual // for a group
	credit     func()           // counts the step that the kernel has taken; may be nil
	// unfit gets the packet if its target is no neighbor or group that takes it as it is.
	unfit LabelRef
}

func transmit(f form) {
	k := begin("Transmit" + string(f))
	k.forEach(func() {
		d := departure{window: k.window(), form: f, mayBeShort: f == ipv4, target: load32(k.now("Target")), unfit: k.refuse}
		d.hash = func() GPVirtual { return k.hash(d.window, f, d.unfit) }
		k.leave(d)
	})
}

// recordAs returns the address of a target's record, or jumps if it is of another kind.
func (k *kernel) recordAs(target GPVirtual, kind fib.Kind, other LabelRef) GPVirtual {
	record := address(k.recordOf(target, kind))
	TESTB(U8(fib.Way), record.As8())
	JNZ(other)
	return record
}

// options splits a fib.Choice, and compares its count with 1.
func options(choice Mem) (ref, count GPVirtual) {
	count = load64(choice)
	ref = load32(count.As32())
	SHRQ(U8(32), count)
	CMPL(count.As32(), imm(1))
	return ref, count
}

// pickInto is Options.Pick, from ref into ref.
func (k *kernel) pickInto(ref, count, hash GPVirtual) {
	IMULQ(hash, count)
	SHRQ(U8(32), count)
	ADDQ(k.base, ref)
	MOVL(at(ref, 0).Idx(count, 4), ref.As32())
}

// member returns the Ref of the adjacency that a group has for a hash.
func (k *kernel) member(group Mem, hash GPVirtual, empty LabelRef) GPVirtual {
	only := k.label()
	ref, count := options(field[fib.Group](group, "Members"))
	JBE(k.aside(func() {
		JE(only)
		JMP(empty)
	}))
	k.pickInto(ref, count, hash)
	place(only)
	return ref
}

// leave is Engine.spread and Engine.transmit. Each way has all its code, which spares a jump back.
func (k *kernel) leave(d departure) {
	k.toNeighbor(d, at(k.recordAs(d.target, fib.KindAdjacency, k.aside(func() {
		group := k.recordAs(d.target, fib.KindGroup, d.unfit)
		k.toNeighbor(d, k.record(k.member(at(group, 0), d.hash(), d.unfit)))
	})), 0))
}

func (k *kernel) toNeighbor(d departure, adjacency Mem) {
	neighbor, mtu := load64(field[fib.Adjacency](adjacency, "Neighbor")), GP64()
	RORXQ(U8(48), neighbor, mtu)
	CMPW(d.length.As16(), mtu.As16()) // it is 0 while the neighbor is unresolved
	JA(d.unfit)
	egress := load64(field[fib.Adjacency](adjacency, "Egress"))
	TESTL(egress.As32(), egress.As32())
	JNZ(k.aside(func() {
		k.needTagOnly(egress, d.at(-wire.EthernetSize), d.unfit)
		k.send(d, adjacency, neighbor, egress)
	}))
	k.send(d, adjacency, neighbor, nil)
}

// needTagOnly checks that PushTag is the one feature of a way out, and that a frame has room for it. It leaves the tag in egress.
func (k *kernel) needTagOnly(egress GPVirtual, frame Mem, unfit LabelRef) {
	CMPL(egress.As32(), imm(int(fib.PushTag)))
	JNE(unfit)
	CMPQ(address(frame.Offset(-wire.TagSize)), inBuffer(load64(k.its("Buffers")), "Buffer"))
	JB(unfit)
	SHRQ(U8(32), egress)
}

// send puts the Ethernet header on. tag may be nil.
func (k *kernel) send(d departure, adjacency Mem, neighbor, tag GPVirtual) {
	header, kind := wire.EthernetSize, wire.EtherTypeIPv6
	if tag != nil {
		header += wire.TagSize
	}
	if d.form == ipv4 {
		kind = wire.EtherTypeIPv4
	}
	lower(d.window, d.form, d.unfit, func() {
		if d.mayBeShort {
			k.pad(d, wire.MinFrame-header)
		}
	})
	MOVQ(neighbor, d.at(-header))
	own := load64(field[fib.Adjacency](adjacency, "Own"))
	MOVQ(own, d.at(-header+sourceMAC))
	if tag != nil {
		MOVL(tag.As32(), d.at(-header+etherType))
	}
	MOVW(swapped(kind), d.at(-2))
	SHRQ(U8(48), own)
	MOVB(own.As8(), k.its("Ports"))
	if d.credit != nil {
		d.credit()
	}
	SUBQ(imm(header), d.data)
	ADDL(imm(header), d.length.As32())
	if tag != nil {
		k.countSent(field[fib.Adjacency](adjacency, "Interface"), d.length)
	}
	k.close(d.window)
}

func (k *kernel) countSent(slot Mem, length GPVirtual) {
	k.count(slot, fib.FirstInterface.Sent()-fib.FirstInterface, length)
}

// lower is Packet.Lower. It emits lastCheck between its own check and its change.
func lower(w window, f form, expired LabelRef, lastCheck func()) {
	switch f {
	case ipv4: // wire.IPv4.LowerTTL, on the word of TTL, protocol and checksum
		word := number32(w.at(ttl))
		CMPL(word.As32(), U32(2<<24))
		JB(expired)
		lastCheck()
		CMPW(word.As16(), U16(0xfeff))
		SBBW(I16(-0x101), word.As16())
		SUBL(U32(1<<24), word.As32())
		MOVBELL(word.As32(), w.at(ttl))
	case ipv6:
		CMPB(w.at(hopLimit), U8(1))
		JBE(expired)
		lastCheck()
		DECB(w.at(hopLimit))
	default:
		lastCheck()
	}
}

// pad fills a packet with zeros up to a length, if its buffer has room for a whole vector of them.
func (k *kernel) pad(d departure, length int) {
	CMPL(d.length.As32(), imm(length))
	k.detour(JB, func(LabelRef) {
		buffer := load64(k.its("Buffers"))
		room := load16(inBuffer(buffer, "BufferLength"))
		ADDQ(inBuffer(buffer, "Buffer"), room)
		SUBQ(d.data, room)
		CMPL(room.As32(), imm(length+vectorSize))
		JB(d.unfit)
		VPXOR(Y15, Y15, Y15)
		VMOVDQU(Y15, d.at(0).Idx(d.length, 1))
		MOVL(U32(length), d.length.As32())
	})
}

// close is Packet.Close for a frame that is ready to leave. It goes on to the next packet.
func (k *kernel) close(w window) {
	buffer := load64(k.its("Buffers"))
	SUBQ(inBuffer(buffer, "Buffer"), w.data)
	MOVW(w.data.As16(), inBuffer(buffer, "DataOffset"))
	MOVL(w.length.As32(), inBuffer(buffer, "PacketLength"))
	MOVW(w.length.As16(), inBuffer(buffer, "DataLength"))
	ADDQ(w.length, k.batch("SentBytes"))
	k.next()
}
