package setup

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"segue/app/internal/cli"
	"segue/app/internal/settings"
	"segue/dataplane/control"
	"segue/dataplane/dpdk"
	"segue/dataplane/forwarder"
	"segue/internal/machine"
	"segue/internal/machine/terminal"
	"segue/internal/model"
)

// tableHugepages holds the Internet's routes of both families twice,
// as a new controller builds its tables beside the old.
const tableHugepages = 320 << 20

func newPrepareCommand() *cobra.Command {
	var path string
	var options machine.BindOptions
	command := planned(&cobra.Command{
		Use:   "prepare --config FILE",
		Short: "Reserve the hugepages and bind the NICs that a configuration needs",
		Long: "Reserve the hugepages that a configuration needs, and bind its PCI devices to vfio-pci.\n" +
			"What is in place stays, and a file without PCI devices changes nothing. segue.service\n" +
			"runs this before the router, so both are back after a reboot.",
		Args: cobra.NoArgs,
	}, func(command *cobra.Command, _ []string) (machine.Plan, error) {
		if path = cmp.Or(path, os.Getenv("SEGUE_CONFIG")); path == "" {
			return nil, errors.New("name the configuration with --config")
		}
		needs, err := readNeeds(command, path)
		if err != nil {
			return nil, err
		}
		return machine.Local().Prepare(needs, options)
	})
	command.Flags().StringVar(&path, "config", "", "configuration `FILE`")
	addBindFlags(command.Flags(), &options)
	return command
}

// planned makes a command that shows a plan with --dry-run, and else carries it out.
func planned(command *cobra.Command, makePlan func(*cobra.Command, []string) (machine.Plan, error)) *cobra.Command {
	dryRun := command.Flags().Bool("dry-run", false, "say what would be done, and change nothing")
	command.RunE = func(command *cobra.Command, args []string) error {
		plan, err := makePlan(command, args)
		if err == nil && !*dryRun {
			err = plan.Apply()
		}
		if status := cli.ExitStatus(0); errors.As(err, &status) {
			return status
		} else if err != nil {
			return errors.New(terminal.EscapeLines(err.Error()))
		}
		for _, step := range plan {
			var prefix string
			if step.Changes() && *dryRun {
				prefix = "would "
			} else if step.Changes() {
				prefix = "done: "
			}
			fmt.Fprintln(command.OutOrStdout(), prefix+terminal.Escape(step.Text))
		}
		return nil
	}
	return command
}

// readNeeds returns what `segue run` would need with a file, or with none, and the SEGUE_* variables.
func readNeeds(command *cobra.Command, path string) (needs machine.Needs, err error) {
	document, err := settings.LoadFile(command, path)
	if err != nil {
		return needs, err
	}
	var system map[string]any
	var ports []control.PortSpec
	if document != nil {
		system = document.System
		byName := func(a, b model.Interface) int { return strings.Compare(a.Name, b.Name) }
		bondMTUs := map[string]uint16{}
		for _, i := range document.Config.Interfaces {
			for _, member := range i.Members {
				bondMTUs[member] = i.MTU
			}
		}
		for _, i := range slices.SortedFunc(slices.Values(document.Config.Interfaces), byName) {
			if i.Device != "" && i.Device != model.LoopbackDevice {
				ports = append(ports, control.PortSpec{Device: i.Device, MTU: int(cmp.Or(bondMTUs[i.Name], i.MTU))})
			}
		}
	}
	flags := pflag.NewFlagSet("run", pflag.ContinueOnError)
	settings.AddFlags(flags)
	s, err := settings.Read(flags, system)
	if err != nil {
		return needs, err
	}
	needs, err = forwarder.NeedsOf(machine.Local(), s.Forwarder(), ports)
	if len(needs.Hugepages) > 0 {
		needs.Hugepages[dpdk.NodeOf(needs.Cores[0])] += min(2*s.TableMemory, tableHugepages)
	}
	return needs, err
}
