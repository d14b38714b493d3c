package configure

import (
	"cmp"
	"errors"
	"net/http"
	"time"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/machine/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/mgmt/config"
)

func newApplyCommand() *cobra.Command {
	var path string
	var batch bool
	command := &cobra.Command{
		Use:   "apply [-f] FILE",
		Args:  cobra.MaximumNArgs(1),
		Short: "Make a file the router's configuration, and print the diff",
		Long: "Make a file the router's whole configuration, in one transaction, and print the diff.\n" +
			"With --batch the file has a put and a delete section, and all else stays as it is.",
	}
	command.Flags().StringVarP(&path, "file", "f", "", "`FILE` in YAML or JSON, or - for standard input")
	command.Flags().BoolVar(&batch, "batch", false, "the file is a batch of changes")
	addWriteFlags(command)
	return cli.AsClient(command, func(r *cli.Remote, args []string) error {
		if (path == "") == (len(args) == 0) {
			return errors.New("name one file, or - for standard input")
		} else if path == "" {
			path = args[0]
		}
		request := client.Request{Method: http.MethodPut, Path: "/v1/config"}
		if batch {
			request.Method, request.Path = http.MethodPost, "/v1/batch"
		}
		return writeFrom(r, request, path)
	})
}

func addWriteFlags(command *cobra.Command) {
	flags := command.Flags()
	flags.Bool("dry-run", false, "print the diff, but change nothing")
	flags.Duration("confirm", 0, "undo the change unless 'segue confirm' follows within `TIME`, such as 2m")
	flags.String("comment", "", "`TEXT` for the history")
	flags.String("if-revision", "", "write only if the router is still at revision `N`")
	flags.Int("diff-limit", 100, "print at most `N` differences")
}

// write makes a write on the terms of addWriteFlags, and prints its outcome. Faults call the body by name.
func write(r *cli.Remote, request client.Request, name string) error {
	request.Query = r.Query("dry-run", "confirm", "comment", "diff-limit")
	request.IfMatch = cmp.Or(r.Flag("if-revision"), request.IfMatch)
	body := &cli.MeteredReader{Reader: request.Body}
	body.Ended.Store(request.Body == nil)
	if request.Body != nil {
		request.Body = body
	}
	stop := terminal.Progress(r.Note, func() string {
		if body.Ended.Load() {
			return "the router is checking and applying"
		}
		return "sent " + cli.MemorySize(body.Bytes.Load())
	})
	result, err := client.Call[api.WriteResult](r.Ctx, r.Client, request)
	stop()

	if problem, refused := errors.AsType[*api.Problem](err); refused {
		nameFile(problem.Errors, name)
	} else if err != nil && r.Ctx.Err() != nil {
		return errors.New("interrupted; 'segue history' shows whether the change was made")
	}
	nameFile(result.Warnings, name)
	if err != nil {
		return err
	} else if r.JSON {
		return r.PrintJSON(result)
	}
	printWrite(r, result)
	return nil
}

func nameFile(faults config.Faults, name string) {
	for i := range faults {
		if faults[i].Line > 0 {
			faults[i].File = name
		}
	}
}

func printWrite(r *cli.Remote, result api.WriteResult) {
	for _, warning := range result.Warnings {
		warning.Message = "warning: " + warning.Message
		cli.Say(r.Note, "%v", warning)
	}
	cli.PrintDiff(r.Out, result.Diff, result.DiffOmitted)
	switch {
	case !result.Changed:
		cli.Say(r.Out, "no change; still at revision %d", result.Revision)
	case result.DryRun:
		cli.Say(r.Out, "dry run against revision %d: %s", result.Revision, result.Summary)
	default:
		cli.Say(r.Out, "revision %d: %s", result.Revision, result.Summary)
	}
	if p := result.Pending; p != nil {
		cli.Say(r.Out, "revision %d is undone at %s, unless you run 'segue confirm'", p.Revision,
			p.Deadline.Local().Format(time.TimeOnly))
	}
}
