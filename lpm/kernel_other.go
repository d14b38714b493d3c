//go:build !amd64

package lpm

import "segue/hugepages"

var useAssembly, sievesAreFast bool

func assemblyBurst4(b hugepages.Base, queries []Query) { portableBurst(b, queries, false) }
func assemblyBurst6(b hugepages.Base, queries []Query) { portableBurst(b, queries, true) }

func sift4(b hugepages.Base, entry uint32, addr *[4]byte) uint32 {
	return walk(b, entry, address4(addr))
}

func sift6(b hugepages.Base, entry uint32, addr *[16]byte) uint32 {
	return walk(b, entry, address6(addr))
}
