package api

import (
	"slices"
	"strings"
	"testing"

	"segue/mgmt/config"
)

func TestEveryCollection(t *testing.T) {
	r := newRig(t, Options{})
	objects := []struct{ collection, key, body, other string }{
		{"vrfs", "r%C3%B8d", `{"name": "rød"}`, ""},
		{"acls", "a", `{"name": "a", "rules": [{"action": "deny"}]}`, `{"name": "a", "rules": [{"action": "permit", "dscp": 0}]}`},
		{"bridges", "lan", `{"name": "lan"}`, `{"name": "lan", "ageing": 9}`},
		{"interfaces", "e0", "name: e0\ndevice: tap:e0", `{"name": "e0", "device": "tap:e0", "mtu": 9000}`},
		{"neighbors", "e0/fe80::1", `{interface: e0, address: "FE80::1", mac: 0200.0000.0001}`, `{interface: e0, address: "fe80::1", mac: 0200.0000.0002}`},
		{"routes", "default/::/0", `{prefix: "::/0", blackhole: true}`, `{prefix: "::/0", via: [{interface: e0, address: "fe80::1"}]}`},
		{"locators", "main", `{name: main, prefix: "fc00:0:1::/48"}`, `{name: main, prefix: "fc00:0:2::/48"}`},
		{"sids", "fc00::1/128", `{sid: "fc00::1", behavior: end}`, `{sid: "fc00::1", behavior: end, flavors: [psp]}`},
		{"policies", "p", `{name: p, headend: H.Insert, paths: [{segments: ["fc00::2"]}]}`, `{name: p, headend: H.Insert, paths: [{segments: ["fc00::3"]}]}`},
	}
	if len(objects) != len(config.Collections()) {
		t.Fatal("a collection has no object here")
	}
	for _, o := range objects {
		list := "/v1/" + o.collection
		path := list + "/" + o.key
		r.expect("GET "+list, 200, `{"items":[]}`)
		r.expect("GET "+path, 404, "there is no")
		if created := r.expect("POST "+list+" "+o.body, 201, `"action":"create"`); created.header.Get("Location") != path {
			t.Errorf("%s was created at %s", path, created.header.Get("Location"))
		}
		r.expect("POST "+list+" "+o.body, 200, `"changed":false`)
		read := strings.TrimSpace(r.expect("GET "+path, 200, "").body)
		r.expect("PUT "+path+" "+read, 200, `"changed":false`)
		r.expect("GET "+list, 200, read)
		if o.other != "" {
			r.expect("POST "+list+" "+o.other, 409, "exists")
			r.expect("PUT "+path+" "+o.other, 200, `"action":"replace"`)
		}
	}
	r.expect("DELETE /v1/interfaces/e0", 409, `"routes/default/::/0"`)
	for _, o := range slices.Backward(objects) {
		r.expect("DELETE /v1/"+o.collection+"/"+o.key, 200, `"action":"delete"`)
		r.expect("DELETE /v1/"+o.collection+"/"+o.key, 404, "")
	}
	if left := r.manager.Current().State.Len(); left != 0 {
		t.Errorf("%d objects are left", left)
	}
}

func TestTermsOfAWrite(t *testing.T) {
	r := newRig(t, Options{})
	tag := r.expect("GET /v1/config", 200, "").header.Get("ETag")
	r.expect(`POST /v1/batch?dry_run=true&diff_limit=1 {put: {vrfs: [{name: a}, {name: b}, {name: c}]}}`, 200, `"diff_omitted":2`)
	r.expect(`POST /v1/batch?dry_run=true&diff_limit=0 {put: {vrfs: [{name: a}]}}`, 200, `"diff":[],"diff_omitted":1`)
	next := r.expect("PUT /v1/vrfs/a?comment=first {}", 200, `"revision":1`, "If-Match", tag).header.Get("ETag")
	r.expect("PUT /v1/vrfs/b {}", 412, "revision 1", "If-Match", tag)
	r.expect("PUT /v1/vrfs/b?confirm=1h {}", 200, `"pending":{"revision":2`, "If-Match", next)
	r.expect("PUT /v1/vrfs/c {}", 409, "awaits confirmation")
	r.expect("POST /v1/confirm", 412, "", "If-Match", next)
	r.expect("POST /v1/confirm", 200, `{"revision":2}`)
	r.expect("POST /v1/rollback/1", 200, `"summary":"delete vrfs/b"`)
	r.expect("GET /v1/history", 200, `"summary":"create vrfs/a","comment":"first"`)
	r.await("an audit line for each write", func() bool { return strings.Count(r.logged(), "msg=audit who=unix:") == 9 })
}

func TestRefusalsChangeNothing(t *testing.T) {
	r := newRig(t, Options{})
	aliases := "a: &a [x,x,x,x,x,x,x,x,x,x]"
	for name := 'b'; name < 'k'; name++ {
		aliases += "\n" + string(name) + ": &" + string(name) + " [" + strings.Repeat("*"+string(name-1)+",", 10) + "]"
	}
	for _, c := range []struct {
		request string
		status  int
		part    string
	}{
		{"PUT /v1/vrfs/a?dryrun=true {}", 422, `"field":"dryrun"`},
		{"PUT /v1/vrfs/a?dry_run {}", 422, `"field":"dry_run"`},
		{"PUT /v1/vrfs/a?dry_run=maybe {}", 422, `"field":"dry_run"`},
		{"PUT /v1/vrfs/a?dry_run=false&dry_run=true {}", 422, `"field":"dry_run"`},
		{"PUT /v1/vrfs/a?comment=x;dry_run=true {}", 400, "malformed"},
		{"PUT /v1/vrfs/a?confirm=60 {}", 422, `"field":"confirm"`},
		{"PUT /v1/vrfs/a?confirm=25h {}", 422, `"field":"confirm"`},
		{`PUT /v1/vrfs/a {"name": "b"}`, 422, `"field":"name"`},
		{"PUT /v1/config", 422, "empty"},
		{`PUT /v1/config {"vrfs": [`, 422, "JSON"},
		{"PUT /v1/config vrfs:\n- {name: a}\n- {label: b}", 422, `"line":3,"field":"vrfs[1].label"`},
		{"PUT /v1/config " + strings.Repeat("[", 5000) + strings.Repeat("]", 5000), 422, "32"},
		{"PUT /v1/config " + aliases, 422, "alias"},
		{"POST /v1/vrfs " + strings.Repeat("#", maxObjectBytes+1), 413, "4 MiB"},
		{"POST /v1/rollback/last", 422, `"field":"revision"`},
		{"PATCH /v1/vrfs", 405, "GET, POST"},
		{"GET /v1/vrf", 404, ""},
		{"GET /v1/routes?limit=100001", 422, `"field":"limit"`},
		{"GET /v1/routes?via.address=x", 422, "via.address"},
		{"GET /v1/routes/default/10.0.0.1/8", 422, "10.0.0.0/8"},
		{`POST /v1/ping {"destination": "::1", "cuont": 1}`, 422, `"field":"cuont"`},
		{`POST /v1/ping {"destination": "nowhere"}`, 422, `"field":"destination"`},
	} {
		r.expect(c.request, c.status, c.part, "Expect", "100-continue")
	}
	r.expect("PUT /v1/vrfs/a {}", 415, "Content-Type", "Content-Type", "application/xml")
	r.expect("PUT /v1/vrfs/a {}", 415, "Content-Encoding", "Content-Encoding", "br")
	if revision := r.manager.Current().Revision; revision != 0 {
		t.Errorf("the configuration is at revision %d", revision)
	}
}

func TestSecretsStayHidden(t *testing.T) {
	const secret = "hush-hush"
	r := newRig(t, Options{})
	said := r.expect("PUT /v1/srv6 {hmac_keys: [{id: 1, secret: "+secret+"}]}", 200, `"key":"hmac_keys/1","after":{"id":1}`).body
	whole := r.expect("GET /v1/config", 200, "").body
	said += whole + r.expect("PUT /v1/config "+whole, 200, `"changed":false`).body
	said += r.expect("GET /v1/srv6", 200, "").body + r.expect("GET /v1/history", 200, "").body
	for _, wrong := range []string{strings.Repeat(secret, 200), "[" + secret + "]", "{" + secret + "}", "*" + secret, "!" + secret + " x", secret + ", secret: " + secret} {
		said += r.do("PUT", "/v1/srv6", strings.NewReader("{hmac_keys: [{id: 1, secret: "+wrong+"}]}")).body
	}
	said += r.expect("POST /v1/rollback/0", 200, "delete srv6/hmac_keys/1").body + r.logged()
	if at := strings.Index(said, secret); at >= 0 {
		t.Errorf("the secret is in: %.300s", said[max(0, at-150):])
	}
}
