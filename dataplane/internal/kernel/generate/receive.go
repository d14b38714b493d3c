package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/dataplane/internal/batch"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/shm/fib"
)

// form is what a packet is when it comes to a kernel. It ends the kernel's name.
type form string

const (
	ipv4     form = "4"
	ipv6     form = "6"
	lowered6 form = "Lowered6" // its hop limit needs no lowering
	wrapped  form = "Wrapped"  // likewise, and its hash is that of the packet inside
	frame    form = "Frame"
)

func inBuffer(buffer GPVirtual, path string) Mem { return field[mbuf.Header](at(buffer, 0), path) }

// open is short, so that many frames' cache misses overlap.
func open() {
	k := begin("Open")
	fill(k.batch("In"), broadcast32(k.batch("Port")))
	bytes := load64(k.batch("ReceivedBytes"))
	k.atEnd = func() { MOVQ(bytes, k.batch("ReceivedBytes")) }
	k.forEach(func() {
		buffer := load64(k.its("Buffers"))
		w := window{load16(inBuffer(buffer, "DataOffset")), load32(inBuffer(buffer, "PacketLength"))}
		ADDQ(inBuffer(buffer, "Buffer"), w.data)
		ADDQ(w.length, bytes)
		CMPW(inBuffer(buffer, "Segments"), imm(1))
		JNE(k.refuse)
		k.refuseIf(address(at(w.length, -batch.MinFrame)).As32(), JA, imm(mbuf.MaxFrame-batch.MinFrame))
		MOVL(load32(w.at(etherType)).As32(), k.its("Types"))
		MOVQ(w.data, k.its("Data"))
		MOVL(w.length.As32(), k.now("Length"))
		k.next()
	})
}

// interfaceIn is Root.Interface, for a slot that is known to be an interface's.
func (k *kernel) interfaceIn(slot GPVirtual) GPVirtual {
	return load32(item[fib.Root](at(k.base, -4*int(fib.FirstInterface)), "Interfaces", slot))
}

func (k *kernel) onInterface(ref GPVirtual, path string) Mem {
	return field[fib.Interface](k.record(ref), path)
}

// moveMACs moves a frame's start by a tag's size, to either side.
func moveMACs(w window, by int) {
	first, rest := load64(w.at(0)), load32(w.at(8))
	MOVQ(first, w.at(by))
	MOVL(rest.As32(), w.at(by+8))
	ADDQ(imm(by), w.data)
	SUBL(imm(by), w.length.As32())
}

func untag() {
	k := begin("Untag")
	vlans, features := load32(k.onInterface(load32(k.batch("Port")), "VLANs")), load32(U32(0))
	ADDQ(k.base, vlans)
	fill(k.batch("VRFs"), broadcast32(k.onInterface(load32(k.batch("Port")), "VRF")))
	k.atEnd = func() { MOVL(features.As32(), k.batch("AnyFeatures")) }
	k.forEach(func() {
		slot := number32(k.its("Types"))
		ANDL(imm(len(fib.VLANTable{})-1), slot.As32())
		MOVL(at(vlans, 0).Idx(slot, 4), slot.As32())
		TESTL(slot.As32(), slot.As32())
		JZ(k.pass())
		in := k.interfaceIn(slot)
		k.refuseIfZero(in)
		jumpIfSet(k.onInterface(in, "Down"), k.refuse)
		word, w := load32(k.onInterface(in, "Features")), k.window()
		ORL(word.As32(), features.As32())
		MOVL(word.As32(), k.its("Features"))
		MOVL(in.As32(), k.its("In"))
		MOVL(load32(k.onInterface(in, "VRF")).As32(), k.its("VRFs"))
		MOVL(load32(w.at(etherType+wire.TagSize)).As32(), k.its("Types"))
		k.count(slot.As32(), 0, w.length)
		moveMACs(w, wire.TagSize)
		MOVQ(w.data, k.its("Data"))
		MOVL(w.length.As32(), k.now("Length"))
		k.next()
	})
}

// check4 is AcceptIPv4 and Routable for a header of 20 bytes, with so many bytes of room. It returns the packet's length.
func (k *kernel) check4(header Mem, room GPVirtual) GPVirtual {
	sum, last := load64(header), load32(header.Offset(16))
	ADDQ(header.Offset(8), sum)
	ADCQ(last, sum)
	ADCQ(imm(0), sum)
	IMULQ(k.batch("Checksum.Inverse"), sum)
	CMPQ(sum, k.batch("Checksum.Limit"))
	JA(k.refuse)
	jumpIfSet(k.of("Odd4", load8(header.Offset(source4))), k.refuse)
	jumpIfSet(k.of("Odd4", load8(header.Offset(destination4))), k.refuse)
	length := number32(header.Offset(2))
	SHRL(U8(16), length.As32())
	k.refuseIf(length.As32(), JB, imm(batch.MinIPv4))
	k.refuseIf(length.As32(), JA, room.As32())
	return length
}

// length6 returns the length of an IPv6 packet, and checks it like check4.
func (k *kernel) length6(header Mem, room GPVirtual) GPVirtual {
	length := number32(header.Offset(payloadLength))
	SHRL(U8(16), length.As32())
	ADDL(imm(wire.IPv6Size), length.As32())
	k.refuseIf(length.As32(), JB, imm(batch.MinIPv6))
	k.refuseIf(length.As32(), JA, room.As32())
	return length
}

// refuseOdd6 is wire.OddIPv6.
func (k *kernel) refuseOdd6(address Mem) {
	first := load8(address)
	DECL(first.As32())
	k.refuseIf(first.As32(), JAE, imm(0xfd))
}

// lookup ends the name of an Accept kernel, and says how it finds its packets' targets.
type lookup string

const (
	inTheirVRFs lookup = ""
	inOneSieve  lookup = "InTable"
	byQueries   lookup = "ForWalk"
)

// accept emits the rest of an Accept kernel, given the part that checks a frame and returns its packet's length.
func (k *kernel) accept(f form, how lookup, check func(frame window) GPVirtual) {
	var table digest
	var root, query GPVirtual
	switch how {
	case inOneSieve:
		table = k.oneDigest()
	case byQueries:
		root, query = load32(k.batch("Table")), address(k.batch("Queries"))
	}
	k.forEach(func() {
		w, target := k.window(), GP64()
		SUBL(imm(wire.EthernetSize), w.length.As32())
		w.length = check(w)
		if f == ipv6 {
			PREFETCHT0(w.at(64)) // for an SRH or an inner header
		}
		ADDQ(imm(wire.EthernetSize), w.data)
		MOVQ(w.data, k.its("Data"))
		MOVL(w.length.As32(), k.now("Length"))
		switch how {
		case byQueries:
			ask(query, w.at(destinationIn(f)), root)
			k.next()
			return
		case inOneSieve:
			MOVL(table.sift(destinationOf(w, f)), target.As32())
		default:
			k.route(destinationOf(w, f), k.its("VRFs"), target)
		}
		MOVL(target.As32(), k.now("Target"))
		k.next()
	})
}

func beginAccept(f form, how lookup) (k *kernel, mac VecVirtual) {
	k, mac = begin("Accept"+string(f)+string(how)), YMM()
	VMOVQ(k.onInterface(load32(k.batch("Port")), "MAC"), mac.AsX())
	return k, mac
}

func accept4(how lookup) {
	k, start := beginAccept(ipv4, how)
	mask := load128(k.batch("Plain4.Mask"))
	VPOR(k.batch("Plain4.Value"), start.AsX(), start.AsX())
	k.accept(ipv4, how, func(w window) GPVirtual {
		differs := XMM()
		VPXOR(w.at(0), start.AsX(), differs)
		VPTEST(mask, differs)
		JNZ(k.refuse)
		return k.check4(w.at(wire.EthernetSize), w.length)
	})
}

func accept6(how lookup) {
	k, mac := beginAccept(ipv6, how)
	minusLowest, span := load256(k.batch("Plain6.MinusLowest")), load256(k.batch("Plain6.Span"))
	VPSUBB(mac, minusLowest, minusLowest)
	k.accept(ipv6, how, func(w window) GPVirtual {
		excess := load256(w.at(0))
		VPBLENDD(U8(0x80), w.at(8), excess, excess)
		VPADDB(minusLowest, excess, excess)
		VPSUBUSB(span, excess, excess)
		VPTEST(excess, excess)
		JNZ(k.refuse)
		return k.length6(w.at(wire.EthernetSize), w.length)
	})
}
