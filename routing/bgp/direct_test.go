package bgp

import (
	"testing"

	"segue/internal/model"
)

func TestASessionEndsIfItsLinkFailedBeforeItsStartWasTaken(t *testing.T) {
	config := baseConfig()
	config.Routes = []model.Route{
		{VRF: "red", Prefix: prefix("0.0.0.0/0"), Via: []model.NextHop{{Interface: "core", Address: addr("2001:db8:c::2")}}},
	}
	r := openRig(t, t.TempDir(), false, 8<<20, config)
	r.up(rr1, nil)
	r.check(r.tables.SetLink("r", false))
	r.Follow()
	r.up(red1, nil)
	r.announce(red1, fromCustomer(red1, 65001), 0, site)
	r.sentTo(rr1).expect("10.9.")
	if r.peers[red1].established() {
		t.Error("the session stays")
	}
}
