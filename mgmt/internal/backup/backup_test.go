package backup

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"

	"segue/internal/routing/sids"
	"segue/mgmt/config"
)

func example(t testing.TB) (*config.State, []byte) {
	document, err := config.Load("../../../examples/reference.yaml")
	if err != nil {
		t.Fatal(err)
	}
	origin := Origin{Revision: 7, Users: []byte(`{"version":1}`), SIDs: []sids.Allocation{
		{SID: netip.MustParsePrefix("fc00:0:1:e046::/64"), Owner: sids.VRFOwner("vpn", false)},
	}}
	var file bytes.Buffer
	if err := Write(&file, origin, document.State()); err != nil {
		t.Fatal(err)
	}
	return document.State(), file.Bytes()
}

func TestABackupIsReadWhole(t *testing.T) {
	state, file := example(t)
	origin, document, err := Read(file)
	if err != nil {
		t.Fatal(err)
	}
	if plan := state.StepTo(document.State()); config.Size(plan.Change) > 0 || origin.SIDs[0].Name != "vpn" {
		t.Errorf("got %+v, and %s", origin, plan.Summary())
	}
}

func TestTheFirstVersionIsRead(t *testing.T) {
	file, err := os.ReadFile("testdata/version1.backup")
	if err != nil {
		t.Fatal(err)
	}
	origin, document, err := Read(file)
	if err != nil {
		t.Fatal(err)
	}
	password := document.State().BGP().Peers[1].Password.Reveal()
	if origin.Revision != 7 || origin.SIDs[0].SID.String() != "fc00:0:1:e046::/64" || password != "replace-this-as-well" {
		t.Errorf("got %+v and the password %q", origin, password)
	}
}

func TestEveryDamageIsFound(t *testing.T) {
	_, file := example(t)
	for at := range file {
		flipped := slices.Clone(file)
		flipped[at] ^= 1 << (at % 8)
		for _, damaged := range [][]byte{flipped, file[:at], slices.Delete(slices.Clone(file), at, at+1)} {
			if _, _, err := Read(damaged); err == nil {
				t.Fatalf("damage at byte %d is not found", at)
			}
		}
	}
	later := bytes.Replace(file, []byte(`"version":1,`), []byte(`"version":2,`), 1)
	if _, _, err := Read(later); err == nil || !strings.Contains(err.Error(), "format version 2") {
		t.Errorf("a later version: %v", err)
	}
}

// The fuzzer's texts get their checksum, or it would reach nothing behind that.
func FuzzRead(f *testing.F) {
	_, file := example(f)
	f.Add(file[:bytes.LastIndex(file, []byte(`"sha256"`))])
	f.Fuzz(func(t *testing.T, data []byte) {
		origin, document, err := Read(fmt.Appendf(slices.Clip(data), closing, sha256.Sum256(data)))
		if err != nil {
			return
		}
		var again bytes.Buffer
		if err := Write(&again, origin, document.State()); err != nil {
			t.Fatal(err)
		} else if _, _, err := Read(again.Bytes()); err != nil {
			t.Fatalf("what was written cannot be read: %v", err)
		}
	})
}
