package bgp

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/shm/drop"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/testenv"
	"segue/routing"
	"segue/routing/ospf"
)

// example is the network of examples/bgp. The two customers have the same addresses, but for redOnly.
//
//	red1 ─── ce-red1 ──┐                ┌── ce-red2 ─── red2
//	                  pe1 ──── p ──── pe2
//	blue1 ── ce-blue1 ─┘                └── ce-blue2 ── blue2
type example struct {
	*labtest.Network
	pe1, pe2  router
	reflector labtest.FRR
	customers map[string]labtest.BIRD
}

var (
	vrfs    = []string{"red", "blue"}
	hosts1  = []string{"10.1.0.2", "2001:db8:1::2"}
	hosts2  = []string{"10.2.0.2", "2001:db8:2::2"}
	redOnly = []string{"10.3.0.2", "2001:db8:3::2"}
)

func newExample(t *testing.T) example {
	n := labtest.New(t, "pe1:core0", "p:west", "p:east", "pe2:core0")
	file := func(name string) string {
		text, err := os.ReadFile(filepath.Join(testenv.Repository(t), "examples", "bgp", name))
		n.Must(err)
		return string(text)
	}
	p := n.Node("p")
	n.Must(errors.Join(p.Sysctl("ipv6/conf/all/forwarding=1"), labkit.SetMTU(p, "west", 1600), labkit.SetMTU(p, "east", 1600), p.Configure("west"), p.Configure("east"),
		p.Configure("lo", "2001:db8:ff::9/128")))
	e := example{Network: n, customers: map[string]labtest.BIRD{}}
	e.reflector = n.RunFRR("p", labtest.FRRDaemon{Name: "ospf6d", Config: file("p.ospf6d.conf")}, labtest.FRRDaemon{Name: "bgpd", Config: file("p.bgpd.conf")})
	for _, vrf := range vrfs {
		for site := 1; site <= 2; site++ {
			at := strings.NewReplacer("#", fmt.Sprint(site), "VRF", vrf).Replace
			n.Must(errors.Join(n.Connect(at("VRF#:eth0"), at("ce-VRF#:lan")), n.Connect(at("ce-VRF#:wan"), at("pe#:VRF0"))))
			n.Host(at("VRF#"), at("10.#.0.2/24"), at("via 10.#.0.1"), at("2001:db8:#::2/64"), at("via 2001:db8:#::1"))
			ce := n.Node(at("ce-VRF#"))
			n.Must(errors.Join(labkit.SetMAC(n.Node(at("pe#")), at("VRF0"), routerMAC), ce.Sysctl("ipv4/ip_forward=1", "ipv6/conf/all/forwarding=1"),
				ce.Configure("lan", at("10.#.0.1/24"), at("2001:db8:#::1/64")), ce.Configure("wan", at("192.168.#.2/30"), at("2001:db8:c#::2/64"))))
			e.customers[ce.Name] = n.RunBIRD(ce.Name, file(at("ce#.bird.conf")))
		}
	}
	n.Must(n.Node("ce-red2").Configure("lan", "10.3.0.1/24", "2001:db8:3::1/64"))
	n.Host("red2", "10.3.0.2/24", "2001:db8:3::2/64")
	e.pe1, e.pe2 = start(n, "pe1", file("pe1.yaml")), start(n, "pe2", file("pe2.yaml"))
	e.awaitRoutes()
	for _, vrf := range vrfs {
		n.AwaitPing(n.Node(vrf+"1"), hosts2...)
	}
	return e
}

func (e example) in(t *testing.T) example {
	e.Network, e.pe1, e.pe2 = e.In(t), e.pe1.in(t), e.pe2.in(t)
	return e
}

func (e example) awaitRoutes() {
	e.T.Helper()
	for _, pe := range []router{e.pe1, e.pe2} {
		pe.awaitSettled()
		pe.awaitFIB("red", "10.0.0.0/8", "10.1.0.0/24", "10.2.0.0/24", "10.3.0.0/24")
		pe.awaitFIB("blue", "10.0.0.0/8", "10.1.0.0/24", "10.2.0.0/24")
		pe.awaitFIB("red", "2001:db8::/44", "2001:db8:1::/64", "2001:db8:2::/64", "2001:db8:3::/64")
		pe.awaitFIB("blue", "2001:db8::/44", "2001:db8:1::/64", "2001:db8:2::/64")
	}
}

// serviceSID returns the one SID that leads into a VRF, as the forwarder has it.
func (r router) serviceSID(vrf string) string {
	r.T.Helper()
	sids := list[routing.SIDState](r, "sids?vrf="+vrf)
	if len(sids) != 1 || !sids[0].Allocated || !strings.HasSuffix(sids[0].Behavior, "DT46") {
		r.T.Fatalf("VRF %s has the SIDs %+v", vrf, sids)
	}
	return sids[0].SID.Addr().String()
}

func TestTheExample(t *testing.T) {
	t.Parallel()
	e := newExample(t)
	t.Run("packets", func(t *testing.T) { e.in(t).testPackets() })
	t.Run("no leak", func(t *testing.T) { e.in(t).testNoLeak() })
	t.Run("views", func(t *testing.T) { e.in(t).testViews() })
	t.Run("killed controller", func(t *testing.T) { e.in(t).testKilledController() })
}

func (e example) testPackets() {
	if e.pe2.serviceSID("red") == e.pe2.serviceSID("blue") {
		e.T.Fatal("the VRFs share a SID")
	}
	for _, vrf := range vrfs {
		for f := range hosts1 {
			in, core, out := e.Tap("ce-"+vrf+"1", "wan"), e.Tap("p", "west"), e.Tap("ce-"+vrf+"2", "wan")
			p := probe{hosts1[f], hosts2[f], 1000}
			e.Must(in.Send(p.frame()))
			frame, err := core.Next(e.Deadline(), p.isIn)
			e.Must(err)
			e.Must(p.differences(frame, "fc00:0:1::1", e.pe2.serviceSID(vrf)))
			frame, err = out.Next(e.Deadline(), p.isIn)
			if e.Must(err); !bytes.Equal(frame[ethernetSize:], p.packet(62).Bytes) {
				e.T.Errorf("%s gets\n%x, want\n%x", vrf, frame[ethernetSize:], p.packet(62).Bytes)
			}
			_, err = e.Node(vrf+"2").Transfer(e.Deadline(), e.Node(vrf+"1"), hosts1[f], 64<<10)
			e.Must(errors.Join(err, in.Close(), core.Close(), out.Close()))
		}
	}
}

// testNoLeak ends with a datagram for each customer. It is the first of all to reach that customer.
func (e example) testNoLeak() {
	e.AwaitPing(e.Node("red1"), redOnly...)
	for f := range hosts1 {
		for i, vrf := range vrfs {
			other := vrfs[1-i]
			own, stranger, out := e.Tap("ce-"+vrf+"1", "wan"), e.Tap("ce-"+other+"1", "wan"), e.Tap("ce-"+vrf+"2", "wan")
			same, unknown, forged, last := probe{hosts1[f], hosts2[f], 2000}, probe{hosts1[f], redOnly[f], 2001}, probe{hosts1[f], hosts2[f], 2002}, probe{hosts1[f], hosts2[f], 2003}
			drops := e.CountersOf(e.pe1.segue).Drops[drop.NoRoute].Packets
			strangersEnd := e.Tap("ce-"+other+"2", "wan")
			e.Must(stranger.Send(unknown.frame()))
			e.Must(stranger.Send(craft.Ethernet(customerMAC, routerMAC, craft.IPv6(hosts1[1], e.pe2.serviceSID(vrf), 64, forged.packet(64))).Bytes))
			e.Must(stranger.Send(same.frame()))
			_, err := strangersEnd.Next(e.Deadline(), same.isIn)
			e.Must(errors.Join(err, own.Send(last.frame())))
			frame, err := out.Next(e.Deadline(), func(frame []byte) bool {
				return same.isIn(frame) || unknown.isIn(frame) || forged.isIn(frame) || last.isIn(frame)
			})
			if e.Must(err); !last.isIn(frame) {
				e.T.Errorf("%s got a packet of %s: %x", vrf, other, frame)
			}
			if other == "blue" && e.CountersOf(e.pe1.segue).Drops[drop.NoRoute].Packets == drops {
				e.T.Errorf("blue has a route to %s", unknown.to)
			}
		}
	}
	for name, customer := range e.customers {
		known, err := customer.Ask("show route")
		if e.Must(err); strings.Contains(known, "10.3.0.0/24") != strings.Contains(name, "red") || strings.Contains(known, "fc00:") || strings.Contains(known, "2001:db8:ff:") {
			e.T.Errorf("%s has the routes\n%s", name, known)
		}
	}
}

func (e example) testViews() {
	sid := e.pe2.serviceSID("red")
	e.pe1.shows("bgp", `^peers established +5 of 5$`, `^tunnels +2$`)
	e.pe1.shows("bgp peers", `^blue +192.168.1.2 +65101 +Established .* ipv4:1\b`, `^default +2001:db8:ff::9 +65000 +Established .* vpnv4:\d+,vpnv6:\d+ +route reflector$`)
	e.pe1.shows("bgp vrfs", `^red +10.0.0.1:1 +`+e.pe1.serviceSID("red")+`/64 +[1-9]\d* +[1-9]`)
	e.pe1.shows("bgp routes --vrf red --prefix 10.0.0.0/8", `^red +10.1.0.0/24 +\* +ebgp .* 65101 +exported$`, `^red +10.2.0.0/24 +\* +ibgp +10.0.0.2:1 +2001:db8:ff::2 +`+sid+` +65102`)
	e.pe1.shows("bgp routes --vpn --peer 2001:db8:ff::9", `10.2.0.0/24 .* 10.0.0.2:1 `, `10.2.0.0/24 .* 10.0.0.2:2 `)
	e.pe1.shows("bgp tunnels", `^bgp~\S+ +[1-9]\d* +`+sid+` .* active`)
	e.testLookups(sid)
	e.CLIFails(e.pe1.segue, "the choices are caches, peers, routes, tunnels, vrfs", "show", "bgp", "neighbours")
	e.CLIFails(e.pe1.segue, "peer: is not an address", "show", "bgp", "routes", "--peer", "p")
	e.CLIFails(e.pe1.segue, `"green"`, "show", "bgp", "routes", "--vrf", "green")
	e.Matches(e.Call(e.pe1.segue, "GET", "/metrics", ""), `^segue_bgp_peer_up\{peer="192.168.1.2",vrf="red"\} 1$`,
		`^segue_bgp_peer_routes\{family="ipv6",peer="2001:db8:c1::2",vrf="blue"\} 1$`, `^segue_bgp_tunnels 2$`)
	for _, path := range []string{"bgp/routes?", "bgp/routes?vpn=true&", "bgp/peers?", "bgp/vrfs?", "bgp/tunnels?"} {
		e.pe1.pagesAddUp(path)
	}
}

func (e example) testLookups(sid string) {
	e.pe1.shows("bgp peers [2001:DB8:FF::9]:179", `^default +2001:db8:ff::9 +65000 +Established`,
		`^  description +route reflector$`, `^  hold time +\d+s`, `^  last change +20`, `^  vpnv4 +\d+ received, negotiated`)
	e.pe1.shows("bgp peers 192.168.1.2", `^blue +192.168.1.2 `, `^red +192.168.1.2 `)
	e.pe1.shows("bgp peers 192.168.1.2 --vrf red --json", `\A\{"vrf":"red","address":"192.168.1.2".*"config":`)
	for _, pasted := range []string{"10.2.0.0/24", "10.2.0.77", "10.2.0.1/24", "10.2.0.128/25"} {
		e.pe1.shows("bgp routes "+pasted, `^red +10.2.0.0/24 `, `^blue +10.2.0.0/24 `, `^  AS path +65102$`, `^  SID +`+sid)
	}
	e.pe1.shows("bgp routes 10.0.0.0/8 --vrf red", `^red +10.1.0.0/24 .*\nred +10.2.0.0/24 `)
	e.pe1.shows("bgp routes 10.2.0.2 --vpn", `10.2.0.0/24 .* 10.0.0.2:1 `, `10.2.0.0/24 .* 10.0.0.2:2 `)
	e.pe1.shows("bgp tunnels "+sid, `\ANAME.*\nbgp~.*`+sid+`.*\n\z`)
	e.pe1.shows("bgp peers --limit 2 --json", `"truncated":true`)
	e.Matches(e.CLI(e.pe1.segue, "__complete", "show", "bgp", "peers", "2001:db8:f"), `\A2001:db8:ff::9\troute reflector\n:`)
	e.CLIFails(e.pe1.segue, "nothing in bgp peers matches 192.0.2.1", "show", "bgp", "peers", "192.0.2.1")
	e.CLIFails(e.pe1.segue, "matches 10.3.0.2 with --vrf blue", "show", "bgp", "routes", "10.3.0.2", "--vrf", "blue")
	e.CLIFails(e.pe1.segue, `there is no vrf "rde"; did you mean "red"?`, "show", "bgp", "peers", "--vrf", "rde")
}

// awaitQuiet waits until no LSA is under way, as FRR helps no neighbor that owes it an acknowledgment.
func (e example) awaitQuiet() {
	e.T.Helper()
	e.Await(func() error {
		for _, pe := range []router{e.pe1, e.pe2} {
			if neighbors := list[ospf.NeighborView](pe, "ospf/neighbors"); len(neighbors) != 1 || neighbors[0].State != "Full" || neighbors[0].Retransmissions > 0 {
				return fmt.Errorf("%s has the neighbors %+v", pe.segue.Name, neighbors)
			}
		}
		return e.reflector.Quiet(2)
	})
}

func (e example) testKilledController() {
	var flows []*labkit.Flow
	for f, vrf := range vrfs {
		flows = append(flows, e.Flow(e.Node(vrf+"1"), e.Node(vrf+"2"), hosts2[f]), e.Flow(e.Node(vrf+"2"), e.Node(vrf+"1"), hosts1[1-f]))
	}
	sid := e.pe1.serviceSID("blue")
	if helpers := e.pe1.helpers(); len(helpers) > 0 {
		e.T.Errorf("the sessions of three VRFs take the processes %v", helpers)
	}
	e.awaitQuiet()
	e.Must(e.pe1.segue.End(syscall.SIGKILL))
	e.Must(flows[0].Advance(e.Deadline(), 100))

	// One customer is slow to come back. Tables that went in before its End-of-RIB would lack its routes.
	slow := e.customers["ce-blue1"]
	e.Must(slow.Signal(syscall.SIGSTOP))
	started := make(chan error, 1)
	go func() { started <- e.pe1.segue.Start(e.Deadline()) }()
	e.Await(func() error {
		if !strings.Contains(e.pe1.segue.Log(), "graceful restart completed") {
			return errors.New("OSPF is still restarting")
		}
		if answer, err := e.reflector.Ask("bgpd", "show bgp neighbors 2001:db8:ff::1"); !strings.Contains(answer, "Connections established 2") {
			return errors.Join(err, fmt.Errorf("the reflector says %s", answer))
		}
		return nil
	})
	e.Must(flows[0].Advance(e.Deadline(), 1000))
	e.Must(errors.Join(slow.Signal(syscall.SIGCONT), <-started))

	e.awaitRoutes()
	e.awaitQuiet()
	for _, flow := range flows {
		e.LosesNothing(flow)
	}
	if now := e.pe1.serviceSID("blue"); now != sid {
		e.T.Errorf("the SID %s became %s", sid, now)
	}
	e.pe1.shows("bgp", `^speaker restarts +0$`)

	// The new controller follows changes.
	_, err := e.customers["ce-red2"].Ask("disable direct1")
	e.Must(err)
	e.pe1.awaitFIB("red", "10.0.0.0/8", "10.1.0.0/24")
}
