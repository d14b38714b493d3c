package console

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
)

// detour stands between the browser and pe1. Meddle may answer in pe1's place, and says whether it has.
func (r *rig) detour(t *testing.T, meddle func(w http.ResponseWriter, request *http.Request, router http.Handler) bool) *tab {
	target, err := url.Parse(r.origins["pe1"])
	must(t, err)
	router := httputil.NewSingleHostReverseProxy(target)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		if !meddle(w, request, router) {
			router.ServeHTTP(w, request)
		}
	}))
	t.Cleanup(server.Close)
	b := openTab(t, r.browser, server.URL, "#token="+r.token(t, "pe1", "admin"))
	b.press("Config")
	return b
}

func (b *tab) applyWithConfirm(old, with string) {
	b.t.Helper()
	b.edit(old, with)
	b.press("Review changes")
	b.press("Undo it unless I confirm within 2 minutes")
	b.press("Apply")
}

func (r *rig) followState(t *testing.T) {
	var hasty atomic.Bool
	b := r.detour(t, func(_ http.ResponseWriter, request *http.Request, _ http.Handler) bool {
		if hasty.Load() {
			request.URL.RawQuery = strings.Replace(request.URL.RawQuery, "confirm=2m", "confirm=300ms", 1)
		}
		return false
	})
	b.edit("oam_copies: 100", "oam_copies: many")
	b.press("Review changes")
	b.see(".outcome", "1 fault")
	b.expectComplaint(`dry_run=true: .* 422`)
	b.edit("oam_copies: many", "oam_copies: 100")
	b.count(".outcome .notice, .gutter mark", 0)

	hasty.Store(true)
	b.applyWithConfirm("oam_copies: 100", "oam_copies: 101")
	b.see(".outcome", `^Revision \d+ was undone, as it was not confirmed in time`)
	b.count(".outcome .good", 0)
	b.see(".commits li", `^\d+ replace limits undone`)
	hasty.Store(false)

	b.do(chromedp.EmulateViewport(390, phone.height))
	b.applyWithConfirm("oam_copies: 100", "oam_copies: 102")
	b.see(".commits li", `\A\d+ replace limits pending`)
	b.await(func() error {
		if top := call[float64](b, `() => document.querySelector('.banners .warn')?.getBoundingClientRect().top ?? -1`); top < 0 ||
			call[float64](b, `() => scrollY`) < 100 {
			return fmt.Errorf("the deadline is at %v, or the page has not scrolled", top)
		}
		return nil
	})
	b.edit("to_host: 10000", "to_host: 10001")
	b.press("Review changes")
	b.see(".outcome", "awaits confirmation. Confirm it or undo it first")
	b.see(".outcome button:disabled", "^Apply$")
	b.look("config-pending")
	call[bool](b, `() => [1, 2].every(() => !document.querySelector('[data-post$=confirm]').click())`)
	b.see(".banners", "^Confirmed")
	b.see(".commits li", `\A\d+ replace limits confirmed`)
	b.count(".notice.bad", 0)
	b.press("Apply")
	b.see(".outcome .good", "^Applied")
}

func (r *rig) loseAnswers(t *testing.T) {
	var loses, blind, hangs atomic.Bool
	b := r.detour(t, func(w http.ResponseWriter, request *http.Request, router http.Handler) bool {
		switch {
		case hangs.Load():
			<-request.Context().Done()
		case request.Method == http.MethodPut && !request.URL.Query().Has("dry_run") && loses.Load():
			router.ServeHTTP(httptest.NewRecorder(), request)
			w.Header().Set("Content-Length", "100") // or the browser would send it again by itself
		case request.URL.Path == "/v1/history" && blind.Load():
			w.WriteHeader(http.StatusServiceUnavailable)
		default:
			return false
		}
		return true
	})
	// Either the history tells it, or the review that the user asks for.
	for i, reviews := range []bool{false, true} {
		b.edit(fmt.Sprint("oam_copies: ", 102+i), fmt.Sprint("oam_copies: ", 103+i))
		b.press("Review changes")
		b.see("ins", "oam_copies")
		blind.Store(true)
		loses.Store(true)
		b.press("Apply")
		b.see(".outcome", "The router did not answer")
		if blind.Store(reviews); reviews {
			b.press("Review changes")
		}
		b.see(".outcome", fmt.Sprintf("^Applied as revision %d: replace limits", r.revision(t)))
		b.see(".status", `^Revision \d+$`)
		blind.Store(false)
	}
	b.expectComplaint(`CONTENT_LENGTH_MISMATCH|/v1/history: .* 503|/v1/config.* 412`)

	// The page's own timers say how long it waits, so a slow machine cannot fail this.
	call[bool](b, `() => {
		const usual = setTimeout;
		window.setTimeout = (then, delay) => usual(() => {
			const stale = () => document.querySelector('main.stale'), before = stale();
			then();
			if (!before && stale()) window.waited = delay;
		}, delay);
		return true;
	}`)
	hangs.Store(true)
	b.see("header", "No answer")
	if waited := call[int](b, `() => window.waited ?? 99999`); waited > 2000 { // after a second's rest at most
		t.Errorf("it turned stale %d ms after it had asked", waited)
	}
	hangs.Store(false)
	b.do(chromedp.Reload())
	b.see("header", "Forwarding")
}

func (r *rig) editParts(t *testing.T) {
	b := r.open(t, "pe1", "Config")
	line := func(text string) int {
		return call[int](b, `(text) => document.querySelector('textarea').value.split(text)[0].split('\n').length`, text)
	}
	for _, slip := range [][2]string{{`source: "fc00:0:1::1"`, `source: "fc00:0:1::1`}, {"[icmpv6]", "[icmpv6"}, {"hostname: pe1", "hostname:pe1"}} {
		b.edit(slip[0], slip[1])
		b.press("Review changes")
		b.see(".outcome .line", fmt.Sprintf(`\ALine %d\z`, line(slip[1])))
		b.edit(slip[1], slip[0])
	}
	b.expectComplaint(`dry_run=true: .* 422`)

	b.edit("{router: p}", "{router: pp}")
	b.press("Review changes")
	b.see(".outcome .warn", `no reachable router has the ID or hostname "pp"; did you mean "p"`)
	b.press("Discard")
	b.see("textarea", `\{router: p\}`)
	b.press("Bring them back")
	b.see("textarea", `\{router: pp\}`)
	b.press("Discard")
	b.see(".status", `^Revision \d+$`)

	b.edit("locators:\n  -", "routes: [{prefix: 192.0.2.0/24, blackhole: true}]\n\nlocators:\n  -")
	r.request(t, "pe1", "POST", "/v1/routes", `{"prefix": "198.51.100.0/25", "blackhole": true}`)
	b.press("Review changes")
	b.press("Keep both, and review")
	b.see(".outcome form .difference", `\Acreate routes/default/192.0.2.0/24[^\n]*\z`)
	b.expectComplaint(`/v1/config.* 412`)
	if lists := strings.Count(b.text("textarea"), " routes:"); lists != 1 {
		t.Errorf("the text has %d lists of routes", lists)
	}
	b.press("Apply")
	b.see(".outcome", "^Applied")

	b.set("part", "routes")
	b.set("filter", "192.0.2.7")
	b.see("textarea", `routes: - \{prefix: 192.0.2.0/24[^}]*\} delete:`)
	b.do(chromedp.Reload())
	b.edit("- {prefix: 192.0.2.0/24, vrf: default, blackhole: true}", "")
	b.press("Review changes")
	b.see(".outcome form .difference", `\Adelete routes/default/192.0.2.0/24[^\n]*\z`)
	b.press("Apply")
	b.see(".outcome", "^Applied")
	b.set("filter", "")
	b.set("part", "interfaces")
	b.see("textarea", "name: core0")
	b.set("filter", "CUST")
	b.see("textarea", `interfaces: - name: cust0 .* delete:`)
	if text := b.text("textarea"); strings.Contains(text, "core0") {
		t.Errorf("a word finds %s", text)
	}
}

func (r *rig) browseHistory(t *testing.T) {
	last := r.revision(t)
	b := r.open(t, "pe1", "Config")
	b.press("delete routes/default/192.0.2.0/24")
	b.see(".outcome .difference", `\Adelete routes/default/192.0.2.0/24[^\n]*\z`)
	b.set("from", fmt.Sprint(last-3))
	b.see(".outcome .difference", `\Acreate routes/default/198.51.100.0/25[^\n]*\z`)
	b.look("config-history")
	b.press(fmt.Sprint("Return to revision ", last-3))
	b.see(".outcome form .difference", `\Adelete routes/default/198.51.100.0/25[^\n]*\z`)
	b.press("Apply")
	b.see(".outcome", fmt.Sprintf("^Applied as revision %d", last+1))
	b.see(".commits li", fmt.Sprintf(`^%d .* undone`, last))
}

func (r *rig) search(t *testing.T) {
	const routes, sids, ports = "[aria-label=Routes] tbody tr", "[aria-label=SIDs] tbody tr", "[aria-label=Ports] tbody tr"
	r.In(t).AwaitPing(r.Node("h1"), "10.2.0.2")
	b := r.open(t, "pe1", "Routes")
	b.see(routes, `^fc00:0:3::/48 default ospf in use fe80::\S+ on core0`, `^10.1.0.0/24 red connected in use`)
	b.look("routes")
	b.set("vrf", "red")
	for _, pasted := range []string{"10.2.0.77", "10.2.0.128/25", "10.2.0.0/16"} {
		b.set("prefix", "192.0.2.1")
		b.see("main", "No route matches")
		b.set("prefix", pasted)
		b.see(routes, `\A10.2.0.0/24 red ibgp in use policy [^\n]*\z`)
	}
	b.do(chromedp.Reload())
	b.see("[name=vrf] :checked, [name=prefix]", `\Ared\n10.2.0.0/16\z`)
	b.count(routes, 1)

	b.press("BGP")
	b.set("prefix", "10.2.0.77")
	b.see(routes, `\A10.2.0.0/24 red best[^\n]*\z`)
	b.press("Traffic")
	b.set("prefix", "fc00:0:1:ee9e::1")
	b.set("ports", "cust")
	b.do(chromedp.Reload())
	b.see(sids, `\Afc00:0:1:ee9e::/64 uDT46[^\n]*\z`)
	b.see(ports, `\Acust0 up[^\n]*\z`)

	b.press("Neighbors")
	b.see("tbody tr", `^fe80::\S+ core0 \S+ resolved yes$`)
	b.look("neighbors")
	b.set("address", "10.1.0.0/24")
	b.see("tbody tr", `\A10.1.0.2 cust0 \S+ resolved[^\n]*\z`)
}

func (r *rig) drawWeights(t *testing.T) {
	r.request(t, "pe1", "POST", "/v1/policies", `{"name": "split", "paths": [
		{"via": [{"router": "p"}], "endpoint": "pe2", "weight": 3}, {"segments": ["fc00:0:4::", "fc00:0:3::"]}]}`)
	b := r.open(t, "pe1", "Map")
	b.set("policy", "split")
	b.press("q")
	b.do(chromedp.Reload())
	b.see(".way.active h3", `^Preference 100 · weight 3, 75% active$`, `^Preference 100 · weight 1, 25% active$`)
	b.see(`[data-id="10.0.0.3"] .number, [data-id="10.0.0.4"] .number`, `^A\d B2$`, `^B1$`)
	b.see("[name=router] :checked", "^q$")
	b.look("map-weights")
	r.request(t, "pe1", "DELETE", "/v1/policies/split", "")
	b.expectComplaint(`/policies/split: .* 404`)
}

func (r *rig) showStuckNeighbor(t *testing.T) {
	r.request(t, "q", "PATCH", "/v1/interfaces/west", `{"mtu": 1500}`)
	for _, enabled := range []bool{false, true} { // an adjacency that is Full does not compare MTUs again
		r.request(t, "pe1", "PATCH", "/v1/interfaces/core1", fmt.Sprintf(`{"enabled": %v}`, enabled))
	}
	b := r.open(t, "pe1", "Map")
	b.see(".troubles", `^q on core1 is Ex\w+: .*MTU.*1500.*1600`)
	b.count(".broken", 1)
	b.look("map-stuck")
	b.press("OSPF")
	b.see("[aria-label=Neighbors] tr", `^10.0.0.4 core1 Ex\w+ .*MTU`, `^10.0.0.2 core0 Full`)
	b.see("[aria-label=Interfaces] tr", `^core0 Point-to-point 0.0.0.0 point-to-point 10 1,?600 1 / 10 s 1 of 1$`)
	b.look("ospf")
	r.request(t, "q", "PATCH", "/v1/interfaces/west", `{"mtu": 1600}`)
	b.see("[aria-label=Neighbors] tr", `^10.0.0.4 core1 Full`)
}
