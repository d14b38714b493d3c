package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"segue/internal/fib"
)

func screen() {
	k := begin("Screen")
	record := k.record(load32(k.batch("Table")))
	var values, masks []VecVirtual
	for offset := 0; offset < 8*fib.ScreenPrefixes; offset += vectorSize {
		values = append(values, load256(field[fib.Screen](record, "Values").Offset(offset)))
		masks = append(masks, load256(field[fib.Screen](record, "Masks").Offset(offset)))
	}
	k.forEach(func() {
		var inside VecVirtual
		data := load64(k.now("Data"))
		for _, offset := range []int{source6, destination6} {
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
		JNZ(k.refuse)
		k.next()
	})
}

func trust() {
	for name, sift := range []func(digest, Mem) Mem{digest.sift6, digest.siftShort} {
		k := begin([]string{"Trust", "TrustShort"}[name])
		trusted := k.oneDigest()
		k.forEach(func() {
			k.refuseIfZero(load32(sift(trusted, at(load64(k.now("Data")), source6))))
			k.next()
		})
	}
}
