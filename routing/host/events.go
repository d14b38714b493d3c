package host

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

const eventsPerBatch = 256

// A VRF needs a buffer only while it reads, and there may be thousands of VRFs.
var eventBuffers = sync.Pool{New: func() any { return new([8192]byte) }}

// subscribe opens a socket on which Linux reports changes to this namespace's neighbors.
func subscribe() (*os.File, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, fmt.Errorf("open a netlink socket: %w", err)
	}
	if err := unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_NEIGH}); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("subscribe to neighbors: %w", err)
	}
	return os.NewFile(uintptr(fd), "neighbors"), nil
}

// batch is what one round of reading brought.
type batch struct {
	updates []netlink.NeighUpdate
	overrun bool // Linux dropped reports; the socket is empty, and the whole table must be read
}

// follow applies Linux's reports until the socket is closed.
func (s *Stack) follow(v *vrf, events *os.File) {
	raw, err := events.SyscallConn()
	for err == nil {
		var b batch
		if err = raw.Read(b.fill); err == nil {
			s.take(v, b)
		}
	}
}

// fill reports whether there is something to take.
func (b *batch) fill(fd uintptr) bool {
	buffer := eventBuffers.Get().(*[8192]byte)
	defer eventBuffers.Put(buffer)
	for len(b.updates) < eventsPerBatch {
		n, err := unix.Read(int(fd), buffer[:])
		if errors.Is(err, unix.ENOBUFS) {
			b.updates, b.overrun = nil, true
			continue
		}
		if err != nil {
			break
		}
		if !b.overrun {
			b.parse(append([]byte(nil), buffer[:n]...))
		}
	}
	return b.overrun || len(b.updates) > 0
}

func (b *batch) parse(data []byte) {
	messages, _ := syscall.ParseNetlinkMessage(data)
	for _, message := range messages {
		kind := message.Header.Type
		if (kind != unix.RTM_NEWNEIGH && kind != unix.RTM_DELNEIGH) || len(message.Data) < unix.SizeofNdMsg {
			continue
		}
		if entry, err := netlink.NeighDeserialize(message.Data); err == nil {
			b.updates = append(b.updates, netlink.NeighUpdate{Type: kind, Neigh: *entry})
		}
	}
}

func (s *Stack) take(v *vrf, b batch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if v.events == nil {
		return
	}
	for _, update := range b.updates {
		s.observe(v, &update.Neigh, update.Type == unix.RTM_DELNEIGH)
	}
	if !b.overrun {
		return
	}
	if err := v.do(func() error { return s.readNeighbors(v) }); err != nil {
		s.log.Warn("cannot follow Linux's neighbors", "vrf", v.name, "error", err)
	}
}
