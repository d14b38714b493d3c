package bgp

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"segue/internal/formats/bgpwire"
)

var preserving = &bgpwire.Restart{Period: 120, Families: allFamilies, Preserved: allFamilies}

func TestRoutesOfARestartingPeer(t *testing.T) {
	other := prefix("10.8.0.0/16")
	for name, c := range map[string]struct {
		end        func(*rig)
		site, rest string
	}{
		"are kept":                   {func(r *rig) { r.up(red1, preserving) }, "10.0.0.2", "10.0.0.2"},
		"go when it keeps no state":  {func(r *rig) { r.up(red1, &bgpwire.Restart{Families: allFamilies}) }, "none", "none"},
		"go when its time is up":     {func(r *rig) { r.expireStale(r.peers[red1], time.Now().Add(121*time.Second)) }, "none", "none"},
		"stay until then":            {func(r *rig) { r.expireStale(r.peers[red1], time.Now().Add(100*time.Second)) }, "10.0.0.2", "10.0.0.2"},
		"go when it ends for good":   {func(r *rig) { r.up(red1, preserving); r.down(red1, false) }, "none", "none"},
		"go when it restarts again":  {func(r *rig) { r.up(red1, preserving); resend(r); r.down(red1, true) }, "10.0.0.2", "none"},
		"go at End-of-RIB if unsent": {func(r *rig) { r.up(red1, preserving); resend(r); r.endOfRIB(red1) }, "10.0.0.2", "none"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.down(red1, false)
			r.up(red1, preserving)
			r.announce(red1, fromCustomer(red1, 65001), 0, site, other)
			r.down(red1, true)
			c.end(r)
			r.converge()
			r.expect("red", site, c.site)
			r.expect("red", other, c.rest)
		})
	}
}

func resend(r *rig) { r.announce(red1, fromCustomer(red1, 65001), 0, site) }

func (r *rig) converged() bool {
	select {
	case <-r.Converged():
		return true
	default:
		return false
	}
}

func TestRestartWaitsForEveryVRF(t *testing.T) {
	const version1 = `{"version": 1, "sids": [{"vrf": "red", "behavior": "End.DT46", "sid": "fc00:0:1:f0aa::/64"}],
		"established": [{"vrf": "default", "address": "2001:db8:c::11"}, {"vrf": "red", "address": "10.0.0.2"}]}`
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, stateFileName), []byte(version1), 0o600); err != nil {
		t.Fatal(err)
	}
	r := openRig(t, dir, true, 8<<20, baseConfig())
	if sid := r.vrfs["red"].sids[0]; sid != prefix("fc00:0:1:f0aa::/64") {
		t.Errorf("red has the SID %v", sid)
	}
	for i, step := range []func(){
		func() { r.up(rr1, preserving) }, func() { r.endOfRIB(rr1) }, r.Proceed, func() { r.up(red1, preserving) }, func() { r.endOfRIB(red1) },
	} {
		if r.converged() || !r.Status().Restarting || i > 0 && r.sentTo(rr1).messages > 0 {
			t.Fatalf("the restart ended after %d steps", i)
		}
		step()
		r.converge()
	}
	if !r.converged() || r.Status().Restarting || r.sentTo(rr1).ends != 2 || r.sentTo(red1).ends != 1 {
		t.Error("the restart has not ended")
	}

	r.Close(false)
	r = openRig(t, dir, true, 8<<20, baseConfig())
	r.Proceed()
	if r.recover(time.Now().Add(59 * time.Second)); r.converged() {
		t.Error("the peers were not waited for")
	}
	if r.recover(time.Now().Add(61 * time.Second)); !r.converged() {
		t.Error("the wait has no end")
	}
}
