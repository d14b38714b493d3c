package commit

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"segue/internal/model"
	"segue/mgmt/config"
)

const redFile = "vrfs: [{name: red}]"

var errTableFull = errors.New("the table is full")

func wantError(t *testing.T, err error, kinds ...error) {
	t.Helper()
	for _, kind := range kinds {
		if !errors.Is(err, kind) {
			t.Fatalf("got %v, want %v", err, kind)
		}
	}
}

func errorOf[T any](_ T, err error) error { return err }

func TestRepeatsAndDryRunsChangeNothing(t *testing.T) {
	r := newRig(t, redFile)
	if result := must(r.addVRF("blue", Request{DryRun: true})); !result.Changed || result.Summary != "create vrfs/blue" {
		t.Errorf("a dry run gave %+v", result)
	}
	r.want(1, "red")
	must(r.addVRF("blue", Request{Author: "admin"}))
	applies := r.router.applies
	if must(r.addVRF("blue", Request{})).Changed || must(r.Replace(t.Context(), parsed("vrfs: [{name: blue}, {name: red}]"), Request{})).Changed {
		t.Error("a repeat counts as a change")
	}
	r.want(2, "blue", "red")
	if entry := r.Current().History[1]; r.router.applies != applies || entry.Author != "admin" || entry.Summary != "create vrfs/blue" || !entry.Time.Equal(r.clock.now) {
		t.Errorf("%d more applies; entry %+v", r.router.applies-applies, entry)
	}
}

func TestIfMatch(t *testing.T) {
	r := newRig(t, redFile)
	for _, stale := range []string{`"0"`, `W/"1"`, `"11"`, "x"} {
		wantError(t, errorOf(r.addVRF("a", Request{IfMatch: stale})), ErrPrecondition)
	}
	for n, current := range []string{ETag(1), `"7", "2"`, "*", "4"} {
		must(r.addVRF(fmt.Sprint(n), Request{IfMatch: current}))
	}
	r.want(5, "0", "1", "2", "3", "red")
}

func TestFailedWritesLeaveEverythingAsItWas(t *testing.T) {
	r := newRig(t, redFile)
	wantError(t, errorOf(r.Edit(t.Context(), batch("put: {vrfs: [{name: a}], routes: [{prefix: '::/0', policy: absent}]}"), Request{})), ErrInvalid)
	wantError(t, errorOf(r.addVRF("a", Request{ConfirmWithin: -1})), ErrInvalid)
	r.router.answers = []error{errTableFull}
	wantError(t, errorOf(r.addVRF("a", Request{})), ErrApply, errTableFull)
	var err error
	withFullDisk(t, func() { _, err = r.Replace(t.Context(), parsed("vrfs: [{name: a}]"), Request{}) })
	wantError(t, err, ErrStorage)
	r.want(1, "red")
	must(r.addVRF("b", Request{}))
	r.restart(redFile)
	r.want(2, "b", "red")
}

func TestAFailedUndoIsMadeUpBeforeTheNextWrite(t *testing.T) {
	r := newRig(t, redFile)
	r.router.answers = []error{nil, errTableFull}
	var err error
	withFullDisk(t, func() { _, err = r.addVRF("a", Request{}) })
	wantError(t, err, ErrStorage, errTableFull)
	must(r.addVRF("b", Request{}))
	r.want(2, "b", "red")
}

func TestTheFileIsAppliedOnlyWhenItHasChanged(t *testing.T) {
	r := newRig(t, redFile)
	must(r.addVRF("api", Request{}))
	for _, file := range []string{redFile, ""} {
		r.restart(file)
		r.want(2, "api", "red")
	}
	const changed, said = "vrfs: [{name: green}]", "file has changed"

	r.reopen()
	wantError(t, errorOf(r.addVRF("early", Request{})), ErrNotRunning)
	r.router.answers = []error{errTableFull}
	wantError(t, r.Start(t.Context(), r.router, parsed(changed)), errTableFull)
	if r.reopen(); r.Current().Revision != 2 || strings.Contains(r.log.String(), said) {
		t.Fatalf("a file that failed left revision %d and the log %s", r.Current().Revision, &r.log)
	}

	r.restart(changed)
	r.want(3, "green")
	if !strings.Contains(r.log.String(), said) || r.router.applies != 1 {
		t.Errorf("%d applies, and the log %s", r.router.applies, &r.log)
	}
	must(r.Rollback(t.Context(), 2, Request{}))
	r.restart(changed)
	r.want(4, "api", "red")

	const caughtUp = "vrfs: [{name: red}, {name: api}]"
	r.restart(caughtUp)
	must(r.addVRF("later", Request{}))
	r.restart(caughtUp)
	r.want(5, "api", "later", "red")
}

func TestCommitConfirm(t *testing.T) {
	r, minute := newRig(t, redFile), Request{ConfirmWithin: time.Minute}
	must(r.addVRF("kept", minute))
	wantError(t, errorOf(r.addVRF("other", Request{})), ErrPending)
	must(r.Confirm(t.Context(), Request{}))
	wantError(t, errorOf(r.Confirm(t.Context(), Request{})), ErrNotFound)
	r.restart(redFile)
	r.clock.advance(time.Hour)
	r.want(2, "kept", "red")

	must(r.addVRF("lost", minute))
	r.clock.advance(30 * time.Second)
	r.restart(redFile)
	r.clock.advance(29 * time.Second)
	r.want(3, "kept", "lost", "red")
	r.clock.advance(time.Second)
	r.want(4, "kept", "red")

	must(r.addVRF("lost", minute))
	r.Close()
	r.clock.advance(time.Hour)
	r.restart(redFile)
	r.want(6, "kept", "red")
	if r.router.applies != 1 || r.Current().Pending != nil {
		t.Errorf("a change that ran out while the router was down took %d applies", r.router.applies)
	}

	must(r.addVRF("lost", minute))
	r.router.answers = []error{errTableFull}
	r.clock.advance(time.Minute)
	r.want(7, "kept", "lost", "red")
	r.clock.advance(retryDelay)
	r.want(8, "kept", "red")

	must(r.addVRF("lost", minute))
	must(r.Rollback(t.Context(), 1, Request{}))
	r.clock.advance(time.Hour)
	r.want(10, "red")
}

func TestSecretsAreStoredAndNeverShown(t *testing.T) {
	r := newRig(t, "srv6: {hmac_keys: [{id: 1, secret: hunter1}]}")
	secret := func() string { return r.router.state.SRv6().HMACKeys[0].Secret.Reveal() }
	first := must(r.Edit(t.Context(), batch("put: {srv6: {hmac_keys: [{id: 1, secret: ' hunter2\"'}]}}"), Request{}))
	second := must(r.Replace(t.Context(), must(config.ParseReplacement("body", []byte("srv6: {hop_limit: 9, hmac_keys: [{id: 1}]}"))), Request{}))
	if r.restart(""); secret() != ` hunter2"` {
		t.Errorf("after a restart the secret is %q", secret())
	}
	third := must(r.Rollback(t.Context(), 1, Request{}))
	if secret() != "hunter1" {
		t.Errorf("after a rollback the secret is %q", secret())
	}
	shown := &r.log
	for _, result := range []*Result{first, second, third} {
		for _, value := range []any{result, result.Plan.Change, slices.Collect(result.Plan.Differences()), result.Plan.Next.Config(), r.Current().History} {
			fmt.Fprintf(shown, "%+v %#v %s", value, value, must(json.Marshal(value)))
		}
	}
	if err := r.Current().State.Encode(shown); err != nil || strings.Contains(shown.String(), "hunter") {
		t.Errorf("%v: %s", err, shown)
	}
}

func TestEvents(t *testing.T) {
	r := newRig(t, redFile)
	events, cancel := r.Subscribe()
	defer cancel()
	must(r.addVRF("a", Request{DryRun: true}))
	must(r.addVRF("b", Request{ConfirmWithin: time.Minute}))
	must(r.Confirm(t.Context(), Request{}))
	r.Close()
	var got []string
	for event := range events {
		got = append(got, fmt.Sprint(event.Kind, " ", event.Entry.Summary, " ", event.Pending != nil))
	}
	if want := []string{"committed create vrfs/b true", "confirmed create vrfs/b false"}; !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestASubscriberThatFallsBehindIsDropped(t *testing.T) {
	r := newRig(t, redFile)
	events, cancel := r.Subscribe()
	defer cancel()
	for range eventBacklog + 1 {
		r.subscribers.send(Event{})
	}
	received := 0
	for range events {
		received++
	}
	if received != eventBacklog {
		t.Errorf("got %d events", received)
	}
}

func TestReprogrammingMissesNoWrite(t *testing.T) {
	r := newRig(t, redFile)
	var group sync.WaitGroup
	for writer := range 4 {
		group.Go(func() {
			for n := range 25 {
				must(r.addVRF(fmt.Sprintf("v%d.%d", writer, n), Request{}))
				must(config.VRFs.List(r.Current().State, config.Query{}))
				err := r.Reprogram(t.Context(), func(whole *model.Change) error {
					if before := config.VRFs.Len(r.router.state); before != len(whole.VRFs.Put) {
						return fmt.Errorf("the router had %d VRFs, and is given %d", before, len(whole.VRFs.Put))
					}
					r.router.state = config.Empty()
					return r.router.Apply(t.Context(), whole)
				})
				if err != nil {
					t.Error(err)
				}
			}
		})
	}
	group.Wait()
	if r.wantConfig(r.Current().State.Config()); config.VRFs.Len(r.router.state) != 101 {
		t.Errorf("the router has %d VRFs", config.VRFs.Len(r.router.state))
	}
}
