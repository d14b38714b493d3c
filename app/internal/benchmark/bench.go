package benchmark

import (
	"errors"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"segue/bench"
)

func newBenchCommand() *cobra.Command {
	var (
		options bench.Options
		out     string
		asJSON  bool
	)
	command := &cobra.Command{
		Use:   "bench",
		Short: "Measure the router's speed, alone or beside VPP or another build",
		Long: "Measure the clocks that a packet costs in the production pipeline, the rate over memif, " +
			"and how the cost\n" +
			"scales. Every frame's output is checked before anything is timed. docs/performance.md has the method.",
		Example: "  segue bench --workloads '^(uN|mix)$' --sizes smallest\n" +
			"  segue bench --vpp /usr/bin/vpp --engine --wire --out results\n" +
			"  segue bench --baseline /usr/bin/segue",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) (err error) {
			options.Executable, err = os.Executable()
			if err != nil {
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
	flags.BoolVar(&options.Engine, "engine", false,
		"measure the engine's cost in clocks a packet (the default without --wire, --scaling and --baseline)")
	flags.BoolVar(&options.Wire, "wire", false, "measure maximum rate, NDR, PDR and latency over memif; needs root")
	flags.BoolVar(&options.Scaling, "scaling", false,
		"measure the effect of route changes, more SIDs, a second lcore and idling")
	flags.BoolVar(&options.MaxRateOnly, "max-rate-only", false, "leave NDR, PDR and latency out of --wire")
	flags.StringVar(&options.VPP, "vpp", "", "also measure the VPP at `PATH`, which has vppctl beside it")
	flags.StringVar(&options.Baseline, "baseline", "",
		"compare the engine's cost with that of the segue program at `PATH`, in turns")
	flags.StringVar(&options.TestFIB, "test-fib", "",
		"with --scaling, compare lookups in the full tables with DPDK's dpdk-test-fib at `PATH`")
	flags.IntVar(&options.Trials, "trials", 0,
		"trials for each figure (default: engine 15, wire 61, scaling 61, baseline 11 or for large tables 5)")
	flags.DurationVar(&options.TrialTime, "trial-time", 0,
		"the length of a trial (default: engine 12ms, wire 25ms, scaling 40ms, baseline 50ms or 250ms)")
	flags.IntVar(&options.RingBits, "ring-bits", 12, "log2 of the slots in a memif ring")
	flags.IntVar(&options.OtherCPU, "other-cpu", -1,
		"the CPU of the generator, the table writer or the second lcore; -1 is the last other")
	flags.IntVar(&options.CPU, "cpu", -1, "the router's CPU; -1 is the last")
	flags.StringVar(&out, "out", "", "also write bench.json and the chart bench.svg to `DIR`")
	flags.BoolVar(&asJSON, "json", false, "print the report as JSON")
	command.AddCommand(newBenchExportCommand())
	return command
}

func newBenchExportCommand() *cobra.Command {
	var options bench.ExportOptions
	command := &cobra.Command{
		Use:   "export DIR",
		Short: "Write the workloads for TRex and pktgen-dpdk, with the router's configurations",
		Args:  cobra.ExactArgs(1),
		RunE: func(command *cobra.Command, arguments []string) error {
			options.Directory, options.Progress = arguments[0], command.ErrOrStderr()
			return bench.Export(command.Context(), options)
		},
	}
	flags := command.Flags()
	addSelectionFlags(flags, &options.Selection)
	flags.StringVar(&options.In, "in", "0000:3b:00.0", "the `DEVICE` on which the router receives")
	flags.StringVar(&options.Out, "out", "0000:3b:00.1", "the `DEVICE` on which the router sends")
	return command
}

func addSelectionFlags(flags *pflag.FlagSet, selection *bench.Selection) {
	flags.StringVar(&selection.Workloads, "workloads", "", "only the workloads whose names match `REGEXP`")
	flags.StringSliceVar(&selection.Sizes, "sizes", nil,
		"frame sizes, a `LIST` of smallest, imix and 1500 (default: all for the engine's cost on small tables, "+
			"else smallest)")
	flags.StringVar(&selection.Prefixes, "prefixes", bench.DefaultPrefixes,
		"`FILE` with the prefixes of the full tables, one a line, gzipped or not")
}
