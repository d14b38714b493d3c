package commit

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"segue/internal/model"
	"segue/mgmt/config"
)

// routesBatch puts or deletes a run of routes.
func routesBatch(random *rand.Rand) *config.Edit {
	var items []string
	first, put := random.IntN(1000), random.IntN(2) == 0
	for n := range 1 + random.IntN([]int{3, 600}[random.IntN(2)]) {
		if prefix := fmt.Sprintf("fd00:%x::/32", first+n); put {
			items = append(items, fmt.Sprintf(`{"prefix":%q,"via":[{"interface":"p","address":"fe80::%d"}]}`, prefix, 1+first%3))
		} else {
			items = append(items, `"default/`+prefix+`"`)
		}
	}
	return batch(fmt.Sprintf(`{%q: {"routes": [%s]}}`, map[bool]string{true: "put", false: "delete"}[put], strings.Join(items, ",")))
}

func TestRollbacksAndRestartsRestoreEachRevision(t *testing.T) {
	random, r := rand.New(rand.NewPCG(4, 4)), newRig(t, "interfaces: [{name: p, device: x}]")
	configs := map[uint64]*model.Config{0: config.Empty().Config(), 1: r.Current().State.Config()}
	for range 200 {
		switch view := r.Current(); random.IntN(20) {
		case 0:
			r.restart("")
			r.wantConfig(configs[view.Revision])
		case 1, 2:
			target := view.History[random.IntN(len(view.History))].Revision
			must(r.Rollback(t.Context(), target, Request{}))
			r.wantConfig(configs[target])
		default:
			must(r.Edit(t.Context(), routesBatch(random), Request{}))
		}
		configs[r.Current().Revision] = r.Current().State.Config()
	}
	view := r.Current()
	if len(view.History) != DefaultHistoryLength || r.head.Snapshot == 1 {
		t.Fatalf("the history has %d entries, and the snapshot is revision %d", len(view.History), r.head.Snapshot)
	}
	oldest := view.History[0].Revision - 1
	wantError(t, errorOf(r.Rollback(t.Context(), oldest-1, Request{})), ErrNotFound)
	wantError(t, errorOf(r.Rollback(t.Context(), view.Revision+1, Request{})), ErrNotFound)
	must(r.Rollback(t.Context(), oldest, Request{}))
	r.wantConfig(configs[oldest])
}

func TestHistoryIsBoundedInBytes(t *testing.T) {
	m := &Manager{options: Options{HistoryLength: 10}}
	if got := m.trim([]Entry{{Bytes: 1}, {Bytes: MaxHistoryBytes - 1}, {Bytes: 1}}); len(got) != 2 {
		t.Errorf("kept %v", got)
	}
	if got := m.trim([]Entry{{Bytes: 1}, {Bytes: 2 * MaxHistoryBytes}}); len(got) != 1 {
		t.Errorf("kept %v", got)
	}
}

// The fixture was written by format version 1, and is never made again. Revision 1 is version1.yaml;
// 2 adds VRF blue with a route, deletes a SID and changes the secret; 3 adds VRF green, and awaits confirmation.
func TestAStoreOfVersion1Opens(t *testing.T) {
	r := newRig(t, "")
	r.Close()
	fixture := must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(must(os.ReadFile("testdata/version1.db.gz")))))))
	if err := os.WriteFile(r.path, fixture, 0o600); err != nil {
		t.Fatal(err)
	}
	file := string(must(os.ReadFile("testdata/version1.yaml")))
	r.restart(file)
	r.want(3, "blue", "green", "red")
	if secret, entry := r.router.state.SRv6().HMACKeys[0].Secret.Reveal(), r.Current().History[1]; secret != "second-example" || entry.Author != "admin" {
		t.Errorf("got the secret %q and the entry %+v", secret, entry)
	}
	r.clock.advance(time.Minute)
	r.want(4, "blue", "red")
	must(r.Rollback(t.Context(), 1, Request{}))
	r.wantConfig(must(config.Empty().Replace(parsed(file))).Next.Config())

	// It takes a section that its writer did not know, with its secret.
	must(r.Edit(t.Context(), batch("put: {bgp: {as: 1, router_id: 10.0.0.1, peers: [{address: 10.0.0.2, as: 2, password: hush}]}}"), Request{}))
	r.restart(file)
	if peers := r.router.state.BGP().Peers; len(peers) != 1 || peers[0].Password.Reveal() != "hush" {
		t.Errorf("after a restart the peers are %v", peers)
	}
}

const writerVariable = "SEGUE_TEST_WRITER"

func quietly(path string) Options { return Options{Path: path, Logger: slog.New(slog.DiscardHandler)} }

// writeForever makes revision N add neighbor N and route N, and prints N once that is acknowledged.
func writeForever(t *testing.T, path string) {
	m := must(Open(quietly(path)))
	if err := m.Start(t.Context(), idleRouter{}, parsed("interfaces: [{name: p, device: x}]")); err != nil {
		t.Fatal(err)
	}
	for range 10_000 {
		text := fmt.Sprintf(`put: {neighbors: [{interface: p, address: "fe80::%[1]x", mac: 0200.0000.0001}], routes: [{prefix: "fd00:%[1]x::/32", blackhole: true}]}`, m.Current().Revision+1)
		fmt.Println(must(m.Edit(t.Context(), batch(text), Request{})).Revision)
	}
}

func TestAcknowledgedWritesSurviveAKill(t *testing.T) {
	if path := os.Getenv(writerVariable); path != "" {
		writeForever(t, path)
		return
	}
	path := filepath.Join(t.TempDir(), "config.db")
	for round := range 25 {
		writer := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^"+t.Name()+"$")
		writer.Env = append(os.Environ(), writerVariable+"="+path)
		lines := bufio.NewScanner(must(writer.StdoutPipe()))
		if err := writer.Start(); err != nil {
			t.Fatal(err)
		}
		var acknowledged uint64
		for n := 0; lines.Scan(); n++ {
			must(fmt.Sscan(lines.Text(), &acknowledged))
			if n == round%5 {
				time.Sleep(time.Duration(round) * 70 * time.Microsecond) // to hit each phase of a write
				_ = writer.Process.Kill()
			}
		}
		_ = writer.Wait() // it was killed
		m := must(Open(quietly(path)))
		view := m.Current()
		m.Close()
		routes, neighbors := config.Routes.Len(view.State), config.Neighbors.Len(view.State)
		if acknowledged == 0 || view.Revision < acknowledged || routes != int(view.Revision)-1 || neighbors != routes {
			t.Fatalf("after %d was acknowledged, revision %d has %d routes and %d neighbors", acknowledged, view.Revision, routes, neighbors)
		}
	}
}
