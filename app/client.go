package app

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"segue/internal/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

// remote is one run of a command that talks to a router.
type remote struct {
	*client.Client
	command   *cobra.Command
	ctx       context.Context
	out, note io.Writer // for results, and for words about them
	json      bool
}

// asClient makes a command a client of the API.
func asClient(command *cobra.Command, run func(r *remote, args []string) error) *cobra.Command {
	flags := command.Flags()
	flags.String("api", "", "the router's `ADDRESS`: unix:PATH, HOST:PORT or https://HOST:PORT (SEGUE_API)")
	flags.String("state-dir", "", "find the router by its state `DIR` (SEGUE_STATE_DIR; default "+defaultStateDir+")")
	flags.String("token-file", "", "`FILE` with the token for TCP (SEGUE_TOKEN_FILE, or the token in SEGUE_TOKEN)")
	flags.String("ca-file", "", "trust the certificates in `FILE` (SEGUE_CA_FILE)")
	flags.String("fingerprint", "", "accept only the certificate with this `SHA256` (SEGUE_FINGERPRINT)")
	if command.Annotations[rawOutput] == "" {
		flags.Bool("json", false, "print JSON")
	}
	if command.Args == nil {
		command.Args, command.ValidArgsFunction = cobra.NoArgs, cobra.NoFileCompletions
	}
	for flag, collection := range map[string]string{"vrf": "vrfs", "interface": "interfaces", "bridge": "bridges"} {
		if flags.Lookup(flag) != nil {
			_ = command.RegisterFlagCompletionFunc(flag, completeNames(collection))
		}
	}
	command.RunE = func(command *cobra.Command, args []string) error {
		r, err := connect(command)
		if err == nil {
			err = run(r, args)
		}
		return r.explain(err)
	}
	return command
}

// rawOutput marks a command whose output is not its own to put in JSON.
const rawOutput = "raw output"

func connect(command *cobra.Command) (*remote, error) {
	r := &remote{command: command, ctx: command.Context(), out: command.OutOrStdout(), note: command.ErrOrStderr()}
	r.json, _ = command.Flags().GetBool("json")
	setting := func(name string) string {
		return cmp.Or(r.flag(name), os.Getenv("SEGUE_"+strings.ToUpper(strings.ReplaceAll(name, "-", "_"))))
	}
	options := client.Options{StateDir: cmp.Or(setting("state-dir"), defaultStateDir), CAFile: setting("ca-file"), Fingerprint: setting("fingerprint")}
	options.Address = r.flag("api")
	if options.Address == "" && r.flag("state-dir") == "" {
		options.Address, _, _ = strings.Cut(os.Getenv("SEGUE_API"), ",") // a router may have several
	}
	options.Address = cmp.Or(options.Address, "unix:"+filepath.Join(options.StateDir, apiSocketName))

	options.Token = strings.TrimSpace(os.Getenv("SEGUE_TOKEN"))
	if path := setting("token-file"); path != "" {
		token, err := os.ReadFile(path)
		if err != nil {
			return r, fmt.Errorf("--token-file: %w", err)
		}
		options.Token = strings.TrimSpace(string(token))
	}
	var err error
	r.Client, err = client.New(options)
	return r, err
}

func (r *remote) flag(name string) string {
	if flag := r.command.Flags().Lookup(name); flag != nil {
		return flag.Value.String()
	}
	return ""
}

// query passes on the flags that have a value, as the parameters of the same names.
func (r *remote) query(flags ...string) url.Values {
	query := url.Values{}
	for _, name := range flags {
		if flag := r.command.Flags().Lookup(name); flag.Changed || flag.Value.Type() == "int" && flag.DefValue != "0" {
			query.Set(strings.ReplaceAll(name, "-", "_"), flag.Value.String())
		}
	}
	return query
}

// explain prints each fault of a refusal, or with --json the whole problem.
func (r *remote) explain(err error) error {
	problem, refused := errors.AsType[*api.Problem](err)
	switch {
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted")
	case !refused:
		return err
	case r.json:
		return errors.Join(r.printJSON(problem), exitStatus(1))
	case len(problem.Errors) == 0:
		return errors.New(terminal.EscapeLines(problem.Detail))
	}
	for _, fault := range problem.Errors {
		if fault.File == "" {
			fault.File, fault.Line = "segue", 0
		}
		fmt.Fprintln(r.note, terminal.Escape(fault.String()))
	}
	return exitStatus(1)
}

func (r *remote) printJSON(value any) error { return json.NewEncoder(r.out).Encode(value) }

// say prints one line, escaped.
func say(out io.Writer, format string, arguments ...any) {
	fmt.Fprintln(out, terminal.Escape(fmt.Sprintf(format, arguments...)))
}

// untilInterrupted takes Ctrl-C for the end of a stream.
func (r *remote) untilInterrupted(err error) error {
	if r.ctx.Err() != nil {
		return nil
	}
	return err
}

// follow decodes the events that a stream is about, and passes on the data of ready and end as it is.
func follow[T any](r *remote, request client.Request, frame func(name string, data []byte), show func(T)) error {
	return r.untilInterrupted(r.Events(r.ctx, request, func(name string, data []byte) error {
		if name == api.EventReady || name == api.EventEnd {
			frame(name, data)
			return nil
		}
		var event T
		err := json.Unmarshal(data, &event)
		if err == nil {
			show(event)
		}
		return err
	}))
}

// completeNames offers the names in a collection of the configuration.
func completeNames(collection string) cobra.CompletionFunc {
	const mostOffered = 10_000
	return func(command *cobra.Command, _ []string, _ string) (names []string, _ cobra.ShellCompDirective) {
		if collection == "vrfs" {
			names = []string{"default"}
		}
		if r, err := connect(command); err == nil {
			_ = client.List(r.ctx, r.Client, client.Request{Path: "/v1/" + collection}, mostOffered, func(page []struct{ Name string }) error {
				for _, object := range page {
					names = append(names, object.Name)
				}
				return nil
			})
		}
		return names, cobra.ShellCompDirectiveNoFileComp
	}
}
