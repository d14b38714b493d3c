package protection

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"segue/internal/routing/maintenance"
	"segue/internal/testkit/labtest"
)

func TestARouterThatHasJustStartedAsksItsBGPPeersToGoRound(t *testing.T) {
	const config = `
interfaces:
  - {name: lo, device: loopback, addresses: [10.9.0.%[1]d/32]}
  - {name: e, device: "af_packet:e", addresses: [10.0.0.%[1]d/24]}
bgp:
  as: 6500%[1]d
  router_id: 10.0.0.%[1]d
  redistribute: [connected]
  route_policies: [{name: all, rules: [{action: permit}]}]
  peers: [{address: 10.0.0.%[2]d, as: 6500%[2]d, families: [ipv4], import_policy: all, export_policy: all}]
`
	n := labtest.New(t, "r:e", "peer:e")
	r, peer := n.RunRouter("r", fmt.Sprintf(config, 1, 2)+"maintenance: {on_start: 3600}"), n.RunRouter("peer", fmt.Sprintf(config, 2, 1))
	marked := func(want bool) {
		t.Helper()
		n.Await(func() error {
			shown := n.Call(peer, "GET", "/v1/state/bgp/routes?prefix=10.9.0.1/32", "")
			if !strings.Contains(shown, "10.9.0.1/32") || strings.Contains(shown, `"65535:0"`) != want {
				return fmt.Errorf("the peer has %s", shown)
			}
			return nil
		})
	}
	status := func() maintenance.Status { return labtest.Fetch[maintenance.Status](n, r, "/v1/state/maintenance") }
	marked(true)
	before := status()
	n.Must(r.End(syscall.SIGKILL))
	n.Must(r.Start(n.Deadline()))
	if after := status(); after.Cause != "on_start" || !after.Until.Equal(before.Until) {
		t.Errorf("after a restart of the controller it is %+v, and was %+v", after, before)
	}
	n.CLI(r, "set", "maintenance/on_start", "1")
	marked(false)
	n.CLI(r, "set", "maintenance/drain", "true")
	marked(true)
}
