package e2e

import (
	"encoding/json"
	"os"
	"os/exec"
	"runtime"
	"testing"

	"segue/bench"
	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/testenv"
)

// The figures mean nothing on a busy machine, but the run checks every frame that comes back.
func TestBenchRunsOverTheWireAndLeavesNothing(t *testing.T) {
	testenv.NeedRoot(t)
	if runtime.NumCPU() < 2 {
		t.Skip("needs two CPUs")
	}
	dir, err := os.MkdirTemp("", "segue") // t.TempDir may be too long for a socket
	if err != nil {
		t.Fatal(err)
	}
	defer os.RemoveAll(dir)
	command := exec.CommandContext(t.Context(), labtest.Segue, "bench", "--wire", "--scaling", "--workloads=^uN$", "--trials=1", "--trial-time=100ms", "--json")
	command.Env, command.Stderr = append(os.Environ(), "TMPDIR="+dir), t.Output()
	out, err := command.Output()
	const scalingRows = 9 // two lcores, six of the hand-over, the idle router and its waking
	var report bench.Report
	if err != nil || json.Unmarshal(out, &report) != nil || len(report.Wire.Rows) != 1 || len(report.Scaling) != scalingRows {
		t.Fatalf("%v: %s", err, out)
	}
	if row := report.Wire.Rows[0]; row.Ceiling.Median <= 0 || row.Segue.Max.Median <= 0 || row.Segue.Latency.P50 == 0 {
		t.Errorf("a figure is missing: %s", out)
	}
	if files, _ := os.ReadDir(dir); len(files)+len(lab.Processes(dir)) > 0 {
		t.Errorf("the run left files %v and processes %v", files, lab.Processes(dir))
	}
}
