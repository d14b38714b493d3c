package e2e

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
)

// runOSPFPair returns once a VPN crosses a computed path, by a SID that OSPF has allocated.
func runOSPFPair(t *testing.T) (n *network, pe1, pe2 *lab.Router) {
	n, h1 := newOSPFPair(t)
	strict := strings.NewReplacer("endpoint: pe2", "via: [{router: pe1, to: pe2}]")
	pe1, pe2 = n.RunRouter("pe1", strict.Replace(ospfEdge(1, 2))), n.RunRouter("pe2", ospfEdge(2, 1))
	n.AwaitPing(h1, "10.2.0.2")
	return n, pe1, pe2
}

func TestHandOverWhileOSPFIsAwaitedLosesNothing(t *testing.T) {
	t.Parallel()
	n, pe1, pe2 := runOSPFPair(t)
	h1, h2 := n.Node("h1"), n.Node("h2")
	flows := []*labkit.Flow{n.Flow(h1, h2, "10.2.0.2"), n.Flow(h2, h1, "10.1.0.2")}
	n.Must(pe1.End(syscall.SIGUSR1))
	n.Must(syscall.Kill(pe2.PID(), syscall.SIGSTOP))
	defer func() { _ = syscall.Kill(pe2.PID(), syscall.SIGCONT) }()
	n.Must(pe1.Start(n.Deadline()))

	n.Must(h1.Configure("eth0", "10.1.0.77/24")) // a neighbor that the old tables lack
	n.AwaitPing(h2, "10.1.0.77")
	n.Matches(pe1.Log(), `handing over before the protocols have converged.* stale_routes=[1-9]`)
	n.Must(flows[0].Advance(n.Deadline(), 100))
	n.Must(syscall.Kill(pe2.PID(), syscall.SIGCONT))
	n.AwaitShown(pe1, "show ospf routes", `^fc00:0:2::/48`)
	for _, flow := range flows {
		n.LosesNothing(flow)
	}
}

func TestAnUnchangedStartHoldsUntilOSPFIsRemoved(t *testing.T) {
	t.Parallel()
	n, pe1, pe2 := runOSPFPair(t)
	n.Must(pe1.End(syscall.SIGUSR1))
	n.Must(syscall.Kill(pe2.PID(), syscall.SIGSTOP))
	defer func() { _ = syscall.Kill(pe2.PID(), syscall.SIGCONT) }()
	n.Must(pe1.Start(n.Deadline()))
	n.Await(func() error {
		if !strings.Contains(pe1.Log(), "handing over before") {
			return errors.New("the controller has not handed over")
		}
		return nil
	})
	n.Matches(pe1.Log(), `handing over before .*reason="restart_hold has passed"`)

	n.Call(pe1, "PUT", "/v1/ospf", "{}")
	n.AwaitShown(pe1, "show routes --source ospf --json", `\A\{"items":\[\]\}`)
}

// stopAsSystemd does what a restart of segue.service does to the controller, while systemd lists the jobs given.
func (n *network) stopAsSystemd(r *lab.Router, jobs string) {
	n.T.Helper()
	unit, err := os.ReadFile("../packaging/systemd/segue.service")
	n.Must(err)
	programs := n.T.TempDir()
	n.Must(os.WriteFile(filepath.Join(programs, "jobs"), []byte(jobs), 0o600))
	n.Must(os.WriteFile(filepath.Join(programs, "systemctl"), []byte("#!/bin/sh\ncat "+programs+"/jobs\n"), 0o700))
	if script := regexp.MustCompile(`(?m)^ExecStop=.*/bin/sh -c '([^']*)'$`).FindSubmatch(unit); script != nil {
		command := exec.CommandContext(n.Deadline(), "/bin/sh", "-c", string(script[1]))
		command.Env = []string{"PATH=" + programs + ":/usr/bin:/bin", fmt.Sprint("MAINPID=", r.PID())}
		n.Must(command.Run())
	}
	n.Must(r.End(syscall.SIGUSR1))
}

func TestGracefulRestartIsClaimedOnlyWhileForwarding(t *testing.T) {
	t.Parallel()
	n, pe1, pe2 := runOSPFPair(t)
	const helping = "helping neighbor 10.0.0.1 on core0 to restart"
	helped := func() int { return strings.Count(pe2.Log(), helping) }

	n.stopAsSystemd(pe1, "7 segue-forwarder.service restart waiting\n")
	if helped() != 0 || pe1.ForwarderPID() != 0 {
		t.Fatalf("a restart of the forwarder's unit left forwarder %d, and the neighbor says:\n%s",
			pe1.ForwarderPID(), pe2.Log())
	}
	n.AwaitShown(pe2, "show fib --source ospf", `\A.*\n\z`)

	n.Must(pe1.Start(n.Deadline()))
	n.AwaitPing(n.Node("h1"), "10.2.0.2")
	n.stopAsSystemd(pe1, "")
	n.Ping(n.Node("h1"), "10.2.0.2")
	if helped() != 1 {
		t.Errorf("a restart of the controller's unit was not graceful:\n%s", pe2.Log())
	}
}
