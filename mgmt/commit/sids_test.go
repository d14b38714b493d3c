package commit

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"segue/internal/model"
	"segue/internal/routing/sids"
	"segue/mgmt/config"
)

// In a locator of 16 function bits, red and its twin both derive redSID.
const (
	redSID = "fc00:0:1:ee9e::"
	twin   = "c1930"
)

// vpnRouter asks the allocator for its VRFs' SIDs, as BGP does.
type vpnRouter struct {
	fakeRouter
	allocator *sids.Allocator
	sids      map[string]string // by VRF
}

func (r *vpnRouter) SIDs() *sids.Allocator { return r.allocator }

func (r *vpnRouter) Apply(ctx context.Context, change *model.Change) error {
	if err := r.fakeRouter.Apply(ctx, change); err != nil {
		return err
	}
	var requests []sids.Request
	var taken []netip.Prefix
	for sid := range config.SIDs.All(r.state) {
		taken = append(taken, sid.SID)
	}
	locator, _ := config.Locators.Lookup(r.state, "main")
	pool := sids.NewPool(locator, taken)
	for v := range config.VRFs.All(r.state) {
		requests = append(requests, sids.VRFRequests(&v, pool)...)
	}
	r.sids = map[string]string{}
	for i, grant := range r.allocator.Assign(sids.KindVRF, requests) {
		r.sids[requests[i].Owner.Name] = grant.SID.Addr().String()
	}
	return nil
}

type vpnRig struct {
	*rig
	dir string // of the allocator's file
	vpn *vpnRouter
}

// vrfsOf spells out VRFs that are written as NAME or NAME=PIN.
func vrfsOf(vrfs ...string) string {
	var objects []string
	for _, vrf := range vrfs {
		name, pin, _ := strings.Cut(vrf, "=")
		number := 0
		for _, letter := range name {
			number = (number*131 + int(letter)) % 1_000_000_007
		}
		object := fmt.Sprintf(`name: %s, rd: "1:%d", route_targets: ["1:1"], locator: main`, name, number)
		if pin != "" {
			object += fmt.Sprintf(", sid: %q", pin)
		}
		objects = append(objects, "{"+object+"}")
	}
	return "vrfs: [" + strings.Join(objects, ", ") + "]"
}

func vpnFile(vrfs ...string) string {
	return `srv6: {source: "fc00:0:1::1"}
locators: [{name: main, prefix: "fc00:0:1::/48", function_bits: 16, format: usid}]
bgp: {as: 1, router_id: 10.0.0.1}
` + vrfsOf(vrfs...)
}

func newVPNRig(t *testing.T, file string) *vpnRig {
	clock := fakeClock{now: time.Unix(1_800_000_000, 0)}
	r := &vpnRig{rig: &rig{t: t, path: filepath.Join(t.TempDir(), "config.db"), clock: clock}, dir: t.TempDir()}
	r.start(file)
	t.Cleanup(func() { r.Close() })
	return r
}

func (r *vpnRig) start(file string, stored ...sids.Allocation) {
	r.t.Helper()
	r.reopen()
	allocator := must(sids.Open(filepath.Join(r.dir, "sids.json"), slog.New(slog.DiscardHandler)))
	allocator.Adopt("old", stored)
	r.vpn = &vpnRouter{fakeRouter: fakeRouter{state: config.Empty()}, allocator: allocator}
	if err := r.Start(r.t.Context(), r.vpn, parsed(file)); err != nil {
		r.t.Fatal(err)
	}
}

func (r *vpnRig) edit(text string, request Request) (*Result, error) {
	return r.Edit(r.t.Context(), batch(text), request)
}

func (r *vpnRig) put(vrfs ...string) (*Result, error) {
	return r.edit("put: {"+vrfsOf(vrfs...)+"}", Request{})
}

func (r *vpnRig) saved() string {
	var text bytes.Buffer
	if err := r.Current().State.Encode(&text); err != nil {
		r.t.Fatal(err)
	}
	return text.String()
}

func (r *vpnRig) wantSID(vrf, want string) {
	r.t.Helper()
	if got := r.vpn.sids[vrf]; got != want {
		r.t.Fatalf("%s has the SID %s, want %s", vrf, got, want)
	}
}

func (r *vpnRig) wantRestorable() {
	r.t.Helper()
	fresh := newVPNRig(r.t, r.saved())
	if !maps.Equal(fresh.vpn.sids, r.vpn.sids) {
		r.t.Fatalf("the router has %v, and a restored one %v, from\n%s", r.vpn.sids, fresh.vpn.sids, r.saved())
	}
}

func wantRefusal(t *testing.T, kind error, text string) func(*Result, error) {
	return func(_ *Result, err error) {
		t.Helper()
		if !errors.Is(err, kind) || !strings.Contains(err.Error(), text) {
			t.Errorf("got %v, want %v with %q", err, kind, text)
		}
	}
}

func TestACollisionIsWrittenDown(t *testing.T) {
	r := newVPNRig(t, vpnFile("red"))
	dry := must(r.edit("put: {"+vrfsOf(twin)+"}", Request{DryRun: true}))
	if held := r.vpn.allocator.List(); len(held) != 1 {
		t.Errorf("after a dry run: %v", held)
	}
	must(r.put(twin))
	moved := dry.Plan.Change.VRFs.Put[0].SID.String()
	r.wantSID("red", redSID)
	r.wantSID(twin, moved)
	r.wantRestorable()

	if result := must(r.Replace(t.Context(), parsed(vpnFile("red", twin)), Request{})); result.Changed {
		t.Errorf("the file without the pin does this: %s", result.Summary)
	}
	again := strings.TrimSuffix(strings.TrimPrefix(vrfsOf(twin), "vrfs: ["), "]")
	if result, err := r.Edit(t.Context(), must(config.VRFs.ParseCreate("", []byte(again))), Request{}); err != nil || result.Changed {
		t.Errorf("creating it again: %+v, %v", result, err)
	}
	must(r.edit("delete: {vrfs: [red]}", Request{}))
	r.start(vpnFile("red"))
	r.wantSID(twin, moved)
	r.wantRestorable()
	must(r.put("red"))
	r.wantSID("red", redSID)
}

func TestAVRFAddedToASavedFileTakesNoSID(t *testing.T) {
	r := newVPNRig(t, vpnFile())
	result := must(r.Replace(t.Context(), parsed(vpnFile("red", twin)), Request{}))
	must(r.put("c6227")) // which derives it too
	if strings.Contains(fmt.Sprint(r.vpn.sids), redSID) || !strings.Contains(result.Plan.Warnings.Error(), "derives "+redSID) {
		t.Errorf("the SIDs are %v, and the warnings %v", r.vpn.sids, result.Plan.Warnings)
	}
	r.wantRestorable()
	must(r.put("red=" + redSID))
	r.wantSID("red", redSID)
}

func TestAnothersSIDIsRefused(t *testing.T) {
	r := newVPNRig(t, vpnFile("red", "blue"))
	configure := func(sid, vrf string) (*Result, error) {
		return r.edit(fmt.Sprintf("put: {sids: [{sid: %q, behavior: uDT46, vrf: %s}]}", sid, vrf), Request{})
	}
	refused := func(text string) {
		t.Helper()
		wantRefusal(t, ErrInUse, text)(r.put("blue=" + redSID))
		wantRefusal(t, ErrInUse, text)(configure(redSID+"/64", "blue"))
		wantRefusal(t, ErrInUse, text)(configure("fc00:0:ee9e::/48", "blue"))
	}
	refused("belongs to vrf red")
	must(r.edit("delete: {vrfs: [red]}", Request{}))
	r.start(vpnFile("red", "blue"))
	refused("belonged to vrf red, and rests until")

	const static = "fc00:0:1:e100::"
	must(configure(static+"/64", "blue"))
	for pin, text := range map[string]string{
		static: "taken by a configured SID", "fc00:0:2:e000::": "outside the locator", "10.0.0.1": "outside the locator",
		"fc00:0:1:e000::1": "bits set after", "fc00:0:1:2::": "below the locator's lowest",
	} {
		wantRefusal(t, ErrInvalid, text)(r.put("red=" + pin))
	}
	wantRefusal(t, ErrInvalid, "given twice")(r.put("a=fc00:0:1:e001::", "b=fc00:0:1:e001::"))
	must(r.edit(`delete: {sids: ["`+static+`/64"]}`, Request{}))
	wantRefusal(t, ErrInUse, "belonged to vrf blue")(r.put("red=" + static))
	must(r.put("blue=" + static))
	r.wantSID("blue", static)
}

func TestTheManualsPin(t *testing.T) {
	_, example, _ := strings.Cut(string(must(os.ReadFile("../../docs/sids.md"))), "```yaml\n")
	example, _, _ = strings.Cut(example, "```")
	newVPNRig(t, example).wantSID("red", "fc00:0:1:e046::")
}

func TestAPinIsUndone(t *testing.T) {
	const pin = "fc00:0:1:e046::"
	r := newVPNRig(t, vpnFile("red"))
	must(r.edit("put: {"+vrfsOf("red="+pin)+"}", Request{ConfirmWithin: time.Minute}))
	r.wantSID("red", pin)
	r.clock.advance(time.Minute)
	r.wantSID("red", redSID)
	must(r.Rollback(t.Context(), 2, Request{}))
	must(r.put("red"))
	r.wantSID("red", pin)
	must(r.Rollback(t.Context(), 1, Request{}))
	r.wantSID("red", redSID)
}

func TestStoredSIDsArePinned(t *testing.T) {
	const old = "fc00:0:1:f001::"
	r := &vpnRig{rig: newRig(t, vpnFile("red")), dir: t.TempDir()}
	must(r.edit(`put: {vrfs: [{name: red, rd: "1:9", route_targets: ["1:9"], locator: main}]}`, Request{}))
	r.start(vpnFile("red"), sids.Allocation{SID: netip.MustParsePrefix(old + "/64"), Owner: sids.VRFOwner("red", false)})
	if r.wantRestorable(); r.Current().Revision != 2 {
		t.Errorf("the start made revision %d", r.Current().Revision)
	}
	for _, revision := range []uint64{1, 0, 2} {
		must(r.Rollback(t.Context(), revision, Request{}))
	}
	r.wantSID("red", old)

	result := must(r.edit(`put: {locators: [{name: main, prefix: "fc00:0:9::/48"}]}`, Request{}))
	if r.wantSID("red", "fc00:0:9:ee9e::"); !strings.Contains(result.Plan.Warnings.Error(), "gets another SID") {
		t.Errorf("the warnings are %v", result.Plan.Warnings)
	}
	must(r.Rollback(t.Context(), result.Revision-1, Request{}))
	r.wantSID("red", old)
}

func TestSIDsOnAFullDisk(t *testing.T) {
	r := newVPNRig(t, vpnFile("red"))
	must(r.edit("delete: {vrfs: [red]}", Request{ConfirmWithin: time.Minute}))
	if err := os.RemoveAll(r.dir); err != nil {
		t.Fatal(err)
	}
	r.clock.advance(time.Minute)
	r.wantSID("red", redSID)
	wantRefusal(t, ErrStorage, "nothing was changed")(r.put("blue"))
	if len(r.vpn.sids) != 1 {
		t.Errorf("the router has %v", r.vpn.sids)
	}
}

// Random writes, in a locator with 48 values to derive. No rest ends, so no SID may ever have a second owner.
func TestNoWriteOrRestoreSwapsOwners(t *testing.T) {
	random := rand.New(rand.NewPCG(13, 2))
	file := strings.Replace(vpnFile(), "function_bits: 16", "function_bits: 10", 1)
	r, owners, pinned := newVPNRig(t, file), map[string]string{}, 0
	for step := range 150 {
		name, before := fmt.Sprint("v", random.IntN(24)), r.vpn.sids
		var err error
		switch operation := random.IntN(10); operation {
		case 0:
			_, err = r.put(fmt.Sprintf("%s=fc00:0:1:%x::", name, 0xe400+random.IntN(48)<<6))
			delete(before, name)
		case 1:
			revision := r.Current().Revision
			_, err = r.Rollback(t.Context(), max(1, revision-min(revision, random.Uint64N(5))), Request{})
			before = nil
		case 2:
			r.start(file)
		case 3, 4:
			_, err = r.edit("delete: {vrfs: ["+name+"]}", Request{})
		case 5:
			r.vpn.answers = []error{errors.New("refused")}
			_, _ = r.put(name)
			r.vpn.answers = nil
		default:
			_, err = r.put(name, fmt.Sprint("w", random.IntN(12)))
		}
		if err != nil && !errors.Is(err, ErrInUse) && !strings.Contains(err.Error(), "given twice") {
			t.Fatalf("step %d: %v", step, err)
		}
		for vrf, sid := range r.vpn.sids {
			if old, had := before[vrf]; had && old != sid || owners[sid] != "" && owners[sid] != vrf {
				t.Fatalf("step %d: %s had %s, and has %s, which %q had", step, vrf, old, sid, owners[sid])
			}
			owners[sid] = vrf
		}
		if step%3 == 0 {
			r.wantRestorable()
			pinned = max(pinned, strings.Count(r.saved(), `"sid"`))
		}
	}
	if pinned < 5 {
		t.Errorf("at most %d VRFs had a pin", pinned)
	}
}
