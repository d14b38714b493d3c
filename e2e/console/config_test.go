package console

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
)

const peerPassword = "a-peer-password"

func (r *rig) revision(t *testing.T) uint64 {
	return labtest.Fetch[api.SystemState](r.In(t), r.routers["pe1"], "/v1/state/system").Revision
}

func (r *rig) editConfiguration(t *testing.T) {
	// The description needs each kind of quoting, and the names look like other types.
	const secret, description = "a-long-secret", "a: \"b\" #c, {d} \\ é\u00a0😀"
	quoted, _ := json.Marshal(description)
	section := `{"source": "fc00:0:1::1", "hop_limit": %d, "hmac_keys": [{"id": 7, "secret": "` + secret + `"}]}`
	r.request(t, "pe1", "POST", "/v1/batch", `{"put": {"srv6": `+fmt.Sprintf(section, 64)+`, "vrfs": [{"name": "null"}, {"name": "007"}],
		"interfaces": [{"name": "lo9", "device": "loopback", "description": `+string(quoted)+`}]}}`)
	before := r.revision(t)

	b := r.open(t, "pe1", "Config")
	b.edit("vrfs:", "# a comment\nvrfs:")
	b.press("Review changes")
	b.see(".outcome", "^No difference")

	b.edit("hop_limit: 64", "hop_limit: 300")
	b.press("Review changes")
	b.see(".outcome", `1 fault. Nothing was changed. Line 3 srv6.hop_limit: `)
	b.expectComplaint(`/v1/config\?dry_run=true: .* 422`)
	b.see(".gutter mark", "^3$")
	b.press("Line 3")
	if selected := call[string](b, `() => String(getSelection())`); selected != "  hop_limit: 300" {
		t.Errorf("the fault leads to %q", selected)
	}
	b.look("config-fault")

	b.edit("hop_limit: 300", "hop_limit: 99")
	b.press("Review changes")
	b.see("ins", `^\+ hop_limit: 99$`)
	b.edit("- {name: 007}", "- {name: blue}")
	b.count(".outcome form", 0) // that diff was of another text
	b.press("Map")
	b.press("Config")
	b.press("Review changes")
	b.see(".difference", `^replace srv6 .* - hop_limit: 64 \+ hop_limit: 99`, `^create vrfs/blue \+ name: blue$`, `^delete vrfs/007 - name: 007$`)
	b.count(".difference", 3)
	b.look("config")
	if shown := b.text("body, textarea"); strings.Contains(shown, secret) || strings.Contains(shown, peerPassword) || r.revision(t) != before {
		t.Error("the page shows a secret, or a review has changed the router")
	}

	b.set("comment", "from the console")
	b.press("Apply")
	b.see(".outcome", fmt.Sprintf("^Applied as revision %d", before+1))
	b.see(".commits li", "from the console admin@127.0.0.1")
	if answer := r.request(t, "pe1", "PUT", "/v1/srv6?dry_run=true", fmt.Sprintf(section, 99)); !strings.Contains(answer, `"changed":false`) {
		t.Errorf("the router lacks the new hop limit or the old secret: %s", answer)
	}
}

func (r *rig) editConcurrently(t *testing.T) {
	b := r.open(t, "pe1", "Config")
	b.edit("hop_limit: 99", "hop_limit: 98")
	b.press("Review changes")
	b.see("ins", "hop_limit: 98")
	r.request(t, "pe1", "POST", "/v1/vrfs", `{"name": "green"}`)
	theirs := r.revision(t)
	b.press("Apply")
	b.see(".outcome", fmt.Sprintf(`Someone else has made revision %d .* Their changes .* \+ - \{name: green\}`, theirs))
	b.expectComplaint(`/v1/config.* 412`)
	b.look("config-conflict")
	if r.revision(t) != theirs {
		t.Fatal("the other's change is overwritten")
	}
	b.press("Keep both, and review")
	b.count(".outcome form .difference", 1)
	b.press("Apply")
	b.see(".outcome", "^Applied")
	if config := r.request(t, "pe1", "GET", "/v1/config", ""); !strings.Contains(config, `"green"`) || !strings.Contains(config, `"hop_limit":98`) {
		t.Errorf("one of the changes is lost: %s", config)
	}

	b.edit("hop_limit: 98", "hop_limit: 97")
	r.request(t, "pe1", "PUT", "/v1/srv6", `{"source": "fc00:0:1::1"}`)
	b.press("Review changes")
	b.press("Keep both, and review")
	b.see(".outcome", "You both changed the same lines")
	b.see("textarea", "hop_limit: 97")
	b.press("Discard")
	b.see("textarea", "hop_limit: 64")
}

func (r *rig) confirm(t *testing.T) {
	b := r.open(t, "pe1", "Config")
	for _, decision := range []struct{ button, kept string }{{"Undo now", "64"}, {"Confirm", "70"}} {
		b.edit("hop_limit: 64", "hop_limit: 70")
		b.press("Review changes")
		b.press("Undo it unless I confirm within 2 minutes")
		b.press("Apply")
		b.see(".outcome", "^Applied")
		b.see(".banners", "is undone at .* unless it is confirmed")
		b.press(decision.button)
		b.count(".banners .warn, .banners .bad", 0)
		b.see("textarea", "hop_limit: "+decision.kept)
	}
}

func (r *rig) readOnly(t *testing.T) {
	b := r.open(t, "pe1", "Config")
	b.edit("description: pe2", "password: typed-and-left")
	b.press("Sign out")
	b.do(chromedp.KeyEvent(r.token(t, "pe1", "read-only") + kb.Enter))
	b.see("textarea[readonly]", "hostname: pe1")
	if strings.Contains(b.text("textarea"), "typed-and-left") {
		t.Error("the next user gets the draft")
	}
	b.press("Map")
	b.see("header", "Read-only")
	b.see(".router .name", "^pe2$")
	b.press("Walk")
	b.see("button:disabled", "^Catch a live one$")
	b.see(".timeline", "Sent on")
	b.press("Config")
	b.see("textarea[readonly]", "hostname: pe1")
	b.see(".outcome", "This token is read-only")
	b.count("main button", 0)
	const put = `async () => (await import('/console/lib/api.js')).request('/v1/vrfs/sly', {method: 'PUT', body: '{}'}).then(() => 200, (e) => e.status)`
	if status := call[int](b, put); status != 403 {
		t.Errorf("a write from the page got %d", status)
	}
	b.expectComplaint(`/v1/vrfs/sly: .* 403`)
}

// markup would make a request and log an error, were it parsed.
const markup = `<img src=x onerror=console.error(1)>`

func (r *rig) keepMarkupAsText(t *testing.T) {
	literal := regexp.QuoteMeta(markup)
	b := r.open(t, "pe1", "Config")
	b.edit("{name: green}", `{name: "`+markup+`"}`)
	b.press("Review changes")
	b.see(".outcome", `1 fault.* vrfs\[\d\].name: `)
	b.expectComplaint(`/v1/config\?dry_run=true: .* 422`)
	b.count("main img", 0)
	b.press("Discard")

	b.see("textarea", "name: green")
	b.edit("name: core1,", `name: core1, description: "`+markup+`",`)
	b.press("Review changes")
	b.see("ins", literal)
	b.count("main img", 0)
	b.set("comment", markup)
	b.press("Apply")
	b.see(".commits q", "^"+literal+"$")
	b.see("textarea", literal)
	b.count("main img", 0)

	r.joinNeighbor(t, markup)
	b.press("Map")
	b.see(".router title", "^"+literal)
	b.set("router", neighborID)
	b.see("[name=router] :checked", "^"+literal+"$")
	b.see(".router.selected .name", "^<img src=x")
	b.set("router", "10.0.0.2")
	b.see(".details td", "^"+literal+"$")
	b.count(".lan", 1)
	b.count("main img", 0)
	b.look("map-markup")

	call[bool](b, `(name) => Boolean(location.hash = '#/map?policy=' + encodeURIComponent(name))`, markup)
	b.see("[name=policy] :checked, .paths", "^"+literal+"\nThere is no such policy$")
	b.expectComplaint(`/v1/state/policies/%3Cimg.* 404`)
	b.count("main img", 0)

	// Should a view ever try, the page's policy refuses it.
	if call[bool](b, `(text) => { try { document.body.innerHTML = text; return true; } catch { return false; } }`, markup) {
		t.Error("the page lets text be parsed as HTML")
	}
	b.expectComplaint(`TrustedHTML`)
	call[bool](b, `(url) => fetch(url).then(() => true, () => false)`, r.origins["q"]+"/healthz")
	b.expectComplaint(`/healthz.*Content Security Policy`)
}

// checkDiffs tries the editor's diff and merge on seeded random texts.
func (r *rig) checkDiffs(t *testing.T) {
	if failure := call[string](r.open(t, "pe1", "Drops"), `async () => {
		const {merge, unified} = await import('/console/lib/diff.js');
		let seed = 1;
		const below = (n) => (seed = seed * 48271 % 0x7fffffff) % n;
		const text = (letters) => Array.from({length: below(9)}, () => letters[below(letters.length)]);
		const side = (lines, other) => lines.filter((line) => line[0] !== other).map((line) => line.slice(1));
		for (let round = 0; round < 3000; round++) {
			const [a, b, c, d] = [text('abc'), text('abc'), text('xyz'), text('xyz')], lines = unified(a, b, 99), wall = [...'0123456789ABCDEFGH'];
			const pairs = [[merge(a, b, a), b], [merge(a, a, b), b], [merge(a, b, b), b],
				[merge([...a, ...wall, ...c], [...b, ...wall, ...c], [...a, ...wall, ...d]), [...b, ...wall, ...d]],
				...String(a) === String(b) ? [[lines, []]] : [[side(lines, '+'), a], [side(lines, '-'), b]]];
			const wrong = pairs.findIndex(([got, want]) => String(got) !== String(want));
			if (wrong >= 0) return JSON.stringify({wrong, a, b, c, d, got: pairs[wrong][0]});
		}
		return '';
	}`); failure != "" {
		t.Error(failure)
	}
}
