package dpdk

import (
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Go keeps these three linknames stable (go.dev/issue/67401).

//go:linkname procPin runtime.procPin
func procPin() int

//go:linkname procUnpin runtime.procUnpin
func procUnpin()

//go:linkname nanotime runtime.nanotime
func nanotime() int64

// Pin keeps the Go scheduler from ever parking the thread. Until Unpin, it must
// not block, and nothing in the process may stop the world: it would wait for ever.
func (t *Thread) Pin() { procPin() }

// Unpin undoes Pin.
func (t *Thread) Unpin() { procUnpin() }

// Now reads CLOCK_MONOTONIC, in nanoseconds, without a system call.
func Now() int64 { return nanotime() }

// Sleep gives up the CPU, but not the thread's place in the Go scheduler.
func (t *Thread) Sleep(duration time.Duration) {
	span := unix.NsecToTimespec(int64(duration))
	_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&span)), 0, 0)
}

// sleepUntilReady uses ppoll, as epoll_wait counts in milliseconds.
func (t *Thread) sleepUntilReady(duration time.Duration) bool {
	span, watched := unix.NsecToTimespec(int64(duration)), unix.PollFd{Fd: int32(t.epoll), Events: unix.POLLIN}
	ready, _, _ := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&watched)), 1,
		uintptr(unsafe.Pointer(&span)), 0, 0, 0)
	if ready != 1 {
		return false
	}
	var events [16]unix.EpollEvent
	_, _, _ = unix.RawSyscall6(unix.SYS_EPOLL_WAIT, uintptr(t.epoll), uintptr(unsafe.Pointer(&events)),
		uintptr(len(events)), 0, 0, 0)
	return true
}

// Yield lets another thread that waits for this CPU run.
func (t *Thread) Yield() { _, _, _ = unix.RawSyscall(unix.SYS_SCHED_YIELD, 0, 0, 0) }

// Signal adds one to an eventfd.
func (t *Thread) Signal(eventfd int) {
	one := uint64(1)
	_, _, _ = unix.RawSyscall(unix.SYS_WRITE, uintptr(eventfd), uintptr(unsafe.Pointer(&one)), unsafe.Sizeof(one))
}
