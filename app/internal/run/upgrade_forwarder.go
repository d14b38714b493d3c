package run

import (
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/dataplane/control"
	"segue/mgmt/client"
	"segue/mgmt/router"
)

func newUpgradeForwarderCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "upgrade-forwarder",
		Short: "Replace the forwarder with the installed program, under traffic",
		Long: "Start a new forwarder from the file that the router was started from, as it is now. It takes over\n" +
			"once it has the tables. af_packet ports forward on; other devices are started again.\n" +
			"If the new forwarder fails, the old one goes on.",
	}
	return cli.AsClient(command, func(r *cli.Remote, _ []string) error {
		request := client.Request{Method: http.MethodPost, Path: "/v1/forwarder/upgrade"}
		upgrade, err := client.Call[router.Upgrade](r.Ctx, r.Client, request)
		if err != nil {
			return err
		} else if r.JSON {
			return r.PrintJSON(upgrade)
		}
		cli.Say(r.Out, "forwarder %d has taken over from %d", upgrade.NewPID, upgrade.OldPID)
		for _, port := range upgrade.Ports {
			cli.Say(r.Out, "%s (%s): %s", port.Interface, port.Device, describeGap(port))
		}
		return nil
	})
}

func describeGap(port router.PortUpgrade) string {
	switch {
	case port.LinkLost:
		return fmt.Sprintf("started again, and still without its link after %.0f ms", port.GapMS)
	case port.Restarted:
		return fmt.Sprintf("started again, after a gap of %.0f ms", port.GapMS)
	}
	return fmt.Sprintf("kept running; frames waited for up to %.1f ms", port.GapMS)
}

// programPath returns the path that this program was started by. Symbolic links stay in it, as an
// installation may point one elsewhere.
func programPath() string {
	path, err := exec.LookPath(os.Args[0])
	if err == nil {
		path, err = filepath.Abs(path)
	}
	if err != nil || control.ProgramAt(path) != control.ProgramAt("/proc/self/exe") {
		path, _ = os.Executable()
	}
	return path
}
