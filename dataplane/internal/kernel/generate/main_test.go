package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// The assembly holds the offsets of other packages' fields as numbers.
func TestTheAssemblyIsWhatTheGeneratorWrites(t *testing.T) {
	fresh := filepath.Join(t.TempDir(), "kernels.s")
	if out, err := exec.Command("go", "run", ".", "-out", fresh).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	var bodies [2][]byte
	for i, path := range []string{fresh, "../kernels_amd64.s"} {
		text, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		_, bodies[i], _ = bytes.Cut(text, []byte("\n")) // the first line has the command
	}
	if len(bodies[0]) == 0 || !bytes.Equal(bodies[0], bodies[1]) {
		t.Error("kernels_amd64.s is stale: run go generate ./dataplane/...")
	}
}
