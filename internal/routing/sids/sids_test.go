package sids

import (
	"errors"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

func poolOf(functionBits uint8) *Pool {
	return &Pool{Prefix: netip.MustParsePrefix("fc00:0:1::/48"), FunctionBits: functionBits, Micro: true}
}

// rig is an allocator with a clock and a disk that the test controls.
type rig struct {
	*Allocator
	t     *testing.T
	dir   string
	clock time.Time
	full  bool
}

func newRig(t *testing.T) *rig {
	r := &rig{t: t, dir: filepath.Join(t.TempDir(), "state"), clock: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	r.must(os.Mkdir(r.dir, 0o700))
	r.open()
	t.Cleanup(func() { r.file.Wait() })
	return r
}

func (r *rig) must(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) open() {
	var err error
	r.Allocator, err = Open(filepath.Join(r.dir, "sids.json"), slog.New(slog.DiscardHandler))
	r.must(err)
	r.now, r.opened = func() time.Time { return r.clock }, r.clock
}

// setFull makes writes fail, by moving the folder away.
func (r *rig) setFull(full bool) {
	r.file.Wait()
	if full && !r.full {
		r.must(os.Rename(r.dir, r.dir+".away"))
	} else if !full && r.full {
		r.must(os.Rename(r.dir+".away", r.dir))
	}
	r.full = full
}

func (r *rig) crash() {
	full := r.full
	r.setFull(false)
	r.open()
	r.setFull(full)
}

func TestDerivedValuesNeverChange(t *testing.T) {
	for owner, want := range map[Owner]string{
		VRFOwner("red", false): "fc00:0:1:ee9e::/64",
		VRFOwner("red", true):  "fc00:0:1:e9f4::/64",
	} {
		if got := poolOf(16).derive(owner, 0); got.String() != want {
			t.Errorf("%v derives %v, want %s", owner, got, want)
		}
	}
}

func TestAFullRouterKeepsOutOfTheUpperHalf(t *testing.T) {
	pool, seen := poolOf(16), map[netip.Prefix]bool{}
	var requests []Request
	for i := range 2500 {
		requests = append(requests, Request{Owner: VRFOwner(fmt.Sprint("c", i), false), Pool: pool})
	}
	for _, grant := range newRig(t).Assign(KindVRF, requests[:1000]) {
		if grant.Err != nil || grant.SID.Addr().As16()[6] >= 0xf0 {
			t.Fatalf("got %+v", grant)
		}
	}
	for _, grant := range newRig(t).Assign(KindVRF, requests) {
		if grant.Err != nil || seen[grant.SID] {
			t.Fatalf("got %+v", grant)
		}
		seen[grant.SID] = true
	}
}

// Owners come and go in a locator of eight values, beside crashes and a disk that fills.
func TestNoSIDPassesOnBeforeItsRest(t *testing.T) {
	type use struct {
		owner Owner
		last  time.Time
	}
	random, r, pool := rand.New(rand.NewPCG(13, 1)), newRig(t), poolOf(6)
	uses, held, passed := map[netip.Prefix]use{}, map[Owner]netip.Prefix{}, 0
	for step := range 1200 {
		owner := Owner{Kind: "link", Name: fmt.Sprint(random.IntN(14))}
		switch random.IntN(12) {
		case 0:
			r.crash()
			for owner, old := range held {
				if sid, err := r.Acquire(Request{Owner: owner, Pool: pool}); sid != old {
					t.Fatalf("step %d: %v had %v, and after a crash gets %v, %v", step, owner, old, sid, err)
				}
			}
		case 1:
			r.setFull(random.IntN(3) == 0)
		case 2, 3:
			r.clock = r.clock.Add(time.Duration(random.Int64N(int64(Rest))))
		case 4, 5, 6, 7:
			delete(held, owner)
			kept := map[Owner]bool{}
			for owner := range held {
				kept[owner] = true
			}
			r.Retain("link", kept)
		default:
			sid, err := r.Acquire(Request{Owner: owner, Pool: pool, Placement: Placement(random.IntN(2))})
			if old, had := held[owner]; had && old != sid || err != nil && !r.full && !errors.Is(err, ErrExhausted) {
				t.Fatalf("step %d: %v had %v, and gets %v, %v", step, owner, old, sid, err)
			}
			if old, used := uses[sid]; used && old.owner != owner {
				if passed++; r.clock.Sub(old.last) < Rest {
					t.Fatalf("step %d: %v goes to %v, %v after %v had it", step, sid, owner, r.clock.Sub(old.last), old.owner)
				}
			}
			if err == nil {
				held[owner] = sid
			}
		}
		for owner, sid := range held {
			uses[sid] = use{owner, r.clock}
		}
	}
	if passed < 10 {
		t.Errorf("only %d SIDs were used again", passed)
	}
}

func TestAPinWaitsForTheRest(t *testing.T) {
	r, pool := newRig(t), poolOf(16)
	sid := r.Assign(KindVRF, []Request{{Owner: VRFOwner("red", false), Pool: pool}})[0].SID
	pinned := []Request{{Owner: VRFOwner("amber", false), Pool: pool, Pin: sid.Addr()}}
	for range 2 {
		const want = "belonged to vrf red, and rests until 2030-01-01T02:00:00Z"
		if err := r.Assign(KindVRF, pinned)[0].Err; err == nil || !strings.Contains(err.Error(), want) {
			t.Fatalf("at %v: got %v", r.clock, err)
		}
		r.clock = r.clock.Add(Rest / 2)
		r.crash()
	}
	if grant := r.Assign(KindVRF, pinned)[0]; grant.SID != sid {
		t.Errorf("after the rest: %+v", grant)
	}
}

func TestARefusedPinDoesNotTakeEffectAtTheNextStart(t *testing.T) {
	r, request := newRig(t), Request{Owner: VRFOwner("red", false), Pool: poolOf(16)}
	sid := r.Assign(KindVRF, []Request{request})[0].SID
	pinned := request
	pinned.Pin = netip.MustParseAddr("fc00:0:1:fe00::")
	draft := r.Draft(KindVRF)
	draft.Assign([]Request{pinned}, false)
	r.must(draft.Reserve())
	r.crash()
	if held := r.ledger.held[request.Owner]; held != sid {
		t.Errorf("red holds %v, and had %v", held, sid)
	}
	if grant := r.Assign(KindVRF, []Request{pinned})[0]; grant.SID.Addr() != pinned.Pin {
		t.Errorf("had the write been stored, red would get %+v", grant)
	}
}

func TestAgreedValuesIgnoreHistory(t *testing.T) {
	r, pool := newRig(t), poolOf(16)
	request := Request{Owner: Owner{Kind: "node", Name: "a"}, Pool: pool, Placement: Agreed}
	var got []netip.Prefix
	for _, taken := range [][]netip.Prefix{{pool.sid(0)}, nil} {
		pool.Taken = taken
		sid, _ := r.Acquire(request)
		got = append(got, sid)
	}
	if want := []netip.Prefix{pool.sid(1), pool.sid(0)}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestADamagedFileIsRefused(t *testing.T) {
	const sid = `{"sid": "fc00:0:1:e000::/64", "kind": "vrf", "name": "red"}`
	path := filepath.Join(t.TempDir(), "sids.json")
	for text, want := range map[string]string{
		`{"version": 2}`: "format version is 2",
		`{"version": 1, "sids": [{"kind": "vrf"}]}`:         "is missing",
		`{"version": 1, "sids": [` + sid + `,` + sid + `]}`: "another's too",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Open(path, slog.Default()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
