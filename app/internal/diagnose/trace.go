package diagnose

import (
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/formats/describe"
	"segue/internal/machine/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/mgmt/observe"
)

var (
	filterFlags = []string{"interface", "source", "destination", "protocol"}
	lengthFlags = []string{"count", "duration"}
	madeUpFlags = []string{
		"vrf", "hex", "source-port", "destination-port", "hop-limit", "flow-label", "size", "dont-fragment", "segments",
		"encapsulate", "outer-source",
	}
)

func addWatchFlags(command *cobra.Command, count int) {
	flags := command.Flags()
	flags.StringP("interface", "i", "", "only packets on this `INTERFACE`")
	flags.String("source", "", "only packets from this address or `PREFIX`, outer or tunnelled")
	flags.String("destination", "", "only packets to this address or `PREFIX`, outer or tunnelled")
	flags.String("protocol", "", "only this `PROTOCOL`, such as udp, icmpv6 or 89")
	flags.IntP("count", "c", count, "end after `N` packets; 0 for no end")
	flags.Duration("duration", 0, "end after `TIME`")
	cli.TakeSeconds(flags, "duration")
}

func newTraceCommand() *cobra.Command {
	var whatIf bool
	command := &cobra.Command{
		Use:   "trace",
		Short: "Follow live packets step by step, or ask what would happen to one",
		Long: "Follow the live packets that match a filter, step by step.\n\n" +
			"With --what-if the flags describe a made-up packet, which arrives on --interface or else is\n" +
			"the router's own in --vrf. It meets the real tables, but nothing is sent or counted.",
		Example: "  segue trace --destination 10.2.0.0/24 -c 3\n" +
			"  segue trace --what-if -i cust0 --source 10.1.0.2 --destination 10.2.0.2",
	}
	addWatchFlags(command, 10)
	flags := command.Flags()
	flags.BoolVar(&whatIf, "what-if", false, "make a packet up, and say what would happen to it")
	flags.String("vrf", "", "made-up packet: the router sends it in this `VRF`")
	flags.String("hex", "", "made-up packet: a whole Ethernet `FRAME`")
	flags.Uint16("source-port", 0, "made-up packet: its UDP or TCP source `PORT`")
	flags.Uint16("destination-port", 0, "made-up packet: its UDP or TCP destination `PORT`")
	flags.Uint8("hop-limit", 64, "made-up packet: its hop limit or TTL `N`")
	flags.Uint32("flow-label", 0, "made-up packet: its IPv6 flow `LABEL`")
	flags.Uint16("size", 0, "made-up packet: its `BYTES` from the IP header on, without the segments")
	flags.Bool("dont-fragment", false, "made-up packet: set IPv4's DF flag")
	flags.String("segments", "", "made-up packet: the `SIDS` that it has yet to pass, separated by commas")
	flags.Bool("encapsulate", false, "made-up packet: put the segments in an outer header (always so for IPv4)")
	flags.String("outer-source", "", "made-up packet: that header's source `ADDRESS`")
	return cli.AsClient(command, func(r *cli.Remote, _ []string) error {
		if whatIf {
			return explainPacket(r)
		}
		if i := slices.IndexFunc(madeUpFlags, flags.Changed); i >= 0 {
			return fmt.Errorf("--%s describes a made-up packet: add --what-if", madeUpFlags[i])
		}
		return tracePackets(r)
	})
}

func explainPacket(r *cli.Remote) error {
	request := client.Request{Path: "/v1/explain", Query: r.Query(slices.Concat(filterFlags, madeUpFlags)...)}
	explanation, err := client.Call[observe.Explanation](r.Ctx, r.Client, request)
	if err != nil {
		return err
	} else if r.JSON {
		return r.PrintJSON(explanation)
	}
	printSteps(r.Out, "", explanation.Steps)
	return nil
}

func tracePackets(r *cli.Remote) error {
	announce := func(name string, data []byte) {
		var outcome observe.Outcome
		if name == api.EventReady {
			cli.Say(r.Note, "tracing; Ctrl-C ends")
		} else if json.Unmarshal(data, &outcome) == nil {
			cli.Say(r.Note, "%d traced, %d steps lost", outcome.Packets, outcome.Lost)
		}
	}
	request := client.Request{Path: "/v1/trace", Query: r.Query(slices.Concat(filterFlags, lengthFlags)...)}
	return cli.Follow(r, request, announce, func(trace observe.Trace) {
		if r.JSON {
			_ = r.PrintJSON(trace)
			return
		}
		name := fmt.Sprint("packet ", trace.Packet)
		if trace.Continued {
			name += " continues"
		}
		cli.Say(r.Out, "%s at %s on lcore %d", name, trace.Time.Local().Format(cli.PacketTime), trace.Lcore)
		printSteps(r.Out, "  ", trace.Steps)
	})
}

func printSteps(out io.Writer, indent string, steps []describe.Step) {
	for _, step := range steps {
		fmt.Fprintln(out, indent+strings.ReplaceAll(terminal.EscapeLines(step.String()), "\n", "\n"+indent))
	}
}
