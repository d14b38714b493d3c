package packet

import "golang.org/x/sys/cpu"

var hasCRC = cpu.X86.HasSSE42

// crcInstructions spares hash/crc32's three calls.
//
//go:noescape
func crcInstructions(state uint32, addresses *[32]byte, rest uint64) uint32
