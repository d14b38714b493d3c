package bgp

import (
	"testing"

	"segue/internal/model"
)

func TestReflectionFollowsTheRoutersOwnAddresses(t *testing.T) {
	r := newRig(t, withReflection)
	a := fromPE(2, 100)
	a.NextHop = addr("2001:db8:c::99")
	r.announce(rr1, a, 2, site)
	core := baseConfig().Interfaces[0]
	put := func(i model.Interface) {
		r.apply(&model.Change{Interfaces: model.Delta[string, model.Interface]{Put: []model.Interface{i}}})
	}
	both := core
	both.Addresses = append(both.Addresses, prefix("2001:db8:c::99/64"))
	put(both)
	r.sentTo(rr2).expect("10.9.")
	r.announce(rr1, a, 2, site)
	put(core)
	r.sentTo(rr2).expect("10.9.", "0:2 10.9.0.0/16")
}
