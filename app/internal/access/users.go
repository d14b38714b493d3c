package access

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

const usersPath = "/v1/users"

var roles = []string{"read-only", "operator", "admin"}

// completeUser offers the users for the first argument, and choices for the second.
func completeUser(choices ...string) cobra.CompletionFunc {
	return func(command *cobra.Command, args []string, typed string) ([]string, cobra.ShellCompDirective) {
		if len(args) == 0 {
			return cli.CompleteNames("users")(command, args, typed)
		}
		return choices, cobra.ShellCompDirectiveNoFileComp
	}
}

func addExpiresFlag(command *cobra.Command) *string {
	return command.Flags().String("expires", "",
		"the token ends after this `TIME`, such as 12h or 90d (default: never)")
}

// issue prints the token alone to standard output, so that it can go straight into a file.
func issue(r *cli.Remote, path string, body any) error {
	return call(r, client.Request{Method: http.MethodPost, Path: path}, body, func(issued api.IssuedToken) error {
		cli.Say(r.Note, "token %s of %s (%s), which expires %s; it is shown only this once:",
			issued.Name, issued.User, issued.Role, cmp.Or(localTime(issued.Expires), "never"))
		_, err := fmt.Fprintln(r.Out, terminal.Escape(issued.Token))
		return err
	})
}

func newUserAddCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "add NAME", Short: "Add a user, and print its first token", Aliases: []string{"create"},
		Args: arguments(1, 1), ValidArgsFunction: cobra.NoFileCompletions,
	}
	role := command.Flags().String("role", "read-only", "`ROLE`: read-only, operator or admin")
	_ = command.RegisterFlagCompletionFunc("role", cobra.FixedCompletions(roles, cobra.ShellCompDirectiveNoFileComp))
	expires := addExpiresFlag(command)
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		return issue(r, usersPath, api.NewUser{Name: args[0], Role: *role, ExpiresIn: *expires})
	})
}

func newTokenAddCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "add USER [NAME]", Short: "Give a user another token, and print it", Aliases: []string{"create"},
		Args: arguments(1, 2), ValidArgsFunction: completeUser(),
	}
	expires := addExpiresFlag(command)
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		return issue(r, usersPath+"/"+args[0]+"/tokens", api.NewToken{Name: append(args, "")[1], ExpiresIn: *expires})
	})
}

func newUserRoleCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "role NAME ROLE", Short: "Make a user read-only, operator or admin",
		Args: arguments(2, 2), ValidArgsFunction: completeUser(roles...),
	}
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		request := client.Request{Method: http.MethodPut, Path: usersPath + "/" + args[0]}
		return call(r, request, api.UserChange{Role: args[1]}, func(user api.User) error {
			cli.Say(r.Out, "%s is now %s", user.Name, user.Role)
			return nil
		})
	})
}

func remove(r *cli.Remote, path, done string) error {
	return call(r, client.Request{Method: http.MethodDelete, Path: usersPath + path}, nil, func(api.Revocation) error {
		cli.Say(r.Out, "%s", done)
		return nil
	})
}

func newUserDeleteCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "delete NAME", Short: "Delete a user, and revoke its tokens", Aliases: []string{"remove", "revoke"},
		Args: arguments(1, 1), ValidArgsFunction: completeUser(),
	}
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		return remove(r, "/"+args[0], "user "+args[0]+" is deleted, and its tokens are revoked")
	})
}

func newTokenRevokeCommand() *cobra.Command {
	command := &cobra.Command{
		Use: "revoke USER NAME", Short: "Revoke a token at once", Aliases: []string{"delete"},
		Long: "Revoke a token at once, and end the streams that it has open. 'segue token list' has the names.\n" +
			"The built-in users admin and read-only get a new token, in their files in the state directory.",
		Args: arguments(2, 2), ValidArgsFunction: completeUser(),
	}
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		return remove(r, "/"+args[0]+"/tokens/"+args[1], "token "+args[1]+" of "+args[0]+" is revoked")
	})
}

func newListCommand() *cobra.Command {
	command := &cobra.Command{Use: "list", Short: "List the users and their tokens"}
	return cli.AsClient(command, func(r *cli.Remote, _ []string) error {
		request := client.Request{Path: usersPath, Query: url.Values{"limit": {"100000"}}} // more than there can be
		return call(r, request, nil, func(page api.Page[api.User]) error {
			var table terminal.Table
			table.Add("USER", "ROLE", "TOKEN", "CREATED", "EXPIRES", "LAST-USED")
			for _, user := range page.Items {
				if len(user.Tokens) == 0 {
					table.Add(user.Name, string(user.Role), "", "", "", "")
				}
				for _, token := range user.Tokens {
					expires := localTime(token.Expires)
					if expires != "" && time.Now().After(token.Expires) {
						expires += " (expired)"
					}
					table.Add(user.Name, string(user.Role), token.Name, localTime(token.Created), expires,
						localTime(token.LastUsed))
				}
			}
			return table.Flush(r.Out)
		})
	})
}
