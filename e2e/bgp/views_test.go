package bgp

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"segue/internal/testkit/labtest"
)

// background is for clean-ups, which run after a test's own context has ended.
var background = context.Background()

func (s sites) testViews() {
	a, b, r := siteA.connect(s.Network), siteB.connect(s.Network), siteA.own("10.20.0.0/24", "10.20.1.0/24")
	r.communities = []uint32{65101<<16 | 7}
	a.send(r.announce())
	b.awaitLearned("10.20.0.0/24", "10.20.1.0/24")
	s.pagesAddUp("bgp/routes?vrf=red&peer=192.168.2.2&view=sent&")
	s.shows("bgp routes 10.20.1.9 --vrf red --peer 192.168.2.2 --view sent", `10.20.1.0/24 .* 192.168.2.1 .* 65000,65101`)
	s.shows("bgp peers 192.168.2.2", `ipv4 +0 received, negotiated; 0 accepted, 2 sent`)
	s.Matches(s.Call(s.segue, "GET", "/metrics", ""), `^segue_bgp_peer_sent_routes\{family="ipv4",peer="192.168.2.2",vrf="red"\} 2$`)

	before := s.Call(s.segue, "GET", "/v1/config", "")
	s.CLIFails(s.segue, `has no policy "strict"`, "try-policy", "192.168.1.2", "--vrf", "red", "bgp/groups/sites/import_policy", "strict")
	s.Matches(s.CLI(s.segue, "try-policy", "192.168.1.2", "--vrf", "red", "bgp/groups/sites/import_policy", "strict", "bgp/route_policies/strict",
		"{rules: [{match: {prefixes: [10.20.0.0/24]}, action: deny}, {set: {local_preference: 7}, action: permit}]}"),
		`^10.20.0.0/24 .* denied .* rules\[0\] of the policy strict denies it$`, `^10.20.1.0/24 .* changed +7 .* 65101:7`)
	if s.Call(s.segue, "GET", "/v1/config", "") != before {
		s.T.Error("a trial has changed the configuration")
	}

	s.CLI(s.segue, "reset-peer", "192.168.2.2", "--vrf", "red", "--soft=out")
	s.CLIFails(s.segue, "lacks the route refresh capability", "reset-peer", "192.168.2.2", "--vrf", "red", "--soft")
	s.Refuses(s.segue, http.StatusConflict, "POST", "/v1/bgp/peers/default/2001:db8:c::2/reset?soft=out", "")
	s.Refuses(s.segue, http.StatusUnprocessableEntity, "GET", "/v1/state/bgp/routes?view=sent", "")
	s.Must(b.ended())
}

// Each peer fails for another reason.
const troubledConfig = `
interfaces: [{name: e0, device: "af_packet:e0", addresses: [192.168.0.1/24]}]
routes: [{prefix: 172.16.0.0/16, via: [{interface: e0, address: 192.168.0.99}]}]
bgp:
  as: 65000
  router_id: 10.0.0.1
  peers:
    - {address: 192.168.0.2, as: 65009}
    - {address: 192.168.0.3, as: 65002, password: one}
    - {address: 192.168.0.4, as: 65002, source: 192.168.7.7}
    - {address: 192.168.0.5, as: 65002, passive: true, ttl_security: 1}
    - {address: 192.168.0.6, as: 65002}
    - {address: 172.16.0.1, as: 65002}
    - {address: 198.51.100.1, as: 65002}
`

func TestASessionThatIsDownSaysWhy(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "r1:e0", "far:eth0")
	n.Host("far", "192.168.0.2/24", "192.168.0.3/24", "192.168.0.5/24", "192.168.0.6/24")
	r := start(n, "r1", troubledConfig)
	expect, _ := r.WatchStream(r.segue, "/v1/events?kind=bgp")
	n.RunBIRD("far", `log stderr all; router id 10.0.0.2;
protocol device {}
template bgp peers { strict bind on; connect delay time 1; connect retry time 1; error wait time 1, 1; ipv4 { import all; export none; }; }
protocol bgp from peers { local 192.168.0.2 as 65002; neighbor 192.168.0.1 as 65000; }
protocol bgp from peers { local 192.168.0.3 as 65002; neighbor 192.168.0.1 port 179 as 65000; interface "eth0"; password "another"; }
`)
	expect(`"up":false,"name":"default","address":"192.168.0.2","reason":"the peer is in AS 65002, and is configured with AS 65009`)
	for address, reason := range map[string]string{
		"192.168.0.2":  "the peer is in AS 65002, and is configured with AS 65009",
		"192.168.0.3":  "a wrong MD5 signature",
		"192.168.0.4":  "the source 192.168.7.7 is not an address of this router in VRF default",
		"192.168.0.6":  "the peer refuses the connection",
		"172.16.0.1":   "172.16.0.1 is on no link of this router, and the peer has no multihop",
		"198.51.100.1": "VRF default has no route to 198.51.100.1",
	} {
		r.shows("bgp peers", ` `+address+` .*`+reason)
		r.Await(func() error {
			for line := range strings.Lines(r.segue.Log()) {
				if strings.Contains(line, "peer="+address+" ") && strings.Contains(line, reason) {
					return nil
				}
			}
			return errNotLogged
		})
	}

	guarded := external(5)
	guarded.as, guarded.hopLimit = 65002, 254
	connection, err := guarded.dial(n)
	r.Must(err)
	r.shows("bgp peers", ` 192.168.0.5 .* OpenSent`)
	_, err = connection.Write(append(guarded.open(), message(messageKeepalive)...))
	r.Must(errors.Join(err, connection.SetReadDeadline(time.Now().Add(time.Second))))
	if heard, _ := io.ReadAll(connection); bytes.HasSuffix(heard, message(messageKeepalive)) {
		t.Error("a peer from two hops away was heard")
	}
	connection.Close()
	guarded.hopLimit = 255
	guarded.connect(n)
}

var errNotLogged = errors.New("the log does not have the reason")
