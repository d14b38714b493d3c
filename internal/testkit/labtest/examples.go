package labtest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"segue/internal/lab"
	"segue/internal/testkit/manual"
)

var (
	consoleBlock = regexp.MustCompile("(?s)```console\n(.*?)```")
	prompt       = regexp.MustCompile(`(?m)^\$ `)
	definition   = regexp.MustCompile(`^\w+(=\S+$|=\$\(|\(\))`) // of a variable or a function, for the commands that follow
)

// RunExamples runs each command of a page's console blocks on a router, and compares what it prints.
// The page must have at least so many.
func (n *Network) RunExamples(r *lab.Router, page string, atLeast int) {
	n.T.Helper()
	definitions, ran := "set -eo pipefail\n", 0
	for _, block := range consoleBlock.FindAllStringSubmatch(manual.Read(n.T, page), -1) {
		for _, example := range prompt.Split(block[1], -1)[1:] {
			line, want, _ := strings.Cut(strings.ReplaceAll(example, "/var/lib/segue", r.StateDir), "\n")
			if definition.MatchString(line) {
				definitions += line + "\n"
				continue
			}
			if got, err := n.Shell(r, definitions+line); err != nil || !resembles(got, want) {
				n.T.Errorf("$ %s\n%s(%v)\nThe docs have:\n%s", line, got, err, want)
			}
			ran++
		}
	}
	if ran < atLeast {
		n.T.Errorf("only %d examples were found", ran)
	}
}

// Shell runs a script in a router's node, where segue is its client, and returns both its outputs.
func (n *Network) Shell(r *lab.Router, script string) (string, error) {
	command := exec.CommandContext(n.Deadline(), "bash", "-c", script)
	command.Dir, command.Env = n.Dir, []string{fmt.Sprintf("PATH=%s:%s", filepath.Dir(Segue), os.Getenv("PATH")),
		"SEGUE_STATE_DIR=" + r.StateDir}
	var output []byte
	err := r.Do(func() (err error) {
		output, err = command.CombinedOutput()
		return err
	})
	return string(output), err
}

// resembles compares texts without regard to the amount of white space. In the example, … stands for anything.
func resembles(text, example string) bool {
	flat := func(s string) string { return strings.Join(strings.Fields(s), " ") }
	pattern := strings.ReplaceAll(regexp.QuoteMeta(flat(example)), "…", ".*")
	return regexp.MustCompile("^" + pattern + "$").MatchString(flat(text))
}
