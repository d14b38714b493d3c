package setup

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"segue/internal/machine"
	"segue/internal/machine/wholefile"
)

func newInitCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "init",
		Short: "Write a starting configuration for the machine's NICs",
		Long: "Write a commented configuration with an interface for each NIC that the machine does not use.\n" +
			"It binds nothing: 'segue prepare' does.",
		Args: cobra.NoArgs,
	}
	path := command.Flags().String("config", "/etc/segue/segue.yaml", "the `FILE` to write")
	force := command.Flags().Bool("force", false, "replace the file if it exists, and keep the old one as FILE.old")
	dryRun := command.Flags().Bool("dry-run", false, "print the configuration, and write nothing")
	command.RunE = func(command *cobra.Command, _ []string) error {
		text, ports, err := machine.Local().Starter()
		if err != nil {
			return err
		} else if *dryRun {
			_, err = command.OutOrStdout().Write(text)
			return err
		}
		if err := writeStarter(*path, text, *force); err != nil {
			return err
		}
		_, err = fmt.Fprintf(command.OutOrStdout(), "wrote %s, with %d of the machine's NICs\n", *path, ports)
		return err
	}
	return command
}

// writeStarter keeps the file from other users, as keys may be added to it.
func writeStarter(path string, text []byte, force bool) error {
	const mode = 0o640
	if info, err := os.Lstat(path); err == nil {
		if !force {
			return fmt.Errorf("%s exists: replace it with --force, or name another file with --config", path)
		} else if !info.Mode().IsRegular() {
			return fmt.Errorf("%s is no regular file: name another with --config, "+
				"or print the configuration with --dry-run", path)
		}
		old, err := os.ReadFile(path)
		if err == nil {
			err = wholefile.Write(path+".old", old, info.Mode().Perm())
		}
		if err != nil {
			return fmt.Errorf("keep a copy of %s: %w", path, err)
		}
	}
	if err := cmp.Or(os.MkdirAll(filepath.Dir(path), 0o755), wholefile.Write(path, text, mode)); err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return nil
}
