package dataplane_test

import (
	"fmt"
	"net/netip"
	"testing"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
	"segue/internal/model"
)

// The other packet goes on beyond that step.
func TestAPacketThatGetsShortAtTheKernelsLastStepIsResumed(t *testing.T) {
	pair, end := newTwins(t, false), sid+"1"
	pair.compare(t, "in", []craft.Layer{
		along(craft.Raw(wire.ProtoUDP, 1, 2), end, end, end, sid+"14", far6),
		along(udp, end, end, end, end, end, far6),
	}, mbuf.Headroom)
	pair.compareCounters(t)
}

const stationA, stationB = "02:00:00:00:0a:01", "02:00:00:00:0b:01"

func withVLAN(vlan model.Interface) func(*model.Config) {
	return func(c *model.Config) {
		vlan.Name, vlan.Parent = fmt.Sprint("trunk.", vlan.VLAN), "trunk"
		c.Interfaces = append(c.Interfaces, vlan)
	}
}

func (pair twins) same(t *testing.T, port string, frames ...craft.Layer) {
	pair.compare(t, port, frames, mbuf.Headroom)
	pair.compareCounters(t)
}

func TestAStationsLastFrameInABurstSaysWhereItIs(t *testing.T) {
	pair, payload := newTwins(t, false, withVLAN(model.Interface{VLAN: 8, Enabled: true, Bridge: "lan"})), sized4(far4, 60)
	pair.same(t, "lan0", craft.Ethernet(stationA, stationB, payload))
	pair.same(t, "trunk", craft.Ethernet(stationB, stationA, craft.VLAN(6, payload)))
	pair.same(t, "trunk", craft.Ethernet(stationB, "ff:ff:ff:ff:ff:ff", craft.VLAN(6, payload)),
		craft.Ethernet(stationB, stationA, craft.VLAN(8, payload)))
	pair.same(t, "lan0", craft.Ethernet(stationA, stationB, payload))
}

// Each of these needs a state of the router that the samples do not meet.
func TestKernelsMakeTheRareChecks(t *testing.T) {
	payload := sized4(far4, 60)
	aToB, bToA := craft.Ethernet(stationA, stationB, payload), craft.Ethernet(stationB, stationA, payload)
	acquainted := func(t *testing.T) twins {
		pair := newTwins(t, false)
		pair.same(t, "lan0", aToB)
		pair.same(t, "lan1", bToA)
		return pair
	}
	t.Run("an external VLAN before another", func(t *testing.T) {
		pair := newTwins(t, false, withVLAN(model.Interface{VLAN: 8, Enabled: true, VRF: model.DefaultVRF, External: true}))
		atSID := craft.IPv6(sender6, sid+"1", 64, craft.SRH(1, []string{sid + "1", far6}, udp))
		pair.same(t, "trunk", arriving(craft.VLAN(8, atSID)), arriving(craft.VLAN(5, payload)))
	})
	t.Run("a VLAN in another VRF than its port", func(t *testing.T) {
		pair := newTwins(t, false, withVLAN(model.Interface{VLAN: 8, Enabled: true, VRF: "red"}))
		pair.same(t, "trunk", arriving(craft.VLAN(8, payload)), arriving(craft.VLAN(8, sized6(far6, 60))))
	})
	t.Run("a VLAN that is down", func(t *testing.T) {
		newTwins(t, false, withVLAN(model.Interface{VLAN: 8, VRF: model.DefaultVRF})).same(t, "trunk", arriving(craft.VLAN(8, payload)))
	})
	t.Run("a chain of buffers", func(t *testing.T) {
		r := newRouter(t)
		buffer := r.receive(arriving(payload).Bytes, mbuf.Headroom, 0)
		buffer.Header().Segments = 2
		r.engine.Process(0, []mbuf.Ref{buffer})
		if out := r.collect(); len(out) != 0 {
			t.Fatal("a chained buffer left")
		}
	})
	t.Run("a wire that is down", func(t *testing.T) {
		newTwins(t, false, func(c *model.Config) { interfaceNamed(c, "wire").Enabled = false }).same(t, "in", to6(sid+"9", aToB))
	})
	t.Run("a tagged frame at the MTU", func(t *testing.T) {
		pair := newTwins(t, false)
		for size := 1499; size < 1510; size++ {
			pair.same(t, "in", to6(sid+"9", craft.Ethernet(stationA, stationB, craft.VLAN(100, sized4(far4, size)))))
		}
	})
	t.Run("an expired station", func(t *testing.T) {
		pair := acquainted(t)
		pair.roomy.wait(31 * time.Second)
		pair.tight.wait(31 * time.Second)
		pair.same(t, "lan0", aToB)
	})
	t.Run("a station that has moved", func(t *testing.T) {
		pair := acquainted(t)
		pair.same(t, "trunk", craft.Ethernet(stationB, stationA, craft.VLAN(6, payload)))
		pair.same(t, "lan0", aToB)
	})
	t.Run("a member of another bridge", func(t *testing.T) {
		pair := acquainted(t)
		for _, r := range []*router{pair.roomy, pair.tight} {
			r.record("lan1").Bridge = r.record("hermit").Bridge
		}
		pair.same(t, "lan0", aToB)
	})
	t.Run("a short bridged frame", func(t *testing.T) {
		acquainted(t).same(t, "lan0", craft.Ethernet(stationA, stationB, sized4(far4, 42)))
	})
	t.Run("no room for a tag", func(t *testing.T) {
		r := newRouter(t)
		r.headroom = 2
		packet := sized4("10.5.0.1", 60)
		r.expect(r.feed("in", arriving(packet)), "trunk",
			craft.Ethernet(routerMAC, "02:00:00:00:05:02", craft.VLAN(5, packet.With(8, 63).Resealed())))
	})
	t.Run("a group without members", func(t *testing.T) {
		pair := newTwins(t, false, func(c *model.Config) {
			hop := netip.MustParseAddr("fe80::1")
			via := []model.NextHop{{Interface: "shut", Address: hop, Weight: 1}, {Interface: "shut", Address: hop.Next(), Weight: 1}}
			for i := range c.SIDs {
				if len(c.SIDs[i].Via) == 2 {
					c.SIDs[i].Via = via
				}
			}
		})
		pair.same(t, "in", to6("fc00:0:e001:2::", udp))
		pair.same(t, "in", to6(sid+"8", customer6))
	})
	t.Run("a hash that gives label 0", func(t *testing.T) {
		pair := newTwins(t, false)
		hasher, inner := packet.NewHasher(pair.tight.state.HashSeed), sized4("10.11.0.1", 60)
		buffer := pair.tight.receive(inner.Bytes, 0, 0)
		var p packet.Packet
		p.Open(buffer)
		p.Type = wire.EtherTypeIPv4
		for n := 0; hasher.Flow(&p)&0xfffff != 0; n++ {
			copy(p.Bytes()[20:], []byte{byte(n >> 24), byte(n >> 16), byte(n >> 8), byte(n)})
		}
		inner = inner.With(20, p.Bytes()[20:24]...)
		pair.tight.Free([]mbuf.Ref{buffer})
		pair.same(t, "in", arriving(inner))
	})
	t.Run("a multicast segment after a CSID", func(t *testing.T) {
		newTwins(t, false).same(t, "in", to6("fc00:1:0:1::1", craft.SRH(1, []string{"0:0:0:0:0:0:9:a", "ff02::1"}, customer4)))
	})
	t.Run("ports cut short behind an SRH", func(t *testing.T) {
		pair := newTwins(t, false)
		for size := range 5 {
			pair.same(t, "in", to6("2001:db8:11::1", craft.SRH(0, []string{far6}, craft.Raw(wire.ProtoUDP, make([]byte, size)...))))
		}
	})
	t.Run("an 802.1ad tag", func(t *testing.T) {
		newTwins(t, false).same(t, "wire", craft.Ethernet(stationA, stationB, craft.VLAN(7, craft.VLAN(8, payload))).With(12, 0x88, 0xa8))
	})
}
