package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/dataplane/internal/batch"
	"segue/internal/fib"
	"segue/internal/srv6"
	"segue/internal/wire"
)

// upperLayer moves the window past the outer headers of a packet at its last segment, and returns the number of what follows.
func (e endpoint) upperLayer() GPVirtual {
	number, done := load8(e.at(nextHeader)), e.label()
	CMPL(number.As32(), imm(wire.ProtoRouting))
	JE(e.aside(func() {
		_, end := e.srh()
		jumpIfSet(e.at(segmentsLeft), e.refuse) // S02
		MOVBLZX(e.at(srhNextHeader), number.As32())
		ADDQ(end, e.data)
		SUBL(end.As32(), e.length.As32())
		JMP(done)
	}))
	ADDQ(imm(wire.IPv6Size), e.data)
	SUBL(imm(wire.IPv6Size), e.length.As32())
	place(done)
	return number
}

func expose() {
	atSID("Expose", func(e endpoint) {
		target := load32(e.sid("Next"))
		TESTB(U8(fib.Way&^fib.KindAdjacency), target.As8())
		e.detour(JNZ, func(LabelRef) { // RFC 8986 §7: the outer header picks the neighbor
			group := e.recordAs(target, fib.KindGroup, e.refuse)
			hash := e.hash(e.window, ipv6, e.refuse)
			ORL(imm(1), hash.As32())
			LEAL(at(e.member(at(group, 0), hash, e.refuse), int(fib.KindAdjacency)), target.As32())
		})
		number := e.upperLayer()
		CMPL(number.As32(), imm(wire.ProtoIPv4))
		JNE(e.aside(func() {
			e.refuseIf(number.As32(), JNE, imm(wire.ProtoIPv6))
			e.needExposed(srv6.IPv6, batch.MinIPv6)
			version := load8(e.at(0))
			SHRL(U8(4), version.As32())
			e.refuseIf(version.As32(), JNE, imm(6))
			e.refuseOdd6(e.at(source6))
			e.refuseOdd6(e.at(destination6))
			e.forward(ipv6, e.length6(e.at(0), e.length), target)
		}))
		e.needExposed(srv6.IPv4, batch.MinIPv4)
		CMPB(e.at(0), U8(0x45))
		JNE(e.refuse)
		e.forward(ipv4, e.check4(e.at(0), e.length), target)
	})
}

// needExposed is S01, and checks that a header can be read.
func (e endpoint) needExposed(payload srv6.Payloads, length int) {
	TESTB(U8(payload), e.sid("Exposes"))
	JZ(e.refuse)
	e.refuseIf(e.length.As32(), JB, imm(length))
}

// forward takes the inner packet on.
func (e endpoint) forward(f form, length, target GPVirtual) {
	d := departure{window: window{e.data, length}, form: f, mayBeShort: f == ipv4, target: target, credit: e.credit}
	d.unfit = e.aside(func() { e.moveOn(d.window, target, "Exposed"+string(f)) })
	d.hash = func() GPVirtual { return e.hash(d.window, f, d.unfit) }
	e.routeUnlessNext(d)
	e.leave(d)
}

// exposeFrame is for SIDs that take nothing else.
func (e endpoint) exposeFrame() {
	e.refuseIf(e.upperLayer().As32(), JNE, imm(wire.ProtoEthernet))
	e.refuseIf(e.length.As32(), JB, imm(wire.MinFrame))
}

func toWire() {
	atSID("Wire", func(e endpoint) {
		e.exposeFrame()
		e.sendFrame(e.window, e.workingInterface(load32(e.sid("Layer2"))), e.credit)
	})
}

func toWireByVLAN() {
	atSID("WireByVLAN", func(e endpoint) {
		e.exposeFrame()
		CMPW(e.at(etherType), swapped(wire.EtherTypeVLAN))
		JNE(e.refuse)
		// A search without a branch to mispredict, for the last row that is not above the VLAN's.
		highest, row, count := number32(e.at(wire.EthernetSize)), load32(e.sid("Words.Ref")), load32(e.sid("Words.Count"))
		ANDL(U32(0xfff<<16), highest.As32())
		ORL(U32(0xffff), highest.As32())
		e.refuseIfZero(count)
		ADDQ(e.base, row)
		search, found := e.label(), e.label()
		place(search)
		half := load32(count.As32())
		SHRL(U8(1), half.As32())
		JZ(found)
		SUBL(half.As32(), count.As32())
		middle := address(at(row, 0).Idx(half, 4))
		CMPL(at(middle, 0), highest.As32())
		CMOVQLS(middle, row)
		JMP(search)
		place(found)
		XORL(at(row, 0), highest.As32())
		e.refuseIf(highest.As32(), JA, U32(0xffff))
		e.sendFrame(e.window, e.workingInterface(load16(at(row, 0))), e.credit)
	})
}

// workingInterface returns the Ref of the interface in a slot, if that is up.
func (k *kernel) workingInterface(slot GPVirtual) GPVirtual {
	out := k.interfaceIn(slot)
	k.refuseIfZero(out)
	jumpIfSet(k.onInterface(out, "Down"), k.refuse)
	return out
}

// sendFrame is Engine.sendFrame, for a frame that needs no padding.
func (k *kernel) sendFrame(w window, out GPVirtual, credit func()) {
	payload := address(at(w.length, -wire.EthernetSize))
	fits := func() { CMPW(payload.As16(), k.onInterface(out, "MTU")) }
	fits()
	k.detour(JA, func(LabelRef) {
		CMPW(w.at(etherType), swapped(wire.EtherTypeVLAN))
		JNE(k.refuse)
		SUBL(imm(wire.TagSize), payload.As32())
		fits()
		JA(k.refuse)
	})
	egress := load64(k.onInterface(out, "Egress"))
	TESTL(egress.As32(), egress.As32())
	k.detour(JNZ, func(LabelRef) {
		k.needTagOnly(egress, w.at(0), k.refuse)
		moveMACs(w, -wire.TagSize)
		MOVL(egress.As32(), w.at(etherType))
		k.countSent(k.onInterface(out, "Slot"), w.length)
	})
	MOVB(load16(k.onInterface(out, "Port")).As8(), k.its("Ports"))
	credit()
	k.close(w)
}
