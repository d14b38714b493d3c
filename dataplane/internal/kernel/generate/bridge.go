package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// bridging is a frame in a bridge. Kernels refresh the stations that are known, and leave new ones to the Go code.
type bridging struct {
	*kernel
	window
	ref GPVirtual
}

func (k *kernel) bridging(w window, slot Mem) bridging {
	ref := load32(item[fib.Root](at(k.base, -4*int(fib.FirstBridge)), "Bridges", load32(slot)))
	k.refuseIfZero(ref)
	return bridging{k, w, ref}
}

func (b bridging) bridge(path string) Mem { return field[fib.Bridge](b.record(b.ref), path) }

var _, buckets = find[live.MACTable]("buckets")

// Where in its hash a station's two buckets are.
const firstBucket, secondBucket = 47, 30

// hashOf is the first part of live's places, for the MAC at an offset in a frame of a bridge.
func hashOf(w window, offset int, bridge Mem) (key, hash GPVirtual) {
	key, hash = load32(bridge), load64(U64(live.MACMultiplier1))
	SHLQ(U8(48), key)
	ORQ(macAt(w, offset), key)
	IMULQ(key, hash)
	upper := load64(hash)
	SHRQ(U8(29), upper)
	XORQ(upper, hash)
	IMULQ(load64(U64(live.MACMultiplier2)), hash)
	return key, hash
}

func (k *kernel) findBucket(hash GPVirtual, shift U8, address GPVirtual) {
	size := int(buckets.Elem().Size())
	RORXQ(shift-log2(size), hash, address)
	ANDL(U32((buckets.Len()-1)*size), address.As32())
	ADDQ(k.batch("Stations"), address)
}

func prefetchStations() {
	both := func(k *kernel, w window, bridge Mem) {
		for _, offset := range []int{0, sourceMAC} {
			_, hash := hashOf(w, offset, bridge)
			k.findBucket(hash, firstBucket, hash)
			PREFETCHT0(at(hash, 0))
		}
		k.next()
	}
	begin("PrefetchFromTunnel").atSIDs(func(e endpoint) {
		e.decapsulateFrame()
		both(e.kernel, e.window, e.sid("Layer2"))
	})
	k := begin("PrefetchFromMember")
	k.forEach(func() { both(k, k.window(), k.onInterface(load32(k.its("In")), "Bridge")) })
}

// station is MACTable.find for the MAC at an offset. It returns where the entry's value is, and its tag.
func (b bridging) station(offset int, unknown LabelRef) (value Mem, tag GPVirtual) {
	key, hash := hashOf(b.window, offset, b.bridge("Slot"))
	bucket, entry, found := buckets.Elem(), GP64(), b.label()
	inEntry := func(path string) Mem { return field[live.MACTable](at(entry, 0), "buckets."+path) }
	enter := func(shift U8) {
		b.findBucket(hash, shift, entry)
		CMPQ(inEntry("key"), key)
	}
	searchRest := func() {
		for range bucket.Len() - 1 {
			ADDQ(imm(int(bucket.Elem().Size())), entry)
			CMPQ(inEntry("key"), key)
			JE(found)
		}
	}
	enter(firstBucket)
	JNE(b.aside(func() {
		searchRest()
		enter(secondBucket)
		JE(found)
		searchRest()
		JMP(unknown)
	}))
	place(found)
	ANDL(U32(0xffff0000), hash.As32())
	ORL(U32(0x10000), hash.As32())
	return inEntry("value"), hash
}

// refresh is MACTable.Learn for a source that is in the table with this port.
func (b bridging) refresh(port Mem) {
	value, tag := b.station(sourceMAC, b.refuse)
	seen := load32(b.batch("Seconds"))
	SHLQ(U8(32), seen)
	ORL(port, tag.As32())
	ORQ(tag, seen)
	CMPQ(value, seen)
	b.detour(JNE, func(LabelRef) {
		CMPL(value, seen.As32())
		JNE(b.aside(b.refuseRest)) // the station has moved: the Go code learns from all frames in their order
		MOVQ(seen, value)
	})
}

// lookUp is MACTable.Lookup for the destination, into port. It refuses a station that has expired.
func (b bridging) lookUp(port GPVirtual, unknown LabelRef) {
	entry, tag := b.station(0, unknown)
	value := load64(entry)
	XORL(value.As32(), tag.As32())
	b.refuseIf(tag.As32(), JA, U32(0xffff))
	SHRQ(U8(32), value)
	ADDQ(load32(b.bridge("Ageing")), value)
	CMPQ(value, load32(b.batch("Seconds")))
	JB(b.refuse)
	MOVL(tag.As32(), port.As32())
}

func jumpUnlessWithin(slot GPVirtual, first fib.Slot, count int, to LabelRef) {
	CMPL(address(at(slot, -int(first))).As32(), imm(count))
	JAE(to)
}

func (b bridging) sendToMember(slot GPVirtual, credit func()) {
	out := b.workingInterface(slot)
	b.refuseIf(load32(b.onInterface(out, "Bridge")).As32(), JNE, b.bridge("Slot"))
	b.sendFrame(b.window, out, credit)
}

func switchFromTunnel() {
	beginSending("SwitchFromTunnel").atSIDs(func(e endpoint) {
		source := load128(e.at(source6))
		e.decapsulateFrame()
		b := e.bridging(e.window, e.sid("Layer2"))

		peers, count := load32(b.bridge("Peers.Ref")), load32(b.bridge("Peers.Count"))
		search, learned := b.label(), b.label()
		place(search)
		DECL(count.As32())
		JS(learned)
		peer, differs := b.record(load32(b.record(peers))), XMM()
		ADDL(imm(4), peers.As32())
		VPXOR(field[fib.Peer](peer, "Source"), source, differs)
		VPTEST(differs, differs)
		JNZ(search)
		b.refresh(field[fib.Peer](peer, "Slot")) // S03
		place(learned)

		port, known := GP64(), b.label()
		b.lookUp(port, b.aside(func() { // a flood to one member needs no copy
			b.refuseIf(b.bridge("Members.Count"), JNE, imm(1))
			MOVL(field[fib.Member](b.record(load32(b.bridge("Members.Ref"))), "Interface"), port.As32())
			JMP(known)
		}))
		jumpUnlessWithin(port, fib.FirstInterface, fib.InterfaceSlots, b.refuse)
		place(known)
		b.sendToMember(port, e.credit)
	})
}

func switchFromMember() {
	k := beginSending("SwitchFromMember")
	k.forEach(func() {
		w, in, port := k.window(), load32(k.its("In")), GP64()
		b := k.bridging(w, k.onInterface(in, "Bridge"))
		b.refresh(k.onInterface(in, "Slot"))
		b.lookUp(port, k.refuse)
		jumpUnlessWithin(port, fib.FirstInterface, fib.InterfaceSlots, k.aside(func() {
			jumpUnlessWithin(port, fib.FirstPeer, fib.PeerSlots, k.refuse)
			ref := load32(item[fib.Root](at(k.base, -4*int(fib.FirstPeer)), "Peers", port))
			k.refuseIfZero(ref)
			k.refuseIf(load32(field[fib.Peer](k.record(ref), "Bridge")).As32(), JNE, b.bridge("Slot"))
			policy := load32(field[fib.Peer](k.record(ref), "Unicast"))
			ORL(imm(int(fib.KindPolicy)), policy.As32())
			MOVL(policy.As32(), k.now("Target"))
			JMP(k.pass())
		}))
		k.refuseIf(port.As32(), JE, k.onInterface(in, "Slot"))
		k.refuseIf(w.length.As32(), JB, imm(wire.MinFrame))
		b.sendToMember(port, func() {})
	})
}
