package commit

import (
	"errors"
	"strings"
	"testing"
	"time"
)

func TestTheHistorySaysWhatBecameOfEachRevision(t *testing.T) {
	r := newRig(t, "vrfs: [{name: a}]")
	want := func(statuses string) {
		t.Helper()
		for range 2 {
			var got []string
			for _, entry := range r.Current().History {
				got = append(got, entry.Status)
			}
			if strings.Join(got, ",") != statuses {
				t.Fatalf("got %q, want %s", got, statuses)
			}
			r.restart("")
		}
	}
	guarded := Request{ConfirmWithin: time.Minute}
	must(r.addVRF("b", guarded))
	want(",pending")
	must(r.Confirm(t.Context(), Request{}))
	want(",confirmed")
	must(r.addVRF("c", guarded))
	r.clock.advance(time.Minute)
	want(",confirmed,undone,")
	must(r.Rollback(t.Context(), 1, Request{}))
	want(",undone,undone,undone,")
	must(r.Rollback(t.Context(), 3, Request{}))
	want(",confirmed,,undone,undone,")
}

func TestAnyTwoRevisionsCompare(t *testing.T) {
	r := newRig(t, "vrfs: [{name: a}]")
	must(r.addVRF("b", Request{}))
	must(r.addVRF("c", Request{}))
	for pair, want := range map[[2]uint64]string{
		{0, 1}: "create vrfs/a", {1, 3}: "create vrfs/b, create vrfs/c", {2, 1}: "delete vrfs/b", {2, 2}: "no change",
	} {
		if got := must(r.Compare(t.Context(), pair[0], pair[1])).Summary(); got != want {
			t.Errorf("%v: got %s, want %s", pair, got, want)
		}
	}
	if _, err := r.At(t.Context(), 4); !errors.Is(err, ErrNotFound) {
		t.Errorf("a later revision gave %v", err)
	}
	r.want(3, "a", "b", "c")
}
