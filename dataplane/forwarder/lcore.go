package forwarder

import (
	"fmt"
	"sync/atomic"
	"time"

	"segue/dataplane"
	"segue/dataplane/dpdk"
	"segue/hugepages"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/spread"
	"segue/internal/shm/live"
)

// How an lcore that does not spin backs off, by the time since it last had work.
const (
	yieldAfter = 50 * time.Microsecond
	sleepAfter = 2 * time.Millisecond
	// longestSleep is for an lcore without ports, or with those that Linux fills, in 2 ms or more.
	longestSleep = 500 * time.Microsecond
	// parkedSleep leaves the CPU to another forwarder's lcore.
	parkedSleep = time.Millisecond
)

// The lanes between lcores take a whole burst, and wait for a sleeping lcore.
const _, _ = uint(spread.MaxBurst - dataplane.MaxBurst), uint(spread.Patience - 2*longestSleep)

// lcore is one polling thread, and its engine's Driver. Once it runs, it never
// allocates, locks or blocks: it is pinned, and the Go scheduler cannot help it.
type lcore struct {
	next, following atomic.Pointer[plan]

	index, node int
	spin        bool
	thread      *dpdk.Thread
	engine      *dataplane.Engine
	spread      *spread.Lcore
	plan        *plan
	state       *live.Lcore
	readers     *hugepages.Readers
	pump        *pump
	lastShared  int // the index in plan.shared; a full lane must not always stop the same inputs
	burst       [dataplane.MaxBurst]mbuf.Ref
}

func startLcore(f *forwarder, index, cpu int) (*lcore, error) {
	l := &lcore{index: index, node: dpdk.NodeOf(cpu), spin: f.info.Spin, plan: &plan{parked: true},
		state: f.live.Lcore(index), readers: &f.live.Readers, pump: f.pump, spread: f.spread[index]}
	l.next.Store(l.plan)
	started := make(chan error)
	go func() {
		var err error
		if l.thread, err = dpdk.NewThread(fmt.Sprintf("lcore-%d", index), cpu); err == nil {
			l.engine = dataplane.NewEngine(f.live, index, l, dataplane.Options{})
		}
		started <- err
		if err == nil {
			l.run()
		}
	}()
	return l, <-started
}

func (l *lcore) run() {
	if !l.follow() {
		return
	}
	now := dpdk.Now()
	for lastWork := now; ; {
		if l.next.Load() != l.plan {
			if !l.follow() {
				return
			}
			now = dpdk.Now()
		}
		worked := l.poll(now)
		l.readers.Quiescent(l.index)
		l.thread.Turn()
		l.state.Heartbeat++
		l.state.Polls++
		if !l.state.ToHost.Empty() {
			l.pump.wake(l.thread)
		}
		if !worked && !l.spin {
			l.rest(time.Duration(now - lastWork))
		}
		began := now
		if now = dpdk.Now(); worked {
			l.state.BusyNanos += live.Tally(now - began)
			lastWork = now
		}
	}
}

func (l *lcore) poll(now int64) (worked bool) {
	worked = l.engine.Tick(now)
	for _, in := range l.plan.inputs {
		if count := l.thread.Receive(in.queue, l.burst[:]); count > 0 {
			l.engine.Process(in.port, l.burst[:count])
			worked = true
		}
	}
	if l.plan.collects {
		worked = l.pollShared(now) || worked
	}
	for _, handoff := range l.plan.relays {
		worked = handoff.relay(l.thread, now) || worked
	}
	return worked
}

// pollShared serves the ports that spread in software.
func (l *lcore) pollShared(now int64) (worked bool) {
	worked = l.spread.Collect(l.engine)
	inputs := l.plan.shared
	for range inputs {
		if !l.spread.MayReceive(now) {
			break
		}
		l.lastShared = (l.lastShared + 1) % len(inputs)
		in := inputs[l.lastShared]
		if count := l.thread.Receive(in.queue, l.burst[:]); count > 0 {
			l.spread.Share(l.engine, in.port, l.burst[:count])
			worked = true
		}
	}
	return worked
}

func (l *lcore) rest(idle time.Duration) {
	if idle < yieldAfter {
		return
	}
	l.readers.Offline(l.index)
	if idle < sleepAfter {
		l.thread.Yield()
	} else {
		l.thread.Await(l.plan.wakers, l.plan.sleep)
	}
	l.readers.Online(l.index)
}

// follow takes up plans until one is not parked, and reports whether to go on.
func (l *lcore) follow() bool {
	for l.takeUp(l.next.Load()); l.plan.parked && !l.plan.stop; l.takeUp(l.next.Load()) {
		l.thread.Sleep(parkedSleep)
		l.thread.Turn()
	}
	return !l.plan.stop
}

func (l *lcore) takeUp(next *plan) {
	defer l.following.Store(next)
	if next.tables != l.plan.tables {
		l.engine.SetTables(next.tables)
	}
	if pin := next.pinned && !next.stop; pin && !l.plan.pinned {
		l.thread.Pin()
	} else if !pin && l.plan.pinned {
		l.thread.Unpin()
	}
	wasParked := l.plan.parked
	l.plan = next
	if next.parked && !wasParked {
		l.engine.Drain()
		l.readers.Offline(l.index)
	} else if wasParked && !next.parked {
		l.readers.Online(l.index)
		l.engine.Resume()
	}
	if next.stop {
		l.thread.Close()
	}
}

// Alloc prefers a buffer that keeps room to grow.
func (l *lcore) Alloc(size int) mbuf.Ref {
	pool := l.plan.normal
	if size > dpdk.Normal.MaxFrame && l.plan.jumbo != nil {
		pool = l.plan.jumbo
	}
	var buffer [1]mbuf.Ref
	if size > pool.Class.MaxFrame+mbuf.Growth-mbuf.Headroom || !l.thread.Alloc(pool, buffer[:]) {
		return 0
	}
	return buffer[0]
}

func (l *lcore) Send(port int, frames []mbuf.Ref) int {
	switch out := &l.plan.outputs[port]; {
	case out.queue != 0:
		return l.thread.Send(out.queue, frames)
	case out.handoff != nil:
		return out.handoff.Put(frames)
	}
	return 0
}

func (l *lcore) Free(frames []mbuf.Ref) { l.thread.Free(frames) }
