package bgp

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/testkit/labtest"
)

const restoreConfig = `
srv6: {source: "fc00:0:1::1"}
locators: [{name: main, prefix: "fc00:0:1::/48"}]
bgp: {as: 65000, router_id: 10.0.0.1}
vrfs: [{name: red, rd: "65000:0", route_targets: ["65000:0"], locator: main}]
interfaces:
  - {name: core0, device: "af_packet:core0", mac: "` + routerMAC + `", addresses: ["2001:db8:c::1/64"]}
  - {name: red, device: "af_packet:red", vrf: red, addresses: [10.1.0.1/24]}
neighbors: [{interface: red, address: 10.1.0.2, mac: "` + customerMAC + `"}]
`

// The customers have the same addresses. c1930 derives the same SID as red.
var restoreCustomers = []string{"red", "amber", "c1930"}

// delivers sends a packet to each SID, and checks that it comes out at that VRF's customer.
func (r router) delivers(sids map[string]string) {
	r.T.Helper()
	core := r.Tap("far", "eth0")
	for _, vrf := range restoreCustomers {
		if sids[vrf] == "" {
			continue
		}
		if got := r.serviceSID(vrf); got != sids[vrf] {
			r.T.Errorf("%s had the SID %s, and has %s", vrf, sids[vrf], got)
		}
		customer, p := r.Tap(vrf, "eth0"), probe{"10.2.0.2", "10.1.0.2", 1000}
		r.Must(core.Send(craft.Ethernet(customerMAC, routerMAC, craft.IPv6("fc00:0:2::1", sids[vrf], 64, p.packet(64))).Bytes))
		if _, err := customer.Next(r.Deadline(), p.isIn); err != nil {
			r.T.Fatalf("a packet for %s did not reach %s: %v", sids[vrf], vrf, err)
		}
	}
}

// restored stops the router, and starts one with no state from its saved configuration.
func (r router) restored() router {
	saved := r.CLI(r.segue, "show", "config")
	r.Must(r.segue.End(syscall.SIGTERM))
	r.Must(os.RemoveAll(r.segue.StateDir))
	r.Must(os.WriteFile(r.segue.ConfigPath, []byte(saved), 0o600))
	r.Must(r.segue.Start(r.Deadline()))
	return r
}

func TestARestoreKeepsCustomersApart(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "far:eth0", "pe:core0", "red:eth0", "pe:red", "amber:eth0", "pe:amber", "c1930:eth0", "pe:c1930")
	pe := start(n, "pe", restoreConfig)
	sids := map[string]string{"red": pe.serviceSID("red")}
	for i, vrf := range restoreCustomers[1:] {
		pe.write("POST", "/v1/batch", strings.NewReplacer("VRF", vrf, "#", fmt.Sprint(i+1)).Replace(`{"put": {
			"vrfs": [{"name": "VRF", "rd": "65000:#", "route_targets": ["65000:#"], "locator": "main"}],
			"interfaces": [{"name": "VRF", "device": "af_packet:VRF", "vrf": "VRF", "addresses": ["10.1.0.1/24"]}],
			"neighbors": [{"interface": "VRF", "address": "10.1.0.2", "mac": "`+customerMAC+`"}]}}`))
		sids[vrf] = pe.serviceSID(vrf)
	}
	pe.delivers(sids)
	pe.restored().delivers(sids)

	pe.write("POST", "/v1/batch", `{"delete": {"vrfs": ["red"], "interfaces": ["red"], "neighbors": ["red/10.1.0.2"]}}`)
	pe.shows("allocations", `^`+sids["red"]+`/64 +vrf +red .*\dZ$`, `^`+sids["amber"]+`/64 +vrf +amber\b`)
	pe.pagesAddUp("allocations?")
	delete(sids, "red")
	pe.restored().delivers(sids)
}

func TestSIDsOfAnOlderStateFileSurviveARestore(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "far:eth0", "pe:core0", "red:eth0", "pe:red")
	segue, err := n.NewRouter("pe", restoreConfig)
	n.Must(err)
	const version1 = `{"version": 1, "sids": [{"vrf": "red", "behavior": "End.DT46", "sid": "fc00:0:1:f002::/64"}]}`
	n.Must(os.MkdirAll(segue.StateDir, 0o700))
	n.Must(os.WriteFile(filepath.Join(segue.StateDir, "bgp.json"), []byte(version1), 0o600))
	n.Must(segue.Start(n.Deadline()))
	pe, sids := router{n, segue}, map[string]string{"red": "fc00:0:1:f002::"}
	pe.delivers(sids)
	pe.restored().delivers(sids)
}
