package edge

import (
	"fmt"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/manual"
	"segue/routing"
)

func awaitMembers(n *labtest.Network, r *lab.Router, bond, want string) {
	n.T.Helper()
	n.Await(func() error {
		var used []string
		state := labtest.Fetch[routing.BondState](n, r, "/v1/state/bonds/"+bond)
		for _, member := range state.Members {
			if member.Up {
				used = append(used, member.Name)
			}
		}
		if strings.Join(used, " ") != want {
			return fmt.Errorf("the bond of %s is %+v", r.Name, state)
		}
		return nil
	})
}

// carriesFlows waits for enough flows that each member has some, both ways.
func carriesFlows(n *labtest.Network, a, b *lab.Node, addressOfA, addressOfB string) {
	n.T.Helper()
	for range 8 {
		for _, way := range []struct {
			from, to *lab.Node
			address  string
		}{{a, b, addressOfB}, {b, a, addressOfA}} {
			flow, err := way.from.StartFlow(way.to, way.address)
			n.Must(err)
			n.Await(func() error {
				if flow.Received.Load() == 0 {
					return fmt.Errorf("nothing of a flow to %s has arrived", way.address)
				}
				return nil
			})
			flow.StopSending()
		}
	}
}

const facingSwitch = `
interfaces:
  - {name: m1, device: "af_packet:m1"}
  - {name: m2, device: "af_packet:m2"}
  - {name: bond0, members: [m1, m2], lacp: active, lacp_rate: fast}
  - {name: site, parent: bond0, vlan: 100, addresses: [10.1.0.1/24]}
  - {name: far, device: "af_packet:far", addresses: [10.2.0.1/24]}
`

func awaitSwitch(n *labtest.Network, ovs labtest.OVS, patterns ...string) {
	n.T.Helper()
	n.Await(func() error {
		shown, err := ovs.Ask("bond/show")
		for _, pattern := range patterns {
			if !regexp.MustCompile(pattern).MatchString(shown) {
				return fmt.Errorf("the switch does not show %s: %s (%w)", pattern, shown, err)
			}
		}
		return nil
	})
}

func TestABondWithOpenVSwitchNeedsNoController(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "r:m1", "switch:m1", "r:m2", "switch:m2", "switch:host", "a:eth0", "r:far", "b:eth0")
	a, b := n.Host("a", "10.1.0.2/24", "via 10.1.0.1"), n.Host("b", "10.2.0.2/24", "via 10.2.0.1")
	r, ovs := n.RunRouter("r", facingSwitch), n.RunOVS("switch")
	both := []string{"lacp_status: negotiated", "m1: enabled", "m2: enabled"}

	_ = r.End(syscall.SIGKILL)
	ovs.Configure("add-port br0 host tag=100 -- add-bond br0 bond m1 m2 lacp=active bond_mode=balance-tcp " +
		"other_config:lacp-time=fast other_config:bond-detect-mode=miimon other_config:bond-miimon-interval=100")
	awaitSwitch(n, ovs, both...)
	n.Must(r.Start(n.Deadline()))
	awaitMembers(n, r, "bond0", "m1 m2")
	n.AwaitPing(a, "10.2.0.2")

	_ = r.End(syscall.SIGKILL)
	for port, member := range []string{"m1", "m2"} {
		n.Must(n.Node("switch").SetUp(member, false))
		awaitSwitch(n, ovs, member+": disabled")
		carriesFlows(n, a, b, "10.1.0.2", "10.2.0.2")
		n.Must(n.Node("switch").SetUp(member, true))
		awaitSwitch(n, ovs, both...)
		const moreThanLACP = 80
		port++ // "far" is the first
		before := n.CountersOf(r).Ports[port].Sent.Packets
		n.Await(func() error {
			carriesFlows(n, a, b, "10.1.0.2", "10.2.0.2")
			if sent := n.CountersOf(r).Ports[port].Sent.Packets - before; sent < moreThanLACP {
				return fmt.Errorf("%s has sent %d frames since it came back", member, sent)
			}
			return nil
		})
	}

	flow := n.Flow(b, a, "10.1.0.2")
	n.Must(r.Start(n.Deadline()))
	awaitMembers(n, r, "bond0", "m1 m2")
	n.LosesNothing(flow)
	n.Matches(n.CLI(r, "trace", "--interface", "far", "--source", "10.2.0.2", "--destination", "10.1.0.2", "--what-if"),
		`member +m[12]`, `sent +site`)
	n.Matches(n.Call(r, "GET", "/metrics", ""), `segue_bond_member_up\{bond="bond0",member="m2"\} 1`)
}

func TestTheManualsBondBetweenTwoRouters(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "r:eth1", "peer:eth1", "r:eth2", "peer:eth2", "r:eth3", "peer:eth3")
	config := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(manual.Read(t, "bonds.md"))[1]
	r, peer := n.RunRouter("r", config), n.RunRouter("peer", strings.Replace(config, "10.1.0.1", "10.1.0.2", 1))
	awaitMembers(n, r, "bond0", "m1 m2")
	n.AwaitShown(r, "show lldp neighbors", `m1 .* m1`, `m2 .* m2`)
	n.RunExamples(r, "bonds.md", 2)
	from, to := n.HostStackOf(r, "site"), n.HostStackOf(peer, "site")
	n.AwaitPing(from, "10.1.0.2")
	n.CLI(r, "ping", "10.1.0.2", "--count", "1", "--size", "1500")

	expect, events := n.WatchStream(r, "/v1/events")
	defer events.Close()
	flow := n.Flow(from, to, "10.1.0.2")
	for _, router := range []*lab.Router{r, peer} {
		n.Call(router, "POST", "/v1/interfaces", `{"name": "m3", "device": "af_packet:eth3"}`)
		n.Call(router, "PATCH", "/v1/interfaces/bond0", `{"members": ["m1", "m2", "m3"]}`)
	}
	expect("bond0/m3")
	awaitMembers(n, peer, "bond0", "m1 m2 m3")
	n.LosesNothing(flow)

	n.Call(peer, "PATCH", "/v1/interfaces/bond0", `{"min_links": 3}`)
	n.Call(peer, "PATCH", "/v1/interfaces/m3", `{"enabled": false}`)
	n.AwaitShown(r, "show interfaces", `site +down`)

	for router, address := range map[*lab.Router]string{r: "10.3.0.1/24", peer: "10.3.0.2/24"} {
		n.Call(router, "POST", "/v1/batch", `{"put": {"interfaces": [{"name": "bond0", "members": ["m1", "m2"]},
			{"name": "m3", "device": "af_packet:eth3", "addresses": ["`+address+`"]}]}}`)
	}
	n.AwaitPing(from, "10.1.0.2", "10.3.0.2")
}

const withBFD = `
bfd: {keys: [{name: k, secret: shared-secret}]}
interfaces:
  - {name: m1, device: "af_packet:m1"}
  - {name: m2, device: "af_packet:m2"}
  - name: core
    members: [m1, m2]
    addresses: ["2001:db8::%d/64"]
    bfd: {peer: "2001:db8::%d", interval_ms: 100, multiplier: 5, key: k}
`

func TestBFDTakesASilentMemberOutAndOutlastsTheController(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "r:m1", "peer:m1")
	cable := n.Cable("r:m2", "peer:m2")
	r, peer := n.RunRouter("r", fmt.Sprintf(withBFD, 1, 2)), n.RunRouter("peer", fmt.Sprintf(withBFD, 2, 1))
	awaitMembers(n, r, "core", "m1 m2")
	awaitMembers(n, peer, "core", "m1 m2")
	from, to := n.HostStackOf(r, "core"), n.HostStackOf(peer, "core")
	n.AwaitPing(from, "2001:db8::2")

	_ = r.End(syscall.SIGKILL)
	n.Must(cable.Cut())
	awaitMembers(n, peer, "core", "m1")
	carriesFlows(n, from, to, "2001:db8::1", "2001:db8::2")
	n.Must(r.Start(n.Deadline()))
	awaitMembers(n, r, "core", "m1")
	n.Must(cable.Mend())
	awaitMembers(n, r, "core", "m1 m2")
	n.AwaitShown(peer, "show bfd", `m1/2001:db8::1 +member +Up +\S+ +\S+ +\S+ +0 `, `m2/2001:db8::1 +member +Up`)
}
