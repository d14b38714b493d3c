// Package cli is what the groups of commands share: the flags and the connection of a client of the API, and output.
// It may import the API's client and types, and internal/machine/terminal, but no group of commands.
package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"segue/internal/machine/terminal"
	"segue/mgmt/api"
	"segue/mgmt/client"
)

const (
	// DefaultStateDir is where a router keeps its state, and so where a client looks for it.
	DefaultStateDir = "/var/lib/segue"
	// APISocketName is the API's socket in the state directory.
	APISocketName = "api.sock"
)

// Remote is one run of a command that talks to a router.
type Remote struct {
	*client.Client
	Command   *cobra.Command
	Ctx       context.Context
	Out, Note io.Writer // for results, and for words about them
	JSON      bool
}

// AsClient makes a command a client of the API.
func AsClient(command *cobra.Command, run func(r *Remote, args []string) error) *cobra.Command {
	flags := command.Flags()
	flags.String("api", "", "the router's `ADDRESS`: unix:PATH, HOST:PORT or https://HOST:PORT (SEGUE_API)")
	flags.String("state-dir", "", "find the router by its state `DIR` (SEGUE_STATE_DIR; default "+DefaultStateDir+")")
	flags.String("token-file", "", "`FILE` with the token for TCP (SEGUE_TOKEN_FILE, or the token in SEGUE_TOKEN)")
	flags.String("ca-file", "", "trust the certificates in `FILE` (SEGUE_CA_FILE)")
	flags.String("fingerprint", "", "accept only the certificate with this `SHA256` (SEGUE_FINGERPRINT)")
	if command.Annotations[RawOutput] == "" {
		flags.Bool("json", false, "print JSON")
	}
	if command.Args == nil {
		command.Args, command.ValidArgsFunction = cobra.NoArgs, cobra.NoFileCompletions
	}
	command.RunE = func(command *cobra.Command, args []string) error {
		r, err := connect(command)
		if err == nil {
			err = run(r, args)
		}
		return r.Explain(err)
	}
	return command
}

// RawOutput marks a command whose output is not its own to put in JSON.
const RawOutput = "raw output"

func connect(command *cobra.Command) (*Remote, error) {
	r := &Remote{Command: command, Ctx: command.Context(), Out: command.OutOrStdout(), Note: command.ErrOrStderr()}
	r.JSON, _ = command.Flags().GetBool("json")
	setting := func(name string) string {
		return cmp.Or(r.Flag(name), os.Getenv("SEGUE_"+strings.ToUpper(strings.ReplaceAll(name, "-", "_"))))
	}
	options := client.Options{
		StateDir: cmp.Or(setting("state-dir"), DefaultStateDir), CAFile: setting("ca-file"),
		Fingerprint: setting("fingerprint"),
	}
	options.Address = r.Flag("api")
	if options.Address == "" && r.Flag("state-dir") == "" {
		options.Address, _, _ = strings.Cut(os.Getenv("SEGUE_API"), ",") // a router may have several
	}
	options.Address = cmp.Or(options.Address, "unix:"+filepath.Join(options.StateDir, APISocketName))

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

// Flag returns a flag's value, or nothing if the command has no such flag.
func (r *Remote) Flag(name string) string {
	if flag := r.Command.Flags().Lookup(name); flag != nil {
		return flag.Value.String()
	}
	return ""
}

// Query passes on the flags that have a value, as the parameters of the same names.
func (r *Remote) Query(flags ...string) url.Values {
	query := url.Values{}
	for _, name := range flags {
		if flag := r.Command.Flags().Lookup(name); flag.Changed || flag.Value.Type() == "int" && flag.DefValue != "0" {
			query.Set(strings.ReplaceAll(name, "-", "_"), flag.Value.String())
		}
	}
	return query
}

// Problem returns an error that the client has found, in the form of the router's.
func Problem(status int, format string, arguments ...any) error {
	return &api.Problem{Title: http.StatusText(status), Status: status, Detail: fmt.Sprintf(format, arguments...)}
}

// Explain prints each fault of a refusal. With --json it leaves that to Report.
func (r *Remote) Explain(err error) error {
	problem, refused := errors.AsType[*api.Problem](err)
	switch {
	case errors.Is(err, context.Canceled):
		return errors.New("interrupted")
	case !refused || r.JSON:
		return err
	case len(problem.Errors) == 0:
		return errors.New(terminal.EscapeLines(problem.Detail))
	}
	for _, fault := range problem.Errors {
		if fault.File == "" {
			fault.File, fault.Line = "segue", 0
		}
		fmt.Fprintln(r.Note, terminal.Escape(fault.String()))
	}
	return ExitStatus(1)
}

// PrintJSON prints a value on one line.
func (r *Remote) PrintJSON(value any) error { return json.NewEncoder(r.Out).Encode(value) }

// UntilInterrupted takes Ctrl-C for the end of a stream.
func (r *Remote) UntilInterrupted(err error) error {
	if r.Ctx.Err() != nil {
		return nil
	}
	return err
}

// Follow decodes the events that a stream is about, and passes on the data of ready and end as it is.
func Follow[T any](r *Remote, request client.Request, frame func(name string, data []byte), show func(T)) error {
	return r.UntilInterrupted(r.Events(r.Ctx, request, func(name string, data []byte) error {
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
