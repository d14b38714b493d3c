package labtest

import (
	"bufio"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"segue/internal/testkit/testenv"
)

// FRR is the daemons of one node.
type FRR struct{ dir string }

// FRRDaemon is a daemon's name, such as ospf6d, and its configuration.
type FRRDaemon struct{ Name, Config string }

// RunFRR runs zebra and other daemons in a node until the test ends.
func (n *Network) RunFRR(node string, daemons ...FRRDaemon) FRR {
	dir := n.folder(node)
	for _, daemon := range append([]FRRDaemon{{Name: "zebra"}}, daemons...) {
		path, socket := filepath.Join(dir, daemon.Name+".conf"), daemon.Name+".vty"
		if daemon.Name == "zebra" {
			socket = "zserv.api"
		}
		n.Must(os.WriteFile(path, []byte(daemon.Config), 0o600))
		n.daemon(node, dir, "/usr/lib/frr/"+daemon.Name, "-f", path, "-u", "root", "-g", "frrvty", "-P", "0", "--log", "stdout")
		n.Await(func() error { _, err := os.Stat(filepath.Join(dir, "frr", socket)); return err })
	}
	return FRR{dir}
}

var frrEnd = regexp.MustCompile(`(?s)\x00\x00\x00.$`)

// Ask gives one of the daemons a command.
func (f FRR) Ask(daemon, command string) (string, error) {
	return converse(filepath.Join(f.dir, "frr", daemon+".vty"), command+"\x00", frrEnd)
}

var frrSecondEnd = regexp.MustCompile(`(?s)\x00\x00\x00..*\x00\x00\x00.$`)

// AskEnabled is Ask for a command of the privileged mode.
func (f FRR) AskEnabled(daemon, command string) (string, error) {
	return converse(filepath.Join(f.dir, "frr", daemon+".vty"), "enable\x00"+command+"\x00", frrSecondEnd)
}

// Quiet returns nil if so many OSPF neighbors owe no acknowledgment, and none is being helped to restart.
func (f FRR) Quiet(neighbors int) error {
	details, _ := f.Ask("ospf6d", "show ipv6 ospf6 neighbor detail")
	helper, err := f.Ask("ospf6d", "show ipv6 ospf6 graceful-restart helper detail")
	if strings.Count(details, "Retrans-List: 0 LSAs") != neighbors || strings.Contains(helper, "Remaining") {
		return fmt.Errorf("FRR is not quiet: %s%s", details, helper)
	}
	return err
}

// BIRD is the daemon of one node.
type BIRD struct {
	*os.Process
	socket string
}

// RunBIRD runs BIRD in a node until the test ends.
func (n *Network) RunBIRD(node, config string, arguments ...string) BIRD {
	dir := n.folder(node)
	path, socket := filepath.Join(dir, "bird.conf"), filepath.Join(dir, "bird.ctl")
	n.Must(os.WriteFile(path, []byte(config), 0o600))
	arguments = append([]string{"-f", "-c", path, "-s", socket}, arguments...)
	return BIRD{n.daemon(node, dir, "/usr/sbin/bird", arguments...), socket}
}

var birdEnd = regexp.MustCompile(`(?m)^(0000|[89]\d{3}) .*\n`)

// Ask gives the daemon a command.
func (b BIRD) Ask(command string) (string, error) { return converse(b.socket, command+"\n", birdEnd) }

func (n *Network) folder(node string) string {
	dir := filepath.Join(n.Dir, node)
	n.Must(os.MkdirAll(filepath.Join(dir, "frr"), 0o755))
	return dir
}

// daemon runs a program in a node until the test ends. It sees dir in place of /run and /var/tmp.
func (n *Network) daemon(node, dir, program string, arguments ...string) *os.Process {
	return n.daemonAs(filepath.Base(program), node, dir, program, arguments...)
}

func (n *Network) daemonAs(name, node, dir, program string, arguments ...string) *os.Process {
	log, err := os.OpenFile(filepath.Join(dir, name+".log"), os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	n.Must(err)
	defer log.Close()
	const script = `mount -n --bind "$0" /run && mount -n --bind "$0" /var/tmp && exec "$@"`
	command := exec.Command("sh", append([]string{"-c", script, dir, testenv.NeedCommand(n.T, program)}, arguments...)...)
	command.Stdout, command.Stderr = log, log
	command.SysProcAttr = &syscall.SysProcAttr{Unshareflags: unix.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	n.Must(n.Node(node).Do(command.Start))
	n.T.Cleanup(func() {
		_ = command.Process.Kill()
		_ = command.Wait()
		if text, _ := os.ReadFile(log.Name()); n.T.Failed() {
			n.T.Logf("log of %s in %s:\n%s", name, node, text)
		}
	})
	return command.Process
}

// converse sends a request to a daemon's control socket, and reads until the answer matches end.
func converse(socket, request string, end *regexp.Regexp) (string, error) {
	connection, err := net.Dial("unix", socket)
	if err != nil {
		return "", err
	}
	defer connection.Close()
	_ = connection.SetDeadline(time.Now().Add(Patience))
	_, err = connection.Write([]byte(request))
	var answer []byte
	for in := bufio.NewReader(connection); err == nil && (in.Buffered() > 0 || !end.Match(answer)); {
		var next byte
		next, err = in.ReadByte()
		answer = append(answer, next)
	}
	return string(answer), err
}
