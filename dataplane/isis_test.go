package dataplane_test

import (
	"bytes"
	"slices"
	"testing"

	"segue/dataplane/replay"
	"segue/internal/formats/craft"
	"segue/internal/formats/wire"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

const allISs = "09:00:2b:00:00:05"

// llc is an IS-IS PDU's LLC frame of some size, which has that or else wire.EtherTypeLLC as its type.
func llc(size int) craft.Layer {
	layer := craft.Layer{EtherType: uint16(size), Bytes: append([]byte(wire.ISISPrefix), craft.Filler(size-4)...)}
	if size >= wire.FirstEtherType {
		layer.EtherType = wire.EtherTypeLLC
	}
	return layer
}

func TestISISReachesTheHostOnlyFromItsInterfaces(t *testing.T) {
	r := newRouter(t)
	r.must(r.tables.Listen(fib.ISIS, []string{"in", "trunk.5", "gone"}))
	for _, size := range []int{46, 1500, 1508, 1536, 9000} {
		frame := craft.Ethernet(senderMAC, allISs, llc(size))
		if got := r.feed("in", frame); len(got) != 1 || got[0].Port != replay.HostPort ||
			!bytes.Equal(got[0].Data, frame.Bytes) {
			t.Errorf("a frame of %d bytes became %v", size, got)
		}
	}
	plain := craft.Ethernet(senderMAC, allISs, llc(100))
	if got := r.feed("trunk", craft.Ethernet(senderMAC, allISs, craft.VLAN(5, llc(100)))); len(got) != 1 ||
		!bytes.Equal(got[0].Data, plain.Bytes) {
		t.Errorf("a tagged frame became %v", got)
	}
	refused := func(port string, frame craft.Layer) {
		t.Helper()
		before := r.lcore().Drops[drop.UnknownEtherType].Packets
		if got := r.feed(port, frame); len(got) != 0 || r.lcore().Drops[drop.UnknownEtherType].Packets != before+1 {
			t.Errorf("a frame from %s became %v", port, got)
		}
	}
	refused("edge", plain)
	refused("trunk", plain)
	refused("in", plain.With(wire.EthernetSize+3, 0x82)) // ES-IS
	refused("in", plain.With(wire.EthernetSize, 0x42))
	r.must(r.tables.Listen(fib.ISIS, []string{"trunk.5"}))
	refused("in", plain)
}

func TestISISHasAShareOfItsOwn(t *testing.T) {
	r := newRouter(t)
	r.must(r.tables.Listen(fib.ISIS, []string{"in"}))
	if passed := len(r.feed("in", slices.Repeat([]craft.Layer{to6(own6, ping)}, 200)...)); passed > 16 {
		t.Errorf("%d of a storm passed", passed)
	}
	if len(r.feed("in", craft.Ethernet(senderMAC, allISs, llc(100)))) != 1 {
		t.Error("a hello did not reach the host")
	}
}
