package spread

import (
	"encoding/binary"
	"math/bits"

	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
)

// Flows tells apart the flows of the frames that leave by a bond. The upper bits of its hashes are the best.
type Flows struct{ classifier }

// NewFlows has other keys than ECMP and the choice of an lcore, so that each of those uses all members.
func NewFlows(seed uint64) Flows { return Flows{newClassifier(bits.RotateLeft64(seed, 32) + 1)} }

// The first bytes of a header, as little-endian loads give them.
const (
	loadedVLAN, loadedIPv6 = 0x0081, 0xdd86
	loadedPlainIPv4        = 0x45_0008 // the EtherType, and a header without options
)

// Hash fills in the hashes of frames, none of which is shorter than wire.MinFrame. It reports whether all are of IP.
// The loop is Of for the usual frames, without a call.
func (f *Flows) Hash(frames []mbuf.Ref, hashes []uint32) (allIP bool) {
	keys, le := &f.hasher, binary.LittleEndian
	allIP, hashes = true, hashes[:len(frames)]
	for i, frame := range frames {
		typed := frame.Frame()[wire.EthernetSize-2:]
		if le.Uint16(typed) == loadedVLAN {
			typed = typed[wire.TagSize:]
		}
		ip := (*[wire.IPv6Size]byte)(typed[2:])
		if start := le.Uint32(typed); uint16(start) == loadedIPv6 && le.Uint32(ip[:])&packet.LabelMask != 0 {
			hashes[i] = stir(labelled(keys, ip))
		} else if start&0xffffff == loadedPlainIPv4 {
			hashes[i] = stir(ofIPv4(keys, (*wire.IPv4)(ip[:]), le.Uint32(ip[wire.IPv4Size:])))
		} else {
			var isIP bool
			hashes[i], isIP = f.Of(frame)
			allIP = allIP && isIP
		}
	}
	return allIP
}

func stir(sum uint64) uint32 { return uint32((sum ^ sum>>29) * packet.Golden >> 32) }

func labelled(keys *packet.Hasher, ip *[wire.IPv6Size]byte) uint64 {
	le := binary.LittleEndian
	return (le.Uint64(ip[8:])+le.Uint64(ip[:])&packet.LabelMask)*keys[0] + le.Uint64(ip[16:])*keys[1] +
		le.Uint64(ip[24:])*keys[2] + le.Uint64(ip[32:])*keys[3]
}

// ofIPv4 leaves out the ports of fragments, so that those of one datagram stay together.
func ofIPv4(keys *packet.Hasher, ip *wire.IPv4, ports uint32) uint64 {
	if !packet.HasPorts[ip[9]] || ip[6]&0x3f|ip[7] != 0 {
		ports = 0
	}
	return binary.LittleEndian.Uint64(ip[12:])*keys[0] + uint64(ports)*keys[1]
}

// Of returns the hash of any frame: a tunnel's by its label or by what it carries. It reports whether that is of IP.
func (f *Flows) Of(frame mbuf.Ref) (hash uint32, isIP bool) {
	const labelSize, bottomOfStack = 4, 1
	bytes := frame.Frame()
	etherType, payload := wire.Payload(bytes)
	for etherType == wire.EtherTypeMPLS && len(payload) > labelSize {
		if payload[2]&bottomOfStack != 0 {
			etherType = byVersion[payload[labelSize]>>4]
		}
		payload = payload[labelSize:]
	}
	switch {
	case etherType == wire.EtherTypeIPv6 && len(payload) >= wire.IPv6Size:
		if (*wire.IPv6)(payload).FlowLabel() != 0 {
			return stir(labelled(&f.hasher, (*[wire.IPv6Size]byte)(payload))), true
		}
		return f.innerFlow(frame, len(bytes)-len(payload)), true
	case etherType == wire.EtherTypeIPv4 && len(payload) >= wire.IPv4Size:
		var ports uint32
		ip := (*wire.IPv4)(payload)
		if at := ip.HeaderLength(); at+4 <= len(payload) {
			ports = binary.LittleEndian.Uint32(payload[at:])
		}
		return stir(ofIPv4(&f.hasher, ip, ports)), true
	}
	f.window.Open(frame)
	f.window.Type = packet.Frame
	return f.hasher.Flow(&f.window), false
}

var byVersion = [16]uint16{4: wire.EtherTypeIPv4, 6: wire.EtherTypeIPv6}
