package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/internal/shm/fib"
	"segue/internal/shm/sieve"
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

// key is an address as numbers, which a lookup overwrites. An IPv4 one has no low half.
type key struct{ high, low GPVirtual }

func keyAt(f form, address Mem) key {
	if f == ipv4 {
		return key{high: number32(address)}
	}
	return key{number64(address), number64(address.Offset(8))}
}

func destinationIn(f form) int {
	if f == ipv4 {
		return destination4
	}
	return destination6
}

func destinationOf(w window, f form) key { return keyAt(f, w.at(destinationIn(f))) }

func halvesOf(address VecVirtual) key {
	halves := key{GP64(), GP64()}
	VMOVQ(address, halves.high)
	VPEXTRQ(U8(1), address, halves.low)
	BSWAPQ(halves.high)
	BSWAPQ(halves.low)
	return halves
}

// sift returns where the value for an address is.
func (d digest) sift(address key) Mem {
	high, low := address.high, address.low
	if low == nil {
		candidate := d.candidate(high, nil, sieve.CandidateBytes4)
		XORL(at(candidate, 4), high.As32())
		LZCNTL(high.As32(), high.As32())
		return valueAt(candidate, high)
	}
	candidate := d.candidate(high, low, sieve.CandidateBytes6)
	XORQ(at(candidate, 0), high)
	XORQ(at(candidate, 8), low)
	LZCNTQ(low, low)
	ADDL(imm(64), low.As32())
	LZCNTQ(high, high)
	CMOVLCS(low.As32(), high.As32())
	return valueAt(candidate, high)
}

// route looks an address up in a VRF, into target. A table that has no sieve gives its root.
func (k *kernel) route(address key, vrf Mem, target GPVirtual) {
	table, done := map[bool]string{true: "V4", false: "V6"}[address.low == nil], k.label()
	MOVL(field[fib.VRF](k.record(load32(vrf)), table), target.As32())
	d := k.digestAt(target)
	TESTB(U8(sieve.Mark), d.header.As8())
	JNZ(done)
	MOVL(d.sift(address), target.As32())
	place(done)
}

// ask fills in a query, and moves on to the next.
func ask(query GPVirtual, key Mem, root GPVirtual) {
	MOVQ(address(key), field[lpm.Query](at(query, 0), "Key"))
	MOVL(root.As32(), field[lpm.Query](at(query, 0), "Entry"))
	ADDQ(imm(sizeOf[lpm.Query]()), query)
}

func gather(f form) {
	k := begin("Gather" + string(f))
	query := address(k.batch("Queries"))
	k.forEach(func() {
		ask(query, at(load64(k.its("Data")), destinationIn(f)), load32(k.now("Target")))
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
