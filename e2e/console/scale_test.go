package console

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"

	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
	"segue/routing"
	"segue/routing/ospf"
)

// grid is a topology of routers in rows, where router n has the ID 10.0.0.n, the name rn and the uSID n in hexadecimal.
func grid(columns, rows int) ospf.Topology {
	id := func(n int) ospf.ID { return ospf.ID(10<<24 | n) }
	topology := ospf.Topology{Self: id(1)}
	link := func(a, b int) {
		for _, ends := range [][2]int{{a, b}, {b, a}} {
			topology.Edges = append(topology.Edges, ospf.Edge{From: id(ends[0]), To: id(ends[1]), Cost: 10, InterfaceID: uint32(ends[1]), NeighborInterfaceID: uint32(ends[0])})
		}
	}
	for n := 1; n <= columns*rows; n++ {
		locator := netip.MustParsePrefix(fmt.Sprintf("fc00:0:%x::/48", n))
		sid := ospf.AdvertisedSID{Address: locator.Addr(), Behavior: "uN", Structure: &ospf.Structure{Block: 32, Node: 16, Argument: 80}}
		topology.Nodes = append(topology.Nodes, ospf.Node{
			ID: id(n), Hostname: fmt.Sprint("r", n), Areas: []ospf.ID{0}, Locators: []ospf.LocatorView{{Prefix: locator, SIDs: []ospf.AdvertisedSID{sid}}},
		})
		if n%columns != 0 {
			link(n, n+1)
		}
		if n > columns {
			link(n, n-columns)
		}
	}
	return topology
}

// drawLargeMap has a stand-in before pe1 for what would take too many routers, or would not last long enough to be seen.
func (r *rig) drawLargeMap(t *testing.T) {
	router, err := url.Parse(r.origins["pe1"])
	must(t, err)
	// One container: r22 by two ways of equal cost, along its row to r25, down to r85, and a SID there that OSPF does not know.
	container := netip.MustParseAddr("fc00:0:16:19:55:e100::")
	answers := map[string]any{
		"/v1/state/topology": grid(20, 10).LinkState(),
		"/v1/state/policies": api.Page[routing.PolicyState]{Items: []routing.PolicyState{
			{Name: "far", Up: true, Paths: []routing.PathState{{Segments: []netip.Addr{container}, Preference: 100, Usable: true, Active: true}}},
		}},
	}
	var forwarderDown atomic.Bool
	proxy := httputil.NewSingleHostReverseProxy(router)
	standIn := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if answer, made := answers[request.URL.Path]; made {
			_ = json.NewEncoder(w).Encode(answer)
		} else if request.URL.Path == "/v1/state/system" && forwarderDown.Load() {
			_ = json.NewEncoder(w).Encode(api.SystemState{})
		} else {
			proxy.ServeHTTP(w, request)
		}
	}))
	t.Cleanup(standIn.Close)

	b := openTab(t, r.browser, standIn.URL, "#token="+r.token(t, "pe1", "admin"))
	b.see(".summary", "^200 routers · 370 links$")
	b.see(".way li", "^r22 uN fc00:0:16::\nr25 uN fc00:0:19::\nr85 fc00:0:55:e100::$")
	var hops []string
	for _, hop := range [][2]int{{1, 2}, {1, 21}, {2, 22}, {21, 22}, {22, 23}, {23, 24}, {24, 25}, {25, 45}, {45, 65}, {65, 85}} {
		hops = append(hops, fmt.Sprintf("10.0.0.%d>10.0.0.%d", hop[0], hop[1]))
	}
	b.seePath(hops...)
	b.count(".router .name", 4)
	if nearest := call[float64](b, `() => {
		const places = [...document.querySelectorAll('.router .body')].map((e) => e.getBoundingClientRect());
		return Math.min(...places.flatMap((a, i) => places.slice(0, i).map((b) => Math.hypot(a.x - b.x, a.y - b.y) / a.width)));
	}`); nearest < 1.5 {
		t.Errorf("two routers are %.1f of their widths apart", nearest)
	}
	b.look("map-200")
	b.do(chromedp.Focus(".drawing svg"), chromedp.KeyEvent("++"))
	b.count(".router .name", 200)

	forwarderDown.Store(true)
	b.see("header, .banners", "Not forwarding", "The forwarder is down")
}

func (r *rig) listManySIDs(t *testing.T) {
	const many = 100_000
	sids := make([]string, many)
	for i := range sids {
		sids[i] = fmt.Sprintf(`{"sid": "2001:db8:a:%x::%x/128", "behavior": "End"}`, i/1000+1, i%1000+1)
	}
	r.request(t, "q", "POST", "/v1/batch", `{"put": {"sids": [`+strings.Join(sids, ",")+`]}}`)
	const rows, busy = "[aria-label=SIDs] tbody tr", "2001:db8:a:63::3e8"
	b := r.open(t, "q", "Map")
	b.expectComplaint(`/topology: .* 404`)
	b.press("Traffic")
	b.count(rows, 50)
	b.press("Next")
	b.see(rows, `\A2001:db8:a:1::33/128 End`)
	b.look("traffic-100000")
	b.set("prefix", "2001:db8:a:64::/64")
	b.see(rows, `\A2001:db8:a:64::1/128 End`)

	must(t, r.Connect("q:south", "h3:eth0"))
	must(t, r.Node("h3").Configure("eth0", "2001:db8:3::2/64", "via 2001:db8:3::1"))
	r.request(t, "q", "POST", "/v1/interfaces", `{"name": "south", "device": "af_packet:south", "addresses": ["2001:db8:3::1/64"]}`)
	r.In(t).AwaitPing(r.Node("h3"), busy)
	b.set("prefix", "")
	b.press("Only with traffic")
	b.see(rows, `\A`+busy+`/128 End .* [1-9]\d*\z`)

	b.press("Config")
	b.see(".outcome", "too large to edit as one text")
	b.set("part", "sids")
	b.see("textarea", "These are the first 500")
	b.set("filter", "sid=in:"+busy+"/128")
	b.see("textarea", `^# Objects under put .* put: sids: - \{sid: "`+busy+`/128", behavior: End\} delete: sids: \[\]$`)
	b.edit("behavior: End", "behavior: End, flavors: [psp]")
	b.edit("sids: []", `sids: ["2001:db8:a:1::1/128"]`)
	b.press("Review changes")
	b.see(".difference", `^replace sids/`+busy+`/128 .* \+ flavors: \[psp\]`, `^delete sids/2001:db8:a:1::1/128`)
	b.press("Apply")
	b.see(".outcome", "^Applied")
	if left := labtest.Fetch[routing.Occupancy](r.In(t), r.routers["q"], "/v1/state/tables").SIDs; left != many-1 {
		t.Errorf("%d SIDs are left", left)
	}
}
