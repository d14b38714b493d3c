package dpdk

// #include "binding.h"
import "C"

import (
	"fmt"
	"os"
	"runtime"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"segue/dataplane/dpdk/internal/ccall"
	"segue/internal/lcore/mbuf"
)

// MaxBurst is the most that one call receives.
const MaxBurst = C.SEGUE_MAX_BURST

var (
	receiveFunction = uintptr(C.segue_receive)
	sendFunction    = uintptr(C.segue_send)
	allocFunction   = uintptr(C.segue_alloc)
	freeFunction    = uintptr(C.segue_free)
	listenFunction  = uintptr(C.segue_memif_listen)
	pollFunction    = uintptr(C.segue_memif_poll)
)

// Thread is a goroutine that polls: it has a CPU, and its own cache in each pool.
// Its methods for packets neither allocate nor enter the Go scheduler.
type Thread struct {
	stack ccall.Stack
	turns *C.uint64_t
	epoll int // for Await
}

// NewThread ties the calling goroutine to a thread of this name on this CPU, for good.
// Until Close, the goroutine must keep calling Turn.
func NewThread(name string, cpu int) (*Thread, error) {
	runtime.LockOSThread()
	var set unix.CPUSet
	if cpu >= 0 && cpu < maxCPUs {
		set.Set(cpu)
	}
	if unix.SchedSetaffinity(0, &set) != nil {
		return nil, fmt.Errorf("core %d does not exist, or this process may not use it: "+
			"choose cores that `lscpu` lists as online", cpu)
	}
	_ = os.WriteFile("/proc/thread-self/comm", []byte(name), 0)
	_ = unix.Prctl(unix.PR_SET_TIMERSLACK, 1, 0, 0, 0) // or each sleep is 50 µs longer
	stack, err := ccall.NewStack()
	if err != nil {
		return nil, err
	}
	var turns *C.uint64_t
	if err := check(C.segue_register_thread(&turns)); err != nil {
		return nil, fmt.Errorf("register %s with DPDK: %w", name, err)
	}
	epoll, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		C.segue_unregister_thread()
		return nil, fmt.Errorf("make an epoll descriptor for %s: %w", name, err)
	}
	return &Thread{stack, turns, epoll}, nil
}

// Close ends the polling.
func (t *Thread) Close() {
	C.segue_unregister_thread()
	_ = unix.Close(t.epoll)
}

// Turn says that the thread is between bursts. A memif device waits for that before it unmaps a peer's rings.
func (t *Thread) Turn() { *t.turns++ }

func (t *Thread) call(function, handle uintptr, frames []mbuf.Ref) int {
	return int(ccall.Call(t.stack, function, handle, unsafe.Pointer(unsafe.SliceData(frames)), uintptr(len(frames))))
}

// Receive fills the start of frames. One that was too long for its buffer has more than one segment.
func (t *Thread) Receive(queue Queue, frames []mbuf.Ref) int {
	return t.call(receiveFunction, uintptr(queue), frames)
}

// Send returns how many frames the device took. The caller keeps the rest.
func (t *Thread) Send(queue Queue, frames []mbuf.Ref) int {
	return t.call(sendFunction, uintptr(queue), frames)
}

// Await is Sleep that ends early if one of the queues gets a frame, and reports whether a peer's signal ended it.
// The queues must be of devices for which Wakes is true.
func (t *Thread) Await(queues []Queue, duration time.Duration) (woken bool) {
	if len(queues) == 0 {
		t.Sleep(duration)
		return false
	}
	list, count := unsafe.Pointer(unsafe.SliceData(queues)), uintptr(len(queues))
	woken = ccall.Call(t.stack, listenFunction, uintptr(t.epoll), list, count) == 0 && t.sleepUntilReady(duration)
	ccall.Call(t.stack, pollFunction, 0, list, count)
	return woken
}

// Alloc fills frames with empty buffers, all or none.
func (t *Thread) Alloc(pool *Pool, frames []mbuf.Ref) bool {
	return t.call(allocFunction, uintptr(unsafe.Pointer(pool.pool)), frames) != 0
}

// Free returns buffers to their pools.
func (t *Thread) Free(frames []mbuf.Ref) { t.call(freeFunction, 0, frames) }

// Free is Thread.Free for other goroutines.
func Free(frames []mbuf.Ref) {
	C.segue_free(nil, (**C.struct_rte_mbuf)(unsafe.Pointer(unsafe.SliceData(frames))), C.uintptr_t(len(frames)))
}
