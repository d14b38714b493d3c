package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/dataplane/internal/batch"
	"segue/internal/formats/wire"
	"segue/internal/shm/classifier"
	"segue/internal/shm/fib"
)

// keyOf returns a field of the key of a packet.
func (k *kernel) keyOf(packet GPVirtual) func(path string) Mem {
	words := fresh(func(r GPVirtual) { IMUL3Q(imm(sizeOf[classifier.Key]()/8), packet, r) })
	return func(path string) Mem { return k.batch("Keys."+path).Idx(words, 8) }
}

// readKeys is Key.Read for whole packets without extension headers.
func readKeys(f form) {
	const fragmentField = 6
	k := begin("ReadKeys" + string(f))
	k.forEach(func() {
		w, header, addresses, number := k.window(), wire.IPv6Size, []int{8, 16, 24, 32}, GP64()
		traits := GP64()
		if f == ipv4 {
			header, addresses = wire.IPv4Size, []int{source4}
			TESTL(U32(swapped(wire.MoreFragments|wire.FragmentOffset)), w.at(fragmentField))
			JNZ(k.refuse)
			MOVBLZX(w.at(protocol), number.As32())
			MOVBLZX(w.at(typeOfService), traits.As32())
			SHLL(U8(classifier.DSCPShift-2), traits.As32())
		} else {
			MOVBLZX(w.at(nextHeader), number.As32())
			jumpIfSet(k.of("IsHeader", number), k.refuse)
			MOVBELL(w.at(0), traits.As32())
			SHRL(U8(22-classifier.DSCPShift), traits.As32())
		}
		ANDL(U32(63<<classifier.DSCPShift), traits.As32())
		ORL(number.As32(), traits.As32())
		layer := func(path string) Mem { return field[classifier.UpperLayer](k.of("UpperLayers", number), path) }
		SUBL(imm(header), w.length.As32())
		k.refuseIf(w.length.As32(), JB, load16(layer("size")).As32())
		flags, ports := load8(w.at(header).Idx(load8(layer("flagsAt")), 1)), number32(w.at(header))
		ANDL(load8(layer("flagsMask")).As32(), flags.As32())
		SHLL(U8(classifier.FlagsShift), flags.As32())
		ANDL(layer("ports"), ports.As32())
		SHLQ(U8(32), ports)
		ORL(flags.As32(), traits.As32())
		ORQ(ports, traits)
		key := k.keyOf(k.i)
		MOVQ(traits, key("Transport"))
		for n, offset := range addresses {
			MOVQ(number64(w.at(offset)), key("Addresses").Offset(8*n))
		}
		k.next()
	})
}

// classifying is Classifier.Find, a table at a time. No branch depends on a key: the keys that have an entry
// to be compared with go into a queue, and return to it until one matches or none is left.
type classifying struct {
	*kernel
	form
	start GPVirtual // the classifier
	end   GPVirtual // of the queue
}

func (c classifying) header(path string) Mem {
	return field[classifier.Classifier](at(c.start, 0), path)
}

// part returns the address at an offset from the classifier.
func (c classifying) part(offset Mem) GPVirtual {
	address := load32(offset)
	ADDQ(c.start, address)
	return address
}

func classify(f form) {
	k := begin("Classify" + string(f))
	c := classifying{k, f, address(k.record(load32(k.batch("Table")))), GP64()}
	fill(k.batch("Found"), broadcast32(c.header("last")))
	table := address(at(c.start, sizeOf[classifier.Classifier]()))
	left, more, done := AllocLocal(8), k.label(), k.label()
	MOVQ(load32(c.header("tables")), left)
	place(more)
	DECQ(left)
	JS(done)
	c.probe(func(path string) Mem { return field[classifier.Table](at(table, 0), path) })
	c.compare()
	ADDQ(imm(sizeOf[classifier.Table]()), table)
	JMP(more)
	place(done)
	k.end()
}

// mixInto is classifier's mix. It overwrites both.
func (c classifying) mixInto(a, b GPVirtual) {
	XORQ(c.batch("Salts"), a)
	XORQ(c.batch("Salts").Offset(8), b)
	MOVQ(b, RDX)
	MULXQ(a, b, a)
	XORQ(b, a)
}

func (c classifying) probe(table func(string) Mem) {
	buckets, shift, loop := c.part(table("buckets")), load64(table("shift")), c.label()
	MOVQ(given, c.packets)
	XORL(c.end.As32(), c.end.As32())
	align()
	place(loop)
	TZCNTQ(c.packets, c.i)
	key := c.keyOf(c.i)
	masked := func(path string, n int) GPVirtual {
		word := load64(key(path).Offset(8 * n))
		ANDQ(table("mask."+path).Offset(8*n), word)
		return word
	}
	hash := masked("Addresses", 0)
	if c.form == ipv6 {
		c.mixInto(hash, masked("Addresses", 1))
		destination := masked("Addresses", 2)
		c.mixInto(destination, masked("Addresses", 3))
		ROLQ(U8(classifier.Rotation), destination)
		ADDQ(destination, hash)
	}
	c.mixInto(hash, masked("Transport", 0))
	bucket := at(buckets, 0).Idx(fresh(func(r GPVirtual) { SHRXQ(shift, hash, r) }), uint8(sizeOf[classifier.Bucket]()))
	job, isEarlier := load32(field[classifier.Bucket](bucket, "link")), load32(table("first"))
	SHLL(log2(batch.Size), job.As32())
	ORL(c.i.As32(), job.As32())
	MOVL(job.As32(), c.of("Jobs", c.end))
	SUBL(c.its("Found"), isEarlier.As32())
	SHRL(U8(31), isEarlier.As32())
	SHRXL(hash.As32(), field[classifier.Bucket](bucket, "hashes"), hash.As32())
	ANDL(isEarlier.As32(), hash.As32())
	ADDL(hash.As32(), c.end.As32())
	c.again(loop)
}

// compare works the queue off. That is a ring, which a byte indexes.
func (c classifying) compare() {
	const ports = 1 << 1 // their place among a vector's words
	links, entries, next := c.part(c.header("links")), c.part(c.header("entries")), load32(U32(0))
	loop, done := c.label(), c.label()
	TESTL(c.end.As32(), c.end.As32())
	JZ(done)
	align()
	place(loop)
	job := load32(c.of("Jobs", next))
	MOVL(job.As32(), c.i.As32())
	ANDL(imm(batch.Size-1), c.i.As32())
	link := load32(job.As32())
	SHRL(log2(batch.Size), link.As32())
	ADDL(imm(batch.Size), job.As32())
	MOVL(job.As32(), c.of("Jobs", c.end))
	candidate, key := load32(at(links, 0).Idx(link, 4)), c.keyOf(c.i)
	offset := fresh(func(r GPVirtual) { RORXQ(64-log2(sizeOf[classifier.Entry]()), candidate, r) })
	entry := at(entries, 0).Idx(offset, 1)

	// A difference is 0 under a mask just if the two are equal under it, as the value has no other bits.
	difference, beyond := load128(key("Transport")), XMM()
	VPSUBW(field[classifier.Entry](entry, "values"), difference, difference)
	bounds := load128(field[classifier.Entry](entry, "bounds"))
	VPSUBUSW(bounds, difference, beyond)
	VPAND(bounds, difference, difference)
	VPBLENDD(U8(ports), beyond, difference, difference)
	found := load32(c.its("Found"))
	if c.form == ipv6 {
		scale := uint8(sizeOf[classifier.Prefixes]() / sizeOf[classifier.Entry]())
		prefixes := at(c.part(c.header("prefixes")), 0).Idx(offset, scale)
		addresses := load256(key("Addresses"))
		VPXOR(field[classifier.Prefixes](prefixes, "values"), addresses, addresses)
		VPTEST(field[classifier.Prefixes](prefixes, "masks"), addresses)
		CMOVLNE(found.As32(), candidate.As32())
	}
	VPTEST(difference, difference)
	CMOVLNE(found.As32(), candidate.As32())
	CMPL(candidate.As32(), found.As32())
	CMOVLCS(candidate.As32(), found.As32())
	MOVL(found.As32(), c.its("Found"))
	CMPL(at(links, 4).Idx(link, 4), found.As32())
	ADCL(imm(0), c.end.As32())
	MOVBLZX(c.end.As8(), c.end.As32())
	INCL(next.As32())
	MOVBLZX(next.As8(), next.As32())
	CMPL(next.As32(), c.end.As32())
	JNE(loop)
	place(done)
}

// countRules has no branch on an effect either.
func countRules() {
	k := begin("CountRules")
	outcomes, special := address(k.record(load32(k.batch("Table")))), load32(U32(0))
	k.atEnd = func() { MOVQ(special, result) }
	k.forEach(func() {
		outcome := at(outcomes, 0).Idx(load32(k.its("Found")), uint8(sizeOf[fib.Outcome]()))
		k.count(field[fib.Outcome](outcome, "Slot"), 0, load32(k.now("Length")))
		effect, with := load32(field[fib.Outcome](outcome, "Effect")), load64(special)
		MOVL(effect.As32(), k.its("Effects"))
		BTSQ(k.i, with)
		CMPL(effect.As32(), imm(fib.Permit))
		CMOVQNE(with, special)
		k.next()
	})
}
