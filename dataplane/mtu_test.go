package dataplane_test

import (
	"bytes"
	"encoding/binary"
	"slices"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/formats/wire"
)

func TestTheReportedSizePassesAndOneByteMoreDoesNot(t *testing.T) {
	for name, c := range map[string]struct {
		destination string
		mtu         int
	}{
		"no policy":                    {far6, 1500},
		"H.Encaps":                     {"2001:db8:11::1", 1500 - 96},
		"an HMAC":                      {"2001:db8:12::1", 1500 - 120},
		"H.Insert":                     {"2001:db8:13::1", 1500 - 72},
		"H.Insert.Red":                 {"2001:db8:14::1", 1500 - 56},
		"a policy's own MTU":           {"2001:db8:16::1", 1400 - 40},
		"insertion into a tunnel":      {"2001:db8:17::1", 1500 - 40 - 72},
		"PSP at a local first segment": {"2001:db8:19::1", 1500 - 40},
		"a tunnel after insertion":     {"2001:db8:21::1", 1500 - 56 - 96},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t)
			if out := r.feed("in", arriving(sized6(c.destination, c.mtu))); !slices.Equal(portsOf(out), []string{"out"}) {
				t.Fatalf("%d bytes gave %v", c.mtu, summarize(out))
			}
			for _, length := range []int{c.mtu + 1, 8000} {
				packet := sized6(c.destination, length)
				out := r.feed("in", arriving(packet))
				r.expect(out, "in", error6(2, 0, uint32(c.mtu), packet.With(7, out[0].Data[14+48+7]))) // the hop limit aside
			}
		})
	}
}

// withOptions adds Record Route, which fragments do not copy, and Router Alert, which they do.
func withOptions(packet craft.Layer) craft.Layer {
	packet.Bytes = slices.Insert(slices.Clone(packet.Bytes), 20, 1, 7, 7, 4, 0, 0, 0, 0, 0x94, 4, 0, 0)
	return packet.With(0, 0x48).Resealed()
}

func TestFragmentsMakeUpTheirDatagram(t *testing.T) {
	for name, c := range map[string]struct {
		destination string
		offset, mtu int // of the IPv4 packet in a frame
	}{
		"on a VLAN":            {"10.5.0.1", 18, 576},
		"in a policy":          {"10.11.0.1", 14 + 96, 1500 - 96},
		"under a policy's MTU": {"10.16.0.1", 14 + 40, 1400 - 40},
		"through a local SID":  {"10.19.0.1", 14 + 40, 1500 - 40},
		"to a plain next hop":  {far4, 14, 1500},
	} {
		t.Run(name, func(t *testing.T) {
			const offsetBefore = 100 // the packet is a middle fragment itself
			packet := withOptions(sized4(c.destination, 8000).With(6, 0x20, offsetBefore))
			out := newRouter(t).feed("in", arriving(packet))
			var data []byte
			for i, frame := range out {
				piece := frame.Data[c.offset:]
				ip := (*wire.IPv4)(piece)
				wantOptions := packet.Bytes[28:32]
				if i == 0 {
					wantOptions = packet.Bytes[20:32]
				}
				switch header := piece[:ip.HeaderLength()]; {
				case ip.TotalLength() > c.mtu || i < len(out)-1 && ip.TotalLength() <= c.mtu-8:
					t.Errorf("piece %d has %d bytes", i, ip.TotalLength())
				case wire.Checksum(0, header) != 0 || ip.TTL() != 63 || !bytes.Equal(header[20:], wantOptions):
					t.Errorf("piece %d has the header %x", i, header)
				case int(ip.Fragment()) != wire.MoreFragments|(offsetBefore+len(data)/8):
					t.Errorf("piece %d has the flags and offset %#x", i, ip.Fragment())
				case c.offset > 18 && binary.BigEndian.Uint32(frame.Data[14:]) != binary.BigEndian.Uint32(out[0].Data[14:]):
					t.Errorf("piece %d has another flow label", i)
				}
				data = append(data, piece[ip.HeaderLength():ip.TotalLength()]...)
			}
			if !bytes.Equal(data, packet.Bytes[32:]) {
				t.Errorf("%d pieces hold %d bytes, which are not the packet's %d", len(out), len(data), len(packet.Bytes)-32)
			}
		})
	}
}

func TestSixteenSegmentsFitWhateverTheHeadroom(t *testing.T) {
	var segments []string
	for _, last := range []string{"1", "2", "3", "4", "5", "6", "7", "8", "9", "a", "b", "c", "d", "e", "f", "10"} {
		segments = append(segments, "fc00:9::"+last)
	}
	want := leaving(craft.IPv6(routerSource, segments[0], 64, craft.SRH(15, segments, craft.IPv6(sender6, "2001:db8:18::1", 63, udp))))
	r := newRouter(t)
	for r.headroom = 0; r.headroom < 400; r.headroom++ {
		for _, r.tailroom = range []int{0, 200, 1000} {
			r.expect(r.feed("in", to6("2001:db8:18::1", udp)), "out", want)
		}
	}
}

func TestAPolicyWithoutAPathAnswersUnreachable(t *testing.T) {
	r, packet := newRouter(t), craft.IPv6(sender6, "2001:db8:15::1", 64, udp)
	r.expect(r.feed("in", arriving(packet)), "in", error6(1, 0, 0, packet))
}

func TestDestinationOptionsAtASID(t *testing.T) {
	r := newRouter(t)
	unknown := craft.IPv6(sender6, sid+"4", 64, options(60, customer4, 1, 0, 0x9e, 0))
	r.expect(r.feed("in", arriving(unknown)), "in", error6(4, 2, 44, unknown))
	misplaced := craft.IPv6(sender6, sid+"4", 64, options(60, options(0, customer4)))
	r.expect(r.feed("in", arriving(misplaced)), "in", error6(4, 1, 40, misplaced))
	r.expect(r.feed("in", to6(sid+"4", manyOptionHeaders(8, customer4))), "edge",
		craft.Ethernet(routerMAC, "02:00:00:00:03:02", customer4.With(8, 63).Resealed()))
}
