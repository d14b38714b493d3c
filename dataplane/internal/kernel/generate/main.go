// Generate writes the kernels' assembly, with avo. Each kernel is a Go function here that emits
// the instructions for one packet, out of parts that all share. Comments such as "S05" are the
// line numbers that package behaviors has too.
package main

import . "github.com/mmcloughlin/avo/build"

func main() {
	matching()
	sum()
	open()
	untag()
	for _, how := range []lookup{inTheirVRFs, inOneSieve, byQueries} {
		accept4(how)
		accept6(how)
	}
	screen("Outside", JNZ, source6, destination6)
	screen("FromInside", JZ, source6)
	trust()
	for _, f := range []form{ipv4, ipv6} {
		reverse(f)
		readKeys(f)
		classify(f)
	}
	countRules()

	gather(ipv4)
	gather(ipv6)
	scatter()
	prefetch()
	count()

	for _, v := range []variant{anySIDs, oneSID} {
		shift(v)
		advance(v)
	}
	replace()
	decapsulate()
	decapsulateInTable(ipv4)
	decapsulateInTable(ipv6)
	toWire()
	toWireByVLAN()
	prefetchStations()
	switchFromTunnel()
	switchFromMember()
	for _, f := range []form{ipv4, ipv6, lowered6} {
		steer(f)
		transmit(f)
		transmitServed(f)
		pick(f)
	}
	pick(wrapped)
	steer(frame)
	Generate()
}
