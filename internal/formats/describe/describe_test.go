package describe

import (
	"net/netip"
	"strings"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/model"
)

func frameOf(payload craft.Layer) craft.Layer {
	return craft.Ethernet("02:00:00:00:00:01", "02:00:00:00:00:02", payload)
}

var (
	inner    = craft.IPv4("10.0.0.1", "10.0.0.2", 9, craft.UDP(1, 2, 30))
	examples = map[string]craft.Layer{
		"VLAN 5 | IPv4 10.0.0.1 > 10.0.0.2 ttl 9 | UDP 1 > 2":        craft.VLAN(5, inner),
		"MPLS [16 17] | IPv6 ::1 > ::2 hlim 3 | ICMPv6 echo request": craft.Labels([]uint32{16, 17}, 3, craft.IPv6("::1", "::2", 3, crafttest.ICMPv6(128, 0))),
		"IPv6 ::1 > fc00:0:1:2:: (uSIDs 1 2) hlim 3 | SRH <fc00::1, fc00:0:3::> left 2 | Ethernet 02:00:00:00:00:01 > 02:00:00:00:00:02 | ARP": craft.IPv6(
			"::1", "fc00:0:1:2::", 3, craft.SRH(2, []string{"fc00::1", "fc00:0:3::"}, frameOf(craft.Layer{EtherType: 0x0806}))),
		"IPv6 ::1 > ::2 hlim 3 | cut short": craft.IPv6("::1", "::2", 3, craft.Raw(43, 4, 9)),
	}
)

func TestFrames(t *testing.T) {
	for want, payload := range examples {
		if got := Frame(frameOf(payload).Bytes); got != want {
			t.Errorf("\n got %s\nwant %s", got, want)
		}
	}
}

func TestALocatorGivesTheShapeOfContainers(t *testing.T) {
	d := Describer{Locators: []model.Locator{{Prefix: netip.MustParsePrefix("2001:db8:a:0:1::/80"), BlockBits: 48}}}
	if got := d.Segment(netip.MustParseAddr("2001:db8:a:0:1:1:2:0")); got != "2001:db8:a:0:1:1:2:0 (uSIDs 1 10002)" {
		t.Error(got)
	}
}

func FuzzFrame(f *testing.F) {
	for _, payload := range examples {
		f.Add(frameOf(payload).Bytes)
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		if text := Frame(frame); text == "" || strings.Count(text, separator) > 2*maxLayers {
			t.Errorf("%x gave %q", frame, text)
		}
	})
}
