package console

import (
	"fmt"
	"net"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
	"segue/mgmt/api"
	"segue/routing/bgp"
)

// someRate matches a rate of 10 a second or more.
const someRate = `(\d{2,3}(\.\d)?|[\d.]+ [kM])`

func (r *rig) signIn(t *testing.T) {
	b := openTab(t, r.browser, r.origins["pe1"], "#/drops")
	b.see("main", "API token")
	b.do(chromedp.KeyEvent("not-the-token" + kb.Enter))
	b.see("[role=alert]", "does not accept this token")
	b.expectComplaint(`/v1/access: .* 401`)
	b.count("nav", 0)
	b.look("sign-in")
	b.do(chromedp.KeyEvent(r.token(t, "pe1", "admin") + kb.Enter))
	b.see("header", "pe1 .* Forwarding")
	b.see("[aria-current]", "^Drops$")

	b.do(chromedp.Reload())
	b.see("header", "Forwarding")
	b.do(chromedp.KeyEvent(kb.Tab + kb.Tab + kb.Enter))
	b.see("[aria-current]", "^Traffic$")
	b.press("Sign out")
	b.do(chromedp.Reload())
	b.see("main", "API token")
}

// seePath waits for the hops that are drawn, each as FROM>TO.
func (b *tab) seePath(want ...string) {
	b.t.Helper()
	b.await(func() error {
		got := call[[]string](b, `() => [...document.querySelectorAll('.path')].map(({dataset}) => dataset.from + '>' + dataset.to)`)
		if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
			return fmt.Errorf("the map shows the path %v, not %v", got, want)
		}
		return nil
	})
}

func (r *rig) drawMap(t *testing.T) {
	b := r.open(t, "pe1", "Map")
	if address := call[string](b, `() => location.href`); strings.Contains(address, "token") {
		t.Errorf("the token stays in the address %s", address)
	}
	b.see(".summary", "4 routers · 4 links")
	b.see(".router .name", "^pe1$", "^p$", "^pe2$", "^q$")
	b.see(".way.active", `Preference 200 active p uN fc00:0:2:: pe2 .* Sent as fc00:0:2:3:`)
	b.seePath("10.0.0.1>10.0.0.2", "10.0.0.2>10.0.0.3")
	b.see(".details tr", `^p core0 10 fc00:0:1:e00\d::$`, `^q core1 15 fc00:0:1:e00\d::$`)
	b.look("map")
	b.press("◐")
	b.count("[data-theme=dark]", 1)
	b.press("q")
	b.see(".details", `10.0.0.4 .* fc00:0:4::/48`)
	b.look("map-dark")
	b.press("◐")

	r.request(t, "pe1", "POST", "/v1/policies", `{"name": "long-way", "paths": [{"via": [{"router": "q", "to": "pe2"}], "endpoint": "p"}]}`)
	b.set("policy", "long-way")
	b.see(".way.active li", `^q → pe2 uA fc00:0:4:e00\d::\np uN fc00:0:2::$`)
	b.seePath("10.0.0.1>10.0.0.4", "10.0.0.4>10.0.0.3", "10.0.0.3>10.0.0.2")

	b.set("policy", "to-pe2")
	must(t, r.Node("p").SetUp("east", false))
	b.see(".way", "Preference 200 down", "Preference 100 active")
	b.seePath("10.0.0.1>10.0.0.4", "10.0.0.4>10.0.0.3")
	b.count(".link", 3)
	must(t, r.Node("p").SetUp("east", true))
}

// startTraffic sends a flow from h1 to h2 until the test ends.
func (r *rig) startTraffic(t *testing.T) {
	r.In(t).AwaitPing(r.Node("h1"), "10.2.0.2")
	for _, ends := range [][3]string{{"h1", "h2", "10.2.0.2"}, {"h2", "h1", "10.1.0.2"}} {
		flow, err := labkit.StartFlow(r.Node(ends[0]), r.Node(ends[1]), ends[2])
		must(t, err)
		t.Cleanup(func() { _, _ = flow.Stop() })
	}
}

func (r *rig) showRates(t *testing.T) {
	r.startTraffic(t)
	b := r.open(t, "pe1", "Traffic")
	b.see(".tile", "^Received "+someRate+" packets/s$", "^Sent "+someRate+" packets/s$")
	b.see("tr", "^cust0 up "+someRate+" "+someRate, `^0 \d+ [\d.]+% `+someRate,
		`^fc00:0:1:\w+::/64 uDT46 red `+someRate, `^to-pe2 up fc00:\S+ `+someRate, `^long-way (up|down) .*0 0 0$`)
	b.look("traffic")
	b.set("prefix", "nonsense")
	b.see("[aria-label=SIDs]", "prefix: is neither an address nor a prefix")
	b.expectComplaint(`prefix=nonsense.* 422`)

	stray, err := r.Node("h1").ListenPacket("udp", ":0")
	must(t, err)
	defer stray.Close()
	b.press("Drops")
	b.see("main", "Drops by reason")
	for range 25 {
		_, err = stray.WriteTo(nil, &net.UDPAddr{IP: net.IPv4(192, 0, 2, 1), Port: 9})
		must(t, err)
	}
	b.await(func() error {
		dropped := labtest.Fetch[api.Counters](r.In(t), r.routers["pe1"], "/v1/state/counters").Dropped["no_route"]
		if row := b.text("tr"); dropped < 25 || !strings.Contains(row, "no_route The VRF has no route to the destination.") || !strings.Contains(row, fmt.Sprintf(" %d ", dropped)) {
			return fmt.Errorf("%d packets had no route, and the view has:\n%s", dropped, row)
		}
		return nil
	})
	b.see("tr", `^no_route .* [\d.]+ \d+ [\d.]+%$`)
	b.look("drops")
}

func (r *rig) walk(t *testing.T) {
	r.startTraffic(t)
	b := r.open(t, "pe1", "Walk")
	b.see(".timeline li", `^Received cust0 .* IPv4 \S+ > 10.2.0.2 ttl 64 ICMP echo request$`,
		`^Policy to-pe2 .* IPv6 fc00:0:1::1 > fc00:0:\S+ \(uSIDs .* IPv4 .* ttl 63`, `^Sent on core\d`)
	b.see(".step", `^Lookup in red matches 10.2.0.0/24`, `^Policy to-pe2 H.Encaps.Red`, `^Sent on core\d next hop fe80::`)
	b.see(".policy .added b", "^IPv6$")
	b.see(".policy mark", "^63$")
	b.look("walk")

	b.set("protocol", "tcp")
	b.press("Catch a live one")
	b.see("main", "Waiting for a packet")
	r.In(t).AwaitShown(r.routers["pe1"], "show system", `^trace +on$`)
	b.set("protocol", "udp")
	b.press("Catch a live one")
	b.see(".timeline li", `^Received cust0 .* IPv4 10.1.0.2 > 10.2.0.2 ttl 64 UDP \d+ > \d+$`, `^Sent on core\d`)

	b.set("destination", "198.51.100.1")
	b.press("Make one up")
	b.see(".timeline li", "^Dropped no_route The VRF has no route")
	b.set("destination", "nowhere")
	b.press("Make one up")
	b.see(".notice", `^destination: "nowhere" is not an IPv4 or IPv6 address$`)
	b.expectComplaint(`destination=nowhere.* 422`)
}

func (r *rig) showBGP(t *testing.T) {
	const peers, routes = "[aria-label=Peers] tr", "[aria-label=Routes] tbody tr"
	b := r.open(t, "pe1", "BGP")
	b.see(".tile", "^AS 65000 10.0.0.1$", "^Sessions up 1 of 1$", "^Routes received 2$", "^Prefixes installed 2$")
	b.see(peers, `^2001:db8:ff::3 pe2 default 65000 Established \d+ \w+ 0 \d+ vpnv4 1 vpnv6 1$`)
	b.see(routes, `^10.2.0.0/24 red best 2001:db8:ff::3 ibgp, RD 10.0.0.3:1 fc00:0:3:ee9e:: \S*DT46.* to-pe2 color 100$`, `^10.1.0.0/24 red exported connected`)
	b.see("[aria-label=VRFs] tr", `^red 10.0.0.1:1 fc00:0:1:ee9e::/64 2 2$`)

	r.request(t, "pe2", "POST", "/v1/routes", `{"vrf": "red", "prefix": "10.3.0.0/16", "via": [{"interface": "cust0", "address": "10.2.0.2"}]}`)
	r.request(t, "pe1", "PUT", "/v1/bgp", strings.Replace(r.request(t, "pe1", "GET", "/v1/bgp", ""), `"peers":[`,
		`"peers":[{"address": "2001:db8:ff::9", "as": 65000, "passive": true, "password": "`+peerPassword+`", "description": "`+markup+`"},`, 1))
	b.see(peers, "vpnv4 2 vpnv6 1$", `^2001:db8:ff::9 `+regexp.QuoteMeta(markup)+` default 65000 (Idle|Active|Connect) .* ipv6 –$`)
	b.count("main img", 0)
	b.see(routes, "^10.3.0.0/16 red best")
	b.look("bgp")

	b.set("vrf", "default")
	b.see("[aria-label=Routes]", "No route matches")
	b.set("vrf", "red")
	b.set("prefix", "10.3.0.0/16")
	b.count(routes, 1)

	b.set("prefix", "")
	b.set("vrf", "default")
	b.set("view", "sent")
	b.see("[aria-label=Routes]", "peer.* is required with view")
	b.expectComplaint(`view=sent.* 422`)
	b.set("peer", "2001:db8:ff::3")
	b.see(routes, `^10.1.0.0/24 default sent vrf fc00:0:1:ee9e:: `)
	b.see("[aria-label='RPKI caches']", "No cache is configured")
	b.set("view", "")
	b.set("peer", "")
	b.set("vrf", "red")
	b.press("to-pe2")
	b.see("[name=policy] :checked", "^to-pe2$")
	b.set("policy", labtest.Fetch[api.Page[bgp.TunnelState]](r.In(t), r.routers["pe1"], "/v1/state/bgp/tunnels").Items[0].Name)
	b.see(".way.active li", "^p uN fc00:0:2::\npe2 .*fc00:0:3:ee9e::$")
}

func (r *rig) loseRouter(t *testing.T) {
	r.request(t, "q", "PUT", "/v1/ospf", "{}")
	b := r.open(t, "q", "Map")
	b.see("main", "(OSPF|An IGP) is not running")
	b.expectComplaint(`/topology: .* 404`)
	b.look("map-empty")
	b.press("BGP")
	b.see("main", "BGP is not running")
	b.expectComplaint(`/bgp: .* 404`)
	b.press("Traffic")
	b.see("main", "The router has no SID", "The router has no policy")

	must(t, r.routers["q"].End(syscall.SIGKILL))
	b.see("header, .banners", "No answer", "The router does not answer")
	b.expectComplaint(`net::ERR_(EMPTY_RESPONSE|CONNECTION_|SOCKET_NOT_CONNECTED|CONTENT_LENGTH|INCOMPLETE)`)
	b.count("main.stale", 1)
	b.look("router-down")
	must(t, r.routers["q"].Start(r.In(t).Deadline()))
	b.see("header", "Forwarding")
	b.count(".stale, .notice", 0)
}
