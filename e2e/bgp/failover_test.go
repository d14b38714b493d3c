package bgp

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/routing"
	"segue/routing/ospf"
)

// BenchmarkLostPE gives the median and the longest of the silences that follow the loss of a PE, with few routes and with many.
//
//	sudo go test ./e2e/bgp -run '^$' -bench LostPE -benchtime 1x -timeout 30m
func BenchmarkLostPE(b *testing.B) {
	const rounds = 7
	d := newDualHomed(b)
	for b.Loop() {
		var medians []float64
		for _, count := range []int{1000, 100_000} {
			d.learn(count)
			var silences []float64
			for range rounds {
				time.Sleep(ospfRest)
				silences = append(silences, d.losePE().Silence.Seconds()*1000)
				d.regainPE()
			}
			slices.Sort(silences)
			medians = append(medians, silences[rounds/2])
			b.ReportMetric(silences[rounds/2], fmt.Sprintf("median-ms-%d", count))
			b.ReportMetric(silences[rounds-1], fmt.Sprintf("worst-ms-%d", count))
		}
		b.ReportMetric(medians[1]/medians[0], "ratio")
		b.ReportMetric(0, "ns/op")
	}
}

// ospfRest lets OSPF's delays fall back to their shortest, as they are in a network that has been quiet.
const ospfRest = 6 * time.Second

func TestTrafficLeavesALostPE(t *testing.T) {
	t.Parallel()
	d := newDualHomed(t)
	d.learn(1000)
	t.Logf("%+v", d.losePE())
}

// dualHomed has a site behind two PEs, whose locators come by OSPF and whose routes by a scripted reflector. It prefers a.
//
//	h1 ── pe ─┬─ a ─┬─ h2
//	       │  └─ b ─┘
//	   reflector
type dualHomed struct {
	router
	a, b      router
	reflector *session
	base      int // prefixes in the FIB, without BGP's
}

// target is in the prefix that is sent last and sorts last.
const target = "10.255.255.254"

const ospfLink = "network: point-to-point, hello_interval: 1, dead_interval: 10, retransmit_interval: 1"

const ingressConfig = `
srv6: {source: "fcba:be00:1::1"}
locators: [{name: main, prefix: "fcba:be00:1::/48"}]
vrfs: [{name: red, rd: "65000:1", route_targets: ["65000:1"], locator: main}]
interfaces:
  - {name: cust0, device: "af_packet:cust0", vrf: red, addresses: [192.168.1.1/24]}
  - {name: a, device: "af_packet:a"}
  - {name: b, device: "af_packet:b"}
  - {name: rr, device: "af_packet:rr", addresses: ["2001:db8:c::1/64"]}
ospf:
  router_id: 10.0.0.1
  areas: [{id: 0, interfaces: [{name: a, ` + ospfLink + `}, {name: b, ` + ospfLink + `}]}]
bgp:
  as: 65000
  router_id: 10.0.0.1
  peers: [{address: "2001:db8:c::2", as: 65000, passive: true, families: [vpnv4]}]
`

const egressConfig = `
locators: [{name: main, prefix: "fcba:be00:%[1]d::/48"}]
vrfs: [{name: red}]
interfaces:
  - {name: cust0, device: "af_packet:cust0", vrf: red, addresses: [192.168.%[1]d.1/24]}
  - {name: core0, device: "af_packet:core0"}
sids: [{sid: "fcba:be00:%[1]d:e100::/64", behavior: uDT46, vrf: red}]
routes: [{prefix: 10.0.0.0/8, vrf: red, via: [{interface: cust0, address: 192.168.%[1]d.2}]}]
ospf:
  router_id: 10.0.0.%[1]d
  locators: [main]
  areas: [{id: 0, interfaces: [{name: core0, ` + ospfLink + `}]}]
`

func newDualHomed(t testing.TB) dualHomed {
	n := labtest.New(t, "h1:eth0", "pe:cust0", "pe:a", "a:core0", "pe:b", "b:core0", "a:cust0", "h2:eth0", "b:cust0", "h2:eth1", "pe:rr", "reflector:eth0")
	n.Host("h1", "192.168.1.2/24", "via 192.168.1.1")
	n.Must(n.Host("h2", "192.168.2.2/24", target+"/32").Configure("eth1", "192.168.3.2/24"))
	n.Host("reflector", "2001:db8:c::2/64")
	d := dualHomed{router: start(n, "pe", ingressConfig), a: start(n, "a", fmt.Sprintf(egressConfig, 2)), b: start(n, "b", fmt.Sprintf(egressConfig, 3))}
	d.reflector = peer{node: "reflector", address: "2001:db8:c::2", router: "2001:db8:c::1", as: internalAS, families: []family{vpnv4}}.connect(n)
	d.regainPE()
	d.base = d.fibSize()
	return d
}

// learn has each PE advertise so many prefixes. The routes of an earlier call must be among them.
func (d dualHomed) learn(count int) {
	table := make([]netip.Prefix, count)
	for i := range table {
		table[count-1-i] = netip.PrefixFrom(netip.AddrFrom4([4]byte(be32(11<<24-uint32(i+1)<<6))), 26)
	}
	preferred := behind(2, "e100")
	preferred.preference++
	for _, r := range []routes{preferred, behind(3, "e100")} {
		for r.prefixes = range slices.Chunk(table, 100) {
			d.reflector.send(r.announce())
		}
	}
	d.reflector.sendEndOfRIB()
	d.awaitFIBSize(d.base + count)
	d.shows("bgp", fmt.Sprintf(`^routes received +%d$`, 2*count), `^state +up to date$`)
	d.awaitSettled()
}

func (r router) delivered() uint64 { return list[routing.SIDState](r, "sids?vrf=red")[0].Packets }

// losePE cuts the only link to a, so that OSPF loses its locator while BGP keeps its routes.
func (d dualHomed) losePE() lab.Outage {
	byA, byB := d.a.delivered(), d.b.delivered()
	outage, err := d.Node("h1").MeasureOutage(d.Deadline(), d.Node("h2"), target, func() error {
		if d.a.delivered() == byA || d.b.delivered() != byB {
			return errors.New("before the loss, the traffic does not go by a alone")
		}
		return d.a.segue.SetUp("core0", false)
	})
	if d.Must(err); d.b.delivered() == byB {
		d.T.Fatal("after the loss, the traffic does not go by b")
	}
	return outage
}

func (d dualHomed) regainPE() {
	d.Must(d.a.segue.SetUp("core0", true))
	d.Await(func() error {
		if routes := list[ospf.Route](d.router, "ospf/routes"); len(routes) != 2 {
			return fmt.Errorf("OSPF has the routes %+v, and not the two locators", routes)
		}
		return nil
	})
	d.awaitFIB("default", "fcba:be00:2::/47", "fcba:be00:2::/48", "fcba:be00:3::/48")
}
