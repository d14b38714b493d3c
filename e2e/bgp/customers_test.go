package bgp

import (
	"strings"
	"testing"
	"time"

	"segue/internal/testkit/labtest"
	"segue/routing/bgp"
)

// Peers 2 and 3 are two sites of one AS; 4 and 5 are internal.
const customersConfig = `
vrfs: [{name: red}]
interfaces: [{name: e0, device: "af_packet:e0", vrf: red, addresses: [192.168.0.1/24]}]
bgp:
  as: 65000
  router_id: 10.0.0.1
  peers:
    - {vrf: red, address: 192.168.0.2, as: 65002, passive: true, as_override: true}
    - {vrf: red, address: 192.168.0.3, as: 65002, passive: true, as_override: true}
    - {vrf: red, address: 192.168.0.4, as: 65000, passive: true}
    - {vrf: red, address: 192.168.0.5, as: 65000, passive: true}
    - {vrf: red, address: 192.168.0.6, as: 65006, passive: true, hold_time: 6}
`

func TestWhatCustomersHearOfEachOther(t *testing.T) {
	t.Parallel()
	const link, noExport = "192.168.0.0/24", 0xffffff01
	n := labtest.New(t, "r:e0", "far:eth0")
	for host := 2; host <= 6; host++ {
		n.Host("far", external(host).address+"/24")
	}
	r := start(n, "r", customersConfig)
	connect := func(host int, as uint32) *session {
		p := external(host)
		p.as, p.restartTime = as, 3600
		return p.connect(n)
	}
	east, west, inner, other, silent := connect(2, 65002), connect(3, 65002), connect(4, internalAS), connect(5, internalAS), connect(6, 65006)

	east.send(east.peer.own("10.2.0.0/24").announce())
	west.awaitLearned("10.2.0.0/24", link)
	r.Matches(west.attributesOf("10.2.0.0/24"), `\b65000 65000\b`)
	east.awaitLearned(link)

	// The prefix moves to the other site, and then goes.
	west.send(west.peer.own("10.2.0.0/24").announce())
	east.send(withdrawal(ipv4, []byte{24, 10, 2, 0}))
	east.awaitLearned("10.2.0.0/24", link)
	west.awaitLearned(link)
	west.send(withdrawal(ipv4, []byte{24, 10, 2, 0}))
	east.awaitLearned(link)

	private := east.peer.own("10.2.1.0/24")
	private.communities = []uint32{noExport}
	inner.send(routes{prefixes: prefixes("10.4.0.0/24"), nextHop: inner.peer.address, preference: 100}.announce())
	east.send(private.announce())
	r.awaitFIB("red", "10.0.0.0/8", "10.2.1.0/24", "10.4.0.0/24")
	other.awaitLearned("10.2.1.0/24", link)
	r.Matches(other.attributesOf("10.2.1.0/24"), `Nexthop: 192.168.0.1\b`)
	west.awaitLearned("10.4.0.0/24", link)

	// A peer that falls silent is not restarting, though it could.
	silent.send(silent.peer.own("10.6.0.0/24").announce())
	r.awaitFIB("red", "10.6.0.0/16", "10.6.0.0/24")
	r.Must(silent.connection.SetReadDeadline(time.Now()))
	r.awaitFIB("red", "10.6.0.0/16")
	r.awaitPeer(silent.peer.address, func(p bgp.PeerState) bool { return strings.Contains(p.LastError, "hold") })
}
