package configure

import (
	"encoding/json"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/config"
)

// checkResult is what `segue check --json` prints.
type checkResult struct {
	Valid    bool          `json:"valid"`
	Faults   config.Faults `json:"faults"`
	Warnings config.Faults `json:"warnings"`
}

func newCheckCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "check FILE",
		Short: "Validate a configuration file",
		Long: "Validate a configuration file in YAML or JSON, without a router. FILE may be - for standard input.\n" +
			"Exits with 0, or with 1 and every fault as FILE:LINE: field: what is wrong.",
		Args: cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, args []string) error {
			result := checkResult{Faults: config.Faults{}, Warnings: config.Faults{}}
			name, document, err := load(command, args[0])
			result.Valid = err == nil
			if result.Valid {
				result.Warnings = append(result.Warnings, document.Warnings...)
			} else if !errors.As(err, &result.Faults) {
				return err
			}
			if !asJSON {
				result.print(command, name)
			} else if err := json.NewEncoder(command.OutOrStdout()).Encode(result); err != nil {
				return err
			}
			if !result.Valid {
				return cli.ExitStatus(1)
			}
			return nil
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print the faults and warnings as JSON")
	return command
}

const standardInput = "standard input"

// load returns what faults call the file by, and its document.
func load(command *cobra.Command, path string) (string, *config.Document, error) {
	if path == "-" {
		document, err := config.Read(standardInput, command.InOrStdin())
		return standardInput, document, err
	}
	document, err := config.Load(path)
	return path, document, err
}

func (r checkResult) print(command *cobra.Command, file string) {
	cli.PrintFaults(command, r.Faults, r.Warnings)
	if r.Valid {
		fmt.Fprintf(command.OutOrStdout(), "%s is valid\n", file)
	}
}
