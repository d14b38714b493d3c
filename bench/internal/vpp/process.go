// Package vpp drives an already built VPP through its command line, as the
// benchmark's rival. It may import internal packages.
package vpp

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"segue/internal/model"
)

const (
	startTimeout   = 2 * time.Minute
	commandTimeout = 30 * time.Minute // loading a full table on a busy machine, or the longest trial
	pollInterval   = 20 * time.Millisecond
)

// Options say how to run a VPP. It takes all its memory from reserved hugepages.
type Options struct {
	Program string // vppctl must be beside it
	CPU     int
	// Config is the router to imitate. Its ports "in" and "out" are made, and no others.
	Config      *model.Config
	HashBuckets int // of the IPv6 forwarding table
	// Memif makes the ports memif servers. Otherwise they belong to VPP's packet generator.
	Memif bool
}

// Router is a VPP with one thread. One goroutine uses it.
type Router struct {
	Options
	dir     string
	command *exec.Cmd
	exited  chan struct{}
	frames  int // in the packet generator's stream
}

// Version returns a VPP's version, and fails if the program is no VPP that can be driven.
func Version(ctx context.Context, program string) (string, error) {
	if _, err := exec.LookPath(program); err != nil {
		return "", err
	}
	if _, err := exec.LookPath(controlProgram(program)); err != nil {
		return "", fmt.Errorf("vppctl must be beside vpp: %w", err)
	}
	out, err := exec.CommandContext(ctx, program, "--version").Output()
	if err != nil {
		return "", fmt.Errorf("%s --version: %w", program, err)
	}
	words := strings.Fields(string(out))
	if len(words) < 2 || words[0] != "vpp" {
		return "", fmt.Errorf("%s is not VPP", program)
	}
	return words[1], nil
}

func controlProgram(program string) string {
	directory, _ := filepath.Split(program)
	return directory + "vppctl"
}

// Start runs a VPP and configures it. The caller must Close it.
func Start(ctx context.Context, options Options) (_ *Router, err error) {
	r := &Router{Options: options, exited: make(chan struct{})}
	r.dir, err = os.MkdirTemp("", "segue-vpp-")
	if err != nil {
		return nil, err
	}
	if err = r.launch(); err != nil {
		return nil, errors.Join(err, os.RemoveAll(r.dir))
	}
	if err = r.await(ctx, startTimeout, "show version", func(string) bool { return true }); err == nil {
		err = r.run(ctx, r.configuration()...)
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

func (r *Router) path(name string) string { return filepath.Join(r.dir, name) }

// Socket returns the path of a port's memif socket.
func (r *Router) Socket(port string) string { return r.path(port + ".sock") }

// PID is the process's ID.
func (r *Router) PID() int { return r.command.Process.Pid }

func (r *Router) launch() error {
	if err := os.WriteFile(r.path("startup.conf"), []byte(r.startup()), 0o600); err != nil {
		return err
	}
	log, err := os.Create(r.path("log"))
	if err != nil {
		return err
	}
	defer log.Close()
	r.command = exec.Command(r.Program, "-c", r.path("startup.conf"))
	r.command.Stdout, r.command.Stderr = log, log
	r.command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	if err := r.command.Start(); err != nil {
		return err
	}
	go func() {
		_ = r.command.Wait()
		close(r.exited)
	}()
	return nil
}

// startup sizes VPP's memory for the tables. Its counters are in the statistics segment, so that gets hugepages too.
func (r *Router) startup() string {
	// About a KiB of heap, and a quarter of that in counters, for each route; a policy is worth four.
	routes := len(r.Config.Routes) + len(r.Config.SIDs) + 4*len(r.Config.Policies)
	heapMiB, countersMiB := 768+routes/2048*2, 32+routes/8192*2
	plugins := ""
	if len(r.Config.ACLs) > 0 {
		plugins = filterPlugins
	}
	return fmt.Sprintf(`unix { nodaemon nosyslog runtime-dir %[1]s cli-listen %[1]s/cli.sock cli-no-pager }
api-segment { prefix %[2]s }
socksvr { socket-name %[1]s/api.sock }
statseg { socket-name %[1]s/stats.sock size %[5]dM page-size %[3]s update-interval 3600 }
memory { main-heap-size %[4]dM main-heap-page-size %[3]s }
buffers { page-size %[3]s }
ip6 { hash-buckets %[6]d }
cpu { main-core %[7]d }
plugins { plugin default { disable } plugin memif_plugin.so { enable } %[8]s }
`, r.dir, filepath.Base(r.dir), "default-hugepage", heapMiB, countersMiB, r.HashBuckets, r.CPU, plugins)
}

// run has VPP execute commands, up to the first that fails. VPP passes on only the complaint about that one.
func (r *Router) run(ctx context.Context, commands ...string) error {
	if err := os.WriteFile(r.path("script"), []byte(strings.Join(commands, "\n")+"\n"), 0o600); err != nil {
		return err
	}
	complaint, err := r.ask(ctx, "exec "+r.path("script"))
	if err == nil && strings.TrimSpace(complaint) != "" {
		return fmt.Errorf("VPP refused a command: %s", tail([]byte(complaint)))
	}
	return err
}

// ask returns one command's output.
func (r *Router) ask(ctx context.Context, command string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, commandTimeout)
	defer cancel()
	out, err := exec.CommandContext(ctx, controlProgram(r.Program), "-s", r.path("cli.sock"), command).CombinedOutput()
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	if err != nil {
		log, _ := os.ReadFile(r.path("log"))
		return "", fmt.Errorf("VPP does not answer (%s); if it lacks hugepages, reserve more. Its log ends:\n%s",
			tail(out), tail(log))
	}
	return string(out), nil
}

func tail(text []byte) []byte { return bytes.TrimSpace(text[max(0, len(text)-1000):]) }

// await repeats a command until its output will do.
func (r *Router) await(ctx context.Context, timeout time.Duration, command string, willDo func(string) bool) error {
	for deadline := time.Now().Add(timeout); ; time.Sleep(pollInterval) {
		out, err := r.ask(ctx, command)
		switch {
		case err == nil && willDo(out):
			return nil
		case err == nil && time.Now().After(deadline):
			return fmt.Errorf("after %v, VPP's %q still says: %s", timeout, command, out)
		case err != nil && (r.hasExited() || ctx.Err() != nil || time.Now().After(deadline)):
			return err
		}
	}
}

func (r *Router) hasExited() bool {
	select {
	case <-r.exited:
		return true
	default:
		return false
	}
}

// Close ends the process, and removes its files.
func (r *Router) Close() error {
	_ = r.command.Process.Kill() // it may have ended already
	<-r.exited
	// VPP cannot be told to keep its API segments anywhere else.
	for _, segment := range []string{"-global_vm", "-vpe-api"} {
		_ = os.Remove("/dev/shm/" + filepath.Base(r.dir) + segment)
	}
	return os.RemoveAll(r.dir)
}
