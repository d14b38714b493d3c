package benchmark_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"segue/app"
	"segue/app/internal/benchmark"
	"segue/bench"
	"segue/dataplane/dpdk"
)

// TestMain lets the test program stand in for segue, as a build that is compared.
func TestMain(m *testing.M) {
	if len(os.Args) > 1 && (os.Args[1] == "bench" || os.Args[1] == "version") {
		os.Exit(app.Main())
	}
	os.Exit(m.Run())
}

func writeScript(t *testing.T, text string) string {
	path := filepath.Join(t.TempDir(), "segue")
	if err := os.WriteFile(path, []byte("#!/bin/sh\n"+text+"\n"), 0o755); err != nil {
		t.Fatal(err)
	}
	return path
}

func benchAgainst(t *testing.T, baseline string, arguments ...string) (string, error) {
	if len(dpdk.AllowedCPUs()) < 2 {
		t.Skip("needs two CPUs")
	}
	var out bytes.Buffer
	command := &cobra.Command{SilenceUsage: true, SilenceErrors: true}
	command.AddCommand(benchmark.Commands()...)
	command.SetOut(&out)
	command.SetErr(new(bytes.Buffer))
	command.SetArgs(append([]string{"bench", "--baseline", baseline, "--trials=2", "--trial-time=10ms"}, arguments...))
	err := command.ExecuteContext(t.Context())
	return out.String(), err
}

func TestBenchComparesTheRowsThatBothBuildsHave(t *testing.T) {
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	lacksUA := writeScript(t,
		fmt.Sprintf(`case "$*" in *uA*) exec %[1]q "$@" --workloads=none;; esac; exec %[1]q "$@"`, self))
	printed, err := benchAgainst(t, lacksUA, "--workloads=^(uA|End.X)$", "--json")
	var report bench.Report
	if err != nil || json.Unmarshal([]byte(printed), &report) != nil {
		t.Fatalf("%v, after\n%s", err, printed)
	}
	rows := report.Baseline.Rows
	if report.Engine != nil || len(rows) != 1 || rows[0].Workload != "End.X" ||
		len(rows[0].Itself.Samples) != 2 || rows[0].Ratio.Median <= 0 {
		t.Errorf("want End.X alone, in two rounds:\n%s", printed)
	}
	if len(report.Notes) != 1 || !strings.Contains(report.Notes[0], `"uA" with smallest frames is not compared`) {
		t.Errorf("notes: %q", report.Notes)
	}
}

func TestBenchPrintsTheBaselineInItsOwnColumn(t *testing.T) {
	slow := writeScript(t,
		`[ "$1" = version ] && echo segue 0.1 || echo '{"engine": {"rows": [{"segue": {"samples": [1e9]}}]}}'`)
	printed, err := benchAgainst(t, slow, "--workloads=^uN$")
	words := strings.Join(strings.Fields(printed), " ")
	for _, want := range []string{"(0.1)", "uN smallest 2 1000000000.0 ±0%", "Highest: 0.000 (uN, smallest)"} {
		if err != nil || !strings.Contains(words, want) {
			t.Errorf("%v, and no %q in\n%s", err, want, printed)
		}
	}
}

func TestBadBaselinesAreExplained(t *testing.T) {
	const passes = `[ "$1" = version ] && echo segue 0.1 && exit; `
	for want, baseline := range map[string]string{
		"no such file":        filepath.Join(t.TempDir(), "missing"),
		"is a directory":      t.TempDir(),
		"is no segue program": writeScript(t, "echo other 1.0"),
		"a library is absent": writeScript(t, "echo a library is absent >&2; exit 127"),
		"wrong frame":         writeScript(t, passes+"echo wrong frame >&2; exit 1"),
		"printed no report":   writeScript(t, passes+"echo text"),
		"the one row":         writeScript(t, passes+"echo {}"),
	} {
		if _, err := benchAgainst(t, baseline, "--workloads=^uN$"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
