package promise

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"segue/internal/testkit/labtest"
)

// startFile is relative, as the history keeps the path.
const startFile = "testdata/pe1.yaml"

// steps each replace a text of the document, and make a revision. They leave SIDs that a fresh start
// would not give: e000 is free again, and the later VRF sorts first.
var steps = []struct {
	old, new, terms string
	allocated       int
}{
	{"", "", "", 3}, // the file: the node's SID, the adjacency's and red's
	{`"fc00:0:1:e000::/64"`, `"fc00:0:1:e100::/64"`, "comment=renumbered", 3},
	{"vrfs:\n", `vrfs:
  - {name: amber, rd: "65000:2", route_targets: ["65000:2"], locator: main, sid_per_family: true}
`, "comment=amber", 5},
	{"first-hmac", "second-hmac", "", 5},
	{"sids:", `bridges: [{name: lan}]
neighbors: [{interface: cust0, address: 10.1.0.9, mac: "02:00:00:00:00:09"}]
policies: [{name: gold, hmac_key: 1, paths: [{segments: ["fc00:0:2::", "fc00:0:2:e000::"]}]}]
routes: [{prefix: 10.9.0.0/16, vrf: red, policy: gold}]
sids:`, "", 5},
	{"routes: [", "routes: [{prefix: 10.2.0.2/32, vrf: red, blackhole: true}, ", "confirm=10s", 5},
}

var asPeer = strings.NewReplacer(
	":0:1:", ":0:2:", "10.1.", "10.2.", "10.0.0.1", "10.0.0.2", "fd00::1", "fd00::2", "fd00::2", "fd00::1",
	`rd: "65000:1"`, `rd: "65000:9"`)

func isToken(name string) bool { return filepath.Ext(name) == ".token" }

// record has the program under test write a state directory, which it leaves as for an upgrade.
func record(t *testing.T) fixture {
	start, err := os.ReadFile(startFile)
	if err != nil {
		t.Fatal(err)
	}
	f := fixture{Files: map[string][]byte{}, Start: string(start), Peer: asPeer.Replace(string(start))}
	n := newNetwork(t, f.Start, f.Peer)
	n.pe1.ConfigPath = startFile
	n.Must(n.pe1.Start(n.Deadline()))
	n.AwaitPing(n.h1, "10.2.0.2")

	document := f.Start
	for _, step := range steps {
		document = strings.Replace(document, step.old, step.new, 1)
		n.Call(n.pe1, "PUT", "/v1/config?"+step.terms, document)
		n.Await(func() error {
			if sids := n.allocatedSIDs(); len(sids) != step.allocated {
				return fmt.Errorf("the allocated SIDs are %v", sids)
			}
			return nil
		})
		shown := labtest.Fetch[any](n.Network, n.pe1, "/v1/config")
		f.Revisions = append(f.Revisions, revision{document, shown, n.allocatedSIDs()})
	}
	f.HistoryItems = labtest.Fetch[map[string]any](n.Network, n.pe1, "/v1/history")["items"]
	n.Must(n.pe1.End(syscall.SIGUSR1))
	if strings.Contains(n.pe1.Log(), "author=timer") {
		t.Fatal("the last write was undone before the controller left")
	}

	entries, err := os.ReadDir(n.pe1.StateDir)
	n.Must(err)
	for _, entry := range entries {
		if name := entry.Name(); entry.Type().IsRegular() && !strings.HasPrefix(name, "forwarder.") {
			f.Files[name], err = os.ReadFile(filepath.Join(n.pe1.StateDir, name))
			n.Must(err)
		}
	}
	return f
}

func (f fixture) pack(t *testing.T) []byte {
	var packed bytes.Buffer
	out := gzip.NewWriter(&packed)
	if err := errors.Join(json.NewEncoder(out).Encode(f), out.Close()); err != nil {
		t.Fatal(err)
	}
	return packed.Bytes()
}

func unpack(t *testing.T, packed []byte) (f fixture) {
	in, err := gzip.NewReader(bytes.NewReader(packed))
	if err == nil {
		err = json.NewDecoder(in).Decode(&f)
	}
	if err != nil {
		t.Fatal(err)
	}
	return f
}
