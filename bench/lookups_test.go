package bench

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestLookupsAreComparedOnTheSameTables(t *testing.T) {
	dir := t.TempDir()
	r := &run{Options: quickOptions("full"), report: new(Report), dir: dir}
	r.Prefixes = smallInternet(t)
	chosen, _, err := r.Selection.workloads()
	if err != nil || r.check() != nil {
		t.Fatal(err)
	}
	r.TestFIB = filepath.Join(dir, "stand-in")
	answer := func(script string) {
		if err := os.WriteFile(r.TestFIB, []byte("#!/bin/sh\n"+script), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	for i, w := range chosen {
		w.flows = 100
		answer("echo AVG FIB add 9; echo AVG FIB lookup 12.5")
		if err := r.measureLookups(t.Context(), w); err != nil || r.report.Scaling[i].Base.Median != 12.5 || r.report.Scaling[i].Ratio <= 0 {
			t.Fatalf("%s: got %+v, %v", w.name, r.report.Scaling, err)
		}
		for name, want := range map[string]int{"routes": len(w.prefixes()), "addresses": w.flows} {
			if got := strings.Count(string(must(os.ReadFile(filepath.Join(dir, name)))(t)), "\n"); got != want {
				t.Errorf("%s: %d %s, want %d", w.name, got, name, want)
			}
		}
		answer("echo Can not alloc FIB")
		if err := r.measureLookups(t.Context(), w); err == nil || !strings.Contains(err.Error(), "Can not alloc FIB") {
			t.Errorf("%s: got %v, want the program's complaint", w.name, err)
		}
	}
}
