package run

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// The collector lets a heap double. That would cost a full table as much again, most of it never garbage.
const (
	usualHeadroom = 48 << 20
	leastPercent  = 25
)

// collectorPercent lets a small heap double, and a large one grow by a quarter.
func collectorPercent(liveBytes uint64) int {
	return int(min(max(100*usualHeadroom/max(liveBytes, 1), leastPercent), 100))
}

// paceCollector sets that after each collection, unless the user has set GOGC.
func paceCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	var again func(percent int)
	again = func(percent int) {
		live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		metrics.Read(live)
		if now := collectorPercent(live[0].Value.Uint64()); now != percent {
			percent = now
			debug.SetGCPercent(percent)
		}
		runtime.AddCleanup(new(*int), again, percent)
	}
	again(100)
}
