package srv6

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"segue/internal/formats/wire"
)

func TestAppendService(t *testing.T) {
	micro := Service{SID: netip.MustParseAddr("fc00:0:3:f001::"), Block: 32, Node: 16, Micro: true}
	plain := micro
	plain.Micro = false
	classic := Service{SID: netip.MustParseAddr("2001:db8:a:3:100::"), Block: 48, Node: 16}
	for _, c := range []struct {
		name    string
		service Service
		list    string
		tail    Tail
		want    string
	}{
		{"the container ends at the SID's router", micro, "fc00:0:2:3::", Tail{Block: 32, Used: 64}, "fc00:0:2:3:f001::"},
		{"it ends before", plain, "fc00:0:2::", Tail{Block: 32, Used: 48}, "fc00:0:2:3:f001::"},
		{"it is filled", micro, "fc00:0:4:5:6:7:3::", Tail{Block: 32, Used: 112}, "fc00:0:4:5:6:7:3:f001"},
		{"it is full", micro, "fc00:0:4:5:6:7:8:3", Tail{Block: 32, Used: 128}, "fc00:0:4:5:6:7:8:0 fc00:0:3:f001::"},
		{"another block", micro, "fc00:1:2:3::", Tail{Block: 32, Used: 64}, "fc00:1:2:3:: fc00:0:3:f001::"},
		{"written by hand", micro, "fc00:0:2:3::", Tail{}, "fc00:0:2:3:f001::"},
		{"by hand, and not known for a container", plain, "fc00:0:2:3::", Tail{}, "fc00:0:2:3:: fc00:0:3:f001::"},
		{"by hand, and ending elsewhere", micro, "fc00:0:2:1::", Tail{}, "fc00:0:2:1:: fc00:0:3:f001::"},
		{"the router is not last", micro, "fc00:0:3:4::", Tail{Block: 32, Used: 64}, "fc00:0:3:4:3:f001::"},
		{"its uN alone", plain, "fc00:0:2:: fc00:0:3::", Tail{}, "fc00:0:2:: fc00:0:3:f001::"},
		{"its End SID, computed", classic, "2001:db8:a:2:1:: 2001:db8:a:3:1::", Tail{Endpoint: true}, "2001:db8:a:2:1:: 2001:db8:a:3:100::"},
		{"a SID of it, as written", classic, "2001:db8:a:3:1::", Tail{}, "2001:db8:a:3:1:: 2001:db8:a:3:100::"},
		{"no structure", Service{SID: micro.SID}, "fc00:0:2:3::", Tail{Block: 32, Used: 64}, "fc00:0:2:3:3:f001::"},
	} {
		var list []netip.Addr
		for text := range strings.FieldsSeq(c.list) {
			list = append(list, netip.MustParseAddr(text))
		}
		if got := strings.Trim(fmt.Sprint(c.service.Append(list, c.tail)), "[]"); got != c.want {
			t.Errorf("%s: got %s, want %s", c.name, got, c.want)
		}
	}
}

// Shifting a list's CSIDs out one by one must visit the same routers, and end at the service.
func TestAppendedServiceIsReached(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	block := wire.Address{Hi: 0xfc00 << 48}
	for range 5000 {
		container, want := block, []uint64{}
		for i := range uint(1 + random.IntN(6)) {
			want = append(want, 1+random.Uint64N(4))
			container = container.Or(wire.Address{Lo: want[i]}.ShiftLeft(80 - 16*i))
		}
		tail, node := Tail{Block: 32, Used: uint8(32 + 16*len(want))}, 1+random.Uint64N(4)
		if want[len(want)-1] != node {
			want = append(want, node)
		}
		service := Service{SID: block.Or(wire.Address{Hi: node<<16 | 0xf001}).Addr(), Block: 32, Node: 16, Micro: random.IntN(2) == 0}
		var got []uint64
		for _, entry := range service.Append([]netip.Addr{container.Addr()}, tail) {
			for csids := wire.AddressOf(entry).ShiftLeft(32); !csids.IsZero(); csids = csids.ShiftLeft(16) {
				got = append(got, csids.Bits(0, 16).Lo)
			}
		}
		if !slices.Equal(got, append(want, 0xf001)) {
			t.Fatalf("%v and %v visit %x", container.Addr(), service.SID, got)
		}
	}
}
