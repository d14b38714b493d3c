package spread

import (
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
)

func bufferFor(t testing.TB) func(frame []byte) mbuf.Ref {
	pool, err := mbuf.NewPool(1, mbuf.MaxFrame)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = pool.Close() })
	buffer := pool.Alloc(0)
	return func(frame []byte) mbuf.Ref {
		buffer.Fill(append(frame[:min(len(frame), mbuf.MaxFrame)], make([]byte, max(0, wire.MinFrame-len(frame)))...))
		return buffer
	}
}

func between(packet craft.Layer) []byte {
	return craft.Ethernet("02:00:00:00:00:01", "02:00:00:00:00:02", packet).Bytes
}

// Each series counts up in one field, as hosts and ports do.
var series = map[string]func(n uint16) craft.Layer{
	"source ports": func(n uint16) craft.Layer { return craft.IPv4("10.0.0.1", "10.0.0.2", 9, craft.UDP(n, 9, 8)) },
	"destination ports": func(n uint16) craft.Layer {
		return craft.VLAN(5, craft.IPv4("10.0.0.1", "10.0.0.2", 9, craft.UDP(9, n, 8)))
	},
	"hosts": func(n uint16) craft.Layer {
		return craft.IPv4("10.0.0.1", "10.0.0.2", 9, craft.UDP(9, 9, 8)).With(18, byte(n>>8), byte(n))
	},
	"labels": func(n uint16) craft.Layer {
		return craft.IPv6("fc00::1", "fc00::2", 9, craft.UDP(9, 9, 8)).With(1, 1, byte(n>>8), byte(n))
	},
	"SIDs": func(n uint16) craft.Layer {
		return craft.IPv6("fc00::1", "fc00::2", 9, craft.UDP(9, 9, 8)).With(1, 1).With(38, byte(n>>8), byte(n))
	},
	"under MPLS": func(n uint16) craft.Layer {
		return craft.Labels([]uint32{16, 17}, 9, craft.IPv4("10.0.0.1", "10.0.0.2", 9, craft.UDP(n, 9, 8)))
	},
}

// Two routers in a row must both spread, so each pair of their choices must be about as likely.
func TestRoutersChooseMembersEvenlyAndApart(t *testing.T) {
	const flows = 2048
	buffer := bufferFor(t)
	for name, packet := range series {
		for seed := range uint64(20) {
			first, second := NewFlows(seed), NewFlows(seed+100)
			var counts [4]int
			for n := range uint16(flows) {
				frame := buffer(between(packet(n)))
				a, _ := first.Of(frame)
				b, _ := second.Of(frame)
				counts[a>>31<<1|b>>31]++
			}
			if min(counts[0], counts[1], counts[2], counts[3]) < flows/5 {
				t.Errorf("%s, seed %d: %v", name, seed, counts)
			}
		}
	}
}

func FuzzHashAgreesWithOf(f *testing.F) {
	buffer, flows := bufferFor(f), NewFlows(1)
	for _, packet := range series {
		f.Add(between(packet(1)))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		var got [1]uint32
		allIP := flows.Hash([]mbuf.Ref{buffer(frame)}, got[:])
		if want, isIP := flows.Of(buffer(frame)); got[0] != want || allIP != isIP {
			t.Errorf("%x: got %x and %v, want %x and %v", frame, got[0], allIP, want, isIP)
		}
	})
}
