package bgp

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
	"segue/routing"
	"segue/routing/bgp"
)

// daemon is FRR 10 or BIRD in a node, with internal peers that have ADD-PATH and graceful restart.
type daemon struct {
	*labtest.Network
	process *os.Process
	start   func(restarting bool) *os.Process
	// show returns all that it knows of an IPv6 route, or of an IPv4 one of the VPN.
	show func(prefix string) (string, error)
}

type daemonSettings struct {
	node, id, origin string // it originates that IPv6 prefix
	peers            []string
	reflects         bool
}

var daemons = map[string]func(*labtest.Network, daemonSettings) *daemon{"FRR": runFRR10, "BIRD": runBIRD}

// runFRR10 has it defer no choice after a start, as FRR 10.3 then never chooses a VPN route.
func runFRR10(n *labtest.Network, s daemonSettings) *daemon {
	config := "router bgp 65000\n bgp router-id " + s.id + `
 no bgp default ipv4-unicast
 no bgp network import-check
 bgp graceful-restart
 bgp graceful-restart preserve-fw-state
 bgp graceful-restart select-defer-time 0
 neighbor all peer-group
 neighbor all remote-as 65000
 neighbor all capability extended-nexthop
 neighbor all timers connect 1
`
	for _, address := range s.peers {
		config += " neighbor " + address + " peer-group all\n"
	}
	for _, family := range []string{"ipv4 unicast", "ipv6 unicast", "ipv4 vpn"} {
		config += " address-family " + family + "\n  neighbor all activate\n  neighbor all addpath-tx-all-paths\n"
		if s.reflects {
			config += "  neighbor all route-reflector-client\n"
		}
		if family == "ipv6 unicast" {
			config += "  network " + s.origin + "\n"
		}
		config += " exit-address-family\n"
	}
	frr := n.RunFRR10(s.node)
	d := &daemon{Network: n}
	d.start = func(bool) *os.Process { return frr.Start(labtest.FRRDaemon{Name: "bgpd", Config: config + "exit\n"}) }
	d.show = func(prefix string) (string, error) {
		if strings.Contains(prefix, ":") {
			return frr.Ask("bgpd", "show bgp ipv6 unicast "+prefix)
		}
		return frr.Ask("bgpd", "show bgp ipv4 vpn "+prefix)
	}
	d.process = d.start(false)
	return d
}

func runBIRD(n *labtest.Network, s daemonSettings) *daemon {
	config := fmt.Sprintf(`log stderr all; router id %s; vpn4 table routes4;
protocol device {}
protocol direct { ipv6; }
protocol kernel { learn; ipv6 { import all; export none; }; }
protocol static { ipv6; route %s blackhole; }
template bgp common { local as 65000; graceful restart on; connect delay time 1; connect retry time 1; rr client %s;
  ipv4 { igp table master6; extended next hop on; add paths on; import all; export all; };
  ipv6 { add paths on; import all; export where source ~ [RTS_BGP, RTS_STATIC]; };
  vpn4 mpls { table routes4; igp table master6; extended next hop on; add paths on; import all; export all; };
}
`, s.id, s.origin, map[bool]string{true: "on", false: "off"}[s.reflects])
	for _, address := range s.peers {
		config += "protocol bgp from common { neighbor " + address + " as 65000; }\n"
	}
	var bird labtest.BIRD
	d := &daemon{Network: n}
	d.start = func(restarting bool) *os.Process {
		if restarting {
			bird = n.RunBIRD(s.node, config, "-R")
		} else {
			bird = n.RunBIRD(s.node, config)
		}
		return bird.Process
	}
	d.show = func(prefix string) (string, error) {
		if strings.Contains(prefix, ":") {
			return bird.Ask("show route all " + prefix)
		}
		return bird.Ask("show route all table routes4 where net.ip = " + strings.TrimSuffix(prefix, "/24"))
	}
	d.process = d.start(false)
	return d
}

func (d *daemon) awaitShown(prefix string, patterns ...string) {
	d.T.Helper()
	d.Await(func() error {
		shown, err := d.show(prefix)
		for _, pattern := range patterns {
			if !regexp.MustCompile(pattern).MatchString(shown) {
				return errors.Join(err, fmt.Errorf("%s is not in %s", pattern, shown))
			}
		}
		return nil
	})
}

// restart has the router keep the daemon's routes meanwhile.
func (d *daemon) restart(r router, address string, meanwhile func()) {
	d.T.Helper()
	d.Must(d.process.Kill())
	r.awaitPeer(address, func(p bgp.PeerState) bool { return !established(p) && p.Families[1].Stale })
	meanwhile()
	d.process = d.start(true)
	r.awaitPeer(address, complete)
}

func complete(p bgp.PeerState) bool {
	return !slices.ContainsFunc(p.Families, func(f bgp.FamilyState) bool { return !f.EndOfRIB || f.Stale || !f.AddPath })
}

const reflectorConfig = `
interfaces:
  - {name: e0, device: "af_packet:e0", addresses: ["2001:db8:c::1/64"]}
  - {name: e1, device: "af_packet:e1", addresses: ["2001:db8:d::1/64"]}
bgp:
  as: 65000
  router_id: 10.0.0.1
  groups: [{name: clients, as: 65000, reflector_client: true, families: [ipv4, ipv6, vpnv4]}]
  peers:
    - {address: "2001:db8:c::2", group: clients, passive: true}
    - {address: "2001:db8:c::3", group: clients, passive: true}
    - {address: "2001:db8:d::2", group: clients, add_path: true}
`

// far has two scripted clients, which send the same prefixes.
//
//	far ── rr ── client
func TestAsTheReflectorOfOtherRouters(t *testing.T) {
	for name, run := range daemons {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const client, own, vpn, plain = "2001:db8:d::2", "3fff:d::/32", "10.5.0.0/24", "3fff:5::/32"
			n := labtest.New(t, "far:eth0", "rr:e0", "rr:e1", "client:eth0")
			n.Host("far", "2001:db8:c::2/64", "2001:db8:c::3/64")
			n.Host("client", client+"/64", "2001:db8:c::/64 via 2001:db8:d::1", "fcba::/16 via 2001:db8:d::1")
			rr := start(n, "rr", reflectorConfig)
			d := run(n, daemonSettings{node: "client", id: "10.0.0.4", origin: own, peers: []string{"2001:db8:d::1"}})
			connect := func() (sessions []*session) {
				for host := range uint32(2) {
					p := reflector
					p.node, p.address, p.families, p.restartTime = "far", fmt.Sprint("2001:db8:c::", 2+host), []family{ipv6, vpnv4}, 120
					s, r := p.connect(n), behind(5, fmt.Sprint("e00", host), vpn)
					r.nextHop, r.label = p.address, 1000+host
					s.send(r.announce(), routes{prefixes: prefixes(plain), nextHop: p.address, preference: 100}.announce())
					s.sendEndOfRIB()
					sessions = append(sessions, s)
				}
				return sessions
			}
			hasBothPaths := func() {
				t.Helper()
				d.awaitShown(plain, `2001:db8:c::2\b`, `2001:db8:c::3\b`, `10.255.0.2\b`, `(?i)cluster.list: 10.0.0.1\b`)
				d.awaitShown(vpn, `\b1000\b`, `\b1001\b`, `fcba:be00:5:e000::|fc ba be 00 00 05 e0 00`, `fcba:be00:5:e001::|fc ba be 00 00 05 e0 01`)
			}
			far := connect()[0]
			hasBothPaths()
			far.awaitLearned(own)
			far.Matches(far.attributesOf(own), `Nexthop: `+client, `Originator: 10.0.0.4\b`)

			d.restart(rr, client, func() { far.awaitLearned(own) })
			hasBothPaths()

			rr.Must(rr.segue.End(syscall.SIGKILL))
			d.awaitShown(plain, `2001:db8:c::2\b`, `2001:db8:c::3\b`)
			rr.Must(rr.segue.Start(rr.Deadline()))
			connect()[0].awaitLearned(own)
			rr.awaitPeer(client, complete)
			hasBothPaths()
		})
	}
}

const clientConfig = `
srv6: {source: "fcba:be00:N::1"}
locators: [{name: main, prefix: "fcba:be00:N::/48"}]
vrfs: [{name: red, rd: "65000:N", route_targets: ["65000:1"], locator: main}]
interfaces:
  - {name: core0, device: "af_packet:core0", addresses: ["2001:db8:cN::2/64"]}
  - {name: cust0, device: "af_packet:cust0", vrf: red, addresses: [10.N.0.1/24]}
  - {name: net0, device: "af_packet:net0", addresses: [198.18.N.1/24, "3fff:N::1/64"]}
routes:
  - {prefix: "fcba::/16", via: &core [{interface: core0, address: "2001:db8:cN::1"}]}
  - {prefix: "2001:db8::/32", via: *core}
  - {prefix: "3fff:9::/32", blackhole: true}
bgp:
  as: 65000
  router_id: 10.0.0.N
  locator: main
  transposition: true
  redistribute: [connected, static]
  redistribute_policy: outside
  prefix_lists: [{name: outside, rules: [{prefix: "3fff::/20", max_length: 64}, {prefix: 0.0.0.0/0, max_length: 24}]}]
  route_policies: [{name: outside, rules: [{match: {prefix_list: outside}, action: permit}]}]
  peers: [{address: "2001:db8:cN::1", as: 65000, add_path: true, families: [ipv4, ipv6, vpnv4]}]
`

// The reflector forwards too, and has no route to any site. Each PE has a site in a VPN, and one in the Internet.
//
//	red1 ─┐               ┌─ red2
//	     pe1 ─── rr ─── pe2
//	net1 ─┘               └─ net2
func TestAsTheClientOfOtherReflectors(t *testing.T) {
	for name, run := range daemons {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := labtest.New(t, "pe1:core0", "rr:e1", "pe2:core0", "rr:e2", "pe1:cust0", "red1:eth0", "pe2:cust0", "red2:eth0",
				"pe1:net0", "net1:eth0", "pe2:net0", "net2:eth0")
			n.Must(n.Node("rr").Sysctl("ipv6/conf/all/forwarding=1"))
			var pes []router
			for _, number := range []string{"1", "2"} {
				own := strings.NewReplacer("N", number).Replace
				n.Must(n.Node("rr").Configure(own("eN"), own("2001:db8:cN::1/64"), own("fcba:be00:N::/48 via 2001:db8:cN::2")))
				n.Host(own("redN"), own("10.N.0.2/24"), own("via 10.N.0.1"))
				n.Host(own("netN"), own("198.18.N.2/24"), own("via 198.18.N.1"), own("3fff:N::2/64"), own("via 3fff:N::1"))
				pes = append(pes, start(n, own("peN"), own(clientConfig)))
			}
			pe1 := pes[0]
			d := run(n, daemonSettings{node: "rr", id: "10.0.0.9", origin: "3fff:9::/32", peers: []string{"2001:db8:c1::2", "2001:db8:c2::2"}, reflects: true})
			n.AwaitPing(n.Node("red1"), "10.2.0.2")
			pe1.Await(func() error {
				paths := list[bgp.RouteState](pe1, "bgp/routes?peer=2001:db8:c1::1&view=accepted&prefix=3fff:9::/32")
				if len(paths) != 2 || paths[0].PathID == paths[1].PathID {
					return fmt.Errorf("the paths of the reflector and of pe2 are %+v", paths)
				}
				return nil
			})
			flows := []*labkit.Flow{n.Flow(n.Node("red1"), n.Node("red2"), "10.2.0.2")}
			if name == "BIRD" { // FRR 10.3 knows no SID on a unicast route
				n.AwaitPing(n.Node("net1"), "198.18.2.2", "3fff:2::2")
				if route := get[routing.RouteState](pe1, "fib/default/198.18.2.2"); !strings.HasPrefix(route.Policy, "bgp~fcba:be00:2:") {
					t.Errorf("the Internet's route is %+v", route)
				}
				flows = append(flows, n.Flow(n.Node("net2"), n.Node("net1"), "198.18.1.2"))
			}

			n.Must(pe1.segue.End(syscall.SIGKILL))
			n.Must(flows[0].Advance(n.Deadline(), 100))
			n.Must(pe1.segue.Start(n.Deadline()))
			pe1.awaitPeer("2001:db8:c1::1", complete)
			d.restart(pe1, "2001:db8:c1::1", func() {
				n.Must(flows[0].Advance(n.Deadline(), 100))
				if name == "FRR" { // which sends End-of-RIB before it has the other PE's routes again
					n.LosesNothing(flows[0])
					flows = nil
				}
			})
			pes[1].awaitPeer("2001:db8:c2::1", complete)
			pe1.write("POST", "/v1/routes", `{"vrf": "red", "prefix": "10.7.0.0/24", "blackhole": true}`)
			pes[1].awaitFIB("red", "10.0.0.0/8", "10.1.0.0/24", "10.7.0.0/24")
			n.AwaitPing(n.Node("red1"), "10.2.0.2")
			for _, flow := range flows {
				n.LosesNothing(flow)
			}
		})
	}
}
