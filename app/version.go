package app

import (
	"cmp"
	"encoding/json"
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/spf13/cobra"

	"segue/dataplane/dpdk"
	"segue/internal/shm/fib"
)

// version is set by the Makefile, through the linker.
var version string

type versions struct {
	Segue  string `json:"segue"`
	Go     string `json:"go"`
	DPDK   string `json:"dpdk"`
	Layout int    `json:"layout"` // a controller adopts only a forwarder of its own layout
}

func newVersionCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "version",
		Short: "Print the versions of Segue, Go and DPDK",
		Args:  cobra.NoArgs,
		RunE:  func(command *cobra.Command, _ []string) error { return printVersions(command) },
	}
	command.Flags().Bool("json", false, "print the versions as JSON")
	return command
}

// addVersionFlag is in place of cobra's own flag, which knows nothing of --json.
func addVersionFlag(root *cobra.Command) {
	wanted := root.Flags().Bool("version", false, "print the versions of Segue, Go and DPDK")
	root.RunE = func(command *cobra.Command, _ []string) error {
		if *wanted {
			return printVersions(command)
		}
		return command.Help()
	}
}

func printVersions(command *cobra.Command) error {
	v := versions{Segue: "(devel)", Go: runtime.Version(), DPDK: dpdk.Version(), Layout: fib.Version}
	if build, ok := debug.ReadBuildInfo(); ok {
		v.Segue = cmp.Or(version, build.Main.Version)
	}
	if asJSON, _ := command.Flags().GetBool("json"); asJSON {
		return json.NewEncoder(command.OutOrStdout()).Encode(v)
	}
	_, err := fmt.Fprintf(command.OutOrStdout(), "segue %s\n%s\nDPDK %s\ntable layout %d\n", v.Segue, v.Go, v.DPDK,
		v.Layout)
	return err
}
