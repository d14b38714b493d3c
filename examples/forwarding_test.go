package examples

import (
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/model"
)

var datagram = craft.UDP(4000, 5000, 40)

// The packets between the sites' hosts, by their TTL or hop limit.
func east(ttl uint8) craft.Layer  { return craft.IPv4("10.1.0.2", "10.2.0.2", ttl, datagram) }
func west(ttl uint8) craft.Layer  { return craft.IPv4("10.2.0.2", "10.1.0.2", ttl, datagram) }
func east6(ttl uint8) craft.Layer { return craft.IPv6("2001:db8:1::2", "2001:db8:2::2", ttl, datagram) }
func west6(ttl uint8) craft.Layer { return craft.IPv6("2001:db8:2::2", "2001:db8:1::2", ttl, datagram) }

// tunnel is an outer header from a node of the block fc00::/32, to the SIDs that follow that block.
func tunnel(node, sids string, hopLimit uint8, payload craft.Layer) craft.Layer {
	return craft.IPv6("fc00:0:"+node+"::1", "fc00:0:"+sids+"::", hopLimit, payload)
}

func TestL3VPN(t *testing.T) {
	n := newNetwork(t, "l3vpn", "pe1:core0", "p:west", "p:east", "pe2:core0")
	for _, c := range []struct {
		port, function string
		there, back    func(uint8) craft.Layer
	}{{"red0", "e100", east, west}, {"red0", "e100", east6, west6}, {"blue0", "e200", east, west}} {
		got := n.send("pe1:"+c.port, c.there(64))
		want := []hop{
			{"pe1:core0", tunnel("1", "2:"+c.function, 64, c.there(63))},
			{"p:east", tunnel("1", "2:"+c.function, 63, c.there(63))},
			{"pe2:" + c.port, c.there(62)},
		}
		if n.expect(got, want...); c.port == "blue0" {
			n.show("walk", got, want...)
		}
		n.expect(n.send("pe2:"+c.port, c.back(64)),
			hop{"pe2:core0", tunnel("2", "1:"+c.function, 64, c.back(63))},
			hop{"p:west", tunnel("2", "1:"+c.function, 63, c.back(63))},
			hop{"pe1:" + c.port, c.back(62)})
	}
	n.expect(n.send("pe1:red0", craft.IPv6("2001:db8:1::2", "fc00:0:1:e200::", 64, east(64))))
	if dropped := n.routers["pe1"].Result().Dropped; dropped["external"] != 1 {
		t.Errorf("red's packet for blue's SID ended in %v", dropped)
	}
}

func TestL2VPN(t *testing.T) {
	n := newNetwork(t, "l2vpn", "pe1:east", "pe2:west", "pe2:east", "pe3:west")
	const a, b, c = "02:00:00:00:00:0a", "02:00:00:00:00:0b", "02:00:00:00:00:0c"

	tagged := craft.Ethernet(a, c, craft.VLAN(7, east(64)))
	n.show("wire", n.send("pe1:wire0", tagged),
		hop{"pe1:east", tunnel("1", "3:e200", 64, tagged)}, hop{"pe2:east", tunnel("1", "3:e200", 63, tagged)}, hop{"pe3:wire0", tagged})
	n.expect(n.send("pe3:wire0", tagged),
		hop{"pe3:west", tunnel("3", "1:e200", 64, tagged)}, hop{"pe2:west", tunnel("3", "1:e200", 63, tagged)}, hop{"pe1:wire0", tagged})

	first, answer := craft.Ethernet(a, c, east(64)), craft.Ethernet(c, a, west(64))
	n.show("flood", n.send("pe1:lan0", first),
		hop{"pe1:east", tunnel("1", "2:e101", 64, first)}, hop{"pe1:east", tunnel("1", "3:e101", 64, first)},
		hop{"pe2:trunk", craft.Ethernet(a, c, craft.VLAN(100, east(64)))},
		hop{"pe2:east", tunnel("1", "3:e101", 63, first)}, hop{"pe3:lan0", first})
	n.show("answer", n.send("pe3:lan0", answer),
		hop{"pe3:west", tunnel("3", "1:e100", 64, answer)}, hop{"pe2:west", tunnel("3", "1:e100", 63, answer)}, hop{"pe1:lan0", answer})
	n.expect(n.send("pe1:lan0", first),
		hop{"pe1:east", tunnel("1", "3:e100", 64, first)}, hop{"pe2:east", tunnel("1", "3:e100", 63, first)}, hop{"pe3:lan0", first})
	untagged := craft.Ethernet(b, a, west(64))
	n.expect(n.send("pe2:trunk", craft.Ethernet(b, a, craft.VLAN(100, west(64)))),
		hop{"pe2:west", tunnel("2", "1:e100", 64, untagged)}, hop{"pe1:lan0", untagged})
}

func TestTrafficEngineering(t *testing.T) {
	n := newNetwork(t, "traffic-engineering",
		"pe1:direct", "pe2:direct", "pe1:detour", "p:west", "p:east", "q:west", "q:fast", "pe2:fast", "q:cheap", "pe2:cheap")
	bulk := func(ttl uint8) craft.Layer { return craft.IPv4("10.1.0.2", "10.3.0.2", ttl, datagram) }

	n.expect(n.send("pe1:cust0", east(64)), hop{"pe1:direct", tunnel("1", "2:e100", 64, east(63))}, hop{"pe2:cust0", east(62)})
	n.expect(n.send("pe2:cust0", west(64)), hop{"pe2:direct", tunnel("2", "1:e100", 64, west(63))}, hop{"pe1:cust0", west(62)})
	n.show("walk", n.send("pe1:cust0", bulk(64)),
		hop{"pe1:detour", tunnel("1", "3:4:e001:2:e100", 64, bulk(63))},
		hop{"p:east", tunnel("1", "4:e001:2:e100", 63, bulk(63))},
		hop{"q:cheap", tunnel("1", "2:e100", 62, bulk(63))},
		hop{"pe2:cust0", bulk(62)})
	n.shutDown("pe1:detour")
	n.show("fallback", n.send("pe1:cust0", bulk(64)), hop{"pe1:direct", tunnel("1", "2:e100", 64, bulk(63))}, hop{"pe2:cust0", bulk(62)})
}

func TestServiceChaining(t *testing.T) {
	n := newNetwork(t, "service-chaining", "pe1:core0", "hub:west", "hub:east", "pe2:core0",
		"hub:probe", "probe:hub", "hub:inside", "firewall:inside", "hub:outside", "firewall:outside")
	withSRH := func(left int) craft.Layer { return craft.SRH(left, []string{"fc00:0:5:e100::"}, east(63)) }

	n.show("walk", n.send("pe1:cust0", east(64)),
		hop{"pe1:core0", tunnel("1", "5:a001", 64, withSRH(1))},
		hop{"hub:probe", tunnel("1", "5:a001", 64, withSRH(1))},
		hop{"probe:hub", tunnel("1", "5:e100", 63, withSRH(0))},
		hop{"hub:inside", east(62)}, hop{"firewall:outside", east(61)},
		hop{"hub:east", tunnel("5", "2:e100", 64, east(60))},
		hop{"pe2:cust0", east(59)})
	n.expect(n.send("pe2:cust0", west(64)),
		hop{"pe2:core0", tunnel("2", "5:e200", 64, west(63))},
		hop{"hub:outside", west(62)}, hop{"firewall:inside", west(61)},
		hop{"hub:west", tunnel("5", "1:e100", 64, west(60))},
		hop{"pe1:cust0", west(59)})
}

func TestScalingOut(t *testing.T) {
	n := newNetwork(t, "scaling-out", "pe1:core0", "spine:west", "spine:gw1", "gw1:core0", "spine:gw2", "gw2:core0")
	const flows = 1000
	flowsOfGW1 := func() (count int) {
		for port := range uint16(flows) {
			packet := func(ttl uint8) craft.Layer {
				return craft.IPv4("10.1.0.2", "10.2.0.2", ttl, craft.UDP(1024+port, 5000, 40))
			}
			gateway := "gw2"
			if got := n.send("pe1:cust0", packet(64)); len(got) > 1 && got[1].port == "spine:gw1" {
				gateway = "gw1"
				count++
			}
			// The flow's second packet goes the way of its first.
			n.expect(n.send("pe1:cust0", packet(64)),
				hop{"pe1:core0", tunnel("1", "10:e100", 64, packet(63))},
				hop{"spine:" + gateway, tunnel("1", "10:e100", 63, packet(63))},
				hop{gateway + ":cust0", packet(62)})
		}
		return count
	}

	if count := flowsOfGW1(); count < 200 || count > 300 {
		t.Errorf("with a quarter of the weight, gw1 had %d of %d flows", count, flows)
	}
	for gateway, node := range map[string]string{"gw1": "11", "gw2": "12"} {
		n.expect(n.send(gateway+":cust0", west(64)),
			hop{gateway + ":core0", tunnel(node, "1:e100", 64, west(63))},
			hop{"spine:west", tunnel(node, "1:e100", 63, west(63))},
			hop{"pe1:cust0", west(62)})
	}
	n.shutDown("spine:gw2")
	if count := flowsOfGW1(); count != flows {
		t.Errorf("alone, gw1 had %d of %d flows", count, flows)
	}
}

func TestL3VPNClampsInReplay(t *testing.T) {
	n := newNetwork(t, "l3vpn", "pe1:core0", "p:west", "p:east", "pe2:core0")
	n.configs["pe1"].VRFs = []model.VRF{{Name: "blue"}, {Name: "red", TunnelMTU: 1500, TCPMSS: model.MSSAuto}}
	n.start("pe1")
	syn := func(from, to string, ttl uint8, mss int) craft.Layer {
		return craft.IPv4(from, to, ttl, crafttest.TCP(0x02, 2, 4, byte(mss>>8), byte(mss)))
	}
	const a, b = "10.1.0.2", "10.2.0.2"
	for port, mss := range map[string]int{"red0": 1420, "blue0": 1460} {
		n.expect(n.send("pe1:"+port, syn(a, b, 64, 1460))[2:], hop{"pe2:" + port, syn(a, b, 62, mss)})
		n.expect(n.send("pe2:"+port, syn(b, a, 64, 1460))[2:], hop{"pe1:" + port, syn(b, a, 62, mss)})
	}
}
