package diagnose

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/dataplane/replay"
	"segue/mgmt/config"
)

func newReplayCommand() *cobra.Command {
	var (
		file, out string
		inputs    []string
		options   replay.Options
		asJSON    bool
	)
	command := &cobra.Command{
		Use:   "replay --config FILE --in IFACE=CAPTURE [--in ...] --out DIR",
		Short: "Push captures through the forwarding code, without root or a NIC",
		Long: "Push captures through the real forwarding code. Every link is up, " +
			"and only the file's neighbors are known.\n" +
			"Reads pcap and pcapng, gzipped or not. Writes DIR/PORT.pcap for every port, and DIR/host.pcap for what\n" +
			"the router's own stack would get.",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			captures, err := parseInputs(inputs)
			if err != nil {
				return err
			}
			document, err := config.Load(file)
			if err != nil {
				return cli.RefuseFile(command, err)
			}
			router, err := replay.New(document.Config, options)
			if err != nil {
				return err
			}
			defer router.Close()
			traces := command.OutOrStdout()
			if asJSON {
				traces = command.ErrOrStderr()
			}
			if err := router.Play(command.Context(), captures, out, traces); err != nil {
				return err
			}
			if asJSON {
				return json.NewEncoder(command.OutOrStdout()).Encode(router.Result())
			}
			return printReplay(command.OutOrStdout(), router.Result())
		},
	}
	flags := command.Flags()
	flags.StringVar(&file, "config", "", "the router's configuration `FILE`")
	flags.StringArrayVar(&inputs, "in", nil,
		"a port and the capture that it receives, as `IFACE=CAPTURE`; played in the order given")
	flags.StringVar(&out, "out", "", "the `DIR` to write captures to")
	flags.BoolVar(&options.AnyMAC, "any-mac", false, "accept frames whatever their destination MAC")
	flags.BoolVar(&options.Trace, "trace", false, "print each packet's steps (with --json, to standard error)")
	flags.BoolVar(&asJSON, "json", false, "print the counts as JSON")
	for _, name := range []string{"config", "in", "out"} {
		cobra.CheckErr(command.MarkFlagRequired(name))
	}
	cobra.CheckErr(command.RegisterFlagCompletionFunc("in",
		cobra.FixedCompletions(nil, cobra.ShellCompDirectiveDefault)))
	return command
}

func parseInputs(inputs []string) (captures []replay.Input, err error) {
	for _, input := range inputs {
		port, path, _ := strings.Cut(input, "=")
		if port == "" || path == "" {
			return nil, fmt.Errorf("--in %q: write IFACE=CAPTURE", input)
		}
		captures = append(captures, replay.Input{Port: port, Path: path})
	}
	return captures, nil
}

func printReplay(to io.Writer, result replay.Result) error {
	table := tabwriter.NewWriter(to, 0, 0, 2, ' ', 0)
	var dropped uint64
	for _, count := range result.Dropped {
		dropped += count
	}
	fmt.Fprintf(table, "received\t%d\nsent\t%d\nto host\t%d\ndropped\t%d\n", result.Received,
		result.Sent, result.ToHost, dropped)
	for _, reason := range slices.Sorted(maps.Keys(result.Dropped)) {
		fmt.Fprintf(table, "  %s\t%d\n", reason, result.Dropped[reason])
	}
	for _, sid := range result.SIDs {
		if sid.Packets != 0 {
			fmt.Fprintf(table, "SID %v\t%d (%d bytes)\n", sid.SID, sid.Packets, sid.Bytes)
		}
	}
	for _, rule := range result.Rules {
		if rule.Packets != 0 {
			fmt.Fprintf(table, "ACL %s: %s\t%d (%d bytes)\n", rule.ACL, rule.Text, rule.Packets, rule.Bytes)
		}
	}
	if result.Dropped["other_mac"] != 0 {
		fmt.Fprintln(table, "For a capture taken on another router, add --any-mac.")
	}
	return table.Flush()
}
