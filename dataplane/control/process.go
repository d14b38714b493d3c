package control

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// stopTimeout is how long a forwarder may take to close its ports.
var stopTimeout = 10 * time.Second

// process is a handle that cannot come to mean another process, whether or not the forwarder is our child.
type process struct {
	pidfd *os.File
	lock  *os.File // the one that the forwarder holds
	done  chan struct{}
}

func findProcess(dir string) (*process, error) {
	pid, err := runningPID(dir)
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
	if again, _ := runningPID(dir); again != pid {
		_ = unix.Close(fd)
		return nil, ErrNotRunning
	}
	lock, err := os.Open(filepath.Join(dir, serverLockName))
	if err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	_ = unix.SetNonblock(fd, true) // so that the runtime's poller takes it
	p := &process{os.NewFile(uintptr(fd), "forwarder"), lock, make(chan struct{})}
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

// end sends a signal and waits for the process to go.
func (p *process) end(signal unix.Signal) error {
	raw, err := p.pidfd.SyscallConn()
	if err != nil || raw.Control(func(fd uintptr) { err = unix.PidfdSendSignal(int(fd), signal, nil, 0) }) != nil {
		return ErrClosed
	}
	if err != nil && !errors.Is(err, unix.ESRCH) {
		return fmt.Errorf("signal the forwarder: %w", err)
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

// isDying is true from the start of the process's exit. Its end waits until Linux has closed all its devices.
func (p *process) isDying() (unlocked bool) {
	if raw, err := p.lock.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			lock := unix.Flock_t{Type: unix.F_WRLCK}
			unlocked = unix.FcntlFlock(fd, unix.F_GETLK, &lock) == nil && lock.Type == unix.F_UNLCK
		})
	}
	return unlocked
}

func (p *process) release() {
	_ = p.pidfd.Close()
	_ = p.lock.Close()
}

// Terminate stops the forwarder of a state directory, whatever its version or
// health. It does nothing if none runs, and fails with ErrBusy while one has a controller.
func Terminate(stateDir string) error {
	running, err := findProcess(stateDir)
	if errors.Is(err, ErrNotRunning) {
		return nil
	}
	if err != nil {
		return err
	}
	defer running.release()
	lock, err := lockClient(stateDir)
	if err != nil {
		return err
	}
	defer lock.Close()
	return running.stop()
}
