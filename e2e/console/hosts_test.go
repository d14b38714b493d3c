package console

import "testing"

func (r *rig) showHosts(t *testing.T) {
	r.request(t, "pe1", "PUT", "/v1/interfaces/hosts", `{"parent": "core0", "vlan": 77,
		"addresses": ["10.77.0.2/24", "2001:db8:77::2/64"], "router_advertisements": {},
		"dhcp_relay": {"servers": ["10.77.0.67"]}, "vrrp": [{"id": 1, "addresses": ["10.77.0.1"], "interval_ms": 50}]}`)
	defer r.request(t, "pe1", "DELETE", "/v1/interfaces/hosts", "")
	b := r.open(t, "pe1", "Hosts")
	b.see("[aria-label=VRRP] tr", `^hosts/ipv4/1 10.77.0.1 Active 100 10.77.0.2`)
	b.see("[aria-label=Advertisements] tr", `^hosts 2001:db8:77::/64 fe80::`)
	b.see("[aria-label=Relays] tr", `^hosts 10.77.0.2 10.77.0.67 0 0`)
	b.see("[aria-label=Addresses] tr", `^2001:db8:77::2 hosts (testing|unique)`)
	b.look("hosts")
}
