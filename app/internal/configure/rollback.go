package configure

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/mgmt/commit"
)

func newRollbackCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "rollback [REVISION]",
		Short: "Return to a revision, or undo the last commit",
		Long: "Return to the configuration of a revision, as a new commit. Without one, undo the last commit.\n\n" +
			"REVISION is a number from 'segue history', not a count of steps back: 0 is the empty router.\n" +
			"At a terminal, a rollback that deletes the whole configuration says what would go, and asks first.",
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: cli.FirstArgument(cli.CompleteRevisions),
	}
	addWriteFlags(command)
	command.Flags().BoolP("yes", "y", false, "do not ask before deleting the whole configuration")
	return cli.AsClient(command, rollBack)
}

func rollBack(r *cli.Remote, args []string) error {
	request := client.Request{Method: http.MethodPost}
	if len(args) == 0 {
		history, err := client.Call[api.History](r.Ctx, r.Client, client.Request{Path: "/v1/history"})
		if err != nil {
			return err
		} else if history.Revision <= 1 {
			return errors.New("there is no earlier configuration; 'segue rollback 0' would leave the router empty")
		}
		args, request.IfMatch = []string{fmt.Sprint(history.Revision - 1)}, commit.ETag(history.Revision)
	}
	request.Path = "/v1/rollback/" + args[0]
	if screen := findScreen(r); screen != nil && r.Flag("yes") != "true" && r.Flag("dry-run") != "true" {
		if err := askBeforeEmptying(r, screen, &request, args[0]); err != nil {
			return err
		}
	}
	return write(r, request, "")
}

// askBeforeEmptying ties the request to the revision that the person has agreed to lose.
func askBeforeEmptying(r *cli.Remote, screen io.Writer, request *client.Request, revision string) error {
	trial := *request
	trial.Query, trial.IfMatch = r.Query("diff-limit"), cmp.Or(r.Flag("if-revision"), request.IfMatch)
	trial.Query.Set("dry_run", "true")
	result, err := client.Call[api.WriteResult](r.Ctx, r.Client, trial)
	if err != nil {
		return err
	}
	number, _ := strconv.ParseUint(revision, 10, 64) // the router has taken it
	if !result.Changed || !result.Empties && number != 0 {
		return nil
	}
	cli.PrintDiff(screen, result.Diff, result.DiffOmitted)
	cli.Say(screen, "Revision %d is an empty router. This would %s.", number, result.Summary)
	if !ask(r, screen, "Delete the whole configuration? [y/N] ", "n") {
		return errors.New("nothing was changed")
	}
	request.IfMatch = commit.ETag(result.Revision)
	return nil
}
