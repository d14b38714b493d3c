package bench

import (
	"cmp"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"segue/dataplane/dpdk"
)

// Machine says where, and with what, a report was measured.
type Machine struct {
	Date      time.Time `json:"date"`
	Model     string    `json:"cpu_model"`
	CPU       int       `json:"cpu"`
	GHz       float64   `json:"clock_ghz"` // of the time-stamp counter
	Load      float64   `json:"load"`      // the minute's average, before the run
	Pages     string    `json:"pages"`
	Hugepages bool      `json:"hugepages"` // whether some are reserved
	Kernel    string    `json:"kernel"`
	Segue     string    `json:"segue"`
	Go        string    `json:"go"`
	DPDK      string    `json:"dpdk"`
	VPP       string    `json:"vpp,omitempty"`
}

func describeMachine(cpu int) Machine {
	m := Machine{
		Date: time.Now().UTC().Truncate(time.Second), CPU: cpu, Segue: "(devel)",
		Go: runtime.Version(), DPDK: dpdk.Version(),
	}
	m.Model = cmp.Or(procField("/proc/cpuinfo", "model name"), runtime.GOARCH)
	if build, ok := debug.ReadBuildInfo(); ok {
		m.Segue = cmp.Or(build.Main.Version, m.Segue)
	}
	var name unix.Utsname
	if unix.Uname(&name) == nil {
		m.Kernel = unix.ByteSliceToString(name.Release[:])
	}
	var system unix.Sysinfo_t
	if unix.Sysinfo(&system) == nil {
		m.Load = float64(system.Loads[0]) / (1 << unix.SI_LOAD_SHIFT)
	}
	m.Pages = "ordinary pages, with transparent hugepages where the kernel gives them"
	m.Hugepages = dpdk.FreeHugepageBytes() > 0
	if m.Hugepages {
		m.Pages = "reserved hugepages of " + procField("/proc/meminfo", "Hugepagesize")
	}
	began, first := time.Now(), clocks()
	time.Sleep(20 * time.Millisecond)
	m.GHz = float64(clocks()-first) / float64(time.Since(began))
	return m
}

// procField returns the first value of a name in a file of "name: value" lines, or "".
func procField(path, name string) string {
	text, _ := os.ReadFile(path)
	for line := range strings.Lines(string(text)) {
		if key, value, _ := strings.Cut(line, ":"); strings.TrimSpace(key) == name {
			return strings.TrimSpace(value)
		}
	}
	return ""
}
