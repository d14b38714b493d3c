// Package crafttest has the layers that only tests build. It imports only internal/formats/craft.
package crafttest

import (
	"encoding/binary"

	"segue/internal/formats/craft"
)

// ICMPv6 is a message with size bytes of data.
func ICMPv6(kind uint8, size int) craft.Layer {
	return craft.Layer{Protocol: 58, Bytes: append([]byte{kind, 0, 0, 0, 0, 1, 0, 1}, craft.Filler(size)...), ChecksumAt: 2}
}

// TooBig is an ICMPv6 Packet Too Big, which quotes as much of a packet as it may.
func TooBig(mtu uint32, packet []byte) craft.Layer {
	header := binary.BigEndian.AppendUint32([]byte{2, 0, 0, 0}, mtu)
	return craft.Layer{Protocol: 58, Bytes: append(header, packet[:min(len(packet), 1232)]...), ChecksumAt: 2}
}

// TCP is a segment without data. Its options are padded with zeros.
func TCP(flags uint8, options ...byte) craft.Layer {
	header := make([]byte, 20+(len(options)+3)&^3)
	copy(header, []byte{0x9c, 0x40, 0, 80, 0, 0, 0, 1, 0, 0, 0, 0, byte(len(header) / 4 << 4), flags, 0xff, 0xff})
	copy(header[20:], options)
	return craft.Layer{Protocol: 6, Bytes: header, ChecksumAt: 16}
}
