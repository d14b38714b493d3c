package app

import (
	"errors"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"segue/bench"
)

func init() { register(newBenchCommand) }

func newBenchCommand() *cobra.Command {
	var (
		options bench.Options
		out     string
		asJSON  bool
	)
	command := &cobra.Command{
		Use:   "bench",
		Short: "Measure the router's speed, alone or beside VPP",
		Long: "Measure the clocks that a packet costs in the production pipeline. Every frame's output is checked\n" +
			"before anything is timed. docs/performance.md has the method.",
		Example: "  segue bench --workloads '^(uN|mix)$' --sizes smallest",
		Args:    cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) (err error) {
			if options.Executable, err = os.Executable(); err != nil {
				return err
			}
			if out != "" { // so that a bad directory does not cost a whole run
				if err := os.MkdirAll(out, 0o755); err != nil {
					return err
				}
			}
			options.Progress = command.ErrOrStderr()
			report, err := bench.Run(command.Context(), options)
			if report == nil {
				return err
			}
			if out != "" {
				err = errors.Join(err, report.Save(out))
			}
			if asJSON {
				return errors.Join(err, report.WriteJSON(command.OutOrStdout()))
			}
			return errors.Join(err, report.Print(command.OutOrStdout()))
		},
	}
	flags := command.Flags()
	addSelectionFlags(flags, &options.Selection)
	flags.IntVar(&options.Trials, "trials", 0, "trials for each figure (default 5)")
	flags.DurationVar(&options.TrialTime, "trial-time", 0, "the length of a trial (default 40ms)")
	flags.IntVar(&options.CPU, "cpu", -1, "the router's CPU; -1 is the last")
	flags.StringVar(&out, "out", "", "also write bench.json and the chart bench.svg to `DIR`")
	flags.BoolVar(&asJSON, "json", false, "print the report as JSON")
	return command
}

func addSelectionFlags(flags *pflag.FlagSet, selection *bench.Selection) {
	flags.StringVar(&selection.Workloads, "workloads", "", "only the workloads whose names match `REGEXP`")
	flags.StringSliceVar(&selection.Sizes, "sizes", nil, "frame sizes, a `LIST` of smallest, imix and 1500 (default: all for the engine's cost, else smallest)")
	flags.StringVar(&selection.Prefixes, "prefixes", bench.DefaultPrefixes, "`FILE` with the prefixes of the full tables, one a line, gzipped or not")
}
