package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"segue/internal/testkit/labtest"
	"segue/internal/testkit/manual"
	"segue/internal/testkit/testenv"
)

var (
	consoleBlock = regexp.MustCompile("(?s)```console\n(.*?)```")
	prompt       = regexp.MustCompile(`(?m)^\$ `)
	definition   = regexp.MustCompile(`^\w+(=|\(\))`) // of a variable or a function, for the commands that follow
)

// TestDocsExamples runs each command of the docs' console blocks on the demo's pe1, and compares what it prints.
func TestDocsExamples(t *testing.T) {
	t.Parallel()
	for _, page := range []string{"api.md", "cli.md", "observing.md", "troubleshooting.md"} {
		t.Run(page, func(t *testing.T) {
			testenv.NeedCommand(t, "curl")
			testenv.NeedCommand(t, "ip")
			v := newVPN(t, true)
			v.Flow(v.h1, v.h2, "10.2.0.2")
			definitions, ran := "set -eo pipefail\n", 0
			for _, block := range consoleBlock.FindAllStringSubmatch(manual.Read(t, page), -1) {
				for _, example := range prompt.Split(block[1], -1)[1:] {
					line, want, _ := strings.Cut(strings.ReplaceAll(example, "/var/lib/segue", v.pe1.StateDir), "\n")
					if definition.MatchString(line) {
						definitions += line + "\n"
						continue
					}
					if got, err := v.shell(definitions + line); err != nil || !resembles(got, want) {
						t.Errorf("$ %s\n%s(%v)\nThe docs have:\n%s", line, got, err, want)
					}
					ran++
				}
			}
			if ran < 5 {
				t.Errorf("only %d examples were found", ran)
			}
		})
	}
}

func (v *vpn) shell(script string) (string, error) {
	command := exec.CommandContext(v.Deadline(), "bash", "-c", script)
	command.Dir, command.Env = v.Dir, []string{fmt.Sprintf("PATH=%s:%s", filepath.Dir(labtest.Segue), os.Getenv("PATH")), "SEGUE_STATE_DIR=" + v.pe1.StateDir}
	var output []byte
	err := v.pe1.Do(func() (err error) {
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
