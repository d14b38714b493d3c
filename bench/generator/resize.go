package generator

import (
	"encoding/binary"
	"slices"

	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
)

// lengthOffset is where the last two bytes of a source MAC are.
const lengthOffset = 10

// AskForLength returns a copy of a frame, which a reflector with Resize sends on with the given length.
func AskForLength(frame []byte, length int) []byte {
	frame = slices.Clone(frame)
	binary.BigEndian.PutUint16(frame[lengthOffset:], uint16(length))
	return frame
}

// resize cuts or lengthens frames, within their buffers, and returns their bytes.
// What it adds is whatever the buffer holds.
func resize(frames []mbuf.Ref) (bytes int) {
	for _, frame := range frames {
		h := frame.Header()
		if h.DataLength >= wire.EthernetSize && h.Segments == 1 {
			h.DataLength = min(max(binary.BigEndian.Uint16(frame.Frame()[lengthOffset:]), wire.MinFrame),
				h.BufferLength-h.DataOffset)
			h.PacketLength = uint32(h.DataLength)
		}
		bytes += int(h.PacketLength)
	}
	return bytes
}
