package configure

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"strings"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/mgmt/config"
)

func newEditCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "edit [PATH]",
		Short: "Change the configuration in an editor, and print the diff",
		Long: "Open the configuration, or the part at a path, in $VISUAL or $EDITOR. What you save is one commit, unless\n" +
			"someone has written meanwhile. Secrets are not shown, and stay as they are.",
		Args: cobra.MaximumNArgs(1), ValidArgsFunction: cli.FirstArgument(cli.CompletePath),
	}
	addWriteFlags(command)
	return cli.AsClient(command, edit)
}

func edit(r *cli.Remote, args []string) error {
	path, query := strings.TrimSuffix(strings.Join(args, ""), "/"), url.Values{"format": {"yaml"}}
	if path != "" {
		query.Set("path", path)
	}
	text, revision, err := fetch(r, client.Request{Path: "/v1/config", Query: query})
	if err != nil {
		return err
	}
	file, err := os.CreateTemp("", "segue-*.yaml")
	if err != nil {
		return err
	}
	if _, err = file.Write(text); errors.Join(err, file.Close()) != nil {
		return errors.Join(fmt.Errorf("cannot write %s", file.Name()), err, os.Remove(file.Name()))
	}
	for {
		err = editOnce(r, file.Name(), path, revision)
		problem, refused := errors.AsType[*api.Problem](err)
		screen := findScreen(r)
		if !refused || len(problem.Errors) == 0 || screen == nil || r.JSON {
			break
		}
		if err = r.Explain(err); !ask(r, screen, "Edit it again? [Y/n] ", "y") {
			break
		}
	}
	if now, _ := os.ReadFile(file.Name()); err != nil && len(now) > 0 && !bytes.Equal(now, text) {
		cli.Say(r.Note, "your text is kept in %s", file.Name())
		return err
	}
	return errors.Join(err, os.Remove(file.Name()))
}

func editOnce(r *cli.Remote, file, path, revision string) error {
	// The variable may hold arguments, as it does for other programs. The editor gets Ctrl-C for itself.
	program := cmp.Or(os.Getenv("VISUAL"), os.Getenv("EDITOR"), "vi")
	editor := exec.Command("/bin/sh", "-c", program+` "$1"`, "sh", file)
	editor.Stdin, editor.Stdout, editor.Stderr = r.Command.InOrStdin(), r.Note, r.Note
	if screen := findScreen(r); screen != nil {
		editor.Stdout = screen
	}
	if err := editor.Run(); err != nil {
		return fmt.Errorf("%s failed (%w); nothing was changed", program, err)
	}
	text, err := os.ReadFile(file)
	if err != nil {
		return err
	}
	request := client.Request{Method: http.MethodPut, Path: "/v1/config", Body: bytes.NewReader(text)}
	if path != "" {
		value, err := config.TextOfDocument(path, text)
		if err != nil {
			return err
		}
		request = stepsRequest([]api.EditStep{{Action: string(config.Put), Path: path, Text: &value}})
	}
	request.IfMatch = revision
	return write(r, request, file)
}
