package classifier

import (
	"slices"
	"testing"
	"unsafe"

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
	burst := new(Burst)
	f.Fuzz(func(t *testing.T, frame []byte) {
		if len(frame) < wire.EthernetSize {
			return
		}
		ip, sound := wire.FindIP(slices.Clip(frame))
		if ip == nil || !sound {
			return
		}
		var key Key
		kind, read := key.Read(ip), burst.ReadPlain6
		if ip[0] == 0x45 && len(ip) >= wire.IPv4Size+4 {
			read = burst.ReadPlain4
		} else if ip[0]>>4 != 6 || len(ip) < wire.IPv6Size+4 {
			return
		}
		burst.Keys[0] = Key{}
		data, lengths := [Size]uintptr{uintptr(unsafe.Pointer(&ip[0]))}, [Size]uint32{uint32(len(ip))}
		if read(1, &data, &lengths) == 0 && (kind.isLater() || burst.Keys[0] != key) {
			t.Errorf("%x has the key %x of kind %d, and in a burst %x", ip, key, kind, burst.Keys[0])
		}
	})
}
