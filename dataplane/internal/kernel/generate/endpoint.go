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

// endpoint is an IPv6 packet at its SID.
type endpoint struct {
	*kernel
	window
	ref GPVirtual
}

func (k *kernel) sidRef() GPVirtual {
	ref := load32(k.now("Target"))
	ANDL(imm(^fib.Way), ref.As32())
	return ref
}

func atSID(name string, body func(endpoint)) {
	k := begin(name)
	k.forEach(func() { body(endpoint{k, k.window(), k.sidRef()}) })
}

func (e endpoint) sid(path string) Mem { return field[fib.SID](e.record(e.ref), path) }

// credit counts the packet with the length that it came with.
func (e endpoint) credit() { e.count(e.sid("Slot"), 0, load32(e.now("Length"))) }

func (e endpoint) needHop() {
	CMPB(e.at(hopLimit), U8(1))
	JBE(e.refuse)
}

// shaped returns where the SID's entry of a table of the batch lies, with entries of type T.
func shaped[T any](e endpoint, table string) Mem {
	offset := load8(e.sid("Shape"))
	SHLL(log2(sizeOf[T]()), offset.As32())
	return e.batch(table).Idx(offset, 1)
}

func shift() {
	atSID("Shift", func(e endpoint) {
		shape, destination := shaped[batch.Shift](e, "Shifts"), load128(e.at(destination6))
		VPTEST(field[batch.Shift](shape, "Argument"), destination) // N01
		JZ(e.pass())
		VPSHUFB(field[batch.Shift](shape, "Shuffle"), destination, destination) // N05, N06
		first := load8(e.at(nextHeader))
		CMPB(e.of("Extensions", first), U8(0))
		e.detour(JNE, func(LabelRef) {
			e.refuseIf(first.As32(), JNE, imm(wire.ProtoRouting)) // options come first
			TESTB(U8(wire.FlagOAM), e.at(srhFlags))
			JNZ(e.refuse)
		})
		e.needHop() // N02
		e.submit(destination, false)
	})
}

// srh checks that the first extension header is a whole SRH without the O-flag.
// It returns Hdr Ext Len, and the offset of what follows.
func (e endpoint) srh() (units, end GPVirtual) {
	word := load32(e.at(routingType))
	ANDL(U32(wire.FlagOAM<<24|0xff), word.As32())
	e.refuseIf(word.As32(), JNE, imm(wire.RoutingTypeSRH))
	units, end = load8(e.at(srhLength)), GP64()
	LEAL(at(units, segmentList/8), end.As32())
	SHLL(U8(3), end.As32())
	e.refuseIf(end.As32(), JA, e.length.As32())
	return units, end
}

// passWithoutSRH is for kernels that have nothing to do then.
func (e endpoint) passWithoutSRH() {
	CMPB(e.at(nextHeader), U8(wire.ProtoRouting))
	JNE(e.pass())
}

// needEntry checks that the SRH has a segment at an index (S09).
func (e endpoint) needEntry(index, units GPVirtual) {
	last := load8(e.at(lastEntry))
	e.refuseIf(index.As32(), JA, last.As32())
	e.refuseIf(address(at(last, 2).Idx(last, 1)).As32(), JA, units.As32())
}

func (e endpoint) segment(index GPVirtual) Mem {
	return e.at(segmentList).Idx(address(at(index, 0).Idx(index, 1)), 8)
}

func advance() {
	atSID("Advance", func(e endpoint) {
		e.passWithoutSRH()
		units, end := e.srh()
		left := load8(e.at(segmentsLeft))
		DECL(left.As32()) // S02, S13
		JS(e.pass())
		e.needHop() // S05
		e.needEntry(left, units)
		segment := e.segment(left)
		e.refuseOdd6(segment)
		destination := load128(segment) // S14
		MOVB(left.As8(), e.at(segmentsLeft))
		TESTL(left.As32(), left.As32())
		e.detour(JZ, func(back LabelRef) { e.popIfPSP(end, back) })
		e.submit(destination, true)
	})
}

// popIfPSP is S14.1 to S14.4: the fixed header, but for its destination, moves up to the upper layer.
func (e endpoint) popIfPSP(end GPVirtual, not LabelRef) {
	TESTB(U8(srv6.PSP), e.sid("Flavors"))
	JZ(not)
	upper, start, source := load8(e.at(srhNextHeader)), load64(e.at(0)), load128(e.at(source6))
	LEAQ(e.at(-wire.IPv6Size).Idx(end, 1), e.data)
	SUBL(end.As32(), e.length.As32())
	MOVQ(start, e.at(0))
	VMOVDQU(source, e.at(source6))
	MOVBEWW(e.length.As16(), e.at(payloadLength))
	MOVB(upper.As8(), e.at(nextHeader))
	ADDL(imm(wire.IPv6Size), e.length.As32())
}

func replace() {
	atSID("Replace", func(e endpoint) {
		e.passWithoutSRH()
		units, end := e.srh()
		e.needHop() // S05
		shape := shaped[batch.Replace](e, "Replaces")
		inShape := func(path string) Mem { return field[batch.Replace](shape, path) }
		left, index, csid, destination := load8(e.at(segmentsLeft)), load8(e.at(destination6+15)), XMM(), XMM()
		// fetch puts Segment List[left][position] in its place in an otherwise empty address, and tests it for 0.
		fetch := func(position GPVirtual) {
			offset := load32(position.As32())
			IMULL(inShape("Size"), offset.As32())
			VMOVD(offset.As32(), csid)
			VPBROADCASTB(csid, csid)
			VPADDB(inShape("Shuffle"), csid, csid)
			VPSHUFB(csid, load128(e.segment(left)), csid)
			VPTEST(csid, csid)
		}
		fetched, replaced := e.label(), e.label()
		ANDL(inShape("LastPosition"), index.As32())
		JZ(e.aside(func() { // R01
			DECL(left.As32()) // S02, R16
			JS(e.pass())
			e.needEntry(left, units)
			MOVL(inShape("LastPosition"), index.As32()) // R17
			fetch(index)
			JMP(fetched)
		}))
		e.needEntry(left, units) // R02
		DECL(index.As32())       // R05
		fetch(index)
		JZ(e.aside(func() { // R06
			DECL(left.As32()) // S02, R07
			JS(e.pass())
			e.refuseOdd6(e.segment(left))
			VMOVDQU(e.segment(left), destination) // R09
			XORL(index.As32(), index.As32())
			JMP(replaced)
		}))
		place(fetched)
		last := load8(e.at(destination6 + 15))
		ORL(inShape("LastPosition"), last.As32())
		XORL(inShape("LastPosition"), last.As32())
		ORL(index.As32(), last.As32())
		VPAND(inShape("Keep"), load128(e.at(destination6)), destination) // R20
		VPOR(csid, destination, destination)
		VPINSRB(U8(15), last.As32(), destination, destination)
		place(replaced)
		MOVB(left.As8(), e.at(segmentsLeft))
		TESTB(U8(srv6.PSP), e.sid("Flavors"))
		e.detour(JNZ, func(back LabelRef) { // R20.1
			TESTL(left.As32(), left.As32())
			JNZ(back)
			DECL(index.As32())
			e.detour(JNS, func(LabelRef) {
				fetch(index)
				JNZ(back)
			})
			e.popIfPSP(end, back)
		})
		e.submit(destination, true)
	})
}

// submit is S12 and S15, for a new destination. If the SRH may have gone, the packet may be too short for any kernel.
func (e endpoint) submit(destination VecVirtual, mayHaveShrunk bool) {
	VMOVDQU(destination, e.at(destination6))
	DECB(e.at(hopLimit))
	d := departure{window: e.window, form: lowered6, target: load32(e.sid("Next")), credit: e.credit}
	d.unfit = e.aside(func() {
		if mayHaveShrunk {
			e.markIfShort()
		}
		e.moveOn(e.window, d.target, "Advanced")
	})
	d.hash = func() GPVirtual { return e.hash(e.window, lowered6, d.unfit) }
	e.routeUnlessNext(d)
	if mayHaveShrunk {
		CMPL(e.length.As32(), imm(batch.MinIPv6))
		JB(d.unfit)
	}
	e.leave(d)
}

func (e endpoint) markIfShort() {
	CMPL(e.length.As32(), imm(batch.MinIPv6))
	e.detour(JB, func(LabelRef) { e.mark(e.outcome("Short")) })
}

// routeUnlessNext looks the packet up in the SID's VRF, if it has no target yet.
func (e endpoint) routeUnlessNext(d departure) {
	known := e.label()
	TESTL(d.target.As32(), d.target.As32())
	JNZ(known)
	e.route(d.window, d.form, e.sid("VRF"), d.target)
	place(known)
}
