package labtest

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"regexp"
	"strings"

	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
	"segue/mgmt/api"
)

// Call makes a request that must succeed, and returns its answer.
func (n *Network) Call(r *lab.Router, method, path, body string) string {
	n.T.Helper()
	answer, err := r.Request(n.T.Context(), method, path, body)
	n.Must(err)
	return string(answer)
}

// Fetch decodes the answer to a GET.
func Fetch[T any](n *Network, r *lab.Router, path string) (answer T) {
	n.T.Helper()
	n.Must(json.Unmarshal([]byte(n.Call(r, http.MethodGet, path, "")), &answer))
	return answer
}

// Refuses makes a request that must fail with a status.
func (n *Network) Refuses(r *lab.Router, status int, method, path, body string) (problem api.Problem) {
	n.T.Helper()
	answer, _ := r.Request(n.T.Context(), method, path, body)
	if json.Unmarshal(answer, &problem) != nil || problem.Status != status {
		n.T.Fatalf("%s %s: got %.300s, want status %d", method, path, answer, status)
	}
	return problem
}

// RunCLI runs a client command in a router's node, and returns both its outputs.
func (n *Network) RunCLI(r *lab.Router, arguments ...string) (out, notes string, err error) {
	command := labkit.Command(r, n.Deadline(), arguments...)
	var stdout, stderr bytes.Buffer
	command.Stdout, command.Stderr = &stdout, &stderr
	if err = r.Do(command.Start); err == nil {
		err = command.Wait()
	}
	return stdout.String(), stderr.String(), err
}

// CLI runs a client command that must succeed, and returns its output.
func (n *Network) CLI(r *lab.Router, arguments ...string) string {
	n.T.Helper()
	out, notes, err := n.RunCLI(r, arguments...)
	if err != nil {
		n.T.Fatalf("segue %v: %v\n%s%s", arguments, err, out, notes)
	}
	return out
}

// CLIFails runs a client command that must exit with 1, and say why.
func (n *Network) CLIFails(r *lab.Router, complaint string, arguments ...string) {
	n.T.Helper()
	out, notes, err := n.RunCLI(r, arguments...)
	if exit, _ := err.(*exec.ExitError); exit == nil || exit.ExitCode() != 1 || !strings.Contains(out+notes, complaint) { //nolint:errorlint // Wait does not wrap it
		n.T.Errorf("segue %v: %v, without %q:\n%s%s", arguments, err, complaint, out, notes)
	}
}

// Matches fails the test for each pattern that no line matches.
func (n *Network) Matches(output string, patterns ...string) {
	n.T.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(output) {
			n.T.Errorf("nothing matches %q in:\n%s", pattern, output)
		}
	}
}

// AwaitShown runs a client command until its output matches all the patterns.
func (n *Network) AwaitShown(r *lab.Router, command string, patterns ...string) {
	n.T.Helper()
	n.Await(func() error {
		output, _, err := n.RunCLI(r, strings.Fields(command)...)
		for _, pattern := range patterns {
			if err == nil && !regexp.MustCompile("(?m)"+pattern).MatchString(output) {
				err = fmt.Errorf("%s: nothing matches %s in\n%s", command, pattern, output)
			}
		}
		return err
	})
}

// WatchStream opens a stream, and returns a function that waits for its next line with a text.
func (n *Network) WatchStream(r *lab.Router, path string) (expect func(text string), body io.Closer) {
	n.T.Helper()
	request, err := http.NewRequestWithContext(n.Deadline(), "GET", "http://localhost"+path, nil)
	n.Must(err)
	response, err := r.HTTP.Do(request)
	n.Must(err)
	lines := bufio.NewScanner(response.Body)
	expect = func(text string) {
		n.T.Helper()
		for lines.Scan() {
			if strings.Contains(lines.Text(), text) {
				return
			}
		}
		n.T.Fatalf("%s has ended without %s: %v", path, text, lines.Err())
	}
	expect("event: ready")
	return expect, response.Body
}
