package diagnose

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/client"
	"segue/mgmt/observe"
)

// probeFlags fill in a target.
type probeFlags struct {
	*observe.Target
	segments []string
	timeout  time.Duration
}

func newProbeCommand(use, short string, target *observe.Target) (*cobra.Command, *probeFlags) {
	command := &cobra.Command{
		Use: use + " ADDRESS", Short: short, Args: cobra.ExactArgs(1), ValidArgsFunction: cobra.NoFileCompletions,
	}
	p, flags := &probeFlags{Target: target}, command.Flags()
	flags.StringVar(&p.VRF, "vrf", "default", "send from this `VRF`")
	flags.TextVar(&p.Source, "source", netip.Addr{}, "send from this `ADDRESS` of the VRF")
	flags.StringSliceVar(&p.segments, "segments", nil, "pass these `SIDS` first, separated by commas")
	flags.BoolVar(&p.Encapsulate, "encapsulate", false,
		"put the segments in an outer header (always so for IPv4, and outside the default VRF)")
	flags.IntVarP(&p.Size, "size", "s", 0, "`BYTES` of the IP packet, without the segments")
	flags.DurationVarP(&p.timeout, "timeout", "W", 2*time.Second, "`TIME` to wait for each answer")
	cli.TakeSeconds(flags, "timeout")
	return command, p
}

// run sends body, which holds the target, and returns the replies.
func (p *probeFlags) run(
	r *cli.Remote, destination string, body any, show func(observe.Reply),
) (replies []observe.Reply, err error) {
	var addresses []netip.Addr
	for _, text := range append(p.segments, destination) {
		address, err := netip.ParseAddr(strings.TrimSpace(text))
		if err != nil {
			return nil, fmt.Errorf("%q is not an IPv4 or IPv6 address", text)
		}
		addresses = append(addresses, address)
	}
	p.Segments, p.Destination, p.Timeout = addresses[:len(p.segments)], addresses[len(p.segments)], p.timeout.Seconds()
	encoded, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	request := client.Request{Method: http.MethodPost, Path: "/v1/" + r.Command.Name(), Body: bytes.NewReader(encoded)}
	replies = []observe.Reply{}
	err = cli.Follow(r, request, func(string, []byte) {}, func(reply observe.Reply) {
		replies = append(replies, reply)
		if !r.JSON {
			show(reply)
		}
	})
	return replies, err
}

// probeResult is what ping and traceroute print with --json.
type probeResult struct {
	Sent     int             `json:"sent"`
	Received int             `json:"received"` // echo replies
	Replies  []observe.Reply `json:"replies"`
}

// concludeProbes fails unless the destination has answered.
func concludeProbes(r *cli.Remote, replies []observe.Reply, summarize func(sent int, times []float64)) error {
	var times []float64
	for _, reply := range replies {
		if reply.Outcome == observe.OutcomeReply {
			times = append(times, reply.Milliseconds)
		}
	}
	if !r.JSON {
		summarize(len(replies), times)
	} else if err := r.PrintJSON(probeResult{len(replies), len(times), replies}); err != nil {
		return err
	}
	if len(times) == 0 {
		return cli.ExitStatus(1)
	}
	return nil
}

func describeReply(reply observe.Reply) string {
	if !reply.From.IsValid() {
		return "no answer"
	}
	return strings.TrimSpace(fmt.Sprintf("%v  %.3f ms  %s %s", reply.From, reply.Milliseconds,
		reply.Outcome, reply.Detail))
}

func newPingCommand() *cobra.Command {
	var ping observe.Ping
	var interval time.Duration
	command, probe := newProbeCommand("ping", "Ping from the router, in a VRF or along a SID list", &ping.Target)
	command.Flags().IntVarP(&ping.Count, "count", "c", 5, "send `N` requests")
	command.Flags().DurationVarP(&interval, "interval", "i", time.Second, "`TIME` between requests")
	cli.TakeSeconds(command.Flags(), "interval")
	command.Flags().Uint8Var(&ping.HopLimit, "hop-limit", 64, "hop limit or TTL `N`")
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		ping.Interval = interval.Seconds()
		replies, err := probe.run(r, args[0], &ping, func(reply observe.Reply) {
			cli.Say(r.Out, "%3d  %s", reply.Sequence, describeReply(reply))
		})
		if err != nil {
			return err
		}
		return concludeProbes(r, replies, func(sent int, times []float64) {
			cli.Say(r.Out, "%d sent, %d received", sent, len(times))
			if len(times) > 0 {
				slices.Sort(times)
				cli.Say(r.Out, "min %.3f, median %.3f, max %.3f ms", times[0], times[len(times)/2], times[len(times)-1])
			}
		})
	})
}

func newTracerouteCommand() *cobra.Command {
	var trace observe.Traceroute
	command, probe := newProbeCommand("traceroute",
		"Trace the route from the router, in a VRF or along a SID list", &trace.Target)
	command.Flags().Uint8VarP(&trace.MaxHops, "max-hops", "m", 30, "give up after `N` hops")
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		replies, err := probe.run(r, args[0], &trace, func(reply observe.Reply) {
			cli.Say(r.Out, "%3d  %s", reply.Sequence, describeReply(reply))
			if reply.Quoted != "" && len(trace.Segments) > 0 {
				cli.Say(r.Out, "       %s", reply.Quoted)
			}
		})
		if err != nil {
			return err
		}
		return concludeProbes(r, replies, func(_ int, times []float64) {
			if len(times) == 0 {
				cli.Say(r.Out, "%s was not reached", args[0])
			}
		})
	})
}
