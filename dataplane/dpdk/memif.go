package dpdk

import (
	"errors"

	"golang.org/x/sys/unix"
)

// MemifBuffer is a memif buffer size that holds any frame of the class.
// The driver mishandles a descriptor that was once part of a chain.
func (c Class) MemifBuffer() int { return (c.MaxFrame + 1023) &^ 1023 }

// MemifServes reports whether a server listens at a path.
// It asks with the wrong type of socket, so the server notices nothing.
func MemifServes(path string) bool {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	return errors.Is(unix.Connect(fd, &unix.SockaddrUnix{Name: path}), unix.EPROTOTYPE)
}
