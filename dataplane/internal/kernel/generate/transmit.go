package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// beginSending is for kernels that call close.
func beginSending(name string) *kernel {
	k := begin(name)
	k.sentBytes = load64(k.batch("SentBytes"))
	k.atEnd = func() { MOVQ(k.sentBytes, k.batch("SentBytes")) }
	return k
}

func transmit(f form) {
	k := beginSending("Transmit" + string(f))
	k.forEach(func() { k.toNeighbor(k.window(), f, k.recordOf(load32(k.now("Target")), fib.KindAdjacency)) })
}

// transmitServed is for packets whose passes have been served.
func transmitServed(f form) {
	k := beginSending("TransmitServed" + string(f))
	k.served = fib.EgressPasses
	k.forEach(func() { k.toNeighbor(k.window(), f, k.recordOf(load32(k.now("Target")), fib.KindAdjacency)) })
}

func pick(f form) {
	k := beginSending("Pick" + string(f))
	k.forEach(func() {
		w := k.window()
		hash := func() GPVirtual { return k.hash(w, f, k.refuse) }
		k.toNeighbor(w, f, k.record(k.member(k.recordOf(load32(k.now("Target")), fib.KindGroup), hash)))
	})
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

// member returns the Ref of the adjacency that a group has for a hash, which a lone member does not need.
func (k *kernel) member(group Mem, hash func() GPVirtual) GPVirtual {
	only := k.label()
	ref, count := options(field[fib.Group](group, "Members"))
	JBE(k.aside(func() {
		JE(only)
		JMP(k.refuse)
	}))
	k.pickInto(ref, count, hash())
	place(only)
	return ref
}

// toNeighbor is Engine.transmit. Each way has all its code, which spares a jump back.
func (k *kernel) toNeighbor(w window, f form, adjacency Mem) {
	neighbor, mtu := load64(field[fib.Adjacency](adjacency, "Neighbor")), GP64()
	RORXQ(U8(48), neighbor, mtu)
	CMPW(w.length.As16(), mtu.As16()) // it is 0 while the neighbor is unresolved
	JA(k.refuse)
	egress := load64(field[fib.Adjacency](adjacency, "Egress"))
	if k.served != 0 {
		ANDQ(imm(^int(k.served)), egress)
	}
	TESTL(egress.As32(), egress.As32())
	JNZ(k.aside(func() {
		k.byTags(egress, func(t tags) { k.send(w, f, adjacency, neighbor, t) })
	}))
	k.send(w, f, adjacency, neighbor, tags{})
}

// tags are one or two, as they are on the wire.
type tags struct {
	bytes GPVirtual
	size  int
}

func (t tags) store(to Mem) {
	if t.size == wire.TagSize {
		MOVL(t.bytes.As32(), to)
	} else if t.size != 0 {
		MOVQ(t.bytes, to)
	}
}

// byTags checks that PushTag is the one feature of a way out, and emits push for one tag and for two.
// That must end in a jump.
func (k *kernel) byTags(egress GPVirtual, push func(tags)) {
	CMPL(egress.As32(), imm(int(fib.PushTag)))
	JNE(k.aside(func() {
		outer, ready := load32(egress.As32()), k.label()
		ANDL(U32(1<<32-1-fib.OuterBits), outer.As32())
		k.refuseIf(outer.As32(), JNE, imm(int(fib.PushTag)))
		RORXL(U8(fib.OuterShift), egress.As32(), outer.As32())
		ANDL(U32(fib.OuterBits>>fib.OuterShift), outer.As32())
		BTRL(log2(fib.OuterIsAD), outer.As32())
		JCC(ready)
		ADDL(U32((wire.EtherTypeQinQ-wire.EtherTypeVLAN)<<16), outer.As32())
		place(ready)
		ADDL(U32(wire.EtherTypeVLAN<<16), outer.As32())
		BSWAPL(outer.As32())
		SHRQ(U8(32), egress)
		SHLQ(U8(32), egress)
		ORQ(outer, egress)
		push(tags{egress, 2 * wire.TagSize})
	}))
	SHRQ(U8(32), egress)
	push(tags{egress, wire.TagSize})
}

// placed is where a frame lies in its buffer.
type placed struct{ buffer, offset GPVirtual }

// locate sets the sign flag if the frame would begin before its buffer.
func (k *kernel) locate(frame Mem) placed {
	p := placed{load64(k.its("Buffers")), address(frame)}
	SUBQ(inBuffer(p.buffer, "Buffer"), p.offset)
	return p
}

// send puts the Ethernet header on.
func (k *kernel) send(w window, f form, adjacency Mem, neighbor GPVirtual, t tags) {
	header, kind := wire.EthernetSize+t.size, wire.EtherTypeIPv6
	frame := k.locate(w.at(-header))
	if t.size != 0 { // there is always room for the rest
		JS(k.refuse)
	}
	if f == ipv4 {
		kind = wire.EtherTypeIPv4
	}
	lower(w, f, k.refuse, func() {
		if f == ipv4 {
			k.pad(w, frame.buffer, wire.MinFrame-header)
		}
	})
	MOVQ(neighbor, w.at(-header))
	own := load64(field[fib.Adjacency](adjacency, "Own"))
	MOVQ(own, w.at(-header+sourceMAC))
	t.store(w.at(-header + etherType))
	MOVW(swapped(kind), w.at(-2))
	SHRQ(U8(48), own)
	MOVB(own.As8(), k.its("Ports"))
	ADDL(imm(header), w.length.As32())
	if t.size != 0 {
		k.countSent(field[fib.Adjacency](adjacency, "Interface"), w.length)
	}
	k.close(frame, w.length)
}

func (k *kernel) countSent(slot Mem, length GPVirtual) {
	k.count(slot, fib.FirstInterface.Sent()-fib.FirstInterface, length)
}

// lower is Packet.Lower. It emits lastCheck between its own check and its change.
func lower(w window, f form, expired LabelRef, lastCheck func()) {
	switch f {
	case ipv4:
		// wire.IPv4.LowerTTL, on a little-endian word of TTL, protocol and checksum. There the checksum's
		// upper byte carries into its lower, as it must. Two checksums would need more.
		word := load32(w.at(ttl))
		CMPB(word.As8(), U8(1))
		JBE(expired)
		CMPL(word.As32(), U32(0xfffe<<16))
		JAE(expired)
		lastCheck()
		ADDL(imm(1<<16-1), word.As32())
		MOVL(word.As32(), w.at(ttl))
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
func (k *kernel) pad(w window, buffer GPVirtual, length int) {
	CMPL(w.length.As32(), imm(length))
	k.detour(JB, func(LabelRef) {
		room := load16(inBuffer(buffer, "BufferLength"))
		ADDQ(inBuffer(buffer, "Buffer"), room)
		SUBQ(w.data, room)
		CMPL(room.As32(), imm(length+vectorSize))
		JB(k.refuse)
		VPXOR(Y15, Y15, Y15)
		VMOVDQU(Y15, w.at(0).Idx(w.length, 1))
		MOVL(U32(length), w.length.As32())
	})
}

// close is Packet.Close for a frame that is ready to leave. It goes on to the next packet.
func (k *kernel) close(frame placed, length GPVirtual) {
	MOVW(frame.offset.As16(), inBuffer(frame.buffer, "DataOffset"))
	MOVL(length.As32(), inBuffer(frame.buffer, "PacketLength"))
	MOVW(length.As16(), inBuffer(frame.buffer, "DataLength"))
	ADDQ(length, k.sentBytes)
	k.next()
}
