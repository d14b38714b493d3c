package igp

import (
	"log/slog"
	"net/netip"
	"path/filepath"
	"strings"
	"testing"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/sids"
)

var micro = linkstate.OwnLocator{Flavors: srv6.Micro,
	Locator: model.Locator{Name: "main", Prefix: netip.MustParsePrefix("fc00:0:1::/48"), BlockBits: 32, FunctionBits: 16}}

func shellWith(t *testing.T, dir string, locator linkstate.OwnLocator, taken ...netip.Prefix) *Shell {
	log := slog.New(slog.DiscardHandler)
	allocator, err := sids.Open(filepath.Join(dir, "sids.json"), log)
	if err != nil {
		t.Fatal(err)
	}
	s := NewShell(Identity{Name: "igp"}, allocator, log)
	t.Cleanup(s.Stop)
	s.settings = &Settings{Locators: []linkstate.OwnLocator{locator}, taken: map[string]srv6.Taken{"main": srv6.NewTaken(taken)}}
	return s
}

func (s *Shell) sidTo(neighbor string) string {
	sid, _ := s.Allocate(linkstate.SIDKey{Locator: "main", Interface: "e0", Neighbor: neighbor})
	return sid.String()
}

func TestAllocatedValues(t *testing.T) {
	full := linkstate.OwnLocator{Locator: model.Locator{Name: "main", Prefix: netip.MustParsePrefix("2001:db8:0:1::/64"), BlockBits: 48, FunctionBits: 64}}
	for _, c := range []struct {
		locator     linkstate.OwnLocator
		taken, want string
	}{
		{micro, "", "fc00:0:1::/48 fc00:0:1:e000::/64"},
		{micro, "fc00:0:1:e000::/56 fc00:0:1:e001::/64 fc00:0:1:e100::1/128", "fc00:0:1::/48 fc00:0:1:e101::/64"},
		{full, "2001:db8:0:1::1/128", "2001:db8:0:1::2/128 2001:db8:0:1::3/128"},
	} {
		var taken []netip.Prefix
		for text := range strings.FieldsSeq(c.taken) {
			taken = append(taken, netip.MustParsePrefix(text))
		}
		s := shellWith(t, t.TempDir(), c.locator, taken...)
		end, _ := s.Allocate(linkstate.SIDKey{Locator: "main"})
		if got := end.String() + " " + s.sidTo("a"); got != c.want {
			t.Errorf("beside %q: got %s, want %s", c.taken, got, c.want)
		}
	}
}

func TestSIDsKeepTheirValuesAndRest(t *testing.T) {
	dir := t.TempDir()
	first := shellWith(t, dir, micro)
	first.sidTo("a")
	first.Stop()
	for range 2 {
		s := shellWith(t, dir, micro)
		s.Retain(nil)
		if got, want := s.sidTo("b")+" "+s.sidTo("a"), "fc00:0:1:e001::/64 fc00:0:1:e000::/64"; got != want {
			t.Errorf("got %v, want %v", got, want)
		}
		s.Stop()
	}
}
