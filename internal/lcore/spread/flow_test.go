package spread

import (
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
)

const source, sid = "fc00:0:1::1", "fc00:0:2:e100::"

func framed(payload craft.Layer) craft.Layer {
	return craft.Ethernet("02:00:00:00:00:01", "02:00:00:00:00:02", payload)
}

func outer(label int, payload craft.Layer) craft.Layer {
	return craft.IPv6(source, sid, 64, payload).With(1, byte(label>>16), byte(label>>8), byte(label))
}

func options(protocol uint8, payload craft.Layer) craft.Layer {
	return craft.Extension(protocol, make([]byte, 6), payload)
}

func fragment(offset byte, payload craft.Layer) craft.Layer {
	return craft.Extension(wire.ProtoFragment, []byte{offset, 1, 0, 0, 0, 7}, payload)
}

func ipv4(payload craft.Layer) craft.Layer { return craft.IPv4("10.0.0.1", "10.0.0.2", 64, payload) }
func ipv6(payload craft.Layer) craft.Layer {
	return craft.IPv6("2001:db8::1", "2001:db8::2", 64, payload)
}
func srh(payload craft.Layer) craft.Layer { return craft.SRH(1, []string{sid, source}, payload) }

// tunnels make a frame of a flow from its number, or from a datagram with a port of that number.
var tunnels = map[string]func(flow int, udp craft.Layer) craft.Layer{
	"label":        func(flow int, _ craft.Layer) craft.Layer { return framed(outer(1+flow, ipv4(craft.Raw(50)))) },
	"label, SRH":   func(flow int, _ craft.Layer) craft.Layer { return framed(outer(1+flow, srh(craft.Raw(59)))) },
	"IPv4":         func(_ int, udp craft.Layer) craft.Layer { return framed(outer(0, ipv4(udp))) },
	"IPv6":         func(_ int, udp craft.Layer) craft.Layer { return framed(outer(0, srh(ipv6(udp)))) },
	"inserted SRH": func(_ int, udp craft.Layer) craft.Layer { return framed(outer(0, srh(udp))) },
	"Ethernet":     func(_ int, udp craft.Layer) craft.Layer { return framed(outer(0, framed(craft.VLAN(5, ipv4(udp))))) },
	"nested":       func(_ int, udp craft.Layer) craft.Layer { return framed(outer(0, srh(outer(0, ipv4(udp))))) },
	"tags, options": func(_ int, udp craft.Layer) craft.Layer {
		return framed(craft.VLAN(1, craft.VLAN(2, outer(0, options(0, srh(options(60, ipv4(udp))))))))
	},
	"inner address": func(flow int, _ craft.Layer) craft.Layer {
		host := netip.AddrFrom4([4]byte{10, 1, byte(flow >> 8), byte(flow)})
		return framed(outer(0, craft.IPv4(host.String(), "10.0.0.2", 64, craft.Raw(50))))
	},
	"inner MAC": func(flow int, _ craft.Layer) craft.Layer {
		return framed(outer(0, framed(craft.Layer{EtherType: 0x9000}).With(10, byte(flow>>8), byte(flow))))
	},
	"outer address": func(flow int, _ craft.Layer) craft.Layer {
		return framed(outer(0, ipv4(craft.Raw(50))).With(22, byte(flow>>8), byte(flow)))
	},
}

func newPool(t testing.TB, count int) *mbuf.Pool {
	pool, err := mbuf.NewPool(count, 256)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = pool.Close() })
	return pool
}

// hashing returns a classifier for bytes, and the buffer that holds the last.
func hashing(t testing.TB, seed uint64) (func([]byte) uint32, mbuf.Ref) {
	c, buffer := newClassifier(seed), newPool(t, 1).Alloc(0)
	return func(frame []byte) uint32 {
		if !buffer.Fill(frame) {
			t.Skip("the frame is too long")
		}
		return c.flow(buffer)
	}, buffer
}

func TestFlowsSpreadEvenlyStayTogetherAndDoNotFollowECMP(t *testing.T) {
	const flows = 4096
	random := rand.New(rand.NewPCG(1, 2))
	for name, tunnel := range tunnels {
		seed := random.Uint64()
		hash, buffer := hashing(t, seed)
		ecmp := packet.NewHasher(seed)
		var quarters [4]int
		var agreeing int
		for flow := range flows {
			first := hash(tunnel(flow, craft.UDP(uint16(flow), 9, 8)).Bytes)
			var p packet.Packet
			p.Open(buffer)
			enterIPv6(&p)
			if quarters[first>>30]++; ecmp.Flow(&p)>>31 == first>>31 {
				agreeing++
			}
			if hash(tunnel(flow, craft.UDP(uint16(flow), 9, random.IntN(200))).Bytes) != first {
				t.Fatalf("%s: two packets of flow %d have different hashes", name, flow)
			}
		}
		if slices.Min(quarters[:]) < flows/4*9/10 || slices.Max(quarters[:]) > flows/4*11/10 {
			t.Errorf("%s: four lcores get %v flows", name, quarters)
		}
		if agreeing < flows*45/100 || agreeing > flows*55/100 {
			t.Errorf("%s: %d of %d flows choose their lcore as they do their next hop", name, agreeing, flows)
		}
	}
}

func TestFramesThatBelongTogetherHaveOneHash(t *testing.T) {
	udp, other := craft.UDP(1, 2, 30), craft.UDP(3, 4, 40)
	rest := craft.Raw(wire.ProtoIPv4, other.Bytes...) // a later fragment names the first one's header
	hash, _ := hashing(t, 1)
	for name, packets := range map[string][]craft.Layer{
		"one label":                 {outer(7, ipv4(udp)), outer(7, srh(ipv6(other))), outer(7, fragment(1, rest))},
		"outer fragments":           {outer(0, fragment(0, ipv4(udp))), outer(0, fragment(1, rest))},
		"outer fragments, with SRH": {outer(0, srh(fragment(0, ipv4(udp)))), outer(0, srh(fragment(1, rest)))},
		"inner IPv4 fragments":      {outer(0, ipv4(udp).With(6, 0x20, 0)), outer(0, ipv4(other).With(6, 0, 9))},
		"inner IPv6 fragments":      {outer(0, ipv6(fragment(0, udp))), outer(0, ipv6(fragment(1, other)))},
		"class and hop limit":       {outer(0, ipv4(udp)), outer(0, ipv4(udp)).With(0, 0x6b, 0xb0).With(7, 3)},
	} {
		for i, p := range packets {
			if got, want := hash(framed(p).Bytes), hash(framed(packets[0]).Bytes); got != want || got == 0 {
				t.Errorf("%s: packet %d has %x, and the first %x", name, i, got, want)
			}
		}
	}
}

func TestFramesOfNoTunnelStay(t *testing.T) {
	udp := craft.UDP(1, 2, 30)
	hash, _ := hashing(t, 1)
	for name, frame := range map[string]craft.Layer{
		"ARP": framed(craft.Layer{EtherType: wire.EtherTypeARP}), "IPv4": framed(ipv4(udp)), "IPv6": framed(outer(7, udp)),
		"MLD": framed(outer(0, options(0, crafttest.ICMPv6(143, 8)))), "fragment": framed(outer(7, fragment(1, udp))),
		"cut": {Bytes: framed(outer(7, ipv4(udp))).Bytes[:53]}, "empty": {},
	} {
		if got := hash(frame.Bytes); got != 0 {
			t.Errorf("%s has the hash %x", name, got)
		}
	}
}

// FuzzFlow checks that a hash follows from the frame alone, not from what lies behind it or came before, and changes nothing.
func FuzzFlow(f *testing.F) {
	for _, tunnel := range tunnels {
		frame := tunnel(1, craft.UDP(1, 2, 8)).Bytes
		for length := len(frame); length > 0; length -= 7 {
			f.Add(frame[:length])
		}
	}
	hash, buffer := hashing(f, 1)
	room := int(buffer.Header().BufferLength) - mbuf.Headroom
	f.Fuzz(func(t *testing.T, frame []byte) {
		frame = frame[:min(len(frame), room)]
		var hashes []uint32
		for _, litter := range []byte{0, wire.ProtoIPv6, 0xff} {
			hash(slices.Repeat([]byte{litter}, room))
			if hashes = append(hashes, hash(frame)); !slices.Equal(buffer.Frame(), frame) {
				t.Fatal("the frame was changed")
			}
		}
		if len(slices.Compact(hashes)) != 1 {
			t.Errorf("the hashes differ: %x", hashes)
		}
	})
}
