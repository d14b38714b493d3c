package replay_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"segue/internal/testkit/testenv"
)

func TestConformance(t *testing.T) {
	const runner = "testdata/conformance/run"
	python := testenv.NeedCommand(t, "python3")
	binary := filepath.Join(t.TempDir(), "segue")
	if output, err := exec.Command("go", "build", "-o", binary, "segue/app/segue").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	output, err := exec.Command(python, runner, "--segue", binary).CombinedOutput()
	if err != nil || !strings.Contains(string(output), " passed, 0 failed") {
		t.Fatalf("%v\n%s", err, output)
	}
	t.Logf("%s", output)
}
