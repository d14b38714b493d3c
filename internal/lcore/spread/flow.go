package spread

import (
	"encoding/binary"

	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
)

// maxTunnels is how many headers without a flow label are looked through.
const maxTunnels = 4

// classifier tells the flows of a tunnel apart.
type classifier struct {
	hasher packet.Hasher
	window packet.Packet
}

// newClassifier has other keys than ECMP, or each lcore would send to just some of the next hops.
func newClassifier(seed uint64) classifier {
	c := classifier{hasher: packet.NewHasher(^seed)}
	for i := range c.hasher {
		c.hasher[i] |= 1 // so that a product keeps every bit of an address
	}
	return c
}

// flow returns the hash of a tunnel's flow: by its label (RFC 6438), or else by what it carries.
// It is 0 for other frames, whose flows a device tells apart by itself.
func (c *classifier) flow(frame mbuf.Ref) uint32 {
	bytes := frame.Frame()
	if len(bytes) < wire.EthernetSize+wire.IPv6Size {
		return 0
	}
	etherType, payload := (*wire.Ethernet)(bytes).Type(), bytes[wire.EthernetSize:]
	if etherType == wire.EtherTypeVLAN || etherType == wire.EtherTypeQinQ {
		etherType, payload = wire.Payload(bytes)
	}
	if etherType != wire.EtherTypeIPv6 || len(payload) < wire.IPv6Size || !isTunnel(payload) {
		return 0
	}
	// Only the upper bits choose an lcore, and for those a sum of products is enough.
	ip, keys, le := (*wire.IPv6)(payload), &c.hasher, binary.LittleEndian
	ends := le.Uint64(ip[8:])*keys[0] + le.Uint64(ip[16:])*keys[1] +
		le.Uint64(ip[24:])*keys[2] + le.Uint64(ip[32:])*keys[3]
	if label := ip.FlowLabel(); label != 0 {
		return uint32((ends + uint64(label)*packet.Golden) >> 32)
	}
	return uint32(ends>>32) + c.innerFlow(frame, len(bytes)-len(payload))
}

// innerFlow hashes the innermost packet or frame that can be reached from the IPv6 header at an offset.
func (c *classifier) innerFlow(frame mbuf.Ref, offset int) uint32 {
	p := &c.window
	p.Open(frame)
	p.Pull(offset)
	p.Type = wire.EtherTypeIPv6
	for range maxTunnels {
		if !enterPayload(p) || !enterIPv6(p) || p.IPv6().FlowLabel() != 0 {
			break
		}
	}
	return c.hasher.Flow(p)
}

// enterIPv6 moves the window from a frame to its IPv6 packet, and reports whether it is on one.
func enterIPv6(p *packet.Packet) bool {
	if p.Type != packet.Frame || p.Length < wire.EthernetSize {
		return p.Type == wire.EtherTypeIPv6
	}
	etherType, payload := wire.Payload(p.Bytes())
	if etherType != wire.EtherTypeIPv6 || len(payload) < wire.IPv6Size {
		return false
	}
	p.Pull(p.Length - len(payload))
	p.Type = etherType
	return true
}

var tunnelled = [256]bool{wire.ProtoRouting: true, wire.ProtoIPv4: true, wire.ProtoIPv6: true, wire.ProtoEthernet: true}

// isTunnel reports whether an IPv6 packet has a routing header, or carries a packet or a frame.
func isTunnel(ip []byte) bool { return tunnelled[ip[wire.IPv6NextHeader]] || isTunnelBehindHeaders(ip) }

// isTunnelBehindHeaders reads only what all fragments of a datagram have alike.
func isTunnelBehindHeaders(ip []byte) bool {
	at := wire.FirstHeader((*wire.IPv6)(ip))
	for at.AtOptions() && at.Depth < wire.MaxExtensionHeaders && at.Length(ip) != 0 {
		at = at.Skip(ip, at.Length(ip))
	}
	if at.Type == wire.ProtoFragment && at.Length(ip) != 0 {
		at = at.Skip(ip, at.Length(ip))
	}
	return tunnelled[at.Type]
}

// enterPayload moves the window from an IPv6 packet to the packet or frame that it carries, if it does.
// It stops at a Fragment header, as only the first fragment has the inner headers.
func enterPayload(p *packet.Packet) bool {
	ip, at := p.Bytes(), wire.FirstHeader(p.IPv6())
	for at.AtOptions() || at.Type == wire.ProtoRouting {
		length := at.Length(ip)
		if length == 0 || at.Depth == wire.MaxExtensionHeaders {
			return false
		}
		at = at.Skip(ip, length)
	}
	switch left := len(ip) - at.Offset; {
	case at.Type == wire.ProtoIPv4 && left >= wire.IPv4Size:
		p.Type = wire.EtherTypeIPv4
	case at.Type == wire.ProtoIPv6 && left >= wire.IPv6Size:
		p.Type = wire.EtherTypeIPv6
	case at.Type == wire.ProtoEthernet && left >= wire.EthernetSize:
		p.Type = packet.Frame
	default:
		return false
	}
	p.Pull(at.Offset)
	return true
}
