package lab

import (
	"time"

	"golang.org/x/sys/unix"
)

// CPUTime sums what processes have used so far.
func CPUTime(pids []int) (total time.Duration, err error) {
	for _, pid := range pids {
		var used unix.Timespec
		if err := unix.ClockGettime(int32(^pid<<3|2), &used); err != nil { // as clock_getcpuclockid(3)
			return 0, err
		}
		total += time.Duration(used.Nano())
	}
	return total, nil
}
