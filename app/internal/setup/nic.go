package setup

import (
	"encoding/json"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"segue/internal/machine"
	"segue/internal/machine/terminal"
)

func newNICCommand() *cobra.Command {
	command := newNICListCommand("nic", "List the machine's NICs, and move them between Linux and DPDK")
	command.AddCommand(newNICListCommand("list", "List the PCI NICs, with their drivers and what uses them"),
		newBindCommand(), newUnbindCommand())
	return command
}

func newNICListCommand(use, short string) *cobra.Command {
	command := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs}
	asJSON := command.Flags().Bool("json", false, "print the NICs as JSON")
	command.RunE = func(command *cobra.Command, _ []string) error {
		nics, err := machine.Local().NICs()
		if err != nil {
			return err
		} else if *asJSON {
			return json.NewEncoder(command.OutOrStdout()).Encode(nics)
		}
		var table terminal.Table
		table.Add("ADDRESS", "MODEL", "DRIVER", "INTERFACE", "NODE", "GROUP", "USE")
		for _, nic := range nics {
			var node string
			if nic.Node >= 0 {
				node = strconv.Itoa(nic.Node)
			}
			table.Add(nic.Address, nic.Model, nic.Driver, strings.Join(nic.Interfaces, ","), node, nic.Group, nic.Use)
		}
		return table.Flush(command.OutOrStdout())
	}
	return command
}

func addBindFlags(flags *pflag.FlagSet, options *machine.BindOptions) {
	flags.BoolVar(&options.Force, "force", false,
		"go ahead even if the machine uses a NIC, or what shares its IOMMU group")
	flags.BoolVar(&options.NoIOMMU, "no-iommu", false,
		"bind a NIC that has no IOMMU, which lets it and the router reach all memory")
}

func newBindCommand() *cobra.Command {
	var options machine.BindOptions
	command := planned(&cobra.Command{
		Use:   "bind NIC...",
		Short: "Bind NICs to vfio-pci, until the next reboot",
		Long: "Bind NICs, each a PCI address or an interface, to vfio-pci: all of them, or none.\n" +
			"One that the machine uses is refused. One with a bifurcated driver, such as mlx5, is left as it is.",
		Args: cobra.MinimumNArgs(1),
	}, func(_ *cobra.Command, names []string) (machine.Plan, error) {
		return machine.Local().Bind(names, options)
	})
	addBindFlags(command.Flags(), &options)
	return command
}

func newUnbindCommand() *cobra.Command {
	var force bool
	command := planned(&cobra.Command{
		Use:   "unbind NIC...",
		Short: "Give NICs back to the drivers that they had",
		Long: "Give NICs back to the drivers that they had: all of them, or none. " +
			"One that a process has open is refused.",
		Args: cobra.MinimumNArgs(1),
	}, func(_ *cobra.Command, names []string) (machine.Plan, error) {
		return machine.Local().Unbind(names, force)
	})
	command.Flags().BoolVar(&force, "force", false,
		"go ahead even if other devices of an IOMMU group stay with vfio-pci")
	return command
}
