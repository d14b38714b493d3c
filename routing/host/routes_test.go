package host

import (
	"testing"

	"segue/internal/model"
)

// Linux takes a route away with its source. Here the same route is wanted again, so only that knowledge restores it.
func TestARouteComesBackWithItsSource(t *testing.T) {
	r := newRig(t)
	want := r.linux(model.DefaultVRF)
	v := r.vrfs[model.DefaultVRF]
	r.mu.Lock()
	err := v.do(func() error { return v.setAddresses(r.interfaces[core().Name].twin, nil) })
	r.mu.Unlock()
	r.must(err)
	r.apply(whole(core()))
	if got := r.linux(model.DefaultVRF); got != want {
		t.Errorf("Linux has\n%s\nwant\n%s", got, want)
	}
}
