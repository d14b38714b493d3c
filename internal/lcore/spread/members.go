package spread

import (
	"encoding/binary"
	"math/bits"

	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
)

// Flows tells apart the flows of the frames that leave by a bond.
type Flows struct{ classifier }

// NewFlows has other keys than ECMP and the choice of an lcore, so that each of those uses all members.
func NewFlows(seed uint64) Flows { return Flows{newClassifier(bits.RotateLeft64(seed, 32) + 1)} }

// Any returns the hash of any frame's flow: a tunnel's by its label or by what it carries. Its upper bits are the best.
func (f *Flows) Any(frame mbuf.Ref) uint32 {
	const labelSize, bottomOfStack = 4, 1
	bytes, keys, le := frame.Frame(), &f.hasher, binary.LittleEndian
	etherType, payload := wire.Payload(bytes)
	for etherType == wire.EtherTypeMPLS && len(payload) > labelSize {
		if payload[2]&bottomOfStack != 0 {
			etherType = byVersion[payload[labelSize]>>4]
		}
		payload = payload[labelSize:]
	}
	p := &f.window
	switch {
	case etherType == wire.EtherTypeIPv6 && len(payload) >= wire.IPv6Size:
		ip := (*wire.IPv6)(payload)
		if label := ip.FlowLabel(); label != 0 {
			sum := le.Uint64(ip[8:])*keys[0] + le.Uint64(ip[16:])*keys[1] + le.Uint64(ip[24:])*keys[2] +
				le.Uint64(ip[32:])*keys[3] + uint64(label)
			high, low := bits.Mul64(sum, packet.Golden)
			return uint32((high ^ low) * packet.Golden >> 32)
		}
		return f.innerFlow(frame, len(bytes)-len(payload))
	case etherType == wire.EtherTypeIPv4 && len(payload) >= wire.IPv4Size:
		p.Open(frame)
		p.Pull(len(bytes) - len(payload))
		p.Type = etherType
	default:
		p.Open(frame)
		p.Type = packet.Frame
	}
	return f.hasher.Flow(p)
}

var byVersion = [16]uint16{4: wire.EtherTypeIPv4, 6: wire.EtherTypeIPv6}
