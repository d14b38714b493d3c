package storms

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gopacket/gopacket/layers"

	"segue/internal/formats/craft"
	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
	"segue/routing"
)

// One port has red's many VLANs, from 1, and blue's two.
const (
	redVLANs         = 8
	blue, narrowBlue = 100, 101

	limit = 400 // to_host and icmp_errors
	// Each probe follows a round of the storm. That makes 50 probes a second, and a storm of 50 times
	// the limit, or 20 times that of resolutions.
	roundFrames, roundTime = 400, 20 * time.Millisecond
)

var (
	ownCore, peerCore = netip.MustParseAddr("2001:db8:ffff::1"), netip.MustParseAddr("2001:db8:ffff::2")
	intoRed, intoBlue = netip.MustParseAddr("fc00:0:1:e001::"), netip.MustParseAddr("fc00:0:1:e002::")
)

func protocols(id int, peer netip.Addr) string {
	return fmt.Sprintf(`
ospf:
  router_id: 10.0.0.%d
  areas:
    - id: 0
      interfaces: [{name: core, network: point-to-point, hello_interval: 1, dead_interval: 6, retransmit_interval: 1}]
bgp: {as: 65000, router_id: 10.0.0.%[1]d, peers: [{address: "%s", as: 65000, hold_time: 6}]}
`, id, peer)
}

func stormedRouter() string {
	interfaces, neighbors := "", ""
	add := func(vlan int, more string) {
		interfaces += vlanLine(vlan, more)
		neighbors += fmt.Sprintf("  - {interface: v%d, address: \"%s\", mac: %q}\n", vlan, v6(vlan, 2), hostMAC)
	}
	for vlan := 1; vlan <= redVLANs; vlan++ {
		add(vlan, "vrf: red")
	}
	add(blue, "vrf: blue")
	add(narrowBlue, "vrf: blue, mtu: 1280")
	return fmt.Sprintf(`
limits: {to_host: %d, icmp_errors: %[1]d}
vrfs: [{name: red}, {name: blue}]
locators: [{name: main, prefix: "fc00:0:1::/48"}]
sids: [{sid: "%s/64", behavior: uDT46, vrf: red}, {sid: "%s/64", behavior: uDT46, vrf: blue}]
interfaces:
  - {name: core, device: "af_packet:core", mac: %q, addresses: ["%s/64"]}
  - {name: trunk, device: "af_packet:trunk", mac: %[4]q}
%[6]sneighbors:
%s`, limit, intoRed, intoBlue, routerMAC, ownCore, interfaces, neighbors) + protocols(1, peerCore)
}

func untagged(packet craft.Layer) []byte { return craft.Ethernet(hostMAC, routerMAC, packet).Bytes }

func tunnelled(sid netip.Addr, packet craft.Layer) []byte {
	return untagged(craft.IPv6(peerCore, sid, 64, packet))
}

// storm is a flood in red, and the same kind of packet from another, who must be answered.
type storm struct {
	name     string
	by       link
	frame    func(vlan, n int) []byte
	answered func(n int) bool
	blamed   string // the row of /v1/state/limited
	refused  func(routing.LimitedState) uint64
}

func storms(site, core link) []storm {
	toHost := func(l routing.LimitedState) uint64 { return l.ToHost + l.Neighbors }
	errors := func(l routing.LimitedState) uint64 { return l.ICMPErrors }
	expiring := func(vlan int) craft.Layer { return craft.IPv6(v6(vlan, 2), v6(1, 2), 1, craft.UDP(1, 9, 8)) }
	tooBig := craft.IPv6(v6(blue, 2), v6(narrowBlue, 2), 64, craft.UDP(1, 9, 1300))
	echoes := func(l link, vlan, n int) bool {
		return receives(l, vlan, func(e *layers.ICMPv6Echo) bool { return int(e.SeqNumber) == n })
	}
	return []storm{
		{"ARP", site, func(vlan, n int) []byte {
			return tagged(vlan, arp(layers.ARPRequest, v4(vlan, 2+n), v4(vlan, 1)))
		}, func(n int) bool { return site.asksByARP(blue, 2+n%10) }, "v1", toHost},
		{"ND", site, func(vlan, n int) []byte {
			return tagged(vlan, solicitation(v6(vlan, 3+n), v6(vlan, 1)))
		}, func(n int) bool {
			_ = site.Send(tagged(blue, solicitation(v6(blue, 3+n%10), v6(blue, 1))))
			return site.receivesICMPv6(blue, layers.ICMPv6TypeNeighborAdvertisement)
		}, "v1", toHost},
		{"pings", site, func(vlan, n int) []byte {
			return tagged(vlan, ping(v6(vlan, 2), v6(vlan, 1), n))
		}, func(n int) bool {
			_ = site.Send(tagged(blue, ping(v6(blue, 2), v6(blue, 1), n)))
			return echoes(site, blue, n)
		}, "v1", toHost},
		{"expiring packets", site, func(vlan, _ int) []byte { return tagged(vlan, expiring(vlan)) }, func(int) bool {
			_ = site.Send(tagged(blue, tooBig))
			return site.receivesICMPv6(blue, layers.ICMPv6TypePacketTooBig)
		}, "v1", errors},
		{"TCP to port 179", site, func(vlan, n int) []byte {
			return tagged(vlan, toBGP(v6(vlan, 2), v6(vlan, 1), 1024+n, n%3 == 0))
		}, func(n int) bool {
			_ = site.Send(tagged(blue, toBGP(v6(blue, 2), v6(blue, 1), 1024+n, true)))
			return receives(site, blue, func(s *layers.TCP) bool { return s.RST && int(s.DstPort) == 1024+n })
		}, "v1", toHost},
		{"tunnelled pings", core, func(vlan, n int) []byte {
			return tunnelled(intoRed, ping(v6(vlan, 2), v6(vlan, 1), n))
		}, func(n int) bool {
			_ = core.Send(untagged(ping(peerCore, ownCore, n)))
			_ = core.Send(tunnelled(intoBlue, ping(v6(blue, 2), v6(blue, 1), n)))
			return echoes(core, 0, n) && echoes(site, blue, n)
		}, "red", toHost},
		{"tunnelled expiring packets", core, func(vlan, _ int) []byte {
			return tunnelled(intoRed, expiring(vlan))
		}, func(int) bool {
			_ = core.Send(tunnelled(intoBlue, tooBig))
			return site.receivesICMPv6(blue, layers.ICMPv6TypePacketTooBig)
		}, "red", errors},
		{"a scan", site, func(vlan, n int) []byte {
			return tagged(vlan, craft.IPv4(v4(vlan, 2), v4(vlan, 20000+n), 64, craft.UDP(1, 9, 8)))
		}, func(n int) bool { return site.reachesNewHost(v4(blue, 1000+n)) }, "v1",
			func(l routing.LimitedState) uint64 { return min(l.Resolutions, l.Held) }},
	}
}

// reachesNewHost sends one packet to a host of blue's, and answers for it when the router asks.
func (l link) reachesNewHost(host netip.Addr) bool {
	_ = l.Send(tagged(blue, craft.IPv4(v4(narrowBlue, 2), host, 64, craft.UDP(1, 9, 8))))
	if !receives(l, blue, func(a *layers.ARP) bool { return slices.Equal(a.DstProtAddress, host.AsSlice()) }) {
		return false
	}
	_ = l.Send(tagged(blue, arp(layers.ARPReply, host, v4(blue, 1))))
	return receives(l, blue, func(p *layers.IPv4) bool { return p.DstIP.Equal(host.AsSlice()) })
}

// rage ends early once two probes have gone unanswered.
func (s storm) rage(t *testing.T) {
	frames := make([][]byte, 20*roundFrames)
	for n := range frames {
		frames[n] = s.frame(1+n%redVLANs, n)
	}
	start, rounds, missed := time.Now(), time.NewTicker(roundTime), 0
	defer rounds.Stop()
	for round := range 100 {
		<-rounds.C
		for n := range roundFrames {
			if err := s.by.Send(frames[(round*roundFrames+n)%len(frames)]); err != nil {
				t.Fatal(err)
			}
		}
		if !s.answered(round) {
			missed++
		}
		if missed > 1 {
			t.Fatalf("%d of the first %d probes got no answer", missed, round+1)
		}
	}
	t.Logf("%d of 100 answers beside %.0f frames a second", 100-missed, 100*roundFrames/time.Since(start).Seconds())
}

// floodBGP sends to port 179 over the link that the protocols run on, without a pause, until stop is called.
func floodBGP(core link) (stop func()) {
	var flooding sync.WaitGroup
	stopped := make(chan struct{})
	flooding.Go(func() {
		frames := [][]byte{
			untagged(toBGP(v6(999, 1), ownCore, 1024, true)), untagged(toBGP(peerCore, ownCore, 1024, false)),
		}
		for ticks := time.Tick(time.Millisecond); ; {
			select {
			case <-stopped:
				return
			case <-ticks:
				for n := range 20 * limit / 1000 {
					_ = core.Send(frames[n%2])
				}
			}
		}
	})
	return func() { close(stopped); flooding.Wait() }
}

func TestAStormCostsOthersNothing(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "site:eth0", "r:trunk", "peer:core", "r:core")
	r := n.RunRouter("r", stormedRouter())
	peerLink := fmt.Sprintf(`interfaces: [{name: core, device: "af_packet:core", addresses: ["%s/64"]}]`, peerCore)
	peer := n.RunRouter("peer", peerLink+protocols(2, ownCore))
	n.AwaitShown(r, "show ospf neighbors", "(?i)full")
	n.AwaitShown(r, "show bgp peers", "(?i)established")
	n.AwaitShown(peer, "show ospf neighbors", "(?i)full")
	logged := len(r.Log())

	site, core := link{n.Tap("site", "eth0")}, link{n.Tap("peer", "core")}
	defer floodBGP(core)()
	for _, s := range storms(site, core) {
		t.Run(s.name, func(t *testing.T) {
			refused := func() (count uint64) {
				for _, l := range labtest.Fetch[api.Page[routing.LimitedState]](n.In(t), r, "/v1/state/limited").Items {
					if l.Name == s.blamed {
						count = s.refused(l)
					}
				}
				return count
			}
			s.rage(t)
			if count := refused(); count < 1000 {
				t.Errorf("%s was refused only %d times", s.blamed, count)
			}
		})
	}
	news := r.Log()[logged:]
	if strings.Contains(news, "BGP session changed") || strings.Contains(news, "OSPF neighbor") {
		t.Errorf("a protocol's session has changed:\n%s", news)
	}
	n.Matches(n.CLI(r, "show", "ospf", "neighbors")+n.CLI(r, "show", "bgp", "peers"), "(?i)full", "(?i)established")
	if shown := n.CLI(r, "show", "limited", "--vrf", "blue"); strings.Contains(shown, "blue") {
		t.Errorf("blue was limited:\n%s", shown)
	}
}
