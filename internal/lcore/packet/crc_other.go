//go:build !amd64

package packet

const hasCRC = false

func crcInstructions(state uint32, addresses *[32]byte, rest uint64) uint32 {
	return crcByTable(state, addresses, rest)
}
