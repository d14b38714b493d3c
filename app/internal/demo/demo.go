package demo

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strings"
	"text/tabwriter"

	"github.com/spf13/cobra"

	example "segue/examples/demo"
	"segue/internal/formats/describe"
	"segue/internal/machine/namespace"
	"segue/routing"
)

// demoLink joins a device of one node to a device of the next.
type demoLink struct{ from, out, to, in string }

// The demo's network, in the order in which a packet crosses it.
var (
	demoLinks = []demoLink{
		{"h1", "eth0", "pe1", "cust0"},
		{"pe1", "core0", "p", "west"},
		{"p", "east", "pe2", "core0"},
		{"pe2", "cust0", "h2", "eth0"},
	}
	demoRouters = []string{"pe1", "p", "pe2"}
	// demoFlows go from h1 to h2.
	demoFlows = []struct {
		family              string
		source, destination netip.Addr
	}{
		{"IPv4", netip.MustParseAddr("10.1.0.2"), netip.MustParseAddr("10.2.0.2")},
		{"IPv6", netip.MustParseAddr("2001:db8:1::2"), netip.MustParseAddr("2001:db8:2::2")},
	}
)

const demoPicture = `An SRv6 VPN over a uSID path, on three Segue routers:

  h1 ──── pe1 ════════ p ════════ pe2 ──── h2
  VRF red  fc00:0:1::   fc00:0:2::  fc00:0:3::  VRF red

`

func newDemoCommand() *cobra.Command {
	var offline, stay bool
	command := &cobra.Command{
		Use:   "demo",
		Short: "Send traffic across a small SRv6 VPN",
		Long: "Build two hosts and four routers with OSPFv3 and BGP in network namespaces, " +
			"send pings and a TCP transfer\n" +
			"across them, show the packet at each hop, cut a link under traffic, and clean up.\n" +
			"The machine's own network is not touched. Without root, show the same packets through replay.\n\n" +
			"With --stay the network carries traffic until Ctrl-C, " +
			"and each router's console is on this machine's loopback.",
		Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error {
			out := command.OutOrStdout()
			if stay && !mayMakeNamespaces() {
				return errors.New("--stay needs root, to make network namespaces")
			}
			if offline || !mayMakeNamespaces() {
				fmt.Fprint(out, demoPicture)
				return replayDemo(out)
			}
			fmt.Fprint(out, livePicture)
			show := tourDemo
			if stay {
				show = stayInDemo
			}
			err := liveDemo(command.Context(), out, show)
			if err != nil && command.Context().Err() != nil {
				return errors.New("interrupted; the demo's network is removed")
			}
			return err
		},
	}
	command.Flags().BoolVar(&offline, "replay", false, "use replay even as root")
	command.Flags().BoolVar(&stay, "stay", false,
		"keep the network up with traffic running, and print the consoles' addresses")
	command.MarkFlagsMutuallyExclusive("replay", "stay")
	return command
}

func mayMakeNamespaces() bool {
	file, err := namespace.Create()
	return err == nil && file.Close() == nil
}

func demoConfig(router string) []byte {
	text, _ := example.Files.ReadFile(router + ".yaml")
	return text
}

// printHop shows a frame on a link, one header to a line.
func printHop(out io.Writer, link demoLink, frame []byte) {
	headers := strings.Replace(describe.Frame(frame), " | IP", "\n"+strings.Repeat(" ", 15)+"IP", 1)
	fmt.Fprintf(out, "  %3s → %-3s    %s\n", link.from, link.to, headers)
}

// printSIDCounters takes the SIDs of each router by its name.
func printSIDCounters(out io.Writer, sids map[string][]routing.SIDState) error {
	table := tabwriter.NewWriter(out, 0, 0, 3, ' ', 0)
	fmt.Fprintln(table, "  ROUTER\tSID\tBEHAVIOR\tPACKETS\tBYTES")
	for _, router := range liveRouters {
		for _, sid := range sids[router] {
			fmt.Fprintf(table, "  %s\t%s\t%s\t%d\t%d\n", router, sid.SID, sid.Behavior, sid.Packets, sid.Bytes)
		}
	}
	fmt.Fprintln(out, "SID counters")
	return table.Flush()
}
