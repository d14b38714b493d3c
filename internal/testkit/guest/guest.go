// Package guest boots Debian's Linux 6.12 in QEMU, for tests that need what the
// machine's own kernel may lack. It needs no KVM. The guest sees the machine's
// files read-only, so it runs the same programs, and has no network but the
// TAPs that it is given. It imports only the standard library and golang.org/x/sys.
//
//	kernel, err := guest.FetchKernel(ctx, "build/guest")
//	g, err := guest.Boot(ctx, kernel, guest.Options{Modules: []string{"vrf"}})
//	defer g.Close()
//	output, err := g.Run(ctx, "ip link add red type vrf table 10")
package guest

import (
	"bufio"
	"cmp"
	"context"
	"encoding/base64"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// Programs are those that FetchKernel and Boot run. Busybox must be linked statically.
var Programs = []string{"apt-cache", "apt-get", "dpkg-deb", "busybox", "cpio", qemu}

// Guest is a running machine. It is safe for concurrent use.
type Guest struct {
	dir     string
	process *os.Process
	exited  chan struct{}

	mu      sync.Mutex // one script at a time
	channel *os.File
	answers *bufio.Reader
	monitor monitor
}

// Boot starts a guest, and returns once it runs scripts. Its NICs are named and down.
func Boot(ctx context.Context, kernel Kernel, options Options) (*Guest, error) {
	dir, err := os.MkdirTemp("", "segue-guest-")
	if err != nil {
		return nil, err
	}
	g := &Guest{dir: dir}
	if err = g.start(ctx, kernel, options); err == nil {
		_, err = g.Run(ctx, options.namingScript())
	}
	if err != nil {
		_ = g.Close()
		return nil, fmt.Errorf("boot Linux %s: %w", kernel.Release, err)
	}
	return g, nil
}

func (g *Guest) start(ctx context.Context, kernel Kernel, options Options) error {
	initramfs, err := buildInitramfs(ctx, g.dir, kernel, options.Modules)
	if err != nil {
		return err
	}
	console, err := os.Create(g.consolePath())
	if err != nil {
		return err
	}
	defer console.Close()
	var farChannel, farMonitor *os.File
	g.channel, farChannel, err = socketPair("the guest's channel")
	if err != nil {
		return err
	}
	defer farChannel.Close()
	g.monitor.file, farMonitor, err = socketPair("QEMU's monitor")
	if err != nil {
		return err
	}
	defer farMonitor.Close()
	g.answers = bufio.NewReader(g.channel)

	command := options.command(kernel, initramfs, farChannel, farMonitor)
	command.Stdout, command.Stderr = console, console
	// The guest does not outlive its owner, even if that is killed.
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if err := command.Start(); err != nil {
		return err
	}
	g.process, g.exited = command.Process, make(chan struct{})
	go func() {
		_ = command.Wait()
		close(g.exited)
	}()
	return nil
}

func socketPair(name string) (near, far *os.File, err error) {
	ends, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	return os.NewFile(uintptr(ends[0]), name), os.NewFile(uintptr(ends[1]), name), nil
}

// Run runs a script with `sh -e` as root, and returns its output and errors together. Only /run
// is writable. A program that it leaves in the background keeps running. If ctx ends first, so does the guest.
func (g *Guest) Run(ctx context.Context, script string) (string, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	defer context.AfterFunc(ctx, func() { _ = g.process.Kill() })()

	var answer string
	_, err := fmt.Fprintln(g.channel, base64.StdEncoding.EncodeToString([]byte(script)))
	if err == nil {
		answer, err = g.answers.ReadString('\n')
	}
	if err != nil {
		return "", fmt.Errorf("the guest has stopped (%w); its console:\n%s", cmp.Or(ctx.Err(), err), g.Console())
	}
	status, encoded, _ := strings.Cut(answer, " ")
	output, err := base64.StdEncoding.DecodeString(encoded)
	if err == nil && status != "0" {
		err = fmt.Errorf("a script in the guest ended with status %s:\n%s\nits output:\n%s", status, script, output)
	}
	return string(output), err
}

func (g *Guest) consolePath() string { return filepath.Join(g.dir, "console") }

// Console returns what the kernel and QEMU have printed.
func (g *Guest) Console() string {
	text, _ := os.ReadFile(g.consolePath())
	return string(text)
}

// Close ends the guest at once, as it has nothing to save.
func (g *Guest) Close() error {
	if g.process != nil {
		_ = g.process.Kill()
		<-g.exited
	}
	g.channel.Close() // either may be nil
	g.monitor.file.Close()
	return os.RemoveAll(g.dir)
}

// output runs a program of the machine's in a folder.
func output(ctx context.Context, dir, program string, arguments ...string) ([]byte, error) {
	var complaints strings.Builder
	command := exec.CommandContext(ctx, program, arguments...)
	command.Dir, command.Stderr = dir, &complaints
	printed, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w: %s", command, err, complaints.String())
	}
	return printed, nil
}
