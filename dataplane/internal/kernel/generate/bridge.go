package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/internal/fib"
	"segue/internal/live"
	"segue/internal/wire"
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

// station is MACTable.find for the MAC at an offset. It returns where the entry's value is, and its tag.
func (b bridging) station(offset int, unknown LabelRef) (value Mem, tag GPVirtual) {
	_, buckets := find[live.MACTable]("buckets")
	bucket := buckets.Elem()
	key, hash := load32(b.bridge("Slot")), load64(U64(live.MACMultiplier1))
	SHLQ(U8(48), key)
	ORQ(macAt(b.window, offset), key)
	IMULQ(key, hash)
	upper := load64(hash)
	SHRQ(U8(29), upper)
	XORQ(upper, hash)
	IMULQ(load64(U64(live.MACMultiplier2)), hash)

	entry, found := GP64(), b.label()
	inEntry := func(path string) Mem { return field[live.MACTable](at(entry, 0), "buckets."+path) }
	enter := func(shift U8) {
		RORXQ(shift-log2(int(bucket.Size())), hash, entry)
		ANDL(U32((buckets.Len()-1)*int(bucket.Size())), entry.As32())
		ADDQ(b.batch("Stations"), entry)
		CMPQ(inEntry("key"), key)
	}
	searchRest := func() {
		for range bucket.Len() - 1 {
			ADDQ(imm(int(bucket.Elem().Size())), entry)
			CMPQ(inEntry("key"), key)
			JE(found)
		}
	}
	enter(47)
	JNE(b.aside(func() {
		searchRest()
		enter(30)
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
		e.exposeFrame()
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
