package lab

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"segue/dataplane/control"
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
