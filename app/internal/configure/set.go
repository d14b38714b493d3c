package configure

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strings"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/mgmt/config"
)

const pathHelp = "A path is the REST path after /v1/, and then fields, as in bgp/peers/10.0.0.2/hold_time.\n" +
	"Items without a key go by their position, from 0, and a list of single values by the value."

func newSetCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "set PATH VALUE [PATH VALUE]...",
		Short: "Set fields or add objects, in one commit",
		Long: "Set fields or add objects, in one commit, and print the diff.\n" + pathHelp + "\n\n" +
			"VALUE is a single value as it is, a list with commas, or fields in YAML. Fields that it leaves out stay.\n" +
			"With - it is read from standard input, which keeps a secret out of the shell's history.\n" +
			"The last path needs no value if it only adds an object or an item.",
		Example: "  segue set interfaces/core0/enabled false\n" +
			"  segue set bgp/peers/10.0.0.2 '{as: 65001, hold_time: 30}'\n" +
			"  segue set interfaces/lo/addresses/10.0.0.1/32",
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: completeSetting,
	}
	addWriteFlags(command)
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		steps, err := settingSteps(r, args)
		if err != nil {
			return err
		}
		return writeSteps(r, steps)
	})
}

func completeSetting(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
	if len(args)%2 == 1 {
		return cli.CompleteValue(command, args[len(args)-1], typed)
	}
	return cli.CompletePath(command, args, typed)
}

// settingSteps takes paths and values in turn.
func settingSteps(r *cli.Remote, args []string) (steps []api.EditStep, err error) {
	for ; len(args) > 0; args = args[min(2, len(args)):] {
		step := api.EditStep{Action: string(config.Set), Path: withoutLastSlash(args[0])}
		if len(args) > 1 {
			text, err := valueOf(r, args[1])
			if step.Text = &text; err != nil {
				return nil, err
			}
		}
		steps = append(steps, step)
	}
	return steps, nil
}

func valueOf(r *cli.Remote, argument string) (string, error) {
	if argument != "-" {
		return argument, nil
	}
	text, err := io.ReadAll(io.LimitReader(r.Command.InOrStdin(), config.MaxYAMLBytes))
	if err == nil && len(text) == 0 {
		err = errors.New("standard input has no value")
	}
	return strings.TrimSuffix(strings.TrimSuffix(string(text), "\n"), "\r"), err
}

// withoutLastSlash takes off what completion leaves behind an object. Behind a list the slash stays, and
// is refused: there a key is missing, as when a script's variable is not set.
func withoutLastSlash(text string) string {
	short := strings.TrimSuffix(text, "/")
	if path, err := config.ParsePath(short); err == nil && path.IsObject() {
		return short
	}
	return text
}

func newDeleteCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "delete PATH...",
		Short: "Delete objects or items, or give fields their defaults, in one commit",
		Long:  "Delete objects or items, or give fields their defaults, in one commit, and print the diff.\n" + pathHelp,
		Args:  cobra.MinimumNArgs(1), ValidArgsFunction: cli.CompletePath,
	}
	addWriteFlags(command)
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		var steps []api.EditStep
		for _, path := range args {
			steps = append(steps, api.EditStep{Action: string(config.Delete), Path: withoutLastSlash(path)})
		}
		return writeSteps(r, steps)
	})
}

func stepsRequest(steps []api.EditStep) client.Request {
	body, _ := json.Marshal(api.Edits{Edits: steps}) // of strings
	return client.Request{Method: http.MethodPost, Path: "/v1/edit", Body: bytes.NewReader(body)}
}

func writeSteps(r *cli.Remote, steps []api.EditStep) error { return write(r, stepsRequest(steps), "") }
