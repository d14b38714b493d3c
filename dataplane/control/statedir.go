package control

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// The files in the state directory. The kernel drops a lock with its holder, so none is ever stale.
const (
	socketName        = "forwarder.sock"
	serverLockName    = "forwarder.lock"
	successorLockName = "forwarder.next"
	clientLockName    = "forwarder.owner"
	// LogName is the forwarder's log. That of the one before has ".1" added.
	LogName = "forwarder.log"
)

// viaSocketPath gives use a name for the socket that fits a sockaddr_un, however long dir is.
func viaSocketPath(dir string, use func(*net.UnixAddr) error) error {
	fd, err := unix.Open(dir, unix.O_PATH|unix.O_DIRECTORY|unix.O_CLOEXEC, 0)
	if err != nil {
		return &os.PathError{Op: "open", Path: dir, Err: err}
	}
	defer unix.Close(fd)
	return use(&net.UnixAddr{Net: "unixpacket", Name: fmt.Sprintf("/proc/self/fd/%d/%s", fd, socketName)})
}

func openLock(dir, name string) (*os.File, error) {
	return os.OpenFile(filepath.Join(dir, name), os.O_RDWR|os.O_CREATE, 0o600)
}

// lockClient makes the caller the only controller. It allows for one that is just dying, even amid an upgrade.
func lockClient(dir string) (*os.File, error) {
	file, err := openLock(dir, clientLockName)
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(time.Second); ; time.Sleep(10 * time.Millisecond) {
		if err = unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB); err == nil {
			break
		}
		if time.Now().After(deadline) {
			_ = file.Close()
			return nil, ErrBusy
		}
	}
	if err := awaitSuccessor(dir); err != nil {
		_ = file.Close()
		return nil, err
	}
	return file, nil
}

// takeLock takes a POSIX lock, as the kernel tells who holds one.
func takeLock(dir, name string) (*os.File, error) {
	file, err := openLock(dir, name)
	if err != nil {
		return nil, err
	}
	if unix.FcntlFlock(file.Fd(), unix.F_SETLK, &unix.Flock_t{Type: unix.F_WRLCK}) != nil {
		_ = file.Close()
		return nil, ErrRunning
	}
	return file, nil
}

// checkRunning returns nil if there is a forwarder. A successor takes the server's lock before it gives up its own.
func checkRunning(dir string) error {
	_, err := lockHolder(dir, successorLockName)
	if err != nil {
		_, err = lockHolder(dir, serverLockName)
	}
	return err
}

// lockHolder returns a forwarder's process ID, or ErrNotRunning.
func lockHolder(dir, name string) (int, error) {
	file, err := os.Open(filepath.Join(dir, name))
	if errors.Is(err, os.ErrNotExist) {
		return 0, ErrNotRunning
	}
	if err != nil {
		return 0, err
	}
	defer file.Close()
	lock := unix.Flock_t{Type: unix.F_WRLCK}
	if err := unix.FcntlFlock(file.Fd(), unix.F_GETLK, &lock); err != nil {
		return 0, fmt.Errorf("inspect %s: %w", file.Name(), err)
	}
	if lock.Type == unix.F_UNLCK {
		return 0, ErrNotRunning
	}
	if lock.Pid <= 0 {
		return 0, fmt.Errorf("%w, in another PID namespace: stop it there", ErrRunning)
	}
	return int(lock.Pid), nil
}
