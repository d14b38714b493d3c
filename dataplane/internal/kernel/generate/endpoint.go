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

// endpoint is an IPv6 packet at its SID.
type endpoint struct {
	*kernel
	window
	own   Mem     // the SID
	table *digest // its VRF's sieve, in a kernel for one SID that has no Next; else nil
}

func (k *kernel) sidRef() GPVirtual {
	ref := load32(k.now("Target"))
	ANDL(imm(^fib.BranchBits), ref.As32())
	return ref
}

func (k *kernel) atSIDs(body func(endpoint)) {
	k.forEach(func() { body(endpoint{k, k.window(), k.record(k.sidRef()), nil}) })
}

// variant ends the name of a kernel that can be for any SIDs, or for one.
type variant string

const (
	anySIDs variant = ""
	// With oneSID, all packets have the same target, and it sends them to the sieve at the batch's Table.
	// A packet then waits for no record, and waiting is what a lookup costs.
	oneSID variant = "InTable"
)

func (k *kernel) atEach(v variant, body func(endpoint)) {
	if v == anySIDs {
		k.atSIDs(body)
		return
	}
	TZCNTQ(k.packets, k.i)
	record, table := address(k.record(k.sidRef())), k.oneDigest()
	k.forEach(func() { body(endpoint{k, k.window(), at(record, 0), &table}) })
}

func beginAdvancing(name string) *kernel {
	k := begin(name)
	k.notes("Advanced")
	return k
}

func (e endpoint) sid(path string) Mem { return field[fib.SID](e.own, path) }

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

func shift(v variant) {
	beginAdvancing("Shift"+string(v)).atEach(v, func(e endpoint) {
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
		e.submit(destination, halvesOf(destination))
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

func advance(v variant) {
	beginAdvancing("Advance"+string(v)).atEach(v, func(e endpoint) {
		e.passWithoutSRH()
		units, end := e.srh()
		left := load8(e.at(segmentsLeft))
		DECL(left.As32()) // S02, S13
		JS(e.pass())
		e.needHop() // S05
		e.needEntry(left, units)
		segment := e.segment(left)
		e.refuseOdd6(segment)
		destination, key := load128(segment), keyAt(lowered6, segment) // S14
		MOVB(left.As8(), e.at(segmentsLeft))
		TESTL(left.As32(), left.As32())
		e.detour(JZ, func(back LabelRef) { e.popIfPSP(end, back) })
		e.submit(destination, key)
	})
}

// popIfPSP is S14.1 to S14.4: the fixed header, but for its destination, moves up to the upper layer.
func (e endpoint) popIfPSP(end GPVirtual, done LabelRef) {
	TESTB(U8(srv6.PSP), e.sid("Flavors"))
	JZ(done)
	upper, start, source := load8(e.at(srhNextHeader)), load64(e.at(0)), load128(e.at(source6))
	LEAQ(e.at(-wire.IPv6Size).Idx(end, 1), e.data)
	SUBL(end.As32(), e.length.As32())
	MOVQ(start, e.at(0))
	VMOVDQU(source, e.at(source6))
	MOVBEWW(e.length.As16(), e.at(payloadLength))
	MOVB(upper.As8(), e.at(nextHeader))
	ADDL(imm(wire.IPv6Size), e.length.As32())
	MOVQ(e.data, e.its("Data"))
	CMPL(e.length.As32(), imm(batch.MinIPv6))
	JAE(done)
	e.mark(e.outcome("Short"))
}

func replace() {
	beginAdvancing("Replace").atSIDs(func(e endpoint) {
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
		e.submit(destination, halvesOf(destination))
	})
}

// submit is S12 and S15, for a new destination.
func (e endpoint) submit(destination VecVirtual, key key) {
	VMOVDQU(destination, e.at(destination6))
	DECB(e.at(hopLimit))
	e.setNext(e.length, key, e.next())
}

// next returns the SID's Next, or nil if it is known to have none.
func (e endpoint) next() GPVirtual {
	if e.table != nil {
		return nil
	}
	return load32(e.sid("Next"))
}

// setNext gives a packet its next target: next or, if that is 0, its route in the SID's VRF.
func (e endpoint) setNext(length GPVirtual, destination key, next GPVirtual) {
	if e.table != nil {
		e.moveOn(length, load32(e.table.sift(destination)))
		return
	}
	known := e.label()
	TESTL(next.As32(), next.As32())
	JNZ(known)
	e.route(destination, e.sid("VRF"), next)
	place(known)
	e.moveOn(length, next)
}
