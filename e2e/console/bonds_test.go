package console

import "testing"

func (r *rig) showBonds(t *testing.T) {
	r.request(t, "pe1", "POST", "/v1/batch", `{"put": {"interfaces": [
		{"name": "m1", "device": "tap:m1"}, {"name": "bond0", "members": ["m1"], "lacp": "active", "lacp_key": 7}]}}`)
	defer r.request(t, "pe1", "POST", "/v1/batch", `{"delete": {"interfaces": ["bond0", "m1"]}}`)
	for router, link := range map[string]string{"pe1": "core0", "p": "west"} {
		r.request(t, router, "PATCH", "/v1/interfaces/"+link, `{"lldp": true}`)
		defer r.request(t, router, "PATCH", "/v1/interfaces/"+link, `{"lldp": false}`)
	}
	b := r.open(t, "pe1", "Bonds")
	b.see("[aria-label=Bonds] tr", `^bond0 down no member is ready LACP active, slow, key 7 m1 it h`)
	b.see("[aria-label=LLDP] tr", `^core0 .* west`)
	b.look("bonds")
}
