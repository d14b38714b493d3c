//go:build !amd64

package bench

import "time"

var epoch = time.Now()

// clocks counts nanoseconds, where there is no time-stamp counter.
func clocks() uint64 { return uint64(time.Since(epoch)) }
