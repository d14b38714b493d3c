package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/internal/fib"
	"segue/internal/sieve"
	"segue/lpm"
)

// digest is a sieve, with the bits that index its sets in memory or in registers.
type digest struct {
	header          GPVirtual
	high, rest, low Op
}

func (d digest) field(path string) Mem { return field[sieve.Header](at(d.header, 0), path) }

func (d digest) sets(path string, index Register) Mem {
	return item[sieve.Header](at(d.header, 0), path, index)
}

func (k *kernel) digestAt(root GPVirtual) digest {
	d := digest{header: address(k.record(root).Offset(-sieve.Mark))}
	d.high, d.rest, d.low = d.field("HighBits"), d.field("RestBits"), d.field("LowBits")
	return d
}

// oneDigest is the sieve at the batch's Table, for use in a whole loop.
func (k *kernel) oneDigest() digest {
	d := k.digestAt(load32(k.batch("Table")))
	d.high, d.rest = load64(d.high), load64(d.rest)
	return d
}

func extract(bits Op, from GPVirtual) GPVirtual {
	return fresh(func(r GPVirtual) { PEXTQ(bits, from, r) })
}

// candidate returns the one that shares most with an address, whose low half may be nil.
func (d digest) candidate(high, low GPVirtual, size int) GPVirtual {
	set := load64(d.sets("High", extract(d.high, high)))
	ANDQ(d.sets("Rest", extract(d.rest, high)), set)
	if low != nil {
		ANDQ(d.sets("Low", extract(d.low, low)), set)
	}
	LZCNTQ(set, set)
	IMUL3Q(I32(-size), set, set)
	ADDQ(d.header, set)
	return set
}

func valueAt(candidate, sharedBits GPVirtual) Mem {
	return at(candidate, sieve.Values).Idx(sharedBits, 4)
}

// sift4 and sift6 return where the value for the address in memory is.
func (d digest) sift4(key Mem) Mem {
	number := number32(key)
	candidate := d.candidate(number, nil, sieve.CandidateBytes4)
	XORL(at(candidate, 4), number.As32())
	LZCNTL(number.As32(), number.As32())
	return valueAt(candidate, number)
}

func (d digest) sift6(key Mem) Mem {
	high, low := number64(key), number64(key.Offset(8))
	candidate := d.candidate(high, low, sieve.CandidateBytes6)
	XORQ(at(candidate, 0), high)
	XORQ(at(candidate, 8), low)
	LZCNTQ(low, low)
	ADDL(imm(64), low.As32())
	LZCNTQ(high, high)
	CMOVLCS(low.As32(), high.As32())
	return valueAt(candidate, high)
}

// siftShort is sift6 for a table with no prefix longer than 64 bits.
func (d digest) siftShort(key Mem) Mem {
	high := number64(key)
	candidate := d.candidate(high, nil, sieve.CandidateBytes6)
	XORQ(at(candidate, 0), high)
	LZCNTQ(high, high)
	return valueAt(candidate, high)
}

// route looks a packet's destination up in a VRF, into target. A table that has no sieve gives its root.
func (k *kernel) route(w window, f form, vrf Mem, target GPVirtual) {
	table, done := map[bool]string{true: "V4", false: "V6"}[f == ipv4], k.label()
	MOVL(field[fib.VRF](k.record(load32(vrf)), table), target.As32())
	d := k.digestAt(target)
	TESTB(U8(sieve.Mark), d.header.As8())
	JNZ(done)
	MOVL(d.siftDestination(w, f), target.As32())
	place(done)
}

func (d digest) siftDestination(w window, f form) Mem {
	if f == ipv4 {
		return d.sift4(w.at(destination4))
	}
	return d.sift6(w.at(destination6))
}

func gather(name string, destination int) {
	k := begin(name)
	query := address(k.batch("Queries"))
	k.forEach(func() {
		MOVQ(address(at(load64(k.now("Data")), destination)), field[lpm.Query](at(query, 0), "Key"))
		MOVL(load32(k.now("Target")).As32(), field[lpm.Query](at(query, 0), "Entry"))
		ADDQ(imm(sizeOf[lpm.Query]()), query)
		k.next()
	})
}

func scatter() {
	k := begin("Scatter")
	query := address(k.batch("Queries"))
	k.forEach(func() {
		MOVL(load32(field[lpm.Query](at(query, 0), "Entry")).As32(), k.now("Target"))
		ADDQ(imm(sizeOf[lpm.Query]()), query)
		k.next()
	})
}
