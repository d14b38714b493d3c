package bgp

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
	"segue/routing/bgp"
)

// edge is a PE between a customer and the node far, which holds the scripted peers and takes all tunnels.
type edge struct {
	router
	peer         peer // of the subtest
	customer, to *labkit.Wiretap
}

const edgeConfig = `
srv6: {source: "fcba:be00:1::1"}
locators: [{name: main, prefix: "fcba:be00:1::/48"}]
vrfs: [{name: red, rd: "65000:1", route_targets: ["65000:1"], locator: main}]
interfaces:
  - {name: cust0, device: "af_packet:cust0", mac: "` + routerMAC + `", vrf: red, addresses: [192.168.1.1/24, "2001:db8:1::1/64"]}
  - {name: core0, device: "af_packet:core0", addresses: ["2001:db8:c::1/64"]}
routes:
  - {prefix: "fcba:be00:3000::/44", via: &far [{interface: core0, address: "2001:db8:c::2"}]}
  - {prefix: "fcba:be00:7::/48", via: *far}
bgp:
  as: 65000
  router_id: 10.0.0.1
  max_paths: 2
  peers:
`

func TestVPNRoutesOfScriptedPeers(t *testing.T) {
	t.Parallel()
	steps := []struct {
		name string
		run  func(edge)
	}{
		{"transposition", edge.testTransposition}, {"bad SIDs", edge.testBadSIDs}, {"color", edge.testColor}, {"multipath", edge.testMultipath},
		{"reset", edge.testReset}, {"graceful restart", edge.testGracefulRestart},
	}
	n, config := labtest.New(t, "h:eth0", "pe:cust0", "pe:core0", "far:eth0"), edgeConfig
	address := func(step int) string { return fmt.Sprintf("2001:db8:c::%d", 2+step) }
	for i := range steps {
		n.Host("far", address(i)+"/64")
		config += fmt.Sprintf("    - {address: %q, as: 65000, passive: true, families: [vpnv4, vpnv6]}\n", address(i))
	}
	pe := start(n, "pe", config)
	for i, step := range steps {
		t.Run(step.name, func(t *testing.T) {
			p := peer{node: "far", address: address(i), router: "2001:db8:c::1", as: internalAS, families: []family{vpnv4, vpnv6}}
			step.run(edge{pe.in(t), p, pe.Tap("h", "eth0"), pe.Tap("far", "eth0")})
		})
	}
}

// behind returns VPN routes to a SID in the locator fcba:be00:NODE::/48.
func behind(node uint32, function string, texts ...string) routes {
	return routes{
		prefixes: prefixes(texts...), nextHop: fmt.Sprintf("fcba:be00:%d::1", node), preference: 100,
		rd: node, label: implicitNull, prefixSID: service(fmt.Sprintf("fcba:be00:%d:%s::", node, function), microSID),
	}
}

var lastPort uint16

// cross sends a new datagram to an address, and returns the frame that the router makes of it.
func (e edge) cross(address string, wait time.Duration) (probe, []byte, error) {
	lastPort++
	p := probe{"192.168.1.2", address, lastPort}
	if strings.Contains(address, ":") {
		p.from = "2001:db8:1::2"
	}
	e.Must(e.customer.Send(p.frame()))
	ctx, cancel := context.WithTimeout(e.T.Context(), wait)
	defer cancel()
	frame, err := e.to.Next(ctx, p.isIn)
	return p, frame, err
}

func (e edge) tunnels(address, destination string, wait time.Duration) error {
	p, frame, err := e.cross(address, wait)
	if err != nil {
		return fmt.Errorf("nothing for %s left the router: %w", address, err)
	}
	return p.differences(frame, "fcba:be00:1::1", destination)
}

// awaitTunnel waits until packets for an address leave with one outer header, to a destination.
func (e edge) awaitTunnel(address, destination string) {
	e.T.Helper()
	e.Await(func() error { return e.tunnels(address, destination, 300*time.Millisecond) })
}

// stillTunnels allows no second try.
func (e edge) stillTunnels(address, destination string) {
	e.T.Helper()
	e.Must(e.tunnels(address, destination, labtest.Patience))
}

func (e edge) testTransposition() {
	s := e.peer.connect(e.Network)
	transposed := func(node uint32, prefix string) []byte {
		r := behind(node, "0", prefix)
		r.label, r.prefixSID = 917536, service(fmt.Sprintf("fcba:be00:%d::", node), structure{32, 16, 16, 0, 16, 48})
		return r.announce()
	}
	s.send(transposed(3002, "10.1.0.0/24"), transposed(3002, "2001:db8:a1::/48"))
	e.awaitTunnel("10.1.0.1", "fcba:be00:3002:e002::")
	e.awaitTunnel("2001:db8:a1::1", "fcba:be00:3002:e002::")

	// It is the rebuilt SID that must be reachable.
	via := `{"via": [{"interface": "core0", "address": "2001:db8:c::2"}]}`
	e.write("PUT", "/v1/routes/default/fcba:be00:4002::/64", via)
	s.send(transposed(4002, "10.1.1.0/24"))
	e.shows("bgp routes --prefix 10.1.1.0/24", `fcba:be00:4002:e002:: .*(reach|route)`)
	if _, frame, err := e.cross("10.1.1.1", 200*time.Millisecond); err == nil {
		e.T.Errorf("a packet left for a SID without a route: %x", frame)
	}
	e.write("PUT", "/v1/routes/default/fcba:be00:4002:e002::/64", via)
	e.awaitTunnel("10.1.1.1", "fcba:be00:4002:e002::")
}

// testBadSIDs replaces a good route with a bad one. Another PE's worse route must take over, and when that goes none is left.
func (e edge) testBadSIDs() {
	const sid = "fcba:be00:3002::"
	with := func(offset int, value byte) []byte {
		changed := service("fcba:be00:3002:e002::", microSID)
		changed[offset] = value
		return changed
	}
	s := e.peer.connect(e.Network)
	for name, prefixSID := range map[string][]byte{
		"more bits than a label has":     service(sid, structure{32, 16, 32, 0, 24, 48}),
		"bits beyond the structure":      service(sid, structure{32, 16, 16, 0, 16, 56}),
		"bits beyond the address":        service(sid, structure{32, 16, 16, 0, 16, 120}),
		"a structure of over 128 bits":   service(sid, structure{64, 48, 16, 16}),
		"a TLV beyond the attribute":     with(2, 60),
		"a sub-TLV beyond the TLV":       with(6, 60),
		"a sub-TLV too short for a SID":  {5, 0, 8, 0, 1, 0, 4, 0, 0xfc, 0xba, 0xbe},
		"a structure beyond the sub-TLV": with(30, 9),
		"a TLV without a byte":           {5, 0, 0},
		"a scrap after the TLV":          append(service(sid, microSID), 5, 0, 1),
	} {
		e.T.Log(name)
		good, worse := behind(3002, "e002", "10.2.0.0/24"), behind(3003, "e003", "10.2.0.0/24")
		good.preference = 200
		s.send(good.announce(), worse.announce())
		e.awaitTunnel("10.2.0.1", "fcba:be00:3002:e002::")
		good.prefixSID = prefixSID
		s.send(good.announce())
		e.awaitTunnel("10.2.0.1", "fcba:be00:3003:e003::")
		s.send(worse.withdraw())
		e.awaitFIB("red", "10.2.0.0/16")
	}
	if state := e.awaitPeer(e.peer.address, established); state.Flaps != 0 || s.ended() != nil {
		e.T.Errorf("the session ended with %v, and is %+v", s.ended(), state)
	}
}

func (e edge) testColor() {
	const plain, packed = "fcba:be00:3002:e002::", "fcba:be00:7:3002:e002::"
	s := e.peer.connect(e.Network)
	colored := func(node, color uint32, prefix string) []byte {
		r := behind(node, "e002", prefix)
		r.color = color
		return r.announce()
	}
	s.send(colored(3002, 20, "10.3.0.0/24"), colored(3002, 21, "10.3.1.0/24"), colored(3003, 20, "10.3.2.0/24"))
	e.awaitTunnel("10.3.0.1", plain)
	e.write("PUT", "/v1/policies/low-delay", `{"color": 20, "endpoint": "fcba:be00:3002::1", "compress": {"flavor": "next-csid"}, "paths": [{"segments": ["fcba:be00:7::"]}]}`)
	e.awaitTunnel("10.3.0.1", packed)
	e.awaitTunnel("10.3.2.1", "fcba:be00:3003:e002::")
	e.stillTunnels("10.3.1.1", plain)
	e.shows("bgp routes --prefix 10.3.0.0/24", `color 20 policy low-delay$`)

	e.write("DELETE", "/v1/routes/default/fcba:be00:7::/48", "")
	e.awaitTunnel("10.3.0.1", plain)
	e.write("PUT", "/v1/routes/default/fcba:be00:7::/48", `{"via": [{"interface": "core0", "address": "2001:db8:c::2"}]}`)
	e.awaitTunnel("10.3.0.1", packed)
	e.write("DELETE", "/v1/policies/low-delay", "")
	e.awaitTunnel("10.3.0.1", plain)
}

func (e edge) testMultipath() {
	awaitShared := func(want ...string) {
		e.T.Helper()
		e.Await(func() error {
			var got []string
			for range 40 {
				_, frame, err := e.cross("10.4.0.1", time.Second)
				if err != nil {
					return err
				}
				got = append(got, netip.AddrFrom16([16]byte(frame[ethernetSize+24:])).String())
			}
			if slices.Sort(got); !slices.Equal(slices.Compact(got), want) {
				return fmt.Errorf("the flows go to %v, want %v", got, want)
			}
			return nil
		})
	}
	s := e.peer.connect(e.Network)
	longer := behind(3004, "e004", "10.4.0.0/24")
	longer.path = []uint32{65101}
	s.send(longer.announce(), behind(3002, "e002", "10.4.0.0/24").announce(), behind(3003, "e003", "10.4.0.0/24").announce())
	awaitShared("fcba:be00:3002:e002::", "fcba:be00:3003:e003::")
	e.write("PUT", "/v1/routes/default/fcba:be00:3002::/48", `{"blackhole": true}`)
	awaitShared("fcba:be00:3003:e003::")
	s.send(behind(3003, "e003", "10.4.0.0/24").withdraw())
	awaitShared("fcba:be00:3004:e004::")
	e.write("DELETE", "/v1/routes/default/fcba:be00:3002::/48", "")
	awaitShared("fcba:be00:3002:e002::")
}

func (e edge) testReset() {
	expect, _ := e.WatchStream(e.segue, "/v1/events?kind=bgp")
	s := e.peer.connect(e.Network)
	expect(`"up":true,"name":"default","address":"` + e.peer.address + `"`)
	s.send(behind(3002, "e002", "10.5.0.0/24").announce())
	e.awaitFIB("red", "10.5.0.0/16", "10.5.0.0/24")
	e.CLIFails(e.segue, "no such BGP peer", "reset-peer", e.peer.address, "--vrf", "red")
	e.CLI(e.segue, "reset-peer", e.peer.address)
	if administrativeReset := (notification{6, 4}); !errors.Is(s.awaitEnd(), administrativeReset) {
		e.T.Errorf("the session ended with %v", s.ended())
	}
	expect(`"up":false,"name":"default","address":"` + e.peer.address + `"`)
	e.awaitFIB("red", "10.5.0.0/16")
	e.peer.connect(e.Network)
}

func stale(peer bgp.PeerState) bool { return peer.Families[0].Stale }

func (e edge) testGracefulRestart() {
	const sid = "fcba:be00:3002:e002::"
	e.peer.restartTime = 120
	s := e.peer.connect(e.Network)
	s.send(behind(3002, "e002", "10.6.0.0/24", "10.6.1.0/24").announce())
	s.sendEndOfRIB()
	e.awaitTunnel("10.6.1.1", sid)
	s.connection.Close()
	e.awaitPeer(e.peer.address, stale)
	e.stillTunnels("10.6.1.1", sid)

	e.peer.restarted, e.peer.restartTime = true, 1
	s = e.peer.connect(e.Network)
	s.send(behind(3002, "e002", "10.6.0.0/24", "10.6.2.0/24").announce())
	e.awaitFIB("red", "10.6.0.0/16", "10.6.0.0/24", "10.6.1.0/24", "10.6.2.0/24")
	s.sendEndOfRIB()
	e.awaitFIB("red", "10.6.0.0/16", "10.6.0.0/24", "10.6.2.0/24")

	s.connection.Close() // and it stays away for longer than it said
	e.awaitFIB("red", "10.6.0.0/16")
}
