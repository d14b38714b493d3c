package commit

import (
	"bytes"
	"context"
	"log/slog"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	"segue/internal/model"
	"segue/mgmt/config"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// fakeRouter holds what it has been told, and refuses a change that does not lead to a valid configuration.
type fakeRouter struct {
	state   *config.State
	applies int
	answers []error // to the next calls
}

func (r *fakeRouter) Apply(_ context.Context, change *model.Change) error {
	if r.applies++; len(r.answers) > 0 {
		answer := r.answers[0]
		if r.answers = r.answers[1:]; answer != nil {
			return answer
		}
	}
	plan, err := r.state.Plan(config.EditOf(change))
	if err == nil {
		r.state = plan.Next
	}
	return err
}

// fakeClock runs its timers in the goroutine that moves the time.
type fakeClock struct {
	now    time.Time
	timers []*fakeTimer
}

type fakeTimer struct {
	due  time.Time
	call func() // nil once it has run or is stopped
}

func (c *fakeClock) Now() time.Time { return c.now }

func (c *fakeClock) AfterFunc(delay time.Duration, call func()) func() bool {
	timer := &fakeTimer{c.now.Add(delay), call}
	c.timers = append(c.timers, timer)
	return func() bool { timer.call = nil; return true }
}

func (c *fakeClock) advance(by time.Duration) {
	c.now = c.now.Add(by)
	for _, timer := range c.timers {
		if call := timer.call; call != nil && !timer.due.After(c.now) {
			timer.call = nil
			call()
		}
	}
}

// rig is a Manager with all that it needs.
type rig struct {
	*Manager
	t      *testing.T
	path   string
	clock  fakeClock
	log    bytes.Buffer
	router *fakeRouter
}

func newRig(t *testing.T, file string) *rig {
	r := &rig{t: t, path: filepath.Join(t.TempDir(), "config.db"), clock: fakeClock{now: time.Unix(1_800_000_000, 0)}}
	r.restart(file)
	t.Cleanup(func() { r.Close() })
	return r
}

func (r *rig) reopen() {
	if r.Manager != nil {
		r.Close()
	}
	r.Manager = must(Open(Options{Path: r.path, Clock: &r.clock, Logger: slog.New(slog.NewTextHandler(&r.log, nil))}))
	r.router = &fakeRouter{state: config.Empty()}
}

// restart starts a new Manager and router on the same store. An empty file stands for none.
func (r *rig) restart(file string) {
	r.t.Helper()
	r.reopen()
	var document *config.Document
	if file != "" {
		document = parsed(file)
	}
	if err := r.Start(r.t.Context(), r.router, document); err != nil {
		r.t.Fatal(err)
	}
}

func parsed(text string) *config.Document { return must(config.Parse("router.yaml", []byte(text))) }

func batch(text string) *config.Edit { return must(config.ParseBatch("body", []byte(text))) }

func (r *rig) addVRF(name string, request Request) (*Result, error) {
	return r.Edit(r.t.Context(), batch("put: {vrfs: [{name: "+name+"}]}"), request)
}

// want checks the revision and the VRFs, and that the router has the same configuration.
func (r *rig) want(revision uint64, vrfs ...string) {
	r.t.Helper()
	view := r.Current()
	var got []string
	for vrf := range config.VRFs.All(view.State) {
		got = append(got, vrf.Name)
	}
	if view.Revision != revision || !reflect.DeepEqual(got, vrfs) {
		r.t.Fatalf("revision %d has %v; want revision %d with %v", view.Revision, got, revision, vrfs)
	}
	r.wantConfig(view.State.Config())
}

func (r *rig) wantConfig(want *model.Config) {
	r.t.Helper()
	if manager, router := r.Current().State.Config(), r.router.state.Config(); !reflect.DeepEqual(manager, want) || !reflect.DeepEqual(router, want) {
		r.t.Fatalf("the manager has %+v\nthe router %+v\nwant %+v", manager, router, want)
	}
}
