package setup

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"segue/app/internal/settings"
	"segue/internal/machine"
	"segue/internal/machine/terminal"
)

const maxReservation = 64 << 40

func newHugepagesCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "hugepages", Short: "List, reserve and release the hugepages of each NUMA node", Args: cobra.NoArgs,
	}
	asJSON := command.Flags().Bool("json", false, "print the hugepages as JSON")
	command.RunE = func(command *cobra.Command, _ []string) error {
		pools := machine.Local().Pools()
		if *asJSON {
			return json.NewEncoder(command.OutOrStdout()).Encode(pools)
		}
		var table terminal.Table
		table.Add("NODE", "PAGE", "RESERVED", "FREE")
		for _, pool := range pools {
			table.Add(fmt.Sprint(pool.Node), machine.Size(pool.PageSize), machine.Size(pool.Reserved*pool.PageSize),
				machine.Size(pool.Free*pool.PageSize))
		}
		return table.Flush(command.OutOrStdout())
	}
	command.AddCommand(newReserveCommand(), newReleaseCommand())
	return command
}

// sizeFlag is a number of bytes with a unit.
type sizeFlag int64

func (s *sizeFlag) Type() string { return "SIZE" }

func (s *sizeFlag) String() string {
	if *s == 0 {
		return ""
	}
	return machine.Size(int64(*s))
}

func (s *sizeFlag) Set(text string) error {
	size, err := settings.ParseSize(text, machine.DefaultPageSize, maxReservation)
	if err != nil {
		return fmt.Errorf("it is not a size from 2MiB to %dTiB", maxReservation>>40)
	}
	*s = sizeFlag(size)
	return nil
}

func newReserveCommand() *cobra.Command {
	size, pageSize := sizeFlag(1<<30), sizeFlag(machine.DefaultPageSize)
	var nodes []int
	var force bool
	command := planned(&cobra.Command{
		Use:   "reserve",
		Short: "Reserve hugepages, until the next reboot",
		Long:  "See to it that each NUMA node has at least --size in hugepages. If one cannot, none changes.",
		Args:  cobra.NoArgs,
	}, func(*cobra.Command, []string) (machine.Plan, error) {
		return machine.Local().Reserve(nodes, int64(size), int64(pageSize), force)
	})
	command.Flags().Var(&size, "size", "how much each node is to have")
	command.Flags().Var(&pageSize, "page-size", "of one page: 2MiB or 1GiB")
	command.Flags().IntSliceVar(&nodes, "node", nil, "only these NUMA `NODES`")
	command.Flags().BoolVar(&force, "force", false, "go ahead even if little ordinary memory is left")
	return command
}

func newReleaseCommand() *cobra.Command {
	var pageSize sizeFlag
	var nodes []int
	var force bool
	command := planned(&cobra.Command{
		Use:   "release",
		Short: "Give hugepages back to the kernel",
		Args:  cobra.NoArgs,
	}, func(*cobra.Command, []string) (machine.Plan, error) {
		return machine.Local().Release(nodes, int64(pageSize), force)
	})
	command.Flags().Var(&pageSize, "page-size", "only pages of this size")
	command.Flags().IntSliceVar(&nodes, "node", nil, "only these NUMA `NODES`")
	command.Flags().BoolVar(&force, "force", false,
		"go ahead even if pages are in use; those follow when their users end")
	return command
}
