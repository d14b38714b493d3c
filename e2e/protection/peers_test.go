package protection

import (
	"flag"
	"fmt"
	"regexp"
	"strings"
	"testing"
	"time"

	"segue/internal/testkit/labtest"
)

const besidePeer = `
bfd:
  keys: [{name: k, id: 7, algorithm: %s, secret: shared-secret}]
vrfs: [{name: red}]
interfaces:
  - {name: lo, device: loopback, vrf: red, addresses: [10.9.0.1/32, "2001:db8:9::1/128"]}
  - {name: e, device: "af_packet:e", vrf: red, addresses: [10.0.0.1/24, "2001:db8::1/64"]}
routes:
  - {vrf: red, prefix: 10.8.0.0/24, via: [{interface: e, address: 10.0.0.2, bfd: &bfd {interval_ms: 200, multiplier: 5%s}}]}
  - {vrf: red, prefix: "2001:db8:8::/64", via: [{interface: e, address: "2001:db8::2", bfd: *bfd}]}
bgp:
  as: 65000
  router_id: 10.0.0.1
  peers:
    - {vrf: red, address: 10.8.0.1, source: 10.9.0.1, as: 65000, families: [ipv4], bfd: *bfd}
    - {vrf: red, address: "2001:db8:8::1", source: "2001:db8:9::1", as: 65000, families: [ipv6], bfd: *bfd}
`

// meetsPeer has a session of one hop and one of several in each family, in a VRF, with a peer that start runs.
func meetsPeer(t *testing.T, algorithm, key string, start func(*labtest.Network) (show func() (string, error))) {
	n := labtest.New(t)
	cable := n.Cable("r:e", "peer:eth0")
	n.Host("peer", "10.0.0.2/24", "2001:db8::2/64", "10.8.0.1/32", "2001:db8:8::1/128", "10.9.0.1/32 via 10.0.0.1", "2001:db8:9::1/128 via 2001:db8::1")
	r, show := n.RunRouter("r", fmt.Sprintf(besidePeer, algorithm, key)), start(n)
	peerSeesAll := func() error {
		shown, err := show()
		if up := regexp.MustCompile(`(?i)\bup\b`).FindAllString(shown, -1); len(up) != 4 {
			return fmt.Errorf("the peer shows %s (%w)", shown, err)
		}
		return nil
	}
	awaitSessions(n, r, 4)
	n.Await(peerSeesAll)
	n.Must(cable.Cut())
	awaitSessions(n, r, 0)
	n.AwaitShown(r, "show bgp peers --json", `BFD`)
	n.Must(cable.Mend())
	awaitSessions(n, r, 4)
	n.Await(peerSeesAll)
}

func TestBFDWithBIRD(t *testing.T) {
	for _, algorithm := range []string{"simple", "keyed-md5", "meticulous-keyed-sha1"} {
		t.Run(algorithm, func(t *testing.T) {
			t.Parallel()
			meetsPeer(t, algorithm, ", key: k", func(n *labtest.Network) func() (string, error) {
				bird := n.RunBIRD("peer", fmt.Sprintf(`router id 10.0.0.2;
protocol device {}
protocol bfd {
  interface "*" { %[1]s };
  multihop { %[1]s };
  neighbor 10.0.0.1 dev "eth0";
  neighbor 2001:db8::1 dev "eth0";
}
protocol bgp { local 10.8.0.1 as 65000; neighbor 10.9.0.1 as 65000; %[2]s ipv4 {}; }
protocol bgp { local 2001:db8:8::1 as 65000; neighbor 2001:db8:9::1 as 65000; %[2]s ipv6 {}; }
`, `interval 200 ms; multiplier 5; password "shared-secret" { id 7; }; authentication `+strings.ReplaceAll(algorithm, "-", " ")+";",
					"bfd on; error wait time 1, 1; connect delay time 1; connect retry time 1;"))
				return func() (string, error) { return bird.Ask("show bfd sessions") }
			})
		})
	}
}

func TestBFDWithFRR(t *testing.T) {
	meetsPeer(t, "simple", "", func(n *labtest.Network) func() (string, error) {
		var peers string
		for _, peer := range []string{"10.0.0.1", "2001:db8::1 local-address 2001:db8::2",
			"10.9.0.1 multihop local-address 10.8.0.1", "2001:db8:9::1 multihop local-address 2001:db8:8::1"} {
			peers += " peer " + peer + "\n  detect-multiplier 5\n exit\n"
		}
		frr := n.RunFRR("peer", labtest.FRRDaemon{Name: "bfdd", Config: "bfd\n" + peers},
			labtest.FRRDaemon{Name: "bgpd", Config: `router bgp 65000
 bgp router-id 10.0.0.2
 neighbor 10.9.0.1 remote-as 65000
 neighbor 10.9.0.1 update-source 10.8.0.1
 neighbor 2001:db8:9::1 remote-as 65000
 neighbor 2001:db8:9::1 update-source 2001:db8:8::1
 address-family ipv6 unicast
  neighbor 2001:db8:9::1 activate
`})
		return func() (string, error) { return frr.AskEnabled("bfdd", "show bfd peers brief") }
	})
}

var steadyFor = flag.Duration("steady", 0, "how long TestManySessionsStayUp keeps 500 sessions at 50 ms; 0 runs it briefly, with slow timers")

func TestManySessionsStayUp(t *testing.T) {
	const count = 500
	timers, span := "{interval_ms: 50, multiplier: 3}", *steadyFor
	if span == 0 {
		timers, span = "{interval_ms: 500, multiplier: 5}", 3*time.Second
	}
	config := func(own, other int) string {
		var addresses, routes []string
		for i := range count {
			addresses = append(addresses, fmt.Sprintf(`"2001:db8:%x::%d/64"`, i, own))
			routes = append(routes, fmt.Sprintf(`  - {prefix: "3fff:%[1]x::/32", via: [{interface: e%[4]d, address: "2001:db8:%[1]x::%[2]d", bfd: %[3]s}]}`,
				i, other, timers, i/50))
		}
		text := fmt.Sprintf("interfaces:\n  - {name: cust, device: \"af_packet:cust\", addresses: [10.%d.0.1/24]}\n"+
			"  - {name: trunk, device: \"af_packet:e\", addresses: [10.0.0.%[1]d/24]}\n", own)
		for i := range count / 50 {
			text += fmt.Sprintf("  - {name: e%d, parent: trunk, vlan: %d, addresses: [%s]}\n", i, i+1, strings.Join(addresses[50*i:50*i+50], ","))
		}
		return text + fmt.Sprintf("routes:\n  - {prefix: 10.%[1]d.0.0/24, via: [{interface: trunk, address: 10.0.0.%[1]d}]}\n", other) + strings.Join(routes, "\n")
	}
	n := labtest.New(t, "h1:eth0", "r1:cust", "r1:e", "r2:e", "r2:cust", "h2:eth0")
	h1, h2 := n.Host("h1", "10.1.0.2/24", "via 10.1.0.1"), n.Host("h2", "10.2.0.2/24", "via 10.2.0.1")
	r1, r2 := n.RunRouter("r1", config(1, 2)), n.RunRouter("r2", config(2, 1))
	before := append(awaitSessions(n, r1, count), awaitSessions(n, r2, count)...)
	n.AwaitPing(h1, "10.2.0.2")
	flow, writes := n.Flow(h1, h2, "10.2.0.2"), 0
	for end := time.Now().Add(span); time.Now().Before(end); writes++ {
		n.Call(r1, "POST", "/v1/batch", fmt.Sprintf(`{"put": {"routes": [{"prefix": "3fff:ffff::/32", "via": [{"interface": "e0", "address": "2001:db8:%x::2"}]}]}}`, writes%50))
		time.Sleep(100 * time.Millisecond)
	}
	sent, err := flow.Stop()
	var failures uint64
	for i, s := range append(awaitSessions(n, r1, count), awaitSessions(n, r2, count)...) {
		failures += s.Failures - before[i].Failures
	}
	if t.Logf("%d writes, and %d datagrams: %v", writes, sent, err); failures != 0 {
		t.Errorf("sessions have failed %d times", failures)
	}
}
