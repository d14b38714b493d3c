package host

import (
	"fmt"
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"segue/internal/fib"
	"segue/internal/model"
	"segue/internal/testenv"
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

// BenchmarkRetry reports the longest that a write waits while Retry asks for next hops that do not answer.
func BenchmarkRetry(b *testing.B) {
	testenv.NeedRoot(b)
	for _, count := range []int{200, 2000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			stack := openWith(b, newHolder(b), whole(core()))
			defer stack.Close()
			for n := range count {
				stack.Want([]model.NeighborKey{key(fmt.Sprintf("10.0.%d.%d", 1+n/250, 1+n%250))}, nil)
			}
			var stalls time.Duration
			for b.Loop() {
				retried, longest := make(chan struct{}, 1), time.Duration(0)
				go func() { stack.Retry(); retried <- struct{}{} }()
				for len(retried) == 0 {
					start := time.Now()
					write(b, stack, Change{})
					longest = max(longest, time.Since(start))
				}
				stalls += longest
			}
			b.ReportMetric(stalls.Seconds()*1000/float64(b.N), "ms-stall")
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
