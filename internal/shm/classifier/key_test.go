package classifier

import (
	"slices"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/formats/wire"
)

// FuzzRead also covers wire.FindIP, which is all that stands between a bridged frame and Read.
func FuzzRead(f *testing.F) {
	const mac = "02:00:00:00:00:01"
	udp := craft.UDP(1, 2, 8)
	for _, payload := range []craft.Layer{
		craft.IPv4("10.0.0.1", "10.0.0.2", 9, udp), craft.VLAN(1, craft.VLAN(2, craft.IPv6("::1", "::2", 9, udp))),
		craft.Labels([]uint32{1, 2}, 9, craft.IPv6("::1", "::2", 9, craft.Extension(wire.ProtoFragment, make([]byte, 6), udp))),
	} {
		f.Add(craft.Ethernet(mac, mac, payload).Bytes)
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		if len(frame) < wire.EthernetSize {
			return
		}
		ip, sound := wire.FindIP(slices.Clip(frame))
		if ip == nil || !sound {
			return
		}
		var key, again Key
		kind := key.Read(ip)
		if kind != Malformed && !kind.isLater() && UpperLayers[uint8(key.Transport)].size == 0 && key.Transport>>32 != 0 {
			t.Errorf("%x has no ports, but the key %x", ip, key)
		}
		// No byte that follows a packet may count, and no bit of an earlier key.
		padded, _ := wire.FindIP(append(slices.Clone(frame), 0xff, 0xff, 0xff, 0xff))
		if again.Transport = 1<<64 - 1; again.Read(padded) != kind || again != key {
			t.Errorf("%x has the key %x, and with padding %x", ip, key, again)
		}
	})
}
