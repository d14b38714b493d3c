package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/dataplane/internal/batch"
	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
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

func decapsulate() {
	k := begin("Decap")
	decapped6 := load32(U32(0))
	k.atEnd = func() {
		ORQ(decapped6, k.outcome("Decapped6"))
		ANDNQ(k.taken(), decapped6, decapped6)
		ORQ(decapped6, k.outcome("Decapped4"))
	}
	k.atSIDs(func(e endpoint) {
		CMPL(field[fib.VRF](e.record(load32(e.sid("VRF"))), "Tunnels"), imm(0))
		e.detour(JNE, func(LabelRef) { e.mark(e.outcome("Limited")) })
		target := load32(e.sid("Next"))
		TESTB(U8(fib.BranchBits&^fib.KindAdjacency), target.As8())
		e.detour(JNZ, func(LabelRef) { // RFC 8986 §7: the outer header picks the neighbor
			group := address(e.recordOf(target, fib.KindGroup))
			TESTB(U8(fib.BranchBits), group.As8())
			JNZ(e.refuse)
			hash := e.hash(e.window, ipv6, e.refuse)
			ORL(imm(1), hash.As32())
			LEAL(at(e.member(at(group, 0), func() GPVirtual { return hash }), int(fib.KindAdjacency)), target.As32())
		})
		number := e.upperLayer()
		CMPL(number.As32(), imm(wire.ProtoIPv4))
		JNE(e.aside(func() {
			e.refuseIf(number.As32(), JNE, imm(wire.ProtoIPv6))
			e.needDecapped(srv6.IPv6)
			length := e.inner(ipv6)
			BTSQ(e.i, decapped6)
			e.setNext(length, destinationOf(e.window, ipv6), target)
		}))
		e.needDecapped(srv6.IPv4)
		e.setNext(e.inner(ipv4), destinationOf(e.window, ipv4), target)
	})
}

// decapsulateInTable is for a SID that decapsulates this version of IP. It passes other payloads.
func decapsulateInTable(f form) {
	k := begin("Decap" + string(f) + string(oneSID))
	k.notes("Decapped" + string(f))
	k.atEach(oneSID, func(e endpoint) {
		CMPL(e.upperLayer().As32(), imm(map[form]int{ipv4: wire.ProtoIPv4, ipv6: wire.ProtoIPv6}[f]))
		JNE(e.pass())
		e.setNext(e.inner(f), destinationOf(e.window, f), nil)
	})
}

// needDecapped is S01.
func (e endpoint) needDecapped(payload srv6.Payloads) {
	TESTB(U8(payload), e.sid("Decaps"))
	JZ(e.refuse)
}

// inner checks the packet that the window shows, makes it the packet at hand, and returns its length.
func (e endpoint) inner(f form) (length GPVirtual) {
	if f == ipv4 {
		e.refuseIf(e.length.As32(), JB, imm(batch.MinIPv4))
		CMPB(e.at(0), U8(0x45))
		JNE(e.refuse)
		length = e.check4(e.at(0), e.length)
	} else {
		e.refuseIf(e.length.As32(), JB, imm(batch.MinIPv6))
		version := load8(e.at(0))
		SHRL(U8(4), version.As32())
		e.refuseIf(version.As32(), JNE, imm(6))
		e.refuseOdd6(e.at(source6))
		e.refuseOdd6(e.at(destination6))
		length = e.length6(e.at(0), e.length)
	}
	MOVQ(e.data, e.its("Data"))
	return length
}

// decapsulateFrame is for SIDs that take nothing else.
func (e endpoint) decapsulateFrame() {
	e.refuseIf(e.upperLayer().As32(), JNE, imm(wire.ProtoEthernet))
	e.refuseIf(e.length.As32(), JB, imm(wire.MinFrame))
}

func toWire() {
	beginSending("Wire").atSIDs(func(e endpoint) {
		e.decapsulateFrame()
		e.sendFrame(e.window, e.workingInterface(load32(e.sid("Layer2"))), e.credit)
	})
}

func toWireByVLAN() {
	beginSending("WireByVLAN").atSIDs(func(e endpoint) {
		e.decapsulateFrame()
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
	tagged := k.label()
	JNZ(k.aside(func() {
		k.byTags(egress, func(t tags) {
			k.locate(w.at(-t.size))
			JS(k.refuse)
			moveMACs(w, -t.size)
			t.store(w.at(etherType))
			k.countSent(k.onInterface(out, "Slot"), w.length)
			JMP(tagged)
		})
	}))
	place(tagged)
	MOVB(load16(k.onInterface(out, "Port")).As8(), k.its("Ports"))
	credit()
	k.close(k.locate(w.at(0)), w.length)
}
