package lpm

import (
	"golang.org/x/sys/cpu"

	"segue/hugepages"
)

var (
	// Every processor with these has LZCNT and MOVBE too.
	useAssembly   = cpu.X86.HasAVX2 && cpu.X86.HasBMI1 && cpu.X86.HasBMI2
	sievesAreFast = useAssembly && hasFastPEXT()
)

// hasFastPEXT is false for AMD's processors before Zen 3, which run PEXT in microcode.
func hasFastPEXT() bool {
	const intel, zen3 = 'G' | 'e'<<8 | 'n'<<16 | 'u'<<24, 0x19
	_, vendor := cpuid(0)
	version, _ := cpuid(1)
	return vendor == intel || version>>8&0xf+version>>20&0xff >= zen3
}

func cpuid(leaf uint32) (eax, ebx uint32)

// The bursts take from 1 to MaxBurst queries.

//go:noescape
func assemblyBurst4(b hugepages.Base, queries []Query)

//go:noescape
func assemblyBurst6(b hugepages.Base, queries []Query)

//go:noescape
func sift4(s *sieve, addr *[4]byte) uint32

//go:noescape
func sift6(s *sieve, addr *[16]byte) uint32
