package console

import "testing"

func (r *rig) showFilters(t *testing.T) {
	r.request(t, "pe1", "PUT", "/v1/acls/protect", `{"guards_host": true, "rules": [
		{"action": "deny", "protocol": "udp", "destination_port": "5000-5009", "description": "<b>games</b>"}, {"action": "permit"}]}`)
	defer r.request(t, "pe1", "DELETE", "/v1/acls/protect", "")
	b := r.open(t, "pe1", "Filters")
	b.see("[aria-label=ACLs] tr", `^protect for the router in .*default`)
	b.see("[aria-label=Rules] tr", `^protect 1 deny udp to port 5000-5009 <b>games</b> 0 0$`, `^protect 2 permit [1-9]`)
	b.look("filters")
}
