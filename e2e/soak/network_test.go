package soak

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/testenv"
)

// patience bounds each wait. It is far above what a step takes, so that a busy machine fails no test.
const patience = 2 * time.Minute

// routerConfig is that of router NEAR, whose peer is FAR. IPv4 between the hosts follows static
// routes over core0, which never fails. IPv6 follows OSPF, which prefers core1, and that one flaps.
const routerConfig = `
system: {hugepages: false}
srv6: {source: "fc00:0:NEAR::1", upper_layer: [icmpv6, udp]}
vrfs: [{name: red}]
bridges: [{name: lan, ageing: 2, mac_limit: 64}]
interfaces:
  - {name: site, device: "af_packet:site", vrf: red, external: true, addresses: [10.NEAR.0.1/24, "2001:db8:NEAR::1/64"]}
  - {name: core0, device: "af_packet:core0", mtu: 1600, addresses: ["2001:db8:c0::NEAR/64"]}
  - {name: core1, device: "af_packet:core1", mtu: 1600}
  - {name: noise, device: "af_packet:noise", mac: "` + routerMAC + `", mtu: 1900, addresses: [10.9.0.1/24, "2001:db8:9::1/64"]}
  - {name: noise.10, parent: noise, vlan: 10, bridge: lan}
  - {name: noise.11, parent: noise, vlan: 11, bridge: lan}
  - {name: noise.12, parent: noise, vlan: 12, bridge: lan}
locators: [{name: main, prefix: "fc00:0:NEAR::/48", block_bits: 32, function_bits: 16}]
sids:
  - {sid: "fc00:0:NEAR:e100::/64", behavior: uDT46, vrf: red}
  - {sid: "2001:db8:a:NEAR::4", behavior: End.DT4, vrf: red}
  - {sid: "2001:db8:a:NEAR::e", behavior: End, flavors: [psp, usd]}
  - {sid: "2001:db8:a:NEAR::2", behavior: End.DT2U, bridge: lan}
policies:
  - {name: fixed, headend: H.Encaps, paths: [{segments: ["2001:db8:a:FAR::e", "2001:db8:a:FAR::4"]}]}
  - {name: computed, paths: [{endpoint: rFAR, segments: ["fc00:0:FAR:e100::"]}]}
routes:
  - {prefix: "2001:db8:a:FAR::/64", via: [{interface: core0, address: "2001:db8:c0::FAR"}]}
  - {prefix: 10.FAR.0.0/24, vrf: red, policy: fixed}
  - {prefix: "2001:db8:FAR::/64", vrf: red, policy: computed}
  - {prefix: 192.0.2.0/24, blackhole: true}
  - {prefix: 198.51.100.0/24, via: [{interface: core0, address: "2001:db8:c0::FAR"}]}
ospf:
  router_id: 10.0.0.NEAR
  hostname: rNEAR
  locators: [main]
  areas:
    - id: 0.0.0.0
      interfaces:
        - {name: core0, network: point-to-point, cost: 20, hello_interval: 1, dead_interval: 40, retransmit_interval: 1}
        - {name: core1, network: point-to-point, cost: 10, hello_interval: 1, dead_interval: 40, retransmit_interval: 1}
`

// router is one of the two. Both get the same traffic and changes.
type router struct {
	*lab.Router
	number    int
	forwarder int       // its process ID, which must never change
	outside   *lab.Node // at the other end of the links noise, packet and other
}

// fill writes the router's number for NEAR in a text, and its peer's for FAR.
func (r *router) fill(text string) string {
	return strings.NewReplacer("NEAR", fmt.Sprint(r.number), "FAR", fmt.Sprint(3-r.number)).Replace(text)
}

// network is h1 – r1 = r2 – h2.
type network struct {
	*testing.T
	lab     *lab.Lab
	routers [2]*router
}

func newNetwork(t *testing.T) *network {
	testenv.NeedRoot(t)
	l, err := lab.New(testenv.Segue(t))
	n := &network{T: t, lab: l}
	n.must(err)
	t.Cleanup(func() { n.must(l.Close()) })
	n.must(l.Connect("r1:core0", "r2:core0"))
	n.must(l.Connect("r1:core1", "r2:core1"))
	for i := range n.routers {
		n.routers[i] = n.newRouter(i + 1)
	}
	return n
}

func (n *network) newRouter(number int) *router {
	r := &router{number: number}
	n.must(n.lab.Connect(r.fill("hNEAR:eth0"), r.fill("rNEAR:site")))
	n.must(n.lab.Node(r.fill("hNEAR")).Configure("eth0", strings.Split(r.fill("10.NEAR.0.2/24,via 10.NEAR.0.1,2001:db8:NEAR::2/64,via 2001:db8:NEAR::1"), ",")...))
	for _, link := range []string{"noise", "packet", "other"} {
		n.must(n.lab.Connect(r.fill("xNEAR:"+link), r.fill("rNEAR:"+link)))
	}
	r.outside = n.lab.Node(r.fill("xNEAR"))
	n.must(labkit.SetMAC(r.outside, "noise", outsideMAC))
	n.must(labkit.SetMTU(r.outside, "noise", 9000))
	n.must(r.outside.Configure("noise", "10.9.0.2/24", "2001:db8:9::2/64"))
	n.must(r.outside.Configure("packet", "10.20.0.2/24"))
	n.must(r.outside.Configure("other", "10.21.0.2/24"))
	n.must(labkit.SetMTU(n.lab.Node(r.fill("rNEAR")), "other", 1500))

	var err error
	n.within(func(ctx context.Context) error {
		r.Router, err = n.lab.StartRouter(ctx, r.fill("rNEAR"), r.fill(routerConfig))
		return err
	})
	r.forwarder = r.ForwarderPID()
	n.Cleanup(func() {
		if n.Failed() {
			forwarderLog, _ := os.ReadFile(filepath.Join(r.StateDir, "forwarder.log"))
			n.Logf("the logs of %s end:\n%s\n%s", r.Name, tail(r.Log()), tail(string(forwarderLog)))
		}
	})
	return r
}

func tail(log string) string { return log[max(0, len(log)-4000):] }

func (n *network) must(err error) {
	n.Helper()
	if err != nil {
		n.Fatal(err)
	}
}

func (n *network) within(step func(context.Context) error) {
	n.Helper()
	ctx, cancel := context.WithTimeout(n.Context(), patience)
	defer cancel()
	n.must(step(ctx))
}

func (n *network) await(try func() error) {
	n.Helper()
	n.within(func(ctx context.Context) error { return lab.Await(ctx, try) })
}

func (n *network) awaitPing(from *lab.Node, address string) {
	n.Helper()
	n.await(func() error {
		_, err := from.Ping(n.Context(), address, lab.Probe{Timeout: 200 * time.Millisecond})
		return err
	})
}

func (n *network) request(r *router, method, path, body string) (answer []byte) {
	n.Helper()
	n.within(func(ctx context.Context) (err error) {
		answer, err = r.Request(ctx, method, path, body)
		return err
	})
	return answer
}

func get[T any](n *network, r *router, path string) (value T) {
	n.Helper()
	n.must(json.Unmarshal(n.request(r, http.MethodGet, path, ""), &value))
	return value
}
