package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"syscall"
	"testing"

	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
	"segue/mgmt/api"
	"segue/routing/ospf"
)

func subnet(number int) string { return fmt.Sprintf("2001:db8:%d::/64", number) }

// lan is a router's passive link to its host.
func lan(number, area int, areaType string) ospfLink {
	return ospfLink{device: "lan", area: area, areaType: areaType, address: fmt.Sprintf("2001:db8:%d::1/64", number)}
}

// TestOSPFAcrossAreas has Segue play first the border router and then the others. Whoever plays a role has the same routes.
//
//	core ── area 0, point-to-point, authenticated ── border ── area 1, stub, broadcast ── stub
//	                                                    └───── area 2, NSSA, point-to-point ── nssa
func TestOSPFAcrossAreas(t *testing.T) {
	t.Parallel()
	const dead, fromCore, fromNSSA = 5, "2001:db8:e0::/48", "2001:db8:e2::/48"
	backbone := ospfLink{device: "a0", areaType: "normal", network: "point-to-point", authenticated: true}
	stub := ospfLink{device: "a1", area: 1, areaType: "stub", network: "broadcast"}
	nssa := ospfLink{device: "a2", area: 2, areaType: "nssa", network: "point-to-point"}
	roles := []ospfRole{
		{"core", 1, []ospfLink{backbone, lan(1, 0, "normal")}, fromCore, dead},
		{"border", 2, []ospfLink{backbone, stub, nssa, lan(2, 0, "normal")}, "", dead},
		{"stub", 3, []ospfLink{stub, lan(3, 1, "stub")}, "", dead},
		{"nssa", 4, []ospfLink{nssa, lan(4, 2, "nssa")}, fromNSSA, dead},
	}
	routes := map[string]map[string]int{
		"core":   {subnet(2): 20, subnet(3): 30, subnet(4): 30, fromNSSA: 20},
		"border": {subnet(1): 20, subnet(3): 20, subnet(4): 20, fromCore: 20, fromNSSA: 20},
		"stub":   {subnet(1): 30, subnet(2): 20, subnet(4): 30},
		"nssa":   {subnet(1): 30, subnet(2): 20, subnet(3): 30},
	}
	for name, cast := range map[string]struct{ border, others ospfProgram }{
		"Segue among FRR": {startSegue, startFRR}, "Segue among BIRD": {startSegue, startBIRD},
		"FRR among Segue": {startFRR, startSegue}, "BIRD among Segue": {startBIRD, startSegue},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			n := newNetwork(t, "core:a0", "border:a0", "stub:a1", "border:a1", "nssa:a2", "border:a2")
			speakers := map[string]speaker{}
			for _, role := range roles {
				n.Must(n.Connect("h"+role.name+":eth0", role.name+":lan"))
				n.Host("h"+role.name, onSubnet(role.number)...)
				if role.name == "border" {
					speakers[role.name] = cast.border(n, role)
				} else {
					speakers[role.name] = cast.others(n, role)
				}
			}
			for _, segues := range []bool{true, false} { // they come first, as they can say what is wrong
				for _, role := range roles {
					if _, isSegue := speakers[role.name].(segueSpeaker); isSegue == segues {
						n.awaitFull(role.name, speakers[role.name], len(role.links)-1)
					}
				}
			}
			for _, role := range roles {
				want := maps.Clone(routes[role.name])
				for _, other := range roles { // routers without SRv6 reach the locators too
					if _, isSegue := speakers[other.name].(segueSpeaker); isSegue && other.name != role.name {
						want[fmt.Sprintf("fc00:0:%d::/48", other.number)] = want[subnet(other.number)] - 10
					}
				}
				// The programs differ in the cost of a default route, and in whether an NSSA gets one.
				n.awaitRoutes(role.name, speakers[role.name], want, subnet(role.number), "::/0")
			}
			if got, err := speakers["stub"].routes(); got["::/0"] == 0 {
				t.Errorf("the stub area has no default route: %v, %v", got, err)
			}
			n.AwaitPing(n.Node("hstub"), "2001:db8:1::2", "2001:db8:2::2", "2001:db8:4::2")
		})
	}
}

// ospfEdge is the VPN edge router of a number, with the far edge's number.
func ospfEdge(own, far int) string {
	return fmt.Sprintf(`
srv6: {source: "fc00:0:%[1]d::1"}
vrfs: [{name: red}]
interfaces:
  - {name: cust0, device: "af_packet:cust0", vrf: red, addresses: [10.%[1]d.0.1/24]}
  - {name: core0, device: "af_packet:core0"}
locators: [{name: main, prefix: "fc00:0:%[1]d::/48"}]
sids: [{sid: "fc00:0:%[1]d:e100::/64", behavior: uDT46, vrf: red}]
policies: [{name: far, paths: [{endpoint: pe%[2]d, segments: ["fc00:0:%[2]d:e100::"]}]}]
routes: [{prefix: 10.%[2]d.0.0/24, vrf: red, policy: far}]
ospf:
  router_id: 10.0.0.%[1]d
  hostname: pe%[1]d
  locators: [main]
  areas: [{id: 0, interfaces: [{name: core0, network: point-to-point, hello_interval: 1, dead_interval: 30, retransmit_interval: 1}]}]
`, own, far)
}

// advertised lists the SIDs of a router, as another knows them.
func (n *network) advertised(at *lab.Router, router string) (sids []string) {
	for _, sid := range fetch[api.Page[api.AdvertisedSID]](n, at, "/v1/state/ospf/sids?router="+router).Items {
		sids = append(sids, sid.Behavior+" "+sid.SID.String())
	}
	return sids
}

func (n *network) awaitAdvertised(at *lab.Router, router string, want ...string) {
	n.T.Helper()
	n.Await(func() error {
		if got := n.advertised(at, router); !slices.Equal(got, want) {
			return fmt.Errorf("%s knows %s's SIDs as %q, want %q", at.Name, router, got, want)
		}
		return nil
	})
}

// awaitQuiet waits until no LSA is under way, as FRR helps no neighbor that owes it an acknowledgment.
func (n *network) awaitQuiet(frr frrSpeaker, edges ...*lab.Router) {
	n.T.Helper()
	n.Await(func() error {
		for _, edge := range edges {
			for _, neighbor := range fetch[api.Page[ospf.NeighborView]](n, edge, "/v1/state/ospf/neighbors").Items {
				if neighbor.State != "Full" || neighbor.Retransmissions > 0 {
					return fmt.Errorf("%s has the neighbor %+v", edge.Name, neighbor)
				}
			}
		}
		return frr.Quiet(len(edges))
	})
}

func TestOSPFCarriesAVPNThroughFRR(t *testing.T) {
	t.Parallel()
	v := newEmptyVPN(t)
	link := func(device string) ospfLink {
		return ospfLink{device: device, areaType: "normal", network: "point-to-point"}
	}
	frr := startFRR(v.network, ospfRole{name: "p", number: 9, links: []ospfLink{link("west"), link("east")}, dead: 30}).(frrSpeaker)
	v.pe1, v.pe2 = v.RunRouter("pe1", ospfEdge(1, 2)), v.RunRouter("pe2", ospfEdge(2, 1))
	knowEachOther := func() {
		t.Helper()
		v.awaitAdvertised(v.pe1, "pe2", "uN fc00:0:2::", "uA fc00:0:2:e000::", "End.DT46 fc00:0:2:e100::")
		v.awaitAdvertised(v.pe2, "pe1", "uN fc00:0:1::", "uA fc00:0:1:e000::", "End.DT46 fc00:0:1:e100::")
	}
	knowEachOther()
	v.AwaitPing(v.h1, "10.2.0.2")
	tap := v.Tap("pe2", "core0")
	v.Ping(v.h1, "10.2.0.2")
	v.expectFrame(tap, "IPv6 fc00:0:1::1 > fc00:0:2:e100::")

	flows := []*labkit.Flow{v.Flow(v.h1, v.h2, "10.2.0.2"), v.Flow(v.h2, v.h1, "10.1.0.2")}
	for round, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGUSR1} {
		v.awaitQuiet(frr, v.pe1, v.pe2)
		v.Must(v.pe1.End(signal))
		v.Must(flows[0].Advance(v.Deadline(), 100))
		v.Must(v.pe1.Start(v.Deadline()))
		v.Await(func() error {
			if got := strings.Count(v.pe1.Log(), "graceful restart completed"); got != round+1 {
				return fmt.Errorf("after %v, %d graceful restarts have completed", signal, got)
			}
			return nil
		})
		knowEachOther()
	}
	v.awaitQuiet(frr, v.pe1, v.pe2)
	for _, flow := range flows {
		v.LosesNothing(flow)
	}

	// A new forwarder gets OSPF's routes and SIDs, and OSPF its new twins.
	forwarder := v.pe1.ForwarderPID()
	v.Must(labkit.SignalForwarder(v.pe1, syscall.SIGKILL))
	v.awaitNewForwarder(v.pe1, forwarder)
	v.AwaitPing(v.h1, "10.2.0.2")
	v.Call(v.pe2, "POST", "/v1/sids", `{"sid": "fc00:0:2:e200::/64", "behavior": "uDT4", "vrf": "red"}`)
	v.awaitAdvertised(v.pe1, "pe2", "uN fc00:0:2::", "uA fc00:0:2:e000::", "End.DT46 fc00:0:2:e100::", "End.DT4 fc00:0:2:e200::")

	// A stated restart_hold ends the wait for OSPF.
	v.Must(v.pe1.End(syscall.SIGKILL))
	v.pe1.Arguments = []string{"--restart-hold", "0s"}
	v.Must(v.pe1.Start(v.Deadline()))
	v.Matches(v.pe1.Log(), "not converged within restart_hold")
	v.AwaitPing(v.h1, "10.2.0.2")
}
