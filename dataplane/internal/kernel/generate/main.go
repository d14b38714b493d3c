// Generate writes the kernels' assembly, with avo. Each kernel is a Go function here that emits
// the instructions for one packet, out of parts that all share. Comments such as "S05" are the
// line numbers that package behaviors has too.
package main

import . "github.com/mmcloughlin/avo/build"

func main() {
	matching()
	open()
	untag()
	for _, oneTable := range []bool{false, true} {
		accept4(oneTable)
		accept6(oneTable)
	}
	screen()
	trust()

	gather("Gather4", destination4)
	gather("Gather6", destination6)
	scatter()
	prefetch()
	count()

	shift()
	replace()
	advance()
	expose()
	toWire()
	toWireByVLAN()
	switchFromTunnel()
	switchFromMember()
	for _, f := range []form{ipv4, ipv6, lowered6} {
		steer(f)
		transmit(f)
	}
	steer(frame)
	Generate()
}
