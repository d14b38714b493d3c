package soak

import (
	"fmt"
	"math"
	"net/http"
	"os"
	"strconv"
	"strings"

	"segue/internal/testkit/labtest/labkit"
	"segue/routing"
)

const kiB, miB = 1 << 10, 1 << 20

// reading is what a router holds at one moment.
type reading struct {
	router  *router
	tables  routing.Occupancy
	metrics string
}

// gauge is a quantity that must stay flat: its floor may rise by no more than its slack, however long the run.
type gauge struct {
	name  string
	slack int64
	// warmUp is further slack for a run that is compared from before warmRounds.
	warmUp int64
	read   func(reading) int64
}

// By warmRounds the history has its 100 revisions, and the forwarder the 64 MiB of garbage at which it collects.
const warmRounds = 50

var gauges = []gauge{
	{"forwarder's resident bytes", 12 * miB, 64 * miB, func(r reading) int64 { return resident(r.router.forwarder) }},
	{"forwarder's resident bytes outside Go", 4 * miB, 6 * miB, func(r reading) int64 { return residentOutsideGo(r.router.forwarder) }},
	{"forwarder's descriptors", 0, 0, func(r reading) int64 { return int64(len(labkit.Descriptors(r.router.forwarder))) }},
	{"controller's resident bytes", 8 * miB, 8 * miB, func(r reading) int64 { return resident(r.router.PID()) }},
	// The collector's goal is twice what it last found alive.
	{"controller's live heap bytes", 3 * miB, 4 * miB, func(r reading) int64 { return r.metric("go_memstats_next_gc_bytes") / 2 }},
	{"controller's goroutines", 2, 3, func(r reading) int64 { return r.metric("go_goroutines") }},
	{"controller's descriptors", 1, 2, func(r reading) int64 { return int64(len(labkit.Descriptors(r.router.PID()))) }},
	{"table bytes in use", 4 * kiB, 4 * kiB, func(r reading) int64 { return r.tables.UsedBytes }},
	{"table bytes committed", 2 * miB, 0, func(r reading) int64 { return r.tables.CommittedBytes }},
}

// sample has a value for each of gauges.
type sample []int64

func (n *network) sample(r *router) (s sample) {
	n.Helper()
	if now := r.ForwarderPID(); now != r.forwarder {
		n.Fatalf("the forwarder of %s was process %d, and is %d", r.Name, r.forwarder, now)
	}
	now := reading{r, get[routing.Occupancy](n, r, "/v1/state/tables"), string(n.request(r, http.MethodGet, "/metrics", ""))}
	for _, g := range gauges {
		if s = append(s, g.read(now)); s[len(s)-1] <= 0 {
			n.Fatalf("%s: the %s cannot be read", r.Name, g.name)
		}
	}
	return s
}

func (r reading) metric(name string) int64 { return int64(numberAfter(r.metrics, "\n"+name+" ")) }

func numberAfter(text, label string) (number float64) {
	_, rest, _ := strings.Cut(text, label)
	_, _ = fmt.Sscan(rest, &number)
	return number
}

func resident(pid int) int64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	return int64(numberAfter(string(status), "\nVmRSS:")) * kiB
}

// residentOutsideGo leaves out the Go heap, which lies far below the libraries and all that C maps, and above C's own heap.
func residentOutsideGo(pid int) (bytes int64) {
	const above, below = 1 << 34, 0x7e00 << 32
	maps, _ := os.ReadFile(fmt.Sprintf("/proc/%d/smaps", pid))
	var isGo bool
	for line := range strings.Lines(string(maps)) {
		start, _, _ := strings.Cut(line, "-")
		if address, err := strconv.ParseUint(start, 16, 64); err == nil {
			isGo = address >= above && address < below && strings.Contains(line, "rw-p") && !strings.ContainsAny(line, "/[") || strings.Contains(line, "Go: heap")
		} else if strings.HasPrefix(line, "Rss:") && !isGo {
			bytes += int64(numberAfter(line, "Rss:")) * kiB
		}
	}
	return bytes
}

// floor returns each gauge's least value, as whatever passes only adds to it.
func floor(samples []sample) sample {
	least := make(sample, len(gauges))
	for i := range least {
		least[i] = math.MaxInt64
		for _, s := range samples {
			least[i] = min(least[i], s[i])
		}
	}
	return least
}

// trend is two floors of one router.
type trend struct {
	early, late sample
	isWarm      bool
}

// trendOf takes the second and the last fifth of a run. In the first, caches fill.
func trendOf(samples []sample) trend {
	fifth := max(len(samples)/5, 1)
	return trend{floor(samples[fifth : 2*fifth]), floor(samples[len(samples)-fifth:]), fifth >= warmRounds}
}

func (t trend) allowed(g gauge) int64 {
	if t.isWarm {
		return g.slack
	}
	return g.slack + g.warmUp
}

// risen names the gauges that are not flat.
func (t trend) risen() (names []string) {
	for i, g := range gauges {
		if t.late[i]-t.early[i] > t.allowed(g) {
			names = append(names, g.name)
		}
	}
	return names
}

func (t trend) String() string {
	text := fmt.Sprintf("%-40s %12s %12s %12s %12s\n", "", "early", "late", "rise", "allowed")
	for i, g := range gauges {
		text += fmt.Sprintf("%-40s %12d %12d %12d %12d\n", g.name, t.early[i], t.late[i], t.late[i]-t.early[i], t.allowed(g))
	}
	return text
}
