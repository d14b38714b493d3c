package e2e

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/testenv"
)

// demoWalk is what the demo shows of both pings, live or by replay. SID stands for the function of pe2's VPN SID.
var demoWalk = []string{
	`h1 → pe1 +IPv4 10.1.0.2 > 10.2.0.2 ttl 64`,
	`pe1 → p +IPv6 fc00:0:1::1 > fc00:0:2:3:SID:: .* hlim 64\n +IPv4 10.1.0.2 > 10.2.0.2 ttl 63`,
	`p → pe2 +IPv6 fc00:0:1::1 > fc00:0:3:SID:: .* hlim 63\n +IPv4 10.1.0.2 > 10.2.0.2 ttl 63`,
	`pe2 → h2 +IPv4 10.1.0.2 > 10.2.0.2 ttl 62`,
	`pe2 → h2 +IPv6 2001:db8:1::2 > 2001:db8:2::2 hlim 62`,
	`p +fc00:0:2::/48 +uN +[1-9]`,
}

func checkDemoOutput(t *testing.T, demo *exec.Cmd, function string, patterns ...string) {
	t.Helper()
	output, err := demo.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	for _, pattern := range append(patterns, demoWalk...) {
		if !regexp.MustCompile(strings.ReplaceAll(pattern, "SID::", function+"::")).Match(output) {
			t.Errorf("nothing matches %s in\n%s", pattern, output)
		}
	}
}

// liveDemo prepares the command, and checks at the end of the test that it has left nothing.
// Its namespaces have no names, so they end with its processes.
func liveDemo(t *testing.T) *exec.Cmd {
	testenv.NeedRoot(t)
	dir := t.TempDir()
	demo := exec.CommandContext(t.Context(), labtest.Segue, "demo")
	demo.Env, demo.SysProcAttr = append(os.Environ(), "TMPDIR="+dir), &syscall.SysProcAttr{Setpgid: true}
	t.Cleanup(func() {
		files, _ := os.ReadDir(dir)
		if pids := lab.Processes(dir); len(pids)+len(files) > 0 {
			t.Errorf("the demo left processes %v and files %v", pids, files)
		}
	})
	return demo
}

func TestDemo(t *testing.T) {
	checkDemoOutput(t, liveDemo(t), "ee9e", `100 MB\n +arrived .* SHA-256 [0-9a-f]{16}… at both ends`, `pe2 +fc00:0:3:SID::/64 +uDT46 +\d{5,} +\d{9}`,
		`\d\d routes and SIDs have a way round`, `traffic was away for [\d.]+ ms`, `pe1 → q +IPv6 fc00:0:1::1 > fc00:0:3:SID:: `, `q +fc00:0:4:e001::/64 +uA`)
}

func TestDemoWithoutRoot(t *testing.T) {
	demo := exec.CommandContext(t.Context(), labtest.Segue, "demo")
	if os.Geteuid() == 0 {
		demo.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	}
	checkDemoOutput(t, demo, "e100", "by replay")
}

func TestDemoStays(t *testing.T) {
	demo := liveDemo(t)
	demo.Args, demo.Stderr = append(demo.Args, "--stay"), t.Output()
	output, err := demo.StdoutPipe()
	if err == nil {
		err = demo.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	var pe1 []string
	for lines := bufio.NewScanner(output); pe1 == nil && lines.Scan(); {
		pe1 = regexp.MustCompile(`pe1 +(http://127\.0\.0\.1:\d+)/console/#token=(\w+)$`).FindStringSubmatch(lines.Text())
	}
	if pe1 == nil {
		t.Fatalf("the demo ended with %v, and gave no address", demo.Wait())
	}
	ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
	defer cancel()
	shows := func(path, token, pattern string) error {
		request, _ := http.NewRequestWithContext(ctx, http.MethodGet, pe1[1]+path, nil)
		request.Header.Set("Authorization", "Bearer "+token)
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if body, _ := io.ReadAll(response.Body); !regexp.MustCompile(pattern).Match(body) {
			return fmt.Errorf("nothing matches %s in %s: %s", pattern, path, body)
		}
		return nil
	}
	if err := lab.Await(ctx, func() error {
		return errors.Join(shows("/console/", "", "<title>Segue"), shows("/v1/state/counters", "", `"status":401`),
			shows("/v1/state/counters", pe1[2], `"no_route":`), shows("/v1/state/policies/to-pe2", pe1[2], `"packets":\d{3}`),
			shows("/v1/state/sids?vrf=red", pe1[2], `"packets":\d{3}`), shows("/v1/state/fib/red/10.2.0.2", pe1[2], `"source":"ibgp"`))
	}); err != nil {
		t.Error(err)
	}
	_ = syscall.Kill(-demo.Process.Pid, syscall.SIGINT)
	rest, _ := io.ReadAll(output)
	if err := demo.Wait(); err != nil || !strings.Contains(string(rest), "The network is removed") {
		t.Errorf("the demo ended with %v after %s", err, rest)
	}
}

func TestDemoCtrlC(t *testing.T) {
	for name, reached := range map[string]func(dir string, output *bufio.Scanner){
		"starting": func(dir string, _ *bufio.Scanner) {
			ctx, cancel := context.WithTimeout(t.Context(), labtest.Patience)
			defer cancel()
			for len(lab.Processes("forwarder\x00--state-dir\x00"+dir)) == 0 && ctx.Err() == nil {
				time.Sleep(time.Millisecond)
			}
		},
		"sending": func(_ string, output *bufio.Scanner) {
			for output.Scan() && !strings.HasPrefix(output.Text(), "TCP") {
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			demo := liveDemo(t)
			var complaint strings.Builder
			demo.Stderr = &complaint
			output, err := demo.StdoutPipe()
			if err == nil {
				err = demo.Start()
			}
			if err != nil {
				t.Fatal(err)
			}
			reached(strings.TrimPrefix(demo.Env[len(demo.Env)-1], "TMPDIR="), bufio.NewScanner(output))
			_ = syscall.Kill(-demo.Process.Pid, syscall.SIGINT) // to its process group, as a terminal does
			_, _ = io.Copy(io.Discard, output)
			if err := demo.Wait(); err == nil || !strings.Contains(complaint.String(), "interrupted") {
				t.Errorf("the demo ended with %v and %q", err, &complaint)
			}
		})
	}
}
