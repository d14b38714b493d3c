package dataplane_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/shm/live"
)

func between(from, to int) craft.Layer {
	return craft.Ethernet(fmt.Sprintf("02:00:00:00:0a:%02x", from), fmt.Sprintf("02:00:00:00:0a:%02x", to), customer4)
}

func (r *router) expectPorts(port string, frame craft.Layer, want ...string) {
	r.Helper()
	if got := portsOf(r.feed(port, frame)); !slices.Equal(got, want) {
		r.Fatalf("the frame left by %v, want %v", got, want)
	}
}

func TestStationsMoveAndAge(t *testing.T) {
	r := newRouter(t)
	r.expectPorts("lan0", between(1, 2), "lan1", "out", "trunk")
	r.expectPorts("lan1", between(2, 1), "lan0")
	r.expectPorts("in", arriving(craft.IPv6(peer, sid+"b", 64, between(1, 2))), "lan1")
	r.expectPorts("lan1", between(2, 1), "out")
	r.expectPorts("in", arriving(craft.IPv6(peer, sid+"b", 64, between(3, 1))))
	r.wait(31 * time.Second)
	r.expectPorts("lan1", between(2, 1), "lan0", "out", "trunk")
	for range live.MACBuckets / 64 {
		r.wait(time.Millisecond)
	}
	if stations := r.state.MACs.Len(); stations != 1 {
		t.Errorf("%d stations remain, want the one that spoke again", stations)
	}
}

func TestBeyondTheMACLimitFramesAreFlooded(t *testing.T) {
	r := newRouter(t)
	for station := 1; station <= 5; station++ {
		r.feed("lan0", between(station, 9))
	}
	r.expectPorts("lan1", between(1, 4), "lan0")
	r.expectPorts("lan1", between(1, 5), "lan0", "out", "trunk")
	if r.lcore().MACsRefused != 1 {
		t.Errorf("%d addresses were refused, want 1", r.lcore().MACsRefused)
	}
}

func TestAMemberThatIsDownIsForgotten(t *testing.T) {
	r := newRouter(t)
	r.feed("lan0", between(1, 2))
	r.must(r.tables.SetLink("lan0", false))
	r.expectPorts("lan1", between(2, 1), "out", "trunk")
}

func TestACompressedEndDT2MFindsItsArgument(t *testing.T) {
	r := newRouter(t)
	r.expectPorts("in", to6("fc00:2:2::", customerFrame), "lan0", "lan1", "trunk")
	r.expectPorts("in", to6("fc00:2:2:6::", customerFrame), "lan0", "lan1")
	r.expectPorts("in", to6("fc00:2:2::7", craft.SRH(0, []string{"::6:2"}, customerFrame)), "lan0", "lan1")
}

func TestAFloodCountsOnItsSIDThoughOneMemberIsTooNarrow(t *testing.T) {
	r := newRouter(t)
	r.expectPorts("in", to6("2001:db8:a:1:c::", craft.Ethernet(senderMAC, outMAC, sized4(far4, 1000))), "lan0", "lan1")
	if state, err := r.tables.SID(netip.MustParsePrefix("2001:db8:a:1:c::/80")); err != nil || state.Packets != 1 {
		t.Errorf("the SID counted %d packets: %v", state.Packets, err)
	}
}
