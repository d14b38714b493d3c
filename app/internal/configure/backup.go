package configure

import (
	"encoding/json"
	"errors"
	"net/http"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
	"segue/mgmt/client"
)

// stored is what backup and save print with --json.
type stored struct {
	File     string      `json:"file"`
	Revision json.Number `json:"revision"`
	Previous string      `json:"previous,omitempty"`
}

func newBackupCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "backup FILE",
		Short: "Write one file with the configuration, its secrets, the allocated SIDs and the users",
		Long: "Write one file with the configuration, its secrets, the allocated SIDs and the named users.\n" +
			"Only its owner can read it. FILE may be - for standard output.",
		Args: cobra.ExactArgs(1),
	}
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		if args[0] == "-" && terminal.Is(r.Out) {
			return errors.New("a backup holds secrets: name a file, or pipe it somewhere")
		}
		text, revision, err := fetch(r, client.Request{Path: "/v1/backup"})
		if err != nil {
			return err
		} else if args[0] == "-" {
			_, err = r.Out.Write(text)
			return err
		}
		if err := replaceFile(args[0], text, 0); err != nil {
			return err
		} else if r.JSON {
			return r.PrintJSON(stored{File: args[0], Revision: json.Number(revision)})
		}
		cli.Say(r.Out, "revision %s is backed up in %s, with its secrets", revision, args[0])
		return nil
	})
}

func newRestoreCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "restore FILE",
		Short: "Return to a backup, as a new commit",
		Long: "Make a backup the router's whole configuration, with its secrets and SIDs, and print the diff.\n" +
			"A damaged file changes nothing. FILE may be - for standard input.",
		Args: cobra.ExactArgs(1),
	}
	addWriteFlags(command)
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		return writeFrom(r, client.Request{Method: http.MethodPost, Path: "/v1/restore"}, args[0])
	})
}
