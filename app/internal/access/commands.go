// Package access holds the commands that say who may use a router, and show what they did.
// It reaches a router only through the API: it may import cli, and mgmt for its types.
package access

import (
	"bytes"
	"encoding/json"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/client"
)

// Commands returns this group's commands.
func Commands() []*cobra.Command {
	return []*cobra.Command{
		group("user", "Add, list, change and delete the API's users",
			newUserAddCommand(), newListCommand(), newUserRoleCommand(), newUserDeleteCommand()),
		group("token", "Add, list and revoke the users' tokens",
			newTokenAddCommand(), newListCommand(), newTokenRevokeCommand()),
		newAuditCommand(),
	}
}

// group also answers to its plural.
func group(noun, short string, verbs ...*cobra.Command) *cobra.Command {
	command := &cobra.Command{
		Use: noun, Short: short, Aliases: []string{noun + "s"}, Args: cobra.NoArgs,
		RunE: func(command *cobra.Command, _ []string) error { return command.Help() },
	}
	command.AddCommand(verbs...)
	return command
}

// call sends a body, unless it is nil, and prints the answer as JSON or with print.
func call[T any](r *cli.Remote, request client.Request, body any, print func(T) error) error {
	if body != nil {
		text, err := json.Marshal(body)
		if err != nil {
			return err
		}
		request.Body = bytes.NewReader(text)
	}
	answer, err := client.Call[T](r.Ctx, r.Client, request)
	if err != nil {
		return err
	} else if r.JSON {
		return r.PrintJSON(answer)
	}
	return print(answer)
}

// arguments names what is missing in the words of the command's own use.
func arguments(least, most int) cobra.PositionalArgs {
	return func(command *cobra.Command, args []string) error {
		if len(args) < least || len(args) > most {
			return fmt.Errorf("use it as: %s", command.UseLine())
		}
		return nil
	}
}

func localTime(moment time.Time) string {
	if moment.IsZero() {
		return ""
	}
	return moment.Local().Format(time.DateTime)
}
