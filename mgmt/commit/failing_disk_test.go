package commit

import (
	"runtime"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"segue/internal/testkit/testenv"
)

// diskFault says whether a call to the disk fails, given how many syncs were asked for before it.
type diskFault func(isSync bool, syncsBefore int) bool

// bbolt syncs its data, writes its meta page, and syncs again.
var (
	firstSyncFails  diskFault = func(isSync bool, before int) bool { return isSync && before == 0 }
	lastSyncFails   diskFault = func(isSync bool, before int) bool { return isSync && before == 1 }
	syncsStopAtLast diskFault = func(isSync bool, before int) bool { return isSync && before >= 1 }
	diskDiesAtLast  diskFault = func(isSync bool, before int) bool { return isSync && before == 1 || before > 1 }
)

// The structures of seccomp_unotify(2).
type (
	seccompNotification struct {
		id   uint64
		_    [2]uint32
		call int32
		_    [60]byte
	}
	seccompResponse struct {
		id    uint64
		_     int64
		errno int32
		flags uint32
	}
)

// withFailingDisk runs work in a thread of its own, whose calls of fdatasync and pwrite
// the kernel puts before fails. So bbolt meets the errors as it would on a bad disk.
func withFailingDisk(t *testing.T, fails diskFault, work func()) {
	t.Helper()
	listeners, done := make(chan int), make(chan struct{})
	var refusal error
	go func() {
		runtime.LockOSThread() // for good: the filter ends with the thread
		defer close(done)
		var listener int
		listener, refusal = interceptDiskCalls()
		listeners <- listener
		if refusal == nil {
			work()
		}
	}()
	listener := <-listeners
	if refusal != nil {
		testenv.Lacks(t, "seccomp's user notification ("+refusal.Error()+")")
	}
	defer unix.Close(listener)
	ioctl := func(request uintptr, argument unsafe.Pointer) bool {
		_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(listener), request, uintptr(argument))
		return errno == 0
	}
	for syncs := 0; ; {
		select {
		case <-done:
			if t.Failed() {
				t.FailNow()
			}
			return
		default:
		}
		waiting := []unix.PollFd{{Fd: int32(listener), Events: unix.POLLIN}}
		_, _ = unix.Poll(waiting, 1)
		var asked seccompNotification
		if waiting[0].Revents&unix.POLLIN == 0 || !ioctl(unix.SECCOMP_IOCTL_NOTIF_RECV, unsafe.Pointer(&asked)) {
			continue
		}
		isSync := asked.call == unix.SYS_FDATASYNC
		answer := seccompResponse{id: asked.id, flags: unix.SECCOMP_USER_NOTIF_FLAG_CONTINUE}
		if fails(isSync, syncs) {
			answer = seccompResponse{id: asked.id, errno: -int32(unix.EIO)}
		}
		if ioctl(unix.SECCOMP_IOCTL_NOTIF_SEND, unsafe.Pointer(&answer)) && isSync {
			syncs++
		}
	}
}

// withFullDisk runs work while nothing that it writes to the store finds room.
func withFullDisk(t *testing.T, work func()) {
	t.Helper()
	withFailingDisk(t, func(isSync bool, _ int) bool { return !isSync }, work)
}

func interceptDiskCalls() (listener int, err error) {
	// A signal would make the thread ask again for a call that has been counted.
	var signals unix.Sigset_t
	signals.Val[0] = 1 << (unix.SIGURG - 1)
	if err := unix.PthreadSigmask(unix.SIG_BLOCK, &signals, nil); err != nil {
		return 0, err
	}
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return 0, err
	}
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SYS_FDATASYNC, Jt: 2},
		{Code: unix.BPF_JMP | unix.BPF_JEQ, K: unix.SYS_PWRITE64, Jt: 1},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_USER_NOTIF},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	descriptor, _, errno := unix.Syscall(unix.SYS_SECCOMP,
		unix.SECCOMP_SET_MODE_FILTER, unix.SECCOMP_FILTER_FLAG_NEW_LISTENER, uintptr(unsafe.Pointer(&program)))
	if errno != 0 {
		return 0, errno
	}
	return int(descriptor), nil
}
