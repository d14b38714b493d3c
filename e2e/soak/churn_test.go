package soak

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"syscall"

	"segue/mgmt/api"
)

// additions has one of each kind of object and of device. ROUND makes their names new each time.
const additions = `{"put": {
"vrfs": [{"name": "vROUND"}],
"bridges": [{"name": "bROUND"}],
"interfaces": [
  {"name": "packetROUND", "device": "af_packet:packet", "addresses": ["10.20.0.1/24"]},
  {"name": "otherROUND", "device": "DRIVER:other", "addresses": ["10.21.0.1/24"]},
  {"name": "tapROUND", "device": "tap:tap0", "addresses": ["10.22.0.1/24"]},
  {"name": "memifROUND", "device": "memif:SOCKET", "addresses": ["2001:db8:23::NEAR/64"]},
  {"name": "routedROUND", "parent": "noise", "vlan": 20, "vrf": "vROUND", "addresses": ["172.31.0.9/24"]},
  {"name": "bridgedROUND", "parent": "noise", "vlan": 21, "bridge": "bROUND"}],
"neighbors": [{"interface": "tapROUND", "address": "10.22.0.2", "mac": "02:00:00:00:22:02"}],
"policies": [{"name": "pROUND", "paths": [{"segments": ["2001:db8:a:FAR::e", "fc00:0:FAR:e100::"]}, {"segments": ["fc00:0:FAR:e100::"]}]}],
"sids": [
  {"sid": "2001:db8:a:NEAR::b6", "behavior": "End.B6.Encaps", "policy": "pROUND"},
  {"sid": "2001:db8:a:NEAR::46", "behavior": "End.DT46", "vrf": "vROUND"}],
"routes": [ROUTES]}}`

const removals = `{"delete": {
"vrfs": ["vROUND"], "bridges": ["bROUND"], "policies": ["pROUND"], "neighbors": ["tapROUND/10.22.0.2"],
"interfaces": ["packetROUND", "otherROUND", "tapROUND", "memifROUND", "routedROUND", "bridgedROUND"],
"sids": ["2001:db8:a:NEAR::b6/128", "2001:db8:a:NEAR::46/128"],
"routes": [KEYS]}}`

// batch fills in additions or removals. Most of the routes have prefixes that the last rounds' had not.
func (n *network) batch(r *router, text string, round int) string {
	var routes, keys []string
	add := func(prefix, action string) {
		routes = append(routes, fmt.Sprintf(`{"prefix": %q, %s}`, prefix, action))
		keys = append(keys, fmt.Sprintf(`"default/%s"`, prefix))
	}
	add("100.64.0.0/16", `"policy": "pROUND"`)
	add("2001:db8:64::/48", `"via": [{"interface": "core0", "address": "2001:db8:c0::FAR"}, {"interface": "noise", "address": "2001:db8:9::2"}]`)
	for i := range 100 {
		add(fmt.Sprintf("100.%d.%d.0/25", 65+round%60, i), `"policy": "pROUND"`)
		add(fmt.Sprintf("2001:db8:%x:%x::/64", 0x1000+round%0xe000, i), `"via": [{"interface": "noise", "address": "2001:db8:9::2"}]`)
	}
	socket := n.lab.Dir + "/memif.sock" + []string{"", ",role=client"}[r.number-1]
	driver := "af_packet"
	if round%20 == 1 { // seldom, as libxdp keeps some memory for each port that it has had
		driver = "af_xdp"
	}
	text = strings.NewReplacer("DRIVER", driver, "ROUTES", strings.Join(routes, ","), "KEYS", strings.Join(keys, ",")).Replace(text)
	return strings.Replace(r.fill(strings.ReplaceAll(text, "ROUND", fmt.Sprint(round))), "SOCKET", socket, 1)
}

// disturb is one round. It leaves the configuration as it found it.
func (n *network) disturb(round int) {
	for _, r := range n.routers {
		n.request(r, http.MethodPost, "/v1/batch", n.batch(r, additions, round))
	}
	for _, r := range n.routers {
		n.awaitPing(r.outside, "10.20.0.1")
		n.awaitPing(r.outside, "10.21.0.1")
		n.awaitLink(r, fmt.Sprint("memif", round), true)
		n.useTheAPI(r)
	}
	n.flapLinks()

	// The second router's controller is never ended, so that it has the whole run to show a leak.
	victim := n.routers[0]
	n.must(victim.End([]syscall.Signal{syscall.SIGKILL, syscall.SIGUSR1}[round%2]))
	n.within(victim.Start)
	n.awaitPing(n.lab.Node("h1"), "2001:db8:2::2")

	for i := range n.routers { // each end of the memif link is the first to go in turn
		r := n.routers[(i+round/2)%2]
		n.request(r, http.MethodPost, "/v1/batch", n.batch(r, removals, round))
	}
}

// useTheAPI makes a write that is rolled back, one that fails half-way, and a stream that is left.
func (n *network) useTheAPI(r *router) {
	revision := get[api.SystemState](n, r, "/v1/state/system").Revision
	n.request(r, http.MethodPut, "/v1/limits?confirm=10m", `{"icmp_errors": 500}`)
	n.request(r, http.MethodPost, fmt.Sprint("/v1/rollback/", revision), "")
	n.request(r, http.MethodGet, "/v1/capture?interface=noise&count=20", "")
	n.request(r, http.MethodGet, "/v1/trace?interface=noise&count=20", "")
	n.within(func(ctx context.Context) error {
		const halfValid = `{"put": {"vrfs": [{"name": "lost"}], "interfaces": [
			{"name": "a", "device": "tap:tap1", "vrf": "lost"}, {"name": "b", "device": "af_packet:absent"}]}}`
		if _, err := r.Request(ctx, http.MethodPost, "/v1/batch", halfValid); err == nil || !strings.Contains(err.Error(), "no Linux interface absent") {
			return fmt.Errorf("a write with a missing device gave: %w", err)
		}
		return nil
	})
	n.openEvents(r)()
}

// openEvents starts a stream, and returns the function that hangs up.
func (n *network) openEvents(r *router) (hangUp func()) {
	response, err := r.HTTP.Get("http://localhost/v1/events") //nolint:bodyclose // hangUp closes it
	n.must(err)
	return func() { _ = response.Body.Close() }
}

func (n *network) flapLinks() {
	for _, up := range []bool{false, true} {
		n.must(n.routers[1].SetUp("core1", up))
		for _, r := range n.routers {
			n.must(r.outside.SetUp("noise", up))
		}
		for _, r := range n.routers {
			n.awaitLink(r, "noise", up)
			n.awaitLink(r, "core1", up)
		}
	}
	n.awaitOSPF()
}

func (n *network) awaitLink(r *router, name string, up bool) {
	n.Helper()
	n.await(func() error {
		if get[api.LinkState](n, r, "/v1/state/interfaces/"+name).Up != up {
			return fmt.Errorf("%s does not say of %s that up is %v", r.Name, name, up)
		}
		return nil
	})
}

// awaitOSPF waits for both adjacencies, and for the traffic that depends on them.
func (n *network) awaitOSPF() {
	n.Helper()
	for _, r := range n.routers {
		n.await(func() error {
			if neighbors := n.request(r, http.MethodGet, "/v1/state/ospf/neighbors", ""); strings.Count(strings.ToLower(string(neighbors)), `"state":"full"`) != 2 {
				return fmt.Errorf("the neighbors of %s are %s", r.Name, neighbors)
			}
			return nil
		})
	}
	n.awaitPing(n.lab.Node("h1"), "2001:db8:2::2")
}
