package control

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// stopTimeout is how long a forwarder may take to close its ports.
var stopTimeout = 10 * time.Second

// process is a handle that cannot come to mean another process, whether or not the forwarder is our child.
type process struct {
	pid            int
	pidfd          *os.File
	done, released chan struct{}
	releaseOnce    sync.Once
}

// findProcess returns the holder of a lock. The caller must not hold that lock itself, or it loses it.
func findProcess(dir, lockName string) (*process, error) {
	pid, err := lockHolder(dir, lockName)
	if err != nil {
		return nil, err
	}
	fd, err := unix.PidfdOpen(pid, 0)
	if errors.Is(err, unix.ESRCH) {
		return nil, ErrNotRunning
	}
	if err != nil {
		return nil, fmt.Errorf("watch the forwarder: %w", err)
	}
	if again, _ := lockHolder(dir, lockName); again != pid {
		_ = unix.Close(fd)
		return nil, ErrNotRunning
	}
	_ = unix.SetNonblock(fd, true) // so that the runtime's poller takes it
	p := &process{pid: pid, pidfd: os.NewFile(uintptr(fd), "forwarder"),
		done: make(chan struct{}), released: make(chan struct{})}
	go p.watch()
	return p, nil
}

func (p *process) watch() {
	raw, err := p.pidfd.SyscallConn()
	if err == nil && raw.Read(hasExited) == nil {
		close(p.done)
	}
}

func hasExited(pidfd uintptr) bool {
	for {
		ready, err := unix.Poll([]unix.PollFd{{Fd: int32(pidfd), Events: unix.POLLIN}}, 0)
		if !errors.Is(err, unix.EINTR) {
			return ready > 0
		}
	}
}

func (p *process) hasEnded() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

func (p *process) signal(signal unix.Signal) error {
	raw, err := p.pidfd.SyscallConn()
	if err != nil || raw.Control(func(fd uintptr) { err = unix.PidfdSendSignal(int(fd), signal, nil, 0) }) != nil {
		return ErrClosed
	}
	if err != nil && !errors.Is(err, unix.ESRCH) {
		return fmt.Errorf("signal the forwarder: %w", err)
	}
	return nil
}

// end sends a signal and waits for the process to go.
func (p *process) end(signal unix.Signal) error {
	if err := p.signal(signal); err != nil {
		return err
	}
	select {
	case <-p.done:
		return nil
	case <-time.After(stopTimeout):
		return fmt.Errorf("the forwarder is still there %v after %s", stopTimeout, unix.SignalName(signal))
	}
}

func (p *process) stop() error {
	if p.end(unix.SIGTERM) == nil {
		return nil
	}
	return p.end(unix.SIGKILL)
}

func (p *process) release() {
	p.releaseOnce.Do(func() {
		close(p.released)
		_ = p.pidfd.Close()
	})
}

// awaitSuccessor waits for the outcome of an upgrade whose controller has gone. It ends one that hangs.
func awaitSuccessor(dir string) error {
	successor, err := findProcess(dir, successorLockName)
	if errors.Is(err, ErrNotRunning) {
		return nil
	}
	if err != nil {
		return err
	}
	defer successor.release()
	for deadline := time.Now().Add(callTimeout); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		if _, err := lockHolder(dir, successorLockName); errors.Is(err, ErrNotRunning) {
			return nil
		}
	}
	return successor.end(unix.SIGKILL)
}

// Terminate stops the forwarder of a state directory, whatever its version or
// health. It does nothing if none runs, and fails with ErrBusy while one has a controller.
func Terminate(stateDir string) error {
	err := checkRunning(stateDir)
	if errors.Is(err, ErrNotRunning) {
		return nil
	}
	if err != nil {
		return err
	}
	lock, err := lockClient(stateDir)
	if err != nil {
		return err
	}
	defer lock.Close()
	return stopServer(stateDir)
}

func stopServer(dir string) error {
	running, err := findProcess(dir, serverLockName)
	if errors.Is(err, ErrNotRunning) {
		return nil
	}
	if err != nil {
		return err
	}
	defer running.release()
	return running.stop()
}
