//go:build interop

package interop

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"strings"
	"testing"

	"segue/internal/lab"
	"segue/internal/testkit/guest"
	"segue/internal/testkit/testenv"
)

// seguePE is Segue's configuration, with sid_per_family and transposition to fill in.
const seguePE = `
srv6: {source: "fc00:0:1::1"}
locators: [{name: main, prefix: "fc00:0:1::/48"}]
vrfs: [{name: red, rd: "65000:1", route_targets: ["65000:7"], locator: main, sid_per_family: %t}]
interfaces:
  - {name: edge, device: "af_packet:edge", vrf: red, addresses: [10.1.0.1/24, "2001:db8:1::1/64"]}
  - {name: core, device: "af_packet:core,qdisc_bypass=0", mtu: 1600, addresses: ["2001:db8:c::1/64"]}
routes: [{prefix: "fc00:0:2::/48", via: [{interface: core, address: "2001:db8:c::2"}]}]
bgp:
  as: 65000
  router_id: 10.0.0.1
  transposition: %t
  peers: [{address: "2001:db8:c::2", as: 65000, families: [vpnv4, vpnv6]}]
`

// frrPE makes the guest a PE. FRR allocates its SIDs, and gives the kernel those and its VPN routes.
const frrPE = linuxOptions + `ip -batch - <<END
link add red type vrf table 10
link set edge master red
link set lo up
link set red up
link set edge up
link set core mtu 1600 up
address add 2001:db8:c::2/64 dev core
address add 10.2.0.1/24 dev edge
address add 2001:db8:2::1/64 dev edge
address add fc00:0:2::1 dev lo
sr tunsrc set fc00:0:2::1
route add fc00:0:1::/48 via 2001:db8:c::1 dev core
route add fc00:0:1::/48 via 2001:db8:c::1 dev core vrf red
END
mkdir /run/frr
cd /run/frr
cat >zebra.conf <<END
segment-routing
 srv6
  locators
   locator main
    prefix fc00:0:2::/64
END
cat >bgpd.conf <<END
router bgp 65000
 bgp router-id 10.0.0.2
 no bgp default ipv4-unicast
 neighbor 2001:db8:c::1 remote-as 65000
 neighbor 2001:db8:c::1 capability extended-nexthop
 neighbor 2001:db8:c::1 timers connect 1
 segment-routing srv6
  locator main
 exit
 address-family ipv4 vpn
  neighbor 2001:db8:c::1 activate
 exit-address-family
 address-family ipv6 vpn
  neighbor 2001:db8:c::1 activate
 exit-address-family
exit
router bgp 65000 vrf red
 bgp router-id 10.0.0.2
END
for family in ipv4 ipv6; do
cat >>bgpd.conf <<END
 address-family $family unicast
  redistribute connected
  sid vpn export auto
  rd vpn export 65000:2
  rt vpn both 65000:7
  import vpn
  export vpn
 exit-address-family
END
done
for daemon in zebra bgpd; do
	/usr/lib/frr/$daemon -f $PWD/$daemon.conf -u root -g frrvty -P 0 --log stdout >$daemon.log 2>&1 &
	until [ -S $daemon.vty ]; do kill -0 $!; sleep 0.2; done
done
/usr/lib/frr/bgpd --version | head -1
`

const frrState = `cat /run/frr/*.log; ip route show vrf red; ip -6 route show table all
vtysh -c 'show bgp summary' -c 'show bgp ipv4 vpn detail' -c 'show bgp ipv6 vpn detail' -c 'show ip route vrf red' -c 'show ipv6 route vrf red'`

// TestFRR joins two PEs by BGP alone: host1 ── Segue ── FRR on Linux ── host2.
func TestFRR(t *testing.T) {
	testenv.NeedCommand(t, "/usr/lib/frr/bgpd")
	n, ctx, kernel := newNetwork(t)
	must(t, n.Connect("segue:edge", segue.hostName()+":eth0"))
	n.boot(ctx, t, kernel, []guest.NIC{n.nic(t, core, linux.mac(core), "segue:"+core), n.nic(t, "edge", "02:00:00:00:0e:02", linux.hostName()+":eth0")})
	version, err := n.linux.Run(ctx, frrPE)
	must(t, err)
	t.Log(strings.TrimSpace(version))
	for _, s := range sides {
		n.configureHost(t, s)
	}
	n.segue.Router, err = n.StartRouter(ctx, "segue", "{}")
	must(t, err)
	t.Cleanup(func() {
		if t.Failed() {
			state, _ := n.linux.Run(context.Background(), frrState)
			t.Logf("Segue's log:\n%s\nFRR:\n%s", n.segue.Log(), state)
		}
	})
	t.Run("End.DT46", func(t *testing.T) { n.testVPN(t, false, false) })
	t.Run("End.DT4 and End.DT6", func(t *testing.T) { n.testVPN(t, true, false) })
	t.Run("transposition", func(t *testing.T) { n.testVPN(t, true, true) })
}

func (n *network) testVPN(t *testing.T, perFamily, transposed bool) {
	ctx, cancel := context.WithTimeout(n.ctx, caseTimeout)
	defer cancel()
	// Each case has a session of its own, so that all its UPDATEs are captured.
	_, err := n.segue.Request(ctx, http.MethodPut, "/v1/bgp", "{}")
	must(t, err)
	n.awaitLinuxRoutes(ctx, t, nil)
	stop := n.record(ctx, t, core)
	_, err = n.segue.Request(ctx, http.MethodPut, "/v1/config", fmt.Sprintf(seguePE, perFamily, transposed))
	must(t, err)

	sids := n.segueServiceSIDs(ctx, t, perFamily)
	n.awaitLinuxRoutes(ctx, t, sids)
	for _, f := range families {
		for _, from := range sides {
			host, to := n.Node(from.hostName()), subnet(from.other()).address(f, customer)
			must(t, lab.Await(ctx, func() error {
				_, err := host.Ping(ctx, to, lab.Probe{})
				return err
			}))
			_, err := host.Transfer(ctx, n.Node(from.other().hostName()), to, transferSize)
			must(t, err)
		}
	}
	capture := stop()
	counted, err := n.segue.counters(ctx)
	must(t, err)
	for _, f := range families {
		if counted[sids[f].String()] < transferSize {
			t.Errorf("%v's SID %v has not counted the data: %v", f, sids[f], counted)
		}
		checkUpdates(ctx, t, capture, f, expectedUpdate(f, sids[f], perFamily, transposed))
	}
}

// segueServiceSIDs returns the SID that Segue's forwarder has for each family.
func (n *network) segueServiceSIDs(ctx context.Context, t *testing.T, perFamily bool) map[family]netip.Addr {
	t.Helper()
	sids := map[family]netip.Addr{}
	must(t, lab.Await(ctx, func() error {
		answer, err := n.segue.Request(ctx, http.MethodGet, "/v1/state/sids?vrf=red", "")
		must(t, err)
		var page struct {
			Items []struct {
				SID      netip.Prefix
				Behavior string
			}
		}
		must(t, json.Unmarshal(answer, &page))
		clear(sids)
		for _, item := range page.Items {
			for _, f := range families {
				if perFamily && strings.HasSuffix(item.Behavior, fmt.Sprintf("DT%d", f)) || !perFamily && strings.HasSuffix(item.Behavior, "DT46") {
					sids[f] = item.SID.Addr()
				}
			}
		}
		if len(sids) != len(families) {
			return fmt.Errorf("the VRF has the SIDs %s", answer)
		}
		return nil
	}))
	return sids
}

// awaitLinuxRoutes waits until the kernel sends each family to its SID, or has no route for a family without one.
func (n *network) awaitLinuxRoutes(ctx context.Context, t *testing.T, sids map[family]netip.Addr) {
	t.Helper()
	for _, f := range families {
		must(t, lab.Await(ctx, func() error {
			route, err := n.linux.Run(n.ctx, fmt.Sprintf("ip -%d route show vrf red %s", f, subnet(segue).prefix(f, 0)))
			if sid, wanted := sids[f]; err == nil && (wanted && !strings.Contains(route, "[ "+sid.String()+" ]") || !wanted && route != "") {
				err = fmt.Errorf("the kernel has the %v route %q, want the SID %v", f, route, sid)
			}
			return err
		}))
	}
}
