package routing

import (
	"fmt"
	"net/netip"
	"testing"

	"segue/internal/formats/srv6"
	"segue/internal/model"
)

func (r *router) ways(text string) string {
	route, _, err := r.Match(model.DefaultVRF, prefix(text).Addr())
	check(r.tb, err)
	var via []string
	for _, hop := range route.Via {
		via = append(via, fmt.Sprint(hop.Address, "%", hop.Interface, " ", hop.Up))
	}
	return fmt.Sprint(via, route.Through, route.Policy)
}

func recursive(text string, through ...netip.Addr) Route {
	return Route{Route: model.Route{VRF: model.DefaultVRF, Prefix: prefix(text)}, Through: through}
}

func TestANeighborOnALinkFollowsNoRoute(t *testing.T) {
	r := baseRouter(t, smallRegion)
	r.put(via("::/0", hopB), via("0.0.0.0/0", hopB), model.VRF{Name: "red"})
	routes := []Route{
		recursive("3fff:1::/32", OnLink(addr("fe80::2"), "a")), recursive("20.0.0.0/8", OnLink(addr("10.0.0.2"), "a")),
		recursive("3fff:2::/32", OnLink(addr("fe80::2"), "b")),
	}
	check(t, learn(r.Tables, SourceEBGP, routes))
	expect := func(when, want string) {
		t.Helper()
		if got := r.ways("3fff:1::/32") + r.ways("20.0.0.0/8"); got != want {
			t.Errorf("%s: %s, want %s", when, got, want)
		}
	}
	const usual = "[fe80::2%a true] [fe80::2%a][10.0.0.2%a true] [10.0.0.2]"
	expect("at first", usual)
	check(t, r.SetLink("a", false))
	expect("without the link", "[fe80::2%a false] [fe80::2%a][10.0.0.2%a false] [10.0.0.2]")
	moved := port("a")
	moved.VRF = "red"
	r.put(moved)
	expect("with the link in another VRF", "[] [fe80::2%a][] [10.0.0.2]")
	r.put(port("a"))
	check(t, r.SetLink("a", true))
	expect("with the link back", usual)
	if got := r.ways("3fff:2::/32"); got != "[fe80::2%b true] [fe80::2%b]" {
		t.Errorf("the same address on another link: %s", got)
	}
	check(t, learn(r.Tables, SourceEBGP, nil, routes[0].Key(), routes[1].Key(), routes[2].Key()))
	if len(r.groupsOnLink)+len(r.groups) != 0 {
		t.Errorf("%v and %v are left", r.groupsOnLink, r.groups)
	}
}

func TestATunnelIsTheBackupOfANeighbor(t *testing.T) {
	r, route := baseRouter(t, smallRegion), recursive("20.0.0.0/8", OnLink(addr("10.0.0.2"), "a"))
	route.Alternate.Tunnel = "bgp~b"
	update := Update{Routes: []RouteChanges{{Source: SourceEBGP, Put: []Route{route}}}}
	if r.Update(&update) == nil {
		t.Error("a tunnel that does not exist was taken")
	}
	update.Tunnels.Put = []Tunnel{{Policy: fallback("bgp~b", "fc00:b::1")}}
	check(t, r.Update(&update))
	record := r.lookup(r.defaultVRF.record, addr("20.0.0.1")).Group().In(r.base)
	if record.Members.Load().Count != 1 || record.Backup.Load() != uint32(r.policies["bgp~b"].target) {
		t.Errorf("lcores find %d members and the backup %#x", record.Members.Load().Count, record.Backup.Load())
	}
	check(t, r.SetLink("a", false))
	if got := r.ways("20.0.0.0/8"); got != "[10.0.0.2%a false] [10.0.0.2]bgp~b" {
		t.Errorf("without the link: %s", got)
	}
}

func TestColorOnlyPoliciesComeInTheOrderOfTheRFC(t *testing.T) {
	r := baseRouter(t, smallRegion)
	order := []string{"::", "0.0.0.0", "2001:db8::7", "192.0.2.7"}
	for _, endpoint := range order {
		p := fallback("to "+endpoint, "fc00:a::1")
		p.Color, p.Endpoint = 5, addr(endpoint)
		r.put(p)
	}
	for n, endpoint := range order {
		if p, _ := r.ColorOnlyPolicy(5, addr("2001:db8::1"), true, srv6.Service{}); p.Name != "to "+endpoint {
			t.Errorf("got %q, want the one to %s", p.Name, endpoint)
		}
		if _, found := r.ColorOnlyPolicy(5, addr("2001:db8::1"), false, srv6.Service{}); found != (n < 2) {
			t.Errorf("with only null endpoints allowed, and the best to %s: %v", endpoint, found)
		}
		r.apply(&model.Change{Policies: model.Delta[string, model.Policy]{Delete: []string{"to " + endpoint}}})
	}
}
