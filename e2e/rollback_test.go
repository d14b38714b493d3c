package e2e

import (
	"fmt"
	"io"
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
	"segue/mgmt/api"
)

// atTerminal runs a client command on a pseudo-terminal. If that asks, it types what answer returns.
func (n *network) atTerminal(r *lab.Router, answer func() string, arguments ...string) (screen string, err error) {
	n.T.Helper()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	n.Must(err)
	defer master.Close()
	n.Must(unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	n.Must(err)
	slave, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	n.Must(err)
	command := labkit.Command(r, n.Deadline(), arguments...)
	command.Stdin, command.Stdout, command.Stderr = slave, slave, slave
	command.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	n.Must(command.Start())
	n.Must(slave.Close())
	for buffer := make([]byte, 4096); ; {
		count, err := master.Read(buffer)
		if err != nil { // the command has ended
			return screen, command.Wait()
		}
		screen += string(buffer[:count])
		if strings.HasSuffix(screen, "[y/N] ") {
			_, err := io.WriteString(master, answer())
			n.Must(err)
		}
	}
}

func TestARollbackThatEmptiesTheRouterAsksAtATerminal(t *testing.T) {
	t.Parallel()
	n, _, _ := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets)
	step := func(typed string, asks bool, revision uint64, arguments ...string) string {
		t.Helper()
		before := fetch[api.History](n, r, "/v1/history").Revision
		screen, err := n.atTerminal(r, func() string { return typed }, append([]string{"rollback"}, arguments...)...)
		after := fetch[api.History](n, r, "/v1/history").Revision
		refused := asks && before == revision
		if strings.Contains(screen, "[y/N]") != asks || after != revision || (err != nil) != refused {
			t.Fatalf("rollback %v led to revision %d and %v, with:\n%s", arguments, after, err, screen)
		}
		return screen
	}
	for _, refusal := range []string{"\n", "no\n", "\x03", "\x04"} {
		n.Matches(step(refusal, true, 1, "0"), `^- interfaces/e1`, `^- interfaces/e2`, "nothing was changed")
	}
	step("", false, 1, "0", "--dry-run")
	step("y\n", true, 2, "0")
	step("", false, 3)
	step("\n", true, 3)      // back to revision 2, which is empty too
	step("\n", true, 3, "2") // and by name

	screen, err := n.atTerminal(r, func() string {
		n.Call(r, "PUT", "/v1/vrfs/unseen", "{}")
		return "yes\n"
	}, "rollback", "0")
	if err == nil || !strings.Contains(screen, "has changed") {
		t.Errorf("a write between question and answer was deleted unseen:\n%s", screen)
	}
	step("", false, 5, "0", "--yes")
	step("", false, 6)
	n.Matches(n.CLI(r, "rollback", "0"), "^revision 7: delete") // a script
}

func TestACommentInTheFileUndoesNothing(t *testing.T) {
	t.Parallel()
	n, _, _ := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets)
	n.Call(r, "PUT", "/v1/vrfs/blue", "{}")
	restartWith := func(file string) {
		n.Must(r.End(syscall.SIGUSR1))
		n.Must(os.WriteFile(r.ConfigPath, []byte(file), 0o600))
		n.Must(r.Start(n.Deadline()))
	}
	restartWith("# the lab's router" + twoSubnets)
	n.Call(r, "GET", "/v1/vrfs/blue", "")
	restartWith(twoSubnets + "vrfs: [{name: green}]")
	n.Refuses(r, 404, "GET", "/v1/vrfs/blue", "")
	n.Matches(r.Log(), `the file removes" what=vrfs/blue`)
}
