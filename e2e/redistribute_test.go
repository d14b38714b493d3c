package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
	"segue/routing/ospf"
)

const redistributing = `
interfaces:
  - {name: core, device: "af_packet:e0", addresses: ["2001:db8:c::1/64"]}
  - {name: edge, device: "af_packet:e1", addresses: ["2001:db8:e::1/64"]}
ospf:
  router_id: 10.0.0.1
  redistribute: [{source: static, metric: 11}, {source: connected, metric: 22}]
  areas: [{id: 0, interfaces: [{name: core}]}]
routes:
  - {prefix: "3fff:1::/32", via: [{interface: edge, address: "2001:db8:e::2"}]}
  - {prefix: "2001:db8:e::/64", blackhole: true}
`

func TestOSPFRedistributesWhatIsInstalled(t *testing.T) {
	n := newNetwork(t, "r:e0", "core:eth0", "r:e1", "edge:eth0")
	edge, r := n.Host("edge"), n.RunRouter("r", redistributing)
	await := func(want map[string]int) {
		t.Helper()
		n.Await(func() error {
			got := map[string]int{}
			for _, lsa := range labtest.Fetch[api.Page[ospf.LSAView]](n.Network, r, "/v1/state/ospf/database").Items {
				if lsa.External != nil {
					got[lsa.External.Prefix.Prefix.String()] = int(lsa.External.Metric)
				}
			}
			if fmt.Sprint(got) != fmt.Sprint(want) {
				return fmt.Errorf("it advertises %v, want %v", got, want)
			}
			return nil
		})
	}
	await(map[string]int{"3fff:1::/32": 11, "2001:db8:e::/64": 22})
	n.Must(edge.SetUp("eth0", false))
	await(map[string]int{"2001:db8:e::/64": 11})
	n.Must(edge.SetUp("eth0", true))
	n.Call(r, http.MethodDelete, "/v1/routes/default/2001:db8:e::/64", "")
	await(map[string]int{"3fff:1::/32": 11, "2001:db8:e::/64": 22})
	n.Call(r, http.MethodPut, "/v1/ospf",
		`{router_id: 10.0.0.1, redistribute: [{source: static}], areas: [{id: 0, interfaces: [{name: core}]}]}`)
	await(map[string]int{"3fff:1::/32": 20})
}

func BenchmarkOneMoreRedistributedRoute(b *testing.B) {
	for _, routes := range []int{2000, 20000} {
		b.Run(fmt.Sprint(routes), func(b *testing.B) {
			n := labtest.New(b, "r:e0", "core:eth0", "r:e1", "edge:eth0")
			var config strings.Builder
			config.WriteString(redistributing)
			for i := range routes {
				fmt.Fprintf(&config, "  - {prefix: \"3fff:2:%x::/48\", blackhole: true}\n", i)
			}
			r := n.RunRouter("r", config.String())
			for i := 0; b.Loop(); i++ {
				n.Call(r, http.MethodPost, "/v1/routes", fmt.Sprintf(`{prefix: "3fff:3:%x::/48", blackhole: true}`, i))
			}
		})
	}
}
