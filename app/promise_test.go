package app

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"segue/app/internal/settings"
	"segue/internal/testkit/promise"
	"segue/mgmt/api"
)

func TestPromisedCommands(t *testing.T) {
	var offered []string
	var visit func(command *cobra.Command)
	visit = func(command *cobra.Command) {
		path := command.CommandPath()
		offered = append(offered, path)
		for _, alias := range command.Aliases {
			offered = append(offered, path+" has the alias "+alias)
		}
		for count := range 4 {
			if !command.HasSubCommands() && command.ValidateArgs(make([]string, count)) == nil {
				offered = append(offered, fmt.Sprintf("%s takes %d arguments", path, count))
			}
		}
		command.InheritedFlags() // adds them to Flags
		command.Flags().VisitAll(func(flag *pflag.Flag) {
			name := path + " --" + flag.Name
			offered = append(offered, fmt.Sprintf("%s %s, default %q", name, flag.Value.Type(), flag.DefValue))
			if flag.Shorthand != "" {
				offered = append(offered, name+" is also -"+flag.Shorthand)
			}
			if flag.Annotations[cobra.BashCompOneRequiredFlag] == nil {
				offered = append(offered, name+" is optional")
			}
		})
		for _, child := range command.Commands() {
			visit(child)
		}
	}
	root := newRootCommand()
	root.InitDefaultCompletionCmd()
	visit(root)
	promise.Keep(t, "commands", offered)
}

// A variable counts as read if setting it changes what a command does.
func TestPromisedVariables(t *testing.T) {
	for _, setting := range os.Environ() {
		if name, _, _ := strings.Cut(setting, "="); strings.HasPrefix(name, "SEGUE_") {
			t.Setenv(name, "")
		}
	}
	t.Setenv("SEGUE_STATE_DIR", t.TempDir())
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, api.AdminTokenFile), []byte("token"), 0o600); err != nil {
		t.Fatal(err)
	}
	var offered []string
	try := func(reader, flag string, outcome func() string) (read bool) {
		name := "SEGUE_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
		without := outcome()
		defer os.Setenv(name, os.Getenv(name))
		t.Setenv(name, folder)
		if read = outcome() != without; read {
			offered = append(offered, reader+" reads "+name)
		}
		return read
	}
	execute := func(arguments ...string) func() string {
		return func() string {
			var output bytes.Buffer
			root := newRootCommand()
			root.SetArgs(arguments)
			root.SetOut(&output)
			root.SetErr(&output)
			return fmt.Sprint(root.ExecuteContext(t.Context()), &output)
		}
	}

	flags := pflag.NewFlagSet("run", pflag.ContinueOnError)
	settings.AddFlags(flags)
	flags.VisitAll(func(flag *pflag.Flag) {
		try("segue run", flag.Name, func() string { return fmt.Sprint(settings.Read(flags, nil)) })
	})
	try("segue run", "config", execute("run", "--log-level", "none, so that no router starts"))

	tellsToken := httptest.NewServer(http.HandlerFunc(func(out http.ResponseWriter, request *http.Request) {
		out.Header().Set("Content-Type", "application/problem+json")
		out.WriteHeader(http.StatusForbidden)
		fmt.Fprintf(out, `{"status": 403, "detail": "got %s"}`, request.Header.Get("Authorization"))
	}))
	defer tellsToken.Close()
	call := execute("history", "--api", tellsToken.Listener.Addr().String())
	for _, flag := range []string{"token", "token-file", "ca-file", "fingerprint"} {
		try("a client", flag, call)
	}
	if try("a client", "state-dir", call) { // or it would call this machine's router
		try("a client", "api", execute("history"))
	}
	promise.Keep(t, "variables", offered)
}
