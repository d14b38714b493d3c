// Package promise tests that the state directory of each recorded release still opens.
package promise

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/promise"
	"segue/mgmt/api"
	"segue/routing"
)

func TestMain(m *testing.M) { os.Exit(labtest.Main(m)) }

const fixtureName = "state.json.gz"

// fixture is a state directory, and what the release that wrote it showed.
type fixture struct {
	Files        map[string][]byte
	Start, Peer  string     // the files of pe1, whose directory it is, and of pe2
	Revisions    []revision // from 1 on; the last awaits confirmation
	HistoryItems any
}

type revision struct {
	Written string            // the whole document, with its secrets
	Shown   any               // by GET /v1/config
	SIDs    map[string]string // the owner of each that was allocated
}

// network is h1 – pe1 – pe2 – h2.
type network struct {
	*labtest.Network
	h1  *lab.Node
	pe1 *lab.Router
}

func newNetwork(t *testing.T, start, peer string) network {
	n := labtest.New(t, "h1:eth0", "pe1:cust0", "pe1:core0", "pe2:core0", "pe2:cust0", "h2:eth0")
	n.Host("h2", "10.2.0.2/24", "via 10.2.0.1")
	n.RunRouter("pe2", peer)
	pe1, err := n.NewRouter("pe1", start)
	n.Must(err)
	return network{n, n.Host("h1", "10.1.0.2/24", "via 10.1.0.1"), pe1}
}

func (n network) allocatedSIDs() map[string]string {
	owners := map[string]string{}
	for _, sid := range labtest.Fetch[api.Page[routing.SIDState]](n.Network, n.pe1, "/v1/state/sids").Items {
		if !sid.Allocated {
			continue
		}
		owner := sid.Behavior + " " + sid.VRF
		for _, hop := range sid.Via {
			owner += hop.Interface
		}
		owners[sid.SID.String()] = strings.TrimSpace(owner)
	}
	return owners
}

// firstLoss returns the path of something in old that current lacks, or "". Fields may be added.
func firstLoss(path string, old, current any) string {
	switch old := old.(type) {
	case map[string]any:
		fields, _ := current.(map[string]any)
		for _, name := range slices.Sorted(maps.Keys(old)) {
			if loss := firstLoss(path+"/"+name, old[name], fields[name]); loss != "" {
				return loss
			}
		}
		return ""
	case []any:
		if items, _ := current.([]any); len(items) == len(old) {
			for i := range old {
				if loss := firstLoss(fmt.Sprint(path, "/", i), old[i], items[i]); loss != "" {
					return loss
				}
			}
			return ""
		}
	}
	if !reflect.DeepEqual(old, current) {
		return fmt.Sprintf("%s was %v, and is %v", path, old, current)
	}
	return ""
}

// isAt checks the configuration, its secrets and the SIDs.
func (n network) isAt(want revision) {
	n.T.Helper()
	if loss := firstLoss("config", want.Shown, labtest.Fetch[any](n.Network, n.pe1, "/v1/config")); loss != "" {
		n.T.Fatal(loss)
	}
	var trial api.WriteResult
	n.Must(json.Unmarshal([]byte(n.Call(n.pe1, "PUT", "/v1/config?dry_run=true", want.Written)), &trial))
	if trial.Changed {
		n.T.Fatalf("what was written differs, as in a secret: %s", trial.Summary)
	}
	n.Await(func() error {
		if got := n.allocatedSIDs(); !maps.Equal(got, want.SIDs) {
			return fmt.Errorf("the SIDs are %v, and were %v", got, want.SIDs)
		}
		return nil
	})
}

func TestPromisedState(t *testing.T) {
	if promise.Recording() {
		promise.Record(t, fixtureName, record(t).pack(t))
		return
	}
	promise.EachRelease(t, fixtureName, func(t *testing.T, recorded []byte) {
		f := unpack(t, recorded)
		n := newNetwork(t, "# upgraded\n"+f.Start, f.Peer)
		n.Must(os.Mkdir(n.pe1.StateDir, 0o755))
		for name, content := range f.Files {
			n.Must(os.WriteFile(filepath.Join(n.pe1.StateDir, name), content, 0o600))
		}
		n.Must(n.pe1.Start(n.Deadline()))

		written := len(f.Revisions)
		var items []any
		n.Await(func() error {
			history := labtest.Fetch[map[string]any](n.Network, n.pe1, "/v1/history")
			if items = history["items"].([]any); history["pending"] != nil || len(items) != written+1 {
				return fmt.Errorf("the history has not gained just the undoing of its last write: %v", history)
			}
			return nil
		})
		if loss := firstLoss("history", f.HistoryItems, items[:written]); loss != "" {
			t.Error(loss)
		}
		n.isAt(f.Revisions[written-2])
		n.AwaitPing(n.h1, "10.2.0.2") // which takes the secrets of OSPF and BGP
		for name, content := range f.Files {
			kept, _ := os.ReadFile(filepath.Join(n.pe1.StateDir, name))
			if isToken(name) && string(kept) != string(content) {
				t.Errorf("%s has changed", name)
			}
		}

		for number := written; number >= 1; number-- {
			n.Call(n.pe1, "POST", fmt.Sprint("/v1/rollback/", number), "")
			n.isAt(f.Revisions[number-1])
		}
	})
}
