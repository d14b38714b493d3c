package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/dataplane/internal/batch"
)

const (
	vectorSize = 32
	wordsSize  = batch.Size * 4 // of an array with a word for each packet
)

func broadcast32(from Mem) VecVirtual {
	v := YMM()
	VMOVD(load32(from).As32(), v.AsX())
	VPBROADCASTD(v.AsX(), v)
	return v
}

func fill(words Mem, value VecVirtual) {
	for offset := 0; offset < wordsSize; offset += vectorSize {
		VMOVDQU(value, words.Offset(offset))
	}
}

func matching() {
	// Packing works within each half of a vector. This puts its groups of four bytes back in order.
	order := GLOBL("packedOrder", RODATA|NOPTR)
	for i, from := range []U32{0, 4, 1, 5, 2, 6, 3, 7} {
		DATA(4*i, from)
	}
	TEXT("Matching", NOSPLIT, "func(among uint64, words uintptr, mask, value uint32) uint64")
	words := at(Load(Param("words"), GP64()), 0)
	mask, value, unpack := broadcast32(NewParamAddr("mask", 16)), broadcast32(NewParamAddr("value", 20)), load256(order)
	var halves [2]GPVirtual
	for half := range halves {
		var equal [4]VecVirtual
		for i := range equal {
			equal[i] = YMM()
			VPAND(words.Offset((4*half+i)*vectorSize), mask, equal[i])
			VPCMPEQD(value, equal[i], equal[i])
		}
		VPACKSSDW(equal[1], equal[0], equal[0])
		VPACKSSDW(equal[3], equal[2], equal[2])
		VPACKSSWB(equal[2], equal[0], equal[0])
		VPERMD(equal[0], unpack, equal[0])
		halves[half] = GP64()
		VPMOVMSKB(equal[0], halves[half].As32())
	}
	SHLQ(U8(32), halves[1])
	ORQ(halves[1], halves[0])
	// Mostly all match. A branch lets the next kernel start on them before the last one's words are known.
	among, others := Load(Param("among"), GP64()), GP64()
	ANDNQ(among, halves[0], others)
	JZ(LabelRef("done"))
	ANDQ(halves[0], among)
	Label("done")
	Store(among, ReturnIndex(0))
	VZEROUPPER()
	RET()
}

func sum() {
	lanes := GLOBL("laneBits", RODATA|NOPTR)
	for i := range vectorSize / 4 {
		DATA(4*i, U32(1<<i))
	}
	TEXT("Sum", NOSPLIT, "func(words uintptr, packets uint64) uint32")
	words, packets := at(Load(Param("words"), GP64()), 0), GP64()
	Load(Param("packets"), packets)
	total, set := YMM(), YMM()
	VPXOR(Y15, Y15, total)
	for half := range 2 {
		VMOVD(packets.As32(), set.AsX())
		VPBROADCASTD(set.AsX(), set)
		SHRQ(U8(32), packets)
		bits := load256(lanes)
		for i := range 4 {
			chosen := YMM()
			VPAND(bits, set, chosen)
			VPCMPEQD(bits, chosen, chosen)
			VPAND(words.Offset((4*half+i)*vectorSize), chosen, chosen)
			VPADDD(chosen, total, total)
			VPSLLD(U8(8), bits, bits)
		}
	}
	upper := XMM()
	VEXTRACTI128(U8(1), total, upper)
	VPADDD(total.AsX(), upper, upper)
	VPHADDD(upper, upper, upper)
	VPHADDD(upper, upper, upper)
	Store(fresh(func(r GPVirtual) { VMOVD(upper, r.As32()) }).As32(), ReturnIndex(0))
	VZEROUPPER()
	RET()
}
