package run

import (
	"cmp"
	"errors"
	"os"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/dataplane/control"
)

func newStopForwarderCommand() *cobra.Command {
	var stateDir string
	command := &cobra.Command{
		Use:   "stop-forwarder",
		Short: "Stop a forwarder that has no controller",
		Long: "Stop the forwarder that a controller has left running, after SIGUSR1 or a crash.\n" +
			"It is no fault if there is none.",
		Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			err := control.Terminate(cmp.Or(stateDir, os.Getenv("SEGUE_STATE_DIR"), cli.DefaultStateDir))
			if errors.Is(err, control.ErrBusy) {
				return errors.New("the forwarder has a controller: stop that instead, " +
					"with SIGTERM or 'systemctl stop segue'")
			}
			return err
		},
	}
	command.Flags().StringVar(&stateDir, "state-dir", "", "the router's state `DIR` (default "+cli.DefaultStateDir+")")
	return command
}
