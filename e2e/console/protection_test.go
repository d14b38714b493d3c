package console

import "testing"

func (r *rig) showProtection(t *testing.T) {
	for router, link := range map[string]string{"pe1": "core0", "p": "west"} {
		defer r.request(t, router, "PUT", "/v1/ospf", r.request(t, router, "GET", "/v1/ospf", ""))
		r.request(t, router, "PATCH", "/v1/ospf", `{"ti_lfa": "link"}`)
		r.request(t, router, "PATCH", "/v1/ospf/areas/0.0.0.0/interfaces/"+link, `{"bfd": {"multiplier": 10}}`)
	}
	b := r.open(t, "pe1", "Protection")
	b.see("[aria-label=BFD] tr", `^core0/fe80::\S+ single-hop Up ospf`)
	b.see("[aria-label=Repairs] tr", `^fc00:0:3::/48 pe2 0 core0 link core1 to q`)
	b.look("protection")

	b.press("Map")
	b.see(".summary", "4 routers · 4 links")
	b.set("router", "10.0.0.2")
	b.set("failure", "router=10.0.0.2")
	b.see(".outcome tr", `^p .*cut off$`, `^pe2 pe1 repairs by q 20 → 30$`)
	b.seePath("10.0.0.1>10.0.0.4", "10.0.0.4>10.0.0.3")
	b.look("map-what-if")
	b.set("failure", "")

	for router, number := range map[string]string{"pe1": "1", "q": "4"} {
		r.request(t, router, "POST", "/v1/batch", `{"put": {"te": {"algorithms": [{"id": 128}]},
			"locators": [{"name": "few", "prefix": "fc00:80:`+number+`::/48", "block_bits": 32, "function_bits": 16, "algorithm": 128}]}}`)
		r.request(t, router, "PATCH", "/v1/ospf", `{"locators": ["main", "few"]}`)
		defer r.request(t, router, "POST", "/v1/batch", `{"put": {"te": {}}, "delete": {"locators": ["few"]}}`)
		defer r.request(t, router, "PATCH", "/v1/ospf", `{"locators": ["main"]}`)
	}
	b.see("[name=algorithm] option", "^128$")
	b.set("algorithm", "128")
	b.see(".hint", "Least igp metric, as q defines it")
	b.see(".summary", "1 link$")
	b.look("map-algorithm")
}
