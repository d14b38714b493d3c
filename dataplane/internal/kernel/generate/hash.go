package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/internal/formats/wire"
	"segue/internal/lcore/packet"
)

// This file repeats packet.Hasher. Its parts jump to `unknown` for a packet that only the Go code can hash.

const halfGolden = I32(packet.Golden>>32 - 1<<32)

func (k *kernel) key(n int) Mem { return k.batch("Hasher").Offset(8 * n) }

// mix leaves its result in b.
func mix(a, b GPVirtual) {
	high := GP64()
	MOVQ(a, RDX)
	MULXQ(b, b, high)
	XORQ(high, b)
}

func (k *kernel) hash(w window, f form, unknown LabelRef) GPVirtual {
	var sum GPVirtual
	switch f {
	case wrapped:
		return rehash(load32(k.its("Hashes")))
	case ipv4:
		sum = k.sum4(w)
	case frame:
		sum = k.sumFrame(w, unknown)
	default:
		sum = k.sum6(w, f == lowered6, unknown)
	}
	IMULQ(k.batch("Golden"), sum)
	SHRQ(U8(32), sum)
	return sum
}

func rehash(hash GPVirtual) GPVirtual {
	return fresh(func(r GPVirtual) {
		IMUL3L(halfGolden, hash.As32(), r.As32())
		ORL(imm(1), r.As32())
	})
}

// sum4 is for a header without options.
func (k *kernel) sum4(w window) GPVirtual {
	const fragment = 0xff3f0000 // in the header's second word
	number := load8(w.at(protocol))
	rest := load32(k.of("PortMasks", number))
	ANDL(w.at(wire.IPv4Size), rest.As32())
	TESTL(U32(fragment), w.at(4))
	k.detour(JNZ, func(LabelRef) { XORL(rest.As32(), rest.As32()) })
	SHLQ(U8(32), number)
	ORQ(number, rest)
	XORQ(k.key(1), rest)
	addresses := load64(w.at(source4))
	XORQ(k.key(0), addresses)
	mix(addresses, rest)
	return rest
}

// sum6 is told whether the packet is likely to be a tunnel's. Then it branches on whether there are ports, and else it does not.
func (k *kernel) sum6(w window, tunnel bool, unknown LabelRef) GPVirtual {
	sum := load32(k.key(0))
	for offset := source6; offset < wire.IPv6Size; offset += 8 {
		CRC32Q(w.at(offset), sum)
	}
	number, rest, done := load8(w.at(nextHeader)), load32(w.at(0)), k.label()
	addPorts := func(protocol GPVirtual, at Mem) {
		ports := load32(k.of("PortMasks", protocol))
		ANDL(at, ports.As32())
		SHLQ(U8(32), ports)
		ORQ(ports, rest)
	}
	ANDL(U32(packet.LabelMask), rest.As32())
	k.detour(JZ, func(back LabelRef) { // without a label, the ports behind an SRH count
		CMPB(k.of("Extensions", number), U8(0))
		JE(back)
		CMPL(number.As32(), imm(wire.ProtoRouting))
		JNE(unknown)
		end := load8(w.at(srhLength))
		LEAL(at(rest, segmentList+4).Idx(end, 8), end.As32()) // of the ports; rest is 0
		CMPL(end.As32(), w.length.As32())
		JA(unknown)
		upper := load8(w.at(srhNextHeader))
		jumpIfSet(k.of("Extensions", upper), unknown)
		addPorts(upper, w.at(-4).Idx(end, 1))
		JMP(done)
	})
	if tunnel {
		CMPL(k.of("PortMasks", number), imm(0))
		k.detour(JNE, func(LabelRef) { addPorts(number, w.at(wire.IPv6Size)) })
	} else {
		addPorts(number, w.at(wire.IPv6Size))
	}
	place(done)
	CRC32Q(rest, sum)
	return sum
}

// macAt is the six bytes at an offset, and needs eight there.
func macAt(w window, offset int) GPVirtual {
	mac := load64(w.at(offset))
	SHLQ(U8(16), mac)
	SHRQ(U8(16), mac)
	return mac
}

// sumFrame needs a frame with room for two tags and batch.MinIPv4.
func (k *kernel) sumFrame(w window, unknown LabelRef) GPVirtual {
	sum, kind := macAt(w, sourceMAC), load16(w.at(etherType))
	payload := window{address(w.at(wire.EthernetSize)), address(at(w.length, -wire.EthernetSize))}
	skipTag := func() {
		MOVWLZX(payload.at(2), kind.As32())
		ADDQ(imm(wire.TagSize), payload.data)
		SUBL(imm(wire.TagSize), payload.length.As32())
	}
	is := func(etherType int) { CMPL(kind.As32(), U32(swapped(etherType))) }
	inner, untagged := k.label(), k.label()
	is(wire.EtherTypeQinQ)
	JE(k.aside(func() {
		place(inner)
		skipTag()
		second := k.label()
		is(wire.EtherTypeVLAN)
		JE(second)
		is(wire.EtherTypeQinQ)
		JNE(untagged)
		place(second)
		skipTag()
		JMP(untagged)
	}))
	is(wire.EtherTypeVLAN)
	JE(k.aside(func() {
		id := number32(w.at(etherType))
		ANDL(imm(0xfff), id.As32())
		SHLQ(U8(48), id)
		ORQ(id, sum)
		JMP(inner)
	}))
	place(untagged)
	destination, done := macAt(w, 0), k.label()
	XORQ(k.key(3), sum)
	XORQ(k.key(2), destination)
	mix(destination, sum)
	is(wire.EtherTypeIPv4)
	JNE(k.aside(func() {
		is(wire.EtherTypeIPv6)
		JNE(done)
		CMPL(payload.length.As32(), imm(wire.IPv6Size+4))
		JB(unknown)
		XORQ(k.sum6(payload, false, unknown), sum)
		JMP(done)
	}))
	CMPB(payload.at(0), U8(0x45))
	JNE(unknown)
	XORQ(k.sum4(payload), sum)
	place(done)
	return sum
}
