package labkit

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/vishvananda/netlink"

	"segue/dataplane/control"
	"segue/internal/lab"
	"segue/internal/shm/live"
)

// Command prepares a client command of the segue program, such as "show", "sids", for this router.
func Command(r *lab.Router, ctx context.Context, arguments ...string) *exec.Cmd {
	command := exec.CommandContext(ctx, r.Lab.Executable, arguments...)
	command.Env = append(lab.Environment(), "SEGUE_API="+r.API)
	return command
}

// SignalForwarder sends the router's forwarder a signal.
func SignalForwarder(r *lab.Router, signal syscall.Signal) error {
	pid := r.ForwarderPID()
	if pid == 0 {
		return control.ErrNotRunning
	}
	return syscall.Kill(pid, signal)
}

// Counters reads the forwarder's counters, which needs no controller.
func Counters(r *lab.Router) (*live.Summary, error) {
	for path, target := range Descriptors(r.ForwarderPID()) {
		if !strings.HasPrefix(target, "/memfd:segue-live") {
			continue
		}
		file, err := os.OpenFile(path, os.O_RDWR, 0)
		if err != nil {
			return nil, err
		}
		region, err := live.Open(file)
		if err != nil {
			file.Close()
			return nil, err
		}
		defer region.Close()
		return region.Total(), nil
	}
	return nil, control.ErrNotRunning
}

// Descriptors returns a process's open files: what each path in /proc/PID/fd leads to.
func Descriptors(pid int) map[string]string {
	targets := map[string]string{}
	paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid))
	for _, path := range paths {
		if target, err := os.Readlink(path); err == nil {
			targets[path] = target
		}
	}
	return targets
}

// HostStack returns the namespace of the VRF that a routed interface is in, from which the router's own packets come.
func HostStack(r *lab.Router, name string) (*lab.Node, error) {
	for path, target := range Descriptors(r.ForwarderPID()) {
		if !strings.HasPrefix(target, "net:") {
			continue
		}
		file, err := os.Open(path)
		if err != nil {
			continue
		}
		node := &lab.Node{Name: r.Name + "'s host stack", Lab: r.Lab, Namespace: file}
		if node.Do(func() error { _, err := netlink.LinkByAlias(name); return err }) == nil {
			r.Lab.CloseLater(file.Close)
			return node, nil
		}
		file.Close()
	}
	return nil, fmt.Errorf("router %s has no twin of %q", r.Name, name)
}
