package dataplane_test

import (
	"net/netip"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/model"
	"segue/internal/shm/drop"
)

func reversePath(check string, names ...string) change {
	return onEach(names, func(i *model.Interface) { i.ReversePath = check })
}

func TestReversePathChecks(t *testing.T) {
	sources := []struct {
		port, address string
		strict, loose bool
	}{
		{"in", sender4, true, true}, {"in", "2001:db8:1::77", true, true},
		{"in", far4, false, true}, {"out", far4, true, true}, {"in", "192.0.2.66", false, true},
		{"in", "2001:db8:c::1", true, true}, {"out", "2001:db8:c::1", true, true}, {"signed", "2001:db8:c::1", false, true}, // ECMP
		{"in", "10.11.0.1", false, true}, {"out", "10.11.0.1", true, true}, // a tunnel that leaves by "out"
		{"in", "2001:db8:17::1", false, true}, {"out", "2001:db8:17::1", true, true}, // one within another
		{"edge", "10.2.0.1", true, true}, {"edge", "10.77.0.1", false, true}, {"edge", sender4, false, true}, // another site of the VPN
		{"in", "2001:db8:15::1", false, false}, // a policy that is down
		{"in", "10.77.0.1", false, false}, {"in", "2001:db8:dead::1", false, false}, {"in", own4, false, false},
		{"in", "fc00:0:1::", false, false}, {"in", "10.2.0.1", false, false},
	}
	for _, check := range []string{model.StrictPath, model.LoosePath} {
		withEachTableSize(t, func(t *testing.T, changes ...change) {
			bothWays(t, func(r *router) {
				for _, s := range sources {
					packet := craft.IPv6(s.address, far6, 64, udp)
					if netip.MustParseAddr(s.address).Is4() {
						packet = craft.IPv4(s.address, far4, 64, udp)
					}
					frame, before := craft.Ethernet(senderMAC, r.record(s.port).MAC.Bytes().String(), packet), r.drops(drop.ReversePath)
					out, want := r.feed(s.port, frame, frame), s.strict || s.loose && check == model.LoosePath
					if want && len(out) != 2 || !want && r.drops(drop.ReversePath) != before+2 {
						r.Errorf("%s, from %s on %s: out came %v", check, s.address, s.port, summarize(out))
					}
				}
				if out := r.feed("in", to6(sid+"4", customer4), arriving(craft.IPv6("fe80::9", own6, 1, udp))); len(out) != 2 {
					r.Errorf("of a tunnelled packet and a link-local one came %v", summarize(out))
				}
			}, append(changes, reversePath(check, "in", "out", "signed", "edge"))...)
		})
	}
}
