package commit

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/internal/model"
	"segue/mgmt/config"
)

// stored returns what a start would find if the process were killed now.
func (r *rig) stored() *View {
	path := filepath.Join(r.t.TempDir(), "copy.db")
	if err := os.WriteFile(path, must(os.ReadFile(r.path)), 0o600); err != nil {
		r.t.Fatal(err)
	}
	m := must(Open(quietly(path)))
	defer m.Close()
	return m.Current()
}

func (r *rig) wantStored() {
	r.t.Helper()
	running, stored := r.Current(), r.stored()
	if !reflect.DeepEqual(stored.History, running.History) || (stored.Pending == nil) != (running.Pending == nil) {
		r.t.Fatalf("the store has %+v\nand the router %+v", stored, running)
	}
	r.wantConfig(stored.State.Config())
}

func TestAnUnconfirmedWriteIsUndoneOnAFullDisk(t *testing.T) {
	r := newRig(t, redFile)
	must(r.addVRF("lost", Request{ConfirmWithin: time.Minute}))
	withFullDisk(t, func() {
		wantError(t, errorOf(r.Confirm(t.Context(), Request{})), ErrStorage)
		r.clock.advance(time.Minute)
		r.want(3, "red")
		for _, file := range []string{redFile, ""} {
			r.restart(file)
			r.want(3, "red")
		}
		wantError(t, errorOf(r.Confirm(t.Context(), Request{})), ErrNotFound)
		wantError(t, errorOf(r.addVRF("refused", Request{})), ErrStorage)
		if !must(r.Rollback(t.Context(), 2, Request{DryRun: true})).Changed || r.router.applies != 1 {
			t.Errorf("the history is out of reach, or the router was told of %d changes", r.router.applies)
		}
		r.clock.advance(retryDelay)
	})
	r.clock.advance(retryDelay)
	r.wantStored()
	must(r.Rollback(t.Context(), 2, Request{}))
	r.want(4, "lost", "red")
}

func TestAnUndoingHoldsThoughTheClockIsSetBack(t *testing.T) {
	r := newRig(t, redFile)
	must(r.addVRF("lost", Request{ConfirmWithin: time.Minute}))
	withFullDisk(t, func() {
		r.clock.advance(time.Minute)
		r.clock.now = time.Unix(0, 0)
		r.restart(redFile)
	})
	r.want(3, "red")
}

func TestAnUndoingFollowsANewForwarderAtOnce(t *testing.T) {
	r := newRig(t, redFile)
	must(r.addVRF("lost", Request{ConfirmWithin: time.Minute}))
	r.router.answers = []error{errors.New("the forwarder is down")}
	r.clock.advance(time.Minute)
	if err := r.Reprogram(t.Context(), func(*model.Change) error { return nil }); err != nil {
		t.Fatal(err)
	}
	r.clock.advance(0)
	r.want(3, "red")
}

func TestAChangedFileStartsOnAFullDisk(t *testing.T) {
	r := newRig(t, redFile)
	withFullDisk(t, func() {
		for range 2 {
			r.restart("vrfs: [{name: green}]")
			r.want(2, "green")
		}
	})
	must(r.addVRF("later", Request{}))
	r.wantStored()
	r.restart("vrfs: [{name: green}]")
	r.want(3, "green", "later")
}

func TestTheAnswerTheRouterAndTheStoreAgreeAfterAFailedSync(t *testing.T) {
	for name, c := range map[string]struct {
		fault diskFault
		says  string
		vrfs  []string
	}{
		"first sync":        {firstSyncFails, "error; nothing was changed", []string{"red"}},
		"last sync":         {lastSyncFails, "error; nothing was changed", []string{"red"}},
		"every later sync":  {syncsStopAtLast, "may bring it back; nothing was changed", []string{"red"}},
		"every later write": {diskDiesAtLast, "it is in force at revision 2", []string{"a", "red"}},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, redFile)
			var err error
			withFailingDisk(t, c.fault, func() { _, err = r.addVRF("a", Request{}) })
			wantError(t, err, ErrStorage)
			r.wantStored()
			if !strings.Contains(err.Error(), c.says) {
				t.Errorf("the answer is %q", err)
			}
			r.want(uint64(len(c.vrfs)), c.vrfs...)
			must(r.addVRF("z", Request{}))
			r.restart(redFile)
			r.want(uint64(len(c.vrfs))+1, append(c.vrfs, "z")...)
		})
	}
}

func TestAConfirmThatFailsItsLastSyncLeavesTheWritePending(t *testing.T) {
	r := newRig(t, redFile)
	must(r.addVRF("lost", Request{ConfirmWithin: time.Minute}))
	var err error
	withFailingDisk(t, lastSyncFails, func() { _, err = r.Confirm(t.Context(), Request{}) })
	wantError(t, err, ErrStorage)
	r.wantStored()
	r.restart(redFile)
	r.clock.advance(time.Minute)
	r.want(3, "red")
}

// Whatever fails, the VRFs are those that the answers told of, in the router and after a restart.
func TestAnswersHoldOnADiskThatFailsAtRandom(t *testing.T) {
	random, r := rand.New(rand.NewPCG(7, 11)), newRig(t, redFile)
	counts := func(err error) bool { return err == nil || strings.Contains(err.Error(), "it is in force") }
	flaky := func(bool, int) bool { return random.IntN(5) == 0 }
	faults := []diskFault{firstSyncFails, lastSyncFails, syncsStopAtLast, diskDiesAtLast, flaky}
	want, pending, failures := []string{"red"}, "", 0
	for step := range 300 {
		name, action := fmt.Sprintf("v%03d", step), random.IntN(6)
		var err error
		withFailingDisk(t, faults[random.IntN(len(faults))], func() {
			switch action {
			case 0, 1:
				_, err = r.addVRF(name, Request{ConfirmWithin: time.Duration(action) * time.Minute})
				if counts(err) {
					want, pending = append(want, name), []string{"", name}[action]
				}
			case 2:
				if _, err = r.Confirm(t.Context(), Request{}); counts(err) {
					pending = ""
				}
			case 3:
				r.clock.advance(time.Minute)
				want, pending = slices.DeleteFunc(want, func(vrf string) bool { return vrf == pending }), ""
			case 4:
				r.reopen()
				err = r.Start(t.Context(), r.router, parsed(redFile))
			}
		})
		if errors.Is(err, ErrStorage) {
			failures++
		}
		if action == 5 {
			r.restart(redFile)
			r.wantStored()
		}
		r.want(r.Current().Revision, want...)
	}
	if vrfs := config.VRFs.Len(r.Current().State); failures < 30 || vrfs < 5 {
		t.Errorf("only %d failures and %d VRFs", failures, vrfs)
	}
}
