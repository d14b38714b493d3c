package host

import (
	"fmt"
	"log/slog"
	"net/netip"
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/testkit/testenv"
)

// openWith returns a stack that has taken a change.
func openWith(b *testing.B, forwarder Forwarder, change Change) *Stack {
	stack, err := Open(forwarder, slog.New(slog.DiscardHandler))
	if err != nil {
		b.Fatal(err)
	}
	write(b, stack, change)
	return stack
}

func write(b *testing.B, stack *Stack, change Change) {
	transaction, err := stack.Prepare(change)
	if err == nil {
		err = transaction.Commit()
	}
	if err != nil {
		b.Fatal(err)
	}
}

// threadTime is the CPU time of the calling thread, which other load on the machine does not add to.
func threadTime() time.Duration {
	var clock unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_THREAD_CPUTIME_ID, &clock) // every Linux has this clock
	return time.Duration(clock.Nano())
}

// BenchmarkRetry reports the longest that Retry keeps a write waiting while it asks for next hops that do not answer.
func BenchmarkRetry(b *testing.B) {
	testenv.NeedRoot(b)
	for _, count := range []int{200, 2000, 20000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			stack := openWith(b, newHolder(b), whole(core()))
			defer stack.Close()
			for n := range count {
				stack.Want([]model.NeighborKey{{Interface: core().Name, Address: hostNumber(n)}}, nil)
			}
			var began, longest time.Duration
			var stalls []time.Duration
			stack.betweenTurns = func() { longest, began = max(longest, threadTime()-began), threadTime() }
			for b.Loop() {
				began, longest = threadTime(), 0
				stack.Retry()
				stack.betweenTurns()
				stalls = append(stalls, longest)
			}
			slices.Sort(stalls)
			b.ReportMetric(float64(stalls[len(stalls)/2].Microseconds()), "µs-stall")
		})
	}
}

// BenchmarkAdopt times a restarted controller on interfaces of 32 addresses, beside what making them took.
func BenchmarkAdopt(b *testing.B) {
	testenv.NeedRoot(b)
	for _, count := range []int{15, 150} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			change := whole()
			for n := range count {
				i := core()
				i.Name, i.Slot, i.Addresses = fmt.Sprint(n), fib.FirstInterface+fib.Slot(n), nil
				for subnet := range 16 {
					i.Addresses = append(i.Addresses, netip.MustParsePrefix(fmt.Sprintf("10.%d.%d.1/24", n, subnet)),
						netip.MustParsePrefix(fmt.Sprintf("2001:db8:%d:%d::1/64", n, subnet)))
				}
				change.Interfaces.Put = append(change.Interfaces.Put, i)
			}
			forwarder, start := newHolder(b), time.Now()
			stack := openWith(b, forwarder, change)
			making := time.Since(start)
			for b.Loop() {
				stack.Close()
				stack = openWith(b, forwarder, change)
			}
			b.ReportMetric(float64(making), "ns-making")
			stack.Dismantle()
			stack.Close()
		})
	}
}
