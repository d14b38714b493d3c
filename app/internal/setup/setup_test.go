package setup

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine"
	"segue/mgmt/config"
)

// The commands here only read the machine. Those that change it are tested in internal/machine and e2e/vm.
func runHostCommand(arguments ...string) (string, error) {
	var output strings.Builder
	root := &cobra.Command{SilenceUsage: true, SilenceErrors: true}
	root.AddCommand(Commands()...)
	root.SetArgs(arguments)
	root.SetOut(&output)
	err := root.Execute()
	return output.String(), err
}

func TestInitReplacesAFileOnlyIfForced(t *testing.T) {
	const mine = "# mine\n"
	path := filepath.Join(t.TempDir(), "segue.yaml")
	if err := os.WriteFile(path, []byte(mine), 0o600); err != nil {
		t.Fatal(err)
	}
	_, refused := runHostCommand("init", "--config", path)
	printed, _ := runHostCommand("init", "--config", path, "--force", "--dry-run")
	if text, _ := os.ReadFile(path); refused == nil || string(text) != mine {
		t.Fatalf("init gave %v, and left %q", refused, text)
	}
	_, forced := runHostCommand("init", "--config", path, "--force")
	_, checked := config.Load(path)
	text, _ := os.ReadFile(path)
	old, _ := os.ReadFile(path + ".old")
	if errors.Join(forced, checked) != nil || string(old) != mine || string(text) != printed {
		t.Errorf("init gave %v and check %v; the copy is %q, and the file:\n%s", forced, checked, old, text)
	}
}

func TestDoctorFailsForAMissingNIC(t *testing.T) {
	path := filepath.Join(t.TempDir(), "segue.yaml")
	const file = `interfaces: [{name: a, device: "FFFE:3B:00.0,queues=2"}]`
	if err := os.WriteFile(path, []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	output, err := runHostCommand("doctor", "--json", "--config", path)
	var result diagnosis
	isMissing := func(c machine.Check) bool {
		return c.Status == machine.Failure && strings.Contains(c.Finding, "fffe:3b:00.0")
	}
	if !errors.Is(err, cli.ExitStatus(1)) || json.Unmarshal([]byte(output), &result) != nil || result.Healthy ||
		!slices.ContainsFunc(result.Checks, isMissing) {
		t.Errorf("doctor gave %v and %s", err, output)
	}
}
