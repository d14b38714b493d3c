package lab

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"

	"segue/dataplane/control"
)

// ForwarderPID returns the process ID of the router's forwarder, or 0 if none runs.
func (r *Router) ForwarderPID() int {
	paths, _ := filepath.Glob("/proc/[0-9]*/cmdline")
	for _, path := range paths {
		arguments, _ := os.ReadFile(path)
		if strings.Contains(string(arguments), "\x00"+control.Command+"\x00--state-dir\x00"+r.StateDir+"\x00") {
			pid, _ := strconv.Atoi(filepath.Base(filepath.Dir(path)))
			return pid
		}
	}
	return 0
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
