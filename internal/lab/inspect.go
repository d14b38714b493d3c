package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"github.com/vishvananda/netlink"

	"segue/dataplane/control"
	"segue/internal/live"
)

// Processes returns the IDs of the processes whose command line holds a text. NUL separates its arguments.
func Processes(text string) (pids []int) {
	paths, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range paths {
		if arguments, _ := os.ReadFile(path); strings.Contains(string(arguments), text) {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
			pids = append(pids, pid)
		}
	}
	return pids
}

// ForwarderPID returns the process ID of the router's forwarder, or 0 if none runs.
func (r *Router) ForwarderPID() int {
	if pids := Processes("\x00" + control.Command + "\x00--state-dir\x00" + r.StateDir + "\x00"); len(pids) > 0 {
		return pids[0]
	}
	return 0
}

// SignalForwarder sends the router's forwarder a signal.
func (r *Router) SignalForwarder(signal syscall.Signal) error {
	pid := r.ForwarderPID()
	if pid == 0 {
		return control.ErrNotRunning
	}
	return syscall.Kill(pid, signal)
}

// Counters reads the forwarder's counters, which needs no controller.
func (r *Router) Counters() (*live.Summary, error) {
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
func (r *Router) HostStack(name string) (*Node, error) {
	for path, target := range Descriptors(r.ForwarderPID()) {
		if !strings.HasPrefix(target, "net:") {
			continue
		}
		file, err := os.Open(path)
		if err != nil {
			continue
		}
		node := &Node{Name: r.Name + "'s host stack", lab: r.lab, file: file}
		if node.Do(func() error { _, err := netlink.LinkByAlias(name); return err }) == nil {
			r.lab.closeLater(file.Close)
			return node, nil
		}
		file.Close()
	}
	return nil, fmt.Errorf("router %s has no twin of %q", r.Name, name)
}
