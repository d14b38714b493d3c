//go:build !amd64

package lpm

import "segue/hugepages"

var useAssembly, sievesAreFast bool

const noAssembly = "lpm: this architecture has no assembly kernels"

func assemblyBurst4(hugepages.Base, []Query) { panic(noAssembly) }
func assemblyBurst6(hugepages.Base, []Query) { panic(noAssembly) }
func sift4(*sieve, *[4]byte) uint32          { panic(noAssembly) }
func sift6(*sieve, *[16]byte) uint32         { panic(noAssembly) }
