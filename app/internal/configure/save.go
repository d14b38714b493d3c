package configure

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"go.yaml.in/yaml/v3"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/mgmt/config"
)

func newSaveCommand() *cobra.Command {
	command := &cobra.Command{
		Use:   "save [FILE]",
		Short: "Write the running configuration into the router's file, or another",
		Long: "Write the running configuration, with its secrets, into the file that the router was started with, or FILE.\n" +
			"The file keeps its system section, but not its comments, so the old text is left in FILE.previous.\n" +
			"A file that means the same already is not touched. A name that ends in .json gets JSON.",
		Args: cobra.MaximumNArgs(1),
	}
	return cli.AsClient(command, save)
}

func save(r *cli.Remote, args []string) error {
	own, err := client.Call[api.StartFile](r.Ctx, r.Client, client.Request{Path: "/v1/config/file"})
	if err != nil {
		return err
	}
	path := append(args, own.Path)[0]
	old := readOldFile(path)
	isOwn := own.Digest != "" && sameFile(path, own.Path) && config.DigestOf(path) == own.Digest
	switch {
	case path == "":
		return errors.New("the router was started without a file: name one")
	case len(args) == 0 && !isOwn:
		return fmt.Errorf("the router's file %s cannot be read from here: run this on the router, or name a file", path)
	case isOwn && old.fault != nil:
		return fmt.Errorf("mend the file first, or its system section would be lost:\n%w", old.fault)
	}
	document, text, revision, err := export(r, old.system, strings.HasSuffix(path, ".json"))
	if err != nil {
		return err
	}
	result := stored{File: path, Revision: json.Number(revision)}
	if result.Previous, err = old.replace(document, text); err != nil {
		return err
	}
	if isOwn {
		saved := client.Request{Method: http.MethodPost, Path: "/v1/config/file/saved",
			Query: url.Values{"revision": {revision}}}
		if _, err := client.Call[api.Confirmation](r.Ctx, r.Client, saved); err != nil {
			return fmt.Errorf("%s is written, but the next start would undo later changes, so save again: %s", path,
				err.Error())
		}
	}
	if r.JSON {
		return r.PrintJSON(result)
	}
	if cli.Say(r.Out, "revision %s is in %s", revision, path); result.Previous != "" {
		cli.Say(r.Out, "the old text is in %s", result.Previous)
	}
	return nil
}

func sameFile(a, b string) bool {
	first, errA := os.Stat(a)
	second, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(first, second)
}

// oldFile is what a save replaces.
type oldFile struct {
	path   string
	text   []byte
	state  *config.State // nil unless it is valid
	system map[string]any
	fault  error
}

func readOldFile(path string) oldFile {
	old := oldFile{path: path}
	if info, err := os.Stat(path); err != nil || !info.Mode().IsRegular() {
		return old
	}
	if old.text, old.fault = os.ReadFile(path); old.fault != nil {
		return old
	}
	var document *config.Document
	if document, old.fault = config.Parse(path, old.text); old.fault == nil {
		old.state, old.system = document.State(), document.System
	} else if document, _ = config.ParseReplacement(path, old.text); document != nil { // it lacks only secrets
		old.system, old.fault = document.System, nil
	}
	return old
}

// replace returns where it has left the old text, if there was one.
func (old oldFile) replace(document *config.Document, text []byte) (previous string, err error) {
	const groupMayRead = 0o060
	if len(old.text) > 0 && old.state != nil && old.state.MeansTheSame(document.State()) {
		return "", nil
	}
	if len(old.text) > 0 {
		previous = old.path + ".previous"
		if err := replaceFile(previous, old.text, 0); err != nil {
			return "", err
		}
	}
	return previous, replaceFile(old.path, text, groupMayRead)
}

// export returns a text that it has read back. That is JSON too if YAML would be over its limits.
func export(
	r *cli.Remote, system map[string]any, asJSON bool,
) (document *config.Document, text []byte, revision string, err error) {
	format := map[bool]string{false: "yaml", true: "json"}[asJSON]
	text, revision, err = fetch(r, client.Request{Path: "/v1/config/export", Query: url.Values{"format": {format}}})
	if err != nil {
		return nil, nil, "", err
	}
	if len(system) > 0 && asJSON {
		section, _ := json.Marshal(system) // of booleans, numbers and strings
		text = slices.Concat([]byte(`{"system":`), section, []byte(",\n"), bytes.TrimPrefix(text, []byte("{")))
	} else if len(system) > 0 {
		var section bytes.Buffer
		encoder := yaml.NewEncoder(&section)
		encoder.SetIndent(2)
		_ = encoder.Encode(map[string]any{"system": system})
		text = append(section.Bytes(), bytes.TrimPrefix(text, []byte("{}\n"))...)
	}
	if document, err = config.Parse("the router's configuration", text); err != nil && !asJSON {
		return export(r, system, true)
	}
	return document, text, revision, err
}
