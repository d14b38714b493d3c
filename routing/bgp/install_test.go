package bgp

import (
	"net/netip"
	"testing"

	"segue/internal/formats/bgpwire"
)

func TestTunnelsWithoutRoomTakeNoOtherRouteWithThem(t *testing.T) {
	const atOnce = 500
	r := openRig(t, t.TempDir(), false, 8<<20, baseConfig())
	r.up(rr1, nil)
	r.up(blue1, nil)
	r.setLocator(2, true)
	for n, p := range somePrefixes(200 * atOnce) {
		a := fromPE(2, 100)
		editService(a, func(s *bgpwire.Service) {
			sid := s.SID.As16()
			sid[8], sid[9], sid[10] = byte(n>>16), byte(n>>8), byte(n)
			s.SID = netip.AddrFrom16(sid)
		})
		if r.receive(rr1, bgpwire.VPNv4, a, bgpwire.NLRI{Prefix: p, RD: 2}); n%atOnce != 0 {
			continue
		}
		changed := fromCustomer(blue1, 65001)
		changed.NextHop = netip.AddrFrom4([4]byte{10, 0, 0, byte(2 + n/atOnce%2)})
		r.announce(blue1, changed, 0, site)
		if r.expect("blue", site, changed.NextHop.String()); !r.retryAt.IsZero() {
			r.expect("red", p, "none")
			return
		}
	}
	t.Fatal("the tables have had room for all")
}
