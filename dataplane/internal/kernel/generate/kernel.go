package main

import (
	"fmt"

	. "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/ir"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/dataplane/internal/batch"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// kernel is a function being emitted. It loops over a set of packets, and returns those that it leaves.
type kernel struct {
	b, step GPVirtual // the batch and the step
	base    GPVirtual // the table region
	packets GPVirtual // those still to take or, in a dense loop, the first beyond them
	i       GPVirtual // the one at hand
	// refuse leaves the packet at hand. Nothing may have changed when a kernel jumps there.
	refuse LabelRef

	sentBytes GPVirtual    // see beginSending
	served    fib.Features // of a way out
	// atEnd emits what the kernel does before it returns; it may be nil.
	atEnd func()

	dense  bool
	loop   LabelRef
	labels int
	asides []func()
	marks  map[Mem]LabelRef
}

var given, result = NewParamAddr("packets", 16), NewParamAddr("left", 24)

// begin emits a kernel's entry. Whatever follows, up to its loop, runs once.
func begin(name string) *kernel {
	TEXT(name, NOSPLIT, "func(b, step uintptr, packets uint64) (left uint64)")
	k := &kernel{b: GP64(), step: GP64(), base: GP64(), packets: GP64(), i: GP64()}
	Load(Param("b"), k.b)
	Load(Param("step"), k.step)
	Load(Param("packets"), k.packets)
	MOVQ(k.batch("Base"), k.base)
	MOVQ(I32(0), result)
	return k
}

// forEach emits a loop, which returns when it is done. The body ends each of its ways with next, or a jump.
// It is emitted twice: a set without a gap, as most are, takes fewer instructions to walk.
func (k *kernel) forEach(body func()) {
	sparse, done := k.label(), k.label()
	TESTQ(k.packets, k.packets)
	JZ(done)
	beyond := fresh(func(r GPVirtual) { BLSIQ(k.packets, r) })
	ADDQ(k.packets, beyond)
	TESTQ(k.packets, beyond)
	JNZ(sparse)
	TZCNTQ(k.packets, k.i)
	TZCNTQ(beyond, k.packets)
	k.emitLoop(k.label(), true, body)
	k.emitLoop(sparse, false, func() {
		TZCNTQ(k.packets, k.i)
		body()
	})
	place(done)
	k.end()
}

func (k *kernel) emitLoop(start LabelRef, dense bool, body func()) {
	k.dense, k.loop, k.marks = dense, start, map[Mem]LabelRef{}
	k.refuse = k.marking(result)
	align()
	place(k.loop)
	body()
	for len(k.asides) > 0 {
		emit := k.asides[0]
		k.asides = k.asides[1:]
		emit()
	}
}

// align must not be the target of a jump, or Go's assembler never ends.
func align() { Instruction(&ir.Instruction{Opcode: "PCALIGN", Operands: []Op{U8(64)}}) }

// next goes on to the next packet.
func (k *kernel) next() {
	if k.dense {
		INCL(k.i.As32())
		CMPL(k.i.As32(), k.packets.As32())
		JB(k.loop)
	} else {
		k.again(k.loop)
	}
	k.end()
}

// again takes the packet at hand out of the set, and jumps if any remain. BLSR would be slower on Zen 3.
func (k *kernel) again(loop LabelRef) {
	below := GP64()
	LEAQ(at(k.packets, -1), below)
	ANDQ(below, k.packets)
	JNZ(loop)
}

func (k *kernel) end() {
	if k.atEnd != nil {
		k.atEnd()
	}
	VZEROUPPER()
	RET()
}

func (k *kernel) label() LabelRef {
	k.labels++
	return LabelRef(fmt.Sprint("l", k.labels))
}

func place(label LabelRef) { Label(string(label)) }

// aside returns the label of code that is emitted behind the loop, out of the usual packet's way.
func (k *kernel) aside(emit func()) LabelRef {
	label := k.label()
	k.asides = append(k.asides, func() {
		place(label)
		emit()
	})
	return label
}

// detour is an aside that comes back to where it was made. jump is the branch that takes it.
func (k *kernel) detour(jump func(Op), emit func(back LabelRef)) {
	back := k.label()
	jump(k.aside(func() {
		emit(back)
		JMP(back)
	}))
	place(back)
}

// mark adds the packet at hand to a set in memory.
func (k *kernel) mark(set Mem) {
	bits := GP64()
	MOVQ(set, bits)
	BTSQ(k.i, bits)
	MOVQ(bits, set)
}

// marking returns a label that marks the packet, and goes on to the next.
func (k *kernel) marking(set Mem) LabelRef {
	if _, made := k.marks[set]; !made {
		k.marks[set] = k.aside(func() {
			k.mark(set)
			k.next()
		})
	}
	return k.marks[set]
}

// refuseRest leaves the packet at hand, and all behind it.
func (k *kernel) refuseRest() {
	rest := load64(I32(-1))
	SHLXQ(k.i, rest, rest)
	ANDQ(given, rest)
	ORQ(rest, result)
	k.end()
}

// pass leaves the packet, unchanged, to the next kernel in line.
func (k *kernel) pass() LabelRef { return k.marking(k.outcome("Passed")) }

func (k *kernel) batch(path string) Mem   { return field[batch.Batch](at(k.b, 0), path) }
func (k *kernel) outcome(path string) Mem { return field[batch.Step](at(k.step, 0), path) }

// of is an element of one of the batch's arrays, and its is the packet's.
func (k *kernel) of(path string, index Register) Mem {
	return item[batch.Batch](at(k.b, 0), path, index)
}
func (k *kernel) its(path string) Mem { return k.of(path, k.i) }

// now and then are the packet's elements of this step's arrays, and of the next one's.
func (k *kernel) now(path string) Mem  { return item[batch.Step](at(k.step, 0), path, k.i) }
func (k *kernel) then(path string) Mem { return k.now(path).Offset(sizeOf[batch.Step]()) }

// record is where a Ref leads.
func (k *kernel) record(ref Register) Mem { return at(k.base, 0).Idx(ref, 1) }

// recordOf is where a Target of a known kind leads.
func (k *kernel) recordOf(target Register, kind fib.Kind) Mem {
	return k.record(target).Offset(-int(kind))
}

// window is a packet's bytes.
type window struct{ data, length GPVirtual }

func (w window) at(offset int) Mem { return at(w.data, offset) }

func (k *kernel) window() window { return window{load64(k.its("Data")), load32(k.now("Length"))} }

// moveOn fills in the next step. Its caller has stored the packet's Data, if that has changed.
func (k *kernel) moveOn(length, target GPVirtual) {
	MOVL(length.As32(), k.then("Length"))
	MOVL(target.As32(), k.then("Target"))
	k.next()
}

// taken returns the packets that the kernel has neither left nor passed.
func (k *kernel) taken() GPVirtual {
	others := load64(result)
	ORQ(k.outcome("Passed"), others)
	ANDNQ(given, others, others)
	return others
}

// notes has the kernel add all that it takes to one of the step's outcomes.
func (k *kernel) notes(outcome string) {
	k.atEnd = func() { ORQ(k.taken(), k.outcome(outcome)) }
}

// count adds a packet to the counter of a slot, and of any that lies a fixed number further on.
func (k *kernel) count(slot Op, further fib.Slot, length GPVirtual) {
	counter, size := load32(slot), sizeOf[live.Counter]()
	SHLL(log2(size), counter.As32())
	ADDQ(k.batch("Counters"), counter)
	INCQ(field[live.Counter](at(counter, int(further)*size), "Packets"))
	ADDQ(length, field[live.Counter](at(counter, int(further)*size), "Bytes"))
}

// The loads return a fresh register, with zeros above the value.

func load8(from Mem) GPVirtual  { return fresh(func(r GPVirtual) { MOVBLZX(from, r.As32()) }) }
func load16(from Mem) GPVirtual { return fresh(func(r GPVirtual) { MOVWLZX(from, r.As32()) }) }
func load32(from Op) GPVirtual  { return fresh(func(r GPVirtual) { MOVL(from, r.As32()) }) }
func load64(from Op) GPVirtual  { return fresh(func(r GPVirtual) { MOVQ(from, r) }) }
func address(of Mem) GPVirtual  { return fresh(func(r GPVirtual) { LEAQ(of, r) }) }

// The next two read a number in network order.

func number32(from Mem) GPVirtual { return fresh(func(r GPVirtual) { MOVBELL(from, r.As32()) }) }
func number64(from Mem) GPVirtual { return fresh(func(r GPVirtual) { MOVBEQQ(from, r) }) }

func fresh(fill func(GPVirtual)) GPVirtual {
	r := GP64()
	fill(r)
	return r
}

func load128(from Mem) VecVirtual {
	v := XMM()
	VMOVDQU(from, v)
	return v
}

func load256(from Mem) VecVirtual {
	v := YMM()
	VMOVDQU(from, v)
	return v
}

// refuseIf leaves the packet if a compares with b as the jump says. Both have 32 bits.
func (k *kernel) refuseIf(a Op, jump func(Op), b Op) {
	CMPL(a, b)
	jump(k.refuse)
}

func (k *kernel) refuseIfZero(r GPVirtual) {
	TESTL(r.As32(), r.As32())
	JZ(k.refuse)
}

// jumpIfSet tests a bool.
func jumpIfSet(flag Mem, to LabelRef) {
	CMPB(flag, U8(0))
	JNE(to)
}
