package e2e

import (
	"os/exec"
	"path/filepath"
	"syscall"
	"testing"

	"segue/internal/testkit/labtest"
)

// TestGNMIManual uses openconfig's own client.
func TestGNMIManual(t *testing.T) {
	t.Parallel()
	v := newVPN(t, true)
	client := filepath.Join(filepath.Dir(labtest.Segue), "gnmi_cli")
	if output, err := exec.Command("go", "build", "-o", client, "github.com/openconfig/gnmi/cmd/gnmi_cli").CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	if connection, err := v.pe1.Dial(v.Deadline(), "tcp", "127.0.0.1:9339"); err == nil {
		connection.Close()
		t.Error("gNMI is on, though nobody has asked for it")
	}
	v.Must(v.pe1.End(syscall.SIGUSR1))
	v.pe1.Arguments = append(v.pe1.Arguments, "--gnmi", "127.0.0.1:9339")
	v.Must(v.pe1.Start(v.Deadline()))
	v.RunExamples(v.pe1, "gnmi.md", 3)
	v.Matches(v.CLI(v.pe1, "history"), `^2 .* admin@127.0.0.1 +replace vrfs/red +gNMI$`)
}
