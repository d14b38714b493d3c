//go:build vm

package vm

import (
	"bytes"
	"fmt"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
)

const (
	siteHostMAC, coreHostMAC = "02:00:00:00:01:02", "02:00:00:00:02:02"
	siteHost, farHost        = "10.1.0.2", "10.2.0.2"
	source, farSource        = "fc00:0:1::1", "fc00:0:3::1"
	endSID, vpnSID           = "fc00:0:1:e::", "fc00:0:1:e100::"
	waypoint, farSID         = "fc00:0:2:e::", "fc00:0:3:e100::"
	// overhead is an IPv6 header, and an SRH of two segments.
	overhead = 40 + 8 + 2*16
)

const edgeRouter = `
system: {cores: "0"}
srv6: {source: "` + source + `"}
vrfs: [{name: red}]
interfaces:
  - {name: site, device: "%s", mtu: 9000, vrf: red, addresses: [10.1.0.1/24]}
  - {name: core, device: "%s", mtu: 9000, addresses: ["2001:db8:2::1/64"]}
locators: [{name: main, prefix: "fc00:0:1::/48", block_bits: 32, function_bits: 16}]
sids:
  - {sid: "` + endSID + `/64", behavior: End}
  - {sid: "` + vpnSID + `/64", behavior: End.DT4, vrf: red}
policies: [{name: far, headend: H.Encaps, paths: [{segments: ["` + waypoint + `", "` + farSID + `"]}]}]
routes:
  - {prefix: "fc00::/32", via: [{interface: core, address: "2001:db8:2::2"}]}
  - {prefix: 10.2.0.0/24, vrf: red, policy: far}
`

// writeEdgeRouter returns the path of its configuration in the guest.
func (s *server) writeEdgeRouter() string {
	s.run("cat >/run/edge.yaml <<'END'" + fmt.Sprintf(edgeRouter, s.siteNIC, s.coreNIC) + "END")
	return "/run/edge.yaml"
}

// neighbor makes a node a host that answers ARP and ND.
func (s *server) neighbor(name, mac string, settings ...string) *labkit.Wiretap {
	node := s.lab.Node(name)
	s.must(labkit.SetMAC(node, "eth0", mac))
	s.must(labkit.SetMTU(node, "eth0", 9000))
	s.must(node.Configure("eth0", settings...))
	tap, err := labkit.OpenWiretap(node, "eth0")
	s.must(err)
	return tap
}

// awaitPing allows for a NIC that drops frames for a while after its link has come up.
func (s *server) awaitPing(node, address string) {
	s.Helper()
	s.await(func() error {
		_, err := s.lab.Node(node).Ping(s.Context(), address, lab.Probe{Timeout: time.Second})
		return err
	})
}

// carriesSRv6 sends bursts through a policy, an End.DT4 and an End, up to the full MTU. Every frame must come out as it should.
func (s *server) carriesSRv6() {
	s.Helper()
	site, core := s.neighbor("site", siteHostMAC, siteHost+"/24"), s.neighbor("core", coreHostMAC, "2001:db8:2::2/64")
	defer site.Close()
	defer core.Close()
	s.awaitPing("site", "10.1.0.1")
	s.awaitPing("core", "2001:db8:2::1")
	for _, size := range []int{150, 1500, 9000} { // of the packet in the core
		udp := craft.UDP(1000, 9, size-overhead-28)
		outward := func(ttl uint8) craft.Layer { return craft.IPv4(siteHost, farHost, ttl, udp) }
		inward := func(ttl uint8) craft.Layer { return craft.IPv4(farHost, siteHost, ttl, udp) }
		along := func(from string, hopLimit uint8, left int, inner craft.Layer, segments ...string) craft.Layer {
			return craft.IPv6(from, segments[len(segments)-1-left], hopLimit, craft.SRH(left, segments, inner))
		}
		s.passes(site, core, craft.Ethernet(siteHostMAC, siteMAC, outward(64)),
			craft.Ethernet(coreMAC, coreHostMAC, along(source, 64, 1, outward(63), waypoint, farSID)))
		s.passes(core, site, craft.Ethernet(coreHostMAC, coreMAC, along(farSource, 60, 0, inward(64), waypoint, vpnSID)),
			craft.Ethernet(siteMAC, siteHostMAC, inward(63)))
		s.passes(core, core, craft.Ethernet(coreHostMAC, coreMAC, along(farSource, 60, 1, inward(64), endSID, farSID)),
			craft.Ethernet(coreMAC, coreHostMAC, along(farSource, 59, 0, inward(64), endSID, farSID)))
		s.Logf("H.Encaps, End.DT4 and End carry %d packets each of %d bytes", bursts*burstSize, size)
	}
}

// The bursts of carriesSRv6 together go round each receive ring.
const bursts, burstSize = 50, 16

func (s *server) passes(from, to *labkit.Wiretap, sent, want craft.Layer) {
	s.Helper()
	const macs, flowLabel = 12, 15
	for burst := range bursts {
		size := burstSize
		switch burst {
		case 0:
			size = 1 // few packets may wait for a neighbor
		case 1:
			size = 2*burstSize - 1
		}
		for range size {
			s.must(from.Send(sent.Bytes))
		}
		ctx := s.deadline()
		for range size {
			got, err := to.Next(ctx, func(frame []byte) bool {
				return len(frame) == len(want.Bytes) && bytes.HasPrefix(frame, want.Bytes[:macs])
			})
			s.must(err)
			if got[macs] == 0x86 { // a headend derives the label from a secret
				clear(got[flowLabel : flowLabel+3])
			}
			if !bytes.Equal(got, want.Bytes) {
				s.Fatalf("received\n%.200x, want\n%.200x", got, want.Bytes)
			}
		}
	}
}
