package setup

import (
	"cmp"
	"encoding/json"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/dataplane/dpdk"
	"segue/internal/machine"
	"segue/internal/machine/terminal"
)

// diagnosis is what `segue doctor --json` prints.
type diagnosis struct {
	Healthy bool            `json:"healthy"`
	Checks  []machine.Check `json:"checks"`
}

func newDoctorCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "doctor",
		Short: "Check the machine, and say how to fix what is wrong",
		Long: "Check hugepages, the IOMMU, NICs, firmware, cores, limits, DPDK and offloads. It changes nothing.\n" +
			"Exits with 1 if a check has failed. A warning costs only speed or safety.",
		Args: cobra.NoArgs,
	}
	file := command.Flags().String("config", "", "check for the devices and cores of this configuration `FILE`")
	asJSON := command.Flags().Bool("json", false, "print the checks as JSON")
	command.RunE = func(command *cobra.Command, _ []string) error {
		path := cmp.Or(*file, os.Getenv("SEGUE_CONFIG"))
		needs, err := readNeeds(command, path)
		if err != nil {
			return err
		}
		checks, err := machine.Local().Examine(machine.Patient{Needs: needs, IsConfigured: path != "",
			DPDK: dpdk.Version(), ReadsCompressedFirmware: dpdk.ReadsCompressedFirmware()})
		if err != nil {
			return err
		}
		failed := slices.ContainsFunc(checks, func(c machine.Check) bool { return c.Status == machine.Failure })
		result := diagnosis{Healthy: !failed, Checks: checks}
		if *asJSON {
			err = json.NewEncoder(command.OutOrStdout()).Encode(result)
		} else {
			err = result.print(command.OutOrStdout())
		}
		if err == nil && !result.Healthy {
			return cli.ExitStatus(1)
		}
		return err
	}
	return command
}

func (d diagnosis) print(out io.Writer) error {
	var table terminal.Table
	for _, check := range d.Checks {
		table.Add(string(check.Status), check.Name, check.Finding)
		if check.Fix != "" {
			table.Add(" ", " ", "fix: "+check.Fix)
		}
	}
	return table.Flush(out)
}
