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
