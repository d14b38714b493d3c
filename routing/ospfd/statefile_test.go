package ospfd

import (
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"segue/internal/routing/sids"
	"segue/internal/routing/statefile"
	"segue/routing/ospf"
)

const version1 = `{"version": 1, "protocol": {"boot_count": 7, "router_id": "10.0.0.1", "interfaces": {"e0": {"id": 3, "adjacent": true}}},
		"sids": [{"locator": "main", "interface": "e0", "neighbor": "0.0.0.2", "sid": "fc00:0:1:e000::/64"}]}`

func adjacency(neighbor int) ospf.SIDKey {
	return ospf.SIDKey{Locator: "main", Interface: "e0", Neighbor: ospf.ID(neighbor)}
}

func openInstance(t *testing.T, dir string) *Instance {
	in, err := Open(Options{StateDir: dir, Log: slog.New(slog.DiscardHandler)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(in.Stop)
	return in
}

func TestStoredSIDsKeepTheirValues(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, stateFileName), []byte(version1), 0o600); err != nil {
		t.Fatal(err)
	}
	for range 2 {
		in := openInstance(t, dir)
		want := sids.Allocation{SID: netip.MustParsePrefix("fc00:0:1:e000::/64"), Owner: in.shell.OwnerOf(sharedKey(adjacency(2)))}
		if got := in.options.SIDs.List(); !slices.Equal(got, []sids.Allocation{want}) || want.Name != "e0/0.0.0.2" {
			t.Errorf("got %v, want %v", got, want)
		}
		in.Stop()
	}
}

func TestStateFile(t *testing.T) {
	dir := t.TempDir()
	open := func(text string) (*statefile.File[savedState], error) {
		if err := os.WriteFile(filepath.Join(dir, stateFileName), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return openStateFile(dir, slog.Default())
	}
	for text, want := range map[string]string{`{"version": 2, "sids": 1}`: "format version is 2", "": "unexpected end", "{}": "version is 0", version1[:40]: "move it away"} {
		if _, err := open(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
	file, err := open(version1)
	if err != nil || file.State.Protocol.Interfaces["e0"].ID != 3 || file.State.SIDs[0].SIDKey != adjacency(2) {
		t.Fatalf("got %+v, %v", file, err)
	}
	for range 20 {
		file.State.Protocol.BootCount++
		file.WriteSoon()
	}
	file.Wait()
	if again, err := openStateFile(dir, slog.Default()); err != nil || !reflect.DeepEqual(again.State, file.State) {
		t.Errorf("wrote %+v, and read %+v, %v", file.State, again, err)
	}
}
