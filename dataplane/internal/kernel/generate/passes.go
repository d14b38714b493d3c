package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/internal/shm/fib"
)

// screen tests the addresses at some offsets, and clears the zero flag if any is in the screen. `leave` jumps on that.
// It has a loop for each number of vectors that a screen may fill.
func screen(name string, leave func(Op), addresses ...int) {
	const perVector = vectorSize / 8
	k := begin(name)
	record := at(address(k.record(load32(k.batch("Table")))), 0)
	for used := perVector; used <= fib.ScreenPrefixes; used += perVector {
		more := k.label()
		if used < fib.ScreenPrefixes {
			CMPL(field[fib.Screen](record, "Count"), imm(used))
			JA(more)
		}
		var values, masks []VecVirtual
		for offset := 0; offset < 8*used; offset += vectorSize {
			values = append(values, load256(field[fib.Screen](record, "Values").Offset(offset)))
			masks = append(masks, load256(field[fib.Screen](record, "Masks").Offset(offset)))
		}
		k.forEach(func() {
			var inside VecVirtual
			data := load64(k.its("Data"))
			for _, offset := range addresses {
				half := YMM()
				VPBROADCASTQ(at(data, offset), half)
				for i := range values {
					equal := YMM()
					VPAND(masks[i], half, equal)
					VPCMPEQQ(values[i], equal, equal)
					if inside != nil {
						VPOR(inside, equal, equal)
					}
					inside = equal
				}
			}
			VPTEST(inside, inside)
			leave(k.refuse)
			k.next()
		})
		if used < fib.ScreenPrefixes {
			place(more)
		}
	}
}

func trust() {
	k := begin("Trust")
	trusted := k.oneDigest()
	k.forEach(func() {
		k.refuseIf(trusted.sift(keyAt(ipv6, at(load64(k.its("Data")), source6))), JE, imm(0))
		k.next()
	})
}

// reverse looks sources up, and takes those whose route is a neighbor or the subnet of their own interface.
func reverse(f form) {
	k := begin("Reverse" + string(f))
	source := map[form]int{ipv4: source4, ipv6: source6}[f]
	k.forEach(func() {
		in, target := load32(k.its("In")), GP64()
		k.route(keyAt(f, at(load64(k.its("Data")), source)), k.onInterface(in, "VRF"), target)
		MOVL(target.As32(), k.its("Reverse"))
		slot := load32(k.onInterface(in, "Slot"))
		SUBL(imm(int(fib.KindAdjacency)), target.As32())
		TESTB(U8(fib.BranchBits), target.As8())
		JNZ(k.aside(func() {
			SHLL(log2(fib.BranchBits+1), slot.As32())
			ADDL(imm(int(fib.KindConnected-fib.KindAdjacency)), slot.As32())
			k.refuseIf(slot.As32(), JNE, target.As32())
			k.next()
		}))
		k.refuseIf(slot.As32(), JNE, field[fib.Adjacency](k.record(target), "Interface"))
		k.next()
	})
}
