package console

import "testing"

func (r *rig) showMeters(t *testing.T) {
	defer r.request(t, "pe1", "PUT", "/v1/interfaces/cust0", r.request(t, "pe1", "GET", "/v1/interfaces/cust0", ""))
	defer r.request(t, "pe1", "PUT", "/v1/ipfix", "{}")
	r.request(t, "pe1", "PATCH", "/v1/interfaces/cust0", `{"police_in": {"rate_kbps": 100000}, "sample_out": 1000}`)
	r.request(t, "pe1", "PUT", "/v1/ipfix", `{"collectors": [{"address": "2001:db8:ff::1"}]}`)
	b := r.open(t, "pe1", "Traffic")
	b.see("[aria-label=Policers] tr", `^cust0 in 100`)
	b.press("IPFIX")
	b.see("[aria-label=Collectors] tr", `^2001:db8:ff::1.*4739 default`)
	b.see("[aria-label='Sampled interfaces'] tr", `^cust0 out 1,000 `)
}
