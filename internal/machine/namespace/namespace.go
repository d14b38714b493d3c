// Package namespace makes and enters anonymous network namespaces. One lasts for
// as long as a descriptor or a process holds it, so a crash leaves nothing behind.
// It imports only the standard library and golang.org/x/sys.
package namespace

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"

	"golang.org/x/sys/unix"
)

const ownPath = "/proc/thread-self/ns/net"

// Create makes a network namespace. Closing the file gives it up.
func Create() (file *os.File, err error) {
	err = visit(func() error {
		err := unix.Unshare(unix.CLONE_NEWNET)
		if errors.Is(err, unix.EPERM) {
			return errors.New("no right to make a network namespace: run as root, or with CAP_SYS_ADMIN and CAP_NET_ADMIN")
		}
		return os.NewSyscallError("make a network namespace", err)
	}, func() (err error) {
		file, err = os.Open(ownPath)
		return err
	})
	return file, err
}

// Do runs f on a thread that is in the namespace. Sockets that f opens and
// processes that it starts stay there; goroutines that it starts do not.
func Do(namespace *os.File, f func() error) error {
	return visit(func() error { return enter(namespace) }, f)
}

// Duplicate returns another descriptor of the namespace, which the caller closes.
func Duplicate(namespace *os.File) (*os.File, error) {
	fd, err := unix.FcntlInt(namespace.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("duplicate a namespace's descriptor: %w", err)
	}
	return os.NewFile(uintptr(fd), namespace.Name()), nil
}

// OfTAP returns the namespace that the device of a TAP's descriptor is in, which the caller closes.
func OfTAP(tap *os.File) (*os.File, error) {
	raw, err := tap.SyscallConn()
	if err != nil {
		return nil, err
	}
	var found int
	closed := raw.Control(func(fd uintptr) { found, err = unix.IoctlRetInt(int(fd), unix.TUNGETDEVNETNS) })
	if err := errors.Join(closed, err); err != nil {
		return nil, fmt.Errorf("find a TAP's namespace: %w", err)
	}
	return os.NewFile(uintptr(found), "namespace"), nil
}

// Sysctl takes settings such as "ipv4/ip_forward=0", below /proc/sys/net, and
// writes them in the calling thread's namespace.
func Sysctl(settings ...string) error {
	for _, setting := range settings {
		name, value, _ := strings.Cut(setting, "=")
		if err := os.WriteFile("/proc/sys/net/"+name, []byte(value), 0); err != nil {
			return fmt.Errorf("set a kernel option: %w", err)
		}
	}
	return nil
}

func enter(namespace *os.File) error {
	raw, err := namespace.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = unix.Setns(int(fd), unix.CLONE_NEWNET) }); closed != nil {
		return fmt.Errorf("enter a network namespace: %w", closed)
	}
	return os.NewSyscallError("enter a network namespace", err)
}

// visit uses a goroutine of its own, so that a thread that cannot return home ends with it.
func visit(leave, f func() error) error {
	result := make(chan error, 1)
	go func() {
		runtime.LockOSThread()
		isHome, err := roundTrip(leave, f)
		if isHome {
			runtime.UnlockOSThread()
		}
		result <- err
	}()
	return <-result
}

func roundTrip(leave, f func() error) (isHome bool, err error) {
	home, err := os.Open(ownPath)
	if err != nil {
		return true, err
	}
	defer home.Close()
	if err := leave(); err != nil {
		return true, err
	}
	err = f()
	return enter(home) == nil, err
}
