package dataplane_test

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/dataplane"
	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/lcore/mbuf"
	"segue/internal/model"
	"segue/internal/shm/drop"
	"segue/internal/shm/live"
)

const (
	redVLANs = 40 // from 1
	blueVLAN = 100
	intoRed  = "2001:db8:b::1"
	psh      = 0x08
)

// newSharedRouter adds a port "access" with red's many VLANs and blue's one. VLAN n has 2001:db8:f:n::/64.
func newSharedRouter(t *testing.T) *router {
	return newRouterWith(t, dataplane.Options{}, false, func(c *model.Config) {
		port := c.Interfaces[slices.IndexFunc(c.Interfaces, func(i model.Interface) bool { return i.Name == "in" })]
		port.Name, port.Device, port.Addresses = "access", "tap:access", nil
		c.Interfaces, c.VRFs = append(c.Interfaces, port), append(c.VRFs, model.VRF{Name: "blue"})
		add := func(vlan int, vrf string) {
			name := fmt.Sprint("access.", vlan)
			c.Interfaces = append(c.Interfaces, model.Interface{Name: name, Parent: "access", VLAN: uint16(vlan),
				VRF: vrf, Enabled: true, Addresses: []netip.Prefix{netip.MustParsePrefix(hostOn(vlan, 1) + "/64")}})
			c.Neighbors = append(c.Neighbors,
				model.Neighbor{Interface: name, Address: netip.MustParseAddr(hostOn(vlan, 2)), MAC: model.MAC{2, 5: 2}})
		}
		for vlan := 1; vlan <= redVLANs; vlan++ {
			add(vlan, "red")
		}
		add(blueVLAN, "blue")
		decapsulating := c.SIDs[slices.IndexFunc(c.SIDs, func(s model.SID) bool { return s.Behavior == "End.DT46" })]
		decapsulating.SID, decapsulating.VRF = netip.MustParsePrefix(intoRed+"/128"), "red"
		c.SIDs = append(c.SIDs, decapsulating)
	})
}

func hostOn(vlan, host int) string { return fmt.Sprintf("2001:db8:f:%x::%x", vlan, host) }

func arp(operation byte, sender, target string) craft.Layer {
	header := []byte{0, 1, 8, 0, 6, 4, 0, operation}
	return craft.Layer{EtherType: 0x0806, Bytes: slices.Concat(header, []byte{2, 0, 0, 0, 0, 9},
		netip.MustParseAddr(sender).AsSlice(), make([]byte, 6), netip.MustParseAddr(target).AsSlice())}
}

func solicitation(source, target string) craft.Layer {
	message := crafttest.ICMPv6(135, 16).With(8, netip.MustParseAddr(target).AsSlice()...)
	return craft.IPv6(source, "ff02::1:ff00:1", 255, message)
}

func tcp(source, destination uint16, flags byte) craft.Layer {
	ports := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, source), destination)
	return craft.Raw(6, append(ports, make([]byte, 16)...)...).With(12, 0x50, flags)
}

func (r *router) limited(name string, resource live.Resource) uint64 {
	slot := r.tables.InterfaceSlot(name)
	if slot == 0 {
		slot = r.tables.VRFSlot(name)
	}
	return r.state.LimitedTotal(slot)[resource]
}

func (r *router) feedVLAN(vlan int, packet craft.Layer) int {
	return len(r.feed("access", arriving(craft.VLAN(uint16(vlan), packet))))
}

// The limits are 100 a second. The storms have 2,000, and each of the others 20.
func TestAStormTakesOnlyWhatTheOthersLeave(t *testing.T) {
	kinds := map[string]func(from, to string) craft.Layer{
		"pings":    func(from, to string) craft.Layer { return craft.IPv6(from, to, 64, ping) },
		"ND":       solicitation,
		"BGP":      func(from, to string) craft.Layer { return craft.IPv6(from, to, 64, tcp(1024, 179, syn)) },
		"expiring": func(from, _ string) craft.Layer { return craft.IPv6(from, from, 1, udp) },
		"ARP":      func(_, _ string) craft.Layer { return arp(1, sender4, own4) },
	}
	for kind, packet := range kinds {
		on := func(r *router, vlan int) int { return r.feedVLAN(vlan, packet(hostOn(vlan, 2), hostOn(vlan, 1))) }
		storms := map[string]func(r *router, n int) int{
			"access.2": func(r *router, _ int) int { return on(r, 2) },
			"access.3": func(r *router, n int) int { return on(r, 3+n%(redVLANs-2)) },
		}
		if kind != "ARP" && kind != "ND" {
			storms["red"] = func(r *router, _ int) int {
				return len(r.feed("in", to6(intoRed, packet(hostOn(2, 2), hostOn(2, 1)))))
			}
		}
		for culprit, storm := range storms {
			t.Run(kind+" from "+culprit, func(t *testing.T) {
				r := newSharedRouter(t)
				var loud, blue, core, sibling int
				for round := range 100 {
					for n := range 100 {
						r.wait(500 * time.Microsecond)
						loud += storm(r, round*100+n)
					}
					blue += on(r, blueVLAN)
					core += len(r.feed("in", arriving(packet(sender6, own6))))
					if round%20 == 0 { // within its share even beside 38 others of its VRF
						sibling += on(r, 1)
					}
				}
				if blue != 100 || core != 100 || sibling != 5 {
					t.Errorf("blue got %d of 100, the core %d of 100, and another VLAN of red's %d of 5",
						blue, core, sibling)
				}
				if left := 500 - 205; loud < left || loud > left+16+redVLANs {
					t.Errorf("the storm got %d, want the %d that are left and a burst", loud, left)
				}
				limited := func(name string) uint64 {
					return r.limited(name, live.ToHost) + r.limited(name, live.ICMPErrors)
				}
				if limited(culprit) == 0 || limited("access.100")+limited("in")+limited("access.1") != 0 {
					t.Errorf("the counters blame the wrong one: %+v", r.tables.Limited())
				}
			})
		}
	}
}

func TestAStormOnItsOwnInterfaceCostsNoProtocol(t *testing.T) {
	r := newRouter(t)
	own := func(frame craft.Layer, record live.Record) {
		r.lcore().FromHost.Put(record, arriving(frame).Bytes)
		r.wait(0)
	}
	own(craft.IPv6(own6, sender6, 64, tcp(179, 4000, psh|ack)), ownRecord(r))
	own(craft.IPv4(own4, sender4, 64, tcp(4001, 179, syn)), ownRecord(r))
	twin := live.Record{Kind: live.KindFrame, Slot: r.tables.InterfaceSlot("in")}
	own(craft.IPv6("fe80::1", "fe80::2", 64, tcp(4002, 179, syn)), twin)
	own(craft.IPv6(own6, sender6, 64, tcp(179, 5000, syn|ack)), ownRecord(r)) // which anybody can get
	hello := craft.Raw(89, make([]byte, 36)...)
	for _, frame := range []craft.Layer{
		to6(own6, ping), to6(own6, tcp(5000, 179, ack)), to6(own6, hello), arriving(arp(1, sender4, own4)),
	} {
		if passed := len(r.feed("in", slices.Repeat([]craft.Layer{frame}, 200)...)); passed > 16 {
			t.Errorf("%d of a storm passed", passed)
		}
	}
	for name, frame := range map[string]craft.Layer{
		"BGP that it accepted": to6(own6, tcp(4000, 179, ack)),
		"BGP that it opened":   to4(own4, tcp(179, 4001, syn|ack)),
		"link-local BGP":       arriving(craft.IPv6("fe80::2", "fe80::1", 64, tcp(179, 4002, ack))),
		"OSPF":                 arriving(craft.IPv6("fe80::2", "ff02::5", 1, hello)),
		"an ARP reply":         arriving(arp(2, sender4, own4)),
		"Time Exceeded":        to6(own6, crafttest.ICMPv6(3, 48)),
	} {
		if len(r.feed("in", frame)) != 1 {
			t.Errorf("%s did not reach the host", name)
		}
	}
}

func TestASlowHostStackLosesOnlyTheStorm(t *testing.T) {
	r := newSharedRouter(t)
	// The ring is left as it is, and the rates are no hindrance.
	queued := func(port string, frame craft.Layer) bool {
		before := r.drops(drop.HostQueueFull)
		r.now += time.Second
		r.engine.Tick(int64(r.now))
		r.engine.Process(slices.Index(r.ports, port), []mbuf.Ref{r.receive(frame.Bytes, mbuf.Headroom, 0)})
		return r.drops(drop.HostQueueFull) == before
	}
	pingOn := func(vlan, size int) craft.Layer {
		packet := craft.IPv6(hostOn(vlan, 2), hostOn(vlan, 1), 64, crafttest.ICMPv6(128, size))
		return arriving(craft.VLAN(uint16(vlan), packet))
	}
	var counts []int
	for range 5 { // round and round the ring
		for n := range 2000 {
			queued("access", pingOn(1+n%redVLANs, 1400))
		}
		if queued("access", pingOn(1, 1400)) || !queued("access", pingOn(blueVLAN, 1400)) ||
			!queued("in", to6(own6, ping)) {
			t.Fatal("with red's share full, just blue and the core should have room")
		}
		counts = append(counts, len(r.collect()))
	}
	if slices.Min(counts) != slices.Max(counts) || counts[0] < 600 {
		t.Errorf("the ring held %v frames", counts)
	}
}

func TestAScanLeavesOthersTheirBuffersAndRequests(t *testing.T) {
	r := newSharedRouter(t)
	send := func(vlan, host int) { r.feedVLAN(vlan, craft.IPv6(hostOn(vlan, 2), hostOn(vlan, host), 64, udp)) }
	scan := func() {
		for n := range 3000 {
			send(2+n%20, 0x100+n)
		}
	}
	scan()
	drain(&r.lcore().Requests)
	for host := range 10 {
		send(blueVLAN, 10+host)
		r.feed("in", to6(fmt.Sprintf("2001:db8:2::1%d", host), udp))
	}
	send(1, 10)
	if requests := len(drain(&r.lcore().Requests)); requests != 21 {
		t.Errorf("%d of 21 neighbors were asked for", requests)
	}
	scan()
	resolve := func(name, address string) {
		r.must(r.tables.SetNeighbor(name, netip.MustParseAddr(address), model.MAC{2, 5: 7}))
	}
	for host := range 10 {
		resolve("access.100", hostOn(blueVLAN, 10+host))
		resolve("out", fmt.Sprintf("2001:db8:2::1%d", host))
	}
	resolve("access.1", hostOn(1, 10))
	if sent := len(r.wait(0)); sent != 21 {
		t.Errorf("%d of 21 packets outlasted the scan", sent)
	}
	if r.limited("access.2", live.HeldBuffers) == 0 || r.limited("access.2", live.Resolutions) == 0 {
		t.Errorf("the counters miss the scan: %+v", r.tables.Limited())
	}
}

func TestTheGateStopsOnlyNewNeighbors(t *testing.T) {
	r := newRouter(t)
	r.state.Neighbors.PerSecond.Store(5)
	stranger := arriving(arp(1, "192.0.2.7", own4))
	if passed := len(r.feed("in", slices.Repeat([]craft.Layer{stranger}, 10)...)); passed != 5 {
		t.Errorf("%d new neighbors passed at 5 a second", passed)
	}
	for family := range 2 {
		r.state.Neighbors.Closed(r.tables.InterfaceSlot("in"), family).Store(true)
	}
	const other6 = "2001:db8:1::7"
	for n, sample := range []struct {
		packet craft.Layer
		passes bool
	}{
		{arp(1, "192.0.2.7", own4), false},
		{solicitation(other6, own6), false},
		{solicitation("fe80::7", "fe80::1"), false},
		{craft.IPv6("fe80::7", own6, 64, ping), false},
		{craft.IPv6(other6, own6, 255, craft.Extension(60, []byte{1, 4, 0, 0, 0, 0}, crafttest.ICMPv6(135, 16))), false},
		{arp(1, sender4, own4), true},
		{arp(1, "192.0.2.7", "192.0.2.8"), true},
		{arp(2, "192.0.2.7", own4), true},
		{solicitation(sender6, own6), true},
		{solicitation("::", own6), true},
		{craft.IPv6(other6, own6, 255, crafttest.ICMPv6(136, 16)), true},
		{craft.IPv6(other6, own6, 255, ping), true},
		{craft.IPv6("fe80::7", "ff02::5", 1, craft.Raw(89, make([]byte, 36)...)), true},
	} {
		r.wait(time.Second)
		if out := r.feed("in", arriving(sample.packet)); (len(out) == 1) != sample.passes {
			t.Errorf("sample %d: out came %v", n, summarize(out))
		}
	}
}
