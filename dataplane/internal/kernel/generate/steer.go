package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

func (k *kernel) inPolicy(path string) Mem {
	return field[fib.Policy](k.recordOf(load32(k.now("Target")), fib.KindPolicy), path)
}

// steer is Engine.steer, for the headends that encapsulate (RFC 8986 §5.1 to §5.4).
func steer(f form) {
	k := begin("Steer" + string(f))
	k.notes("Wrapped")
	k.forEach(func() {
		w, path, hash := k.window(), GP64(), GP64()
		inPath := func(name string) Mem { return field[fib.Path](at(path, 0), name) }
		take := func(ref GPVirtual) {
			LEAQ(k.record(ref), path)
			CMPB(inPath("Headend"), U8(srv6.HInsert))
			JAE(k.refuse)
		}
		ref, count := options(k.inPolicy("Paths"))
		picked := k.label()
		JNE(k.aside(func() {
			JB(k.refuse)
			MOVQ(k.hash(w, f, k.refuse), hash)
			k.pickInto(ref, count, hash)
			take(ref)
			JMP(picked)
		}))
		take(ref) // before the hash, which would be in vain
		MOVQ(k.hash(w, f, k.refuse), hash)
		place(picked)
		MOVL(hash.As32(), k.its("Hashes"))

		size, outer := load16(inPath("Length")), window{GP64(), GP64()}
		LEAL(at(w.length, 0).Idx(size, 1), outer.length.As32())
		CMPW(outer.length.As16(), inPath("MTU"))
		JA(k.refuse)
		k.makeRoom(w, size, outer.data)
		lower(w, f, k.refuse, func() {}) // S05

		first, payload := k.firstWord(w, f, hash)
		copyHeader(at(path, sizeOf[fib.Path]()), size, outer.data, k.label(), k.label())
		MOVBELL(first.As32(), outer.at(0))
		MOVBEWW(address(at(outer.length, -wire.IPv6Size)).As16(), outer.at(payloadLength))
		MOVB(payload, outer.at(0).Idx(load16(inPath("NextHeader")), 1))

		MOVQ(outer.data, k.its("Data"))
		k.moveOn(outer.length, load32(inPath("Via")))
	})
}

// makeRoom finds where a header of some size begins. If that and an Ethernet header
// do not fit, it moves the packet on in its buffer, which changes nothing that the Go code minds.
func (k *kernel) makeRoom(w window, size, header GPVirtual) {
	MOVQ(w.data, header)
	SUBQ(size, header)
	frame := k.locate(at(header, -wire.EthernetSize))
	k.detour(JS, func(LabelRef) {
		lacking, rest := frame.offset, load32(w.length.As32())
		NEGQ(lacking)
		end := address(at(size, wire.EthernetSize).Idx(rest, 1))
		CMPW(end.As16(), inBuffer(frame.buffer, "BufferLength"))
		JA(k.refuse)
		ADDQ(lacking, header)
		ADDQ(w.data, lacking)
		more := k.label()
		place(more) // from the end; the last piece may take some headroom along
		VMOVDQU(load256(w.at(-vectorSize).Idx(rest, 1)), at(lacking, -vectorSize).Idx(rest, 1))
		SUBL(imm(vectorSize), rest.As32())
		JA(more)
		MOVQ(lacking, w.data)
		MOVQ(w.data, k.its("Data"))
	})
}

// firstWord returns the version, traffic class and flow label of the outer header, and the payload's number. It overwrites hash.
func (k *kernel) firstWord(inner window, f form, hash GPVirtual) (word GPVirtual, payload U8) {
	const version, labelBits = 6 << 28, 20
	switch f {
	case ipv4:
		word, payload = load8(inner.at(typeOfService)), wire.ProtoIPv4
		SHLL(U8(labelBits), word.As32())
		ORL(U32(version), word.As32())
	case frame:
		word, payload = load32(U32(version)), wire.ProtoEthernet
	default:
		word, payload = number32(inner.at(0)), wire.ProtoIPv6
		ANDL(I32(-1<<labelBits), word.As32())
	}
	ANDL(U32(1<<labelBits-1), hash.As32())
	k.detour(JZ, func(LabelRef) { INCL(hash.As32()) }) // the label is never 0
	ORL(hash.As32(), word.As32())
	return word, payload
}

// copyHeader copies from the end, in pieces that may overlap. It overwrites size.
func copyHeader(header Mem, size, to GPVirtual, middle, front LabelRef) {
	piece := func(offset int) {
		VMOVDQU(load256(header.Offset(offset).Idx(size, 1)), at(to, offset).Idx(size, 1))
	}
	piece(-vectorSize)
	SUBL(imm(2*vectorSize), size.As32())
	JBE(front)
	place(middle)
	piece(0)
	SUBL(imm(vectorSize), size.As32())
	JA(middle)
	place(front)
	VMOVDQU(load256(header), at(to, 0))
}
