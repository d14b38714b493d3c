package console

import (
	"fmt"
	"testing"
)

func (r *rig) showISIS(t *testing.T) {
	const section = `{"net": "49.0001.0000.0000.000%d.00", "hostname": %q, "levels": [%d],
		"interfaces": [{"name": %q, "network": "point-to-point", "hello_interval": 1}]}`
	r.request(t, "pe1", "PUT", "/v1/isis", fmt.Sprintf(section, 1, "pe1", 2, "core0"))
	defer r.request(t, "pe1", "PUT", "/v1/isis", "{}")
	r.request(t, "p", "PUT", "/v1/isis", fmt.Sprintf(section, 2, "p", 1, "west"))
	defer r.request(t, "p", "PUT", "/v1/isis", "{}")
	b := r.open(t, "pe1", "IS-IS")
	b.see("[aria-label=Neighbors] tr", `^0000.0000.0002 core0 Down level mismatch: 1 there, 2 here`)
	r.request(t, "p", "PATCH", "/v1/isis", `{"levels": [2]}`)
	b.see("[aria-label=Neighbors] tr", `^0000.0000.0002 p core0 Up`)
	b.see("[aria-label=Interfaces] tr", `^core0 Up 2 point-to-point 10 1,?600 1 / 10 s 1 of 1$`)
	b.look("isis")
}
