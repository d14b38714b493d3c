package forwarder

import (
	"context"
	"log/slog"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"segue/dataplane/dpdk"
)

const (
	linkPollInterval  = 50 * time.Millisecond // for devices that only DPDK sees
	reconnectInterval = time.Second
)

// watchLinks follows every port's link until ctx ends.
func (f *forwarder) watchLinks(ctx context.Context) {
	poll, retry := time.NewTicker(linkPollInterval), time.NewTicker(reconnectInterval)
	defer poll.Stop()
	defer retry.Stop()
	for {
		var step func(*port)
		select {
		case <-ctx.Done():
			return
		case <-poll.C:
		case <-retry.C:
			step = f.retry
		case <-f.linuxChanges:
			step = f.retryIfMissing
		}
		f.mu.Lock()
		dpdk.RunTimers()
		if step != nil {
			f.eachPort(f.followLinux) // all before any slow attachment, as one may have another's interface
		}
		f.eachPort(f.followLink)
		if step != nil && !f.parked {
			f.eachPort(step)
		}
		f.mu.Unlock()
	}
}

func (f *forwarder) eachPort(do func(*port)) {
	for _, p := range f.ports {
		if p != nil {
			do(p)
		}
	}
}

// watchLinux returns a channel that receives after any interface in the namespace has changed.
func watchLinux() (<-chan struct{}, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, unix.NETLINK_ROUTE)
	if err == nil {
		err = unix.Bind(fd, &unix.SockaddrNetlink{Family: unix.AF_NETLINK, Groups: unix.RTMGRP_LINK})
	}
	if err != nil {
		return nil, os.NewSyscallError("watch links over netlink", err)
	}
	changes := make(chan struct{}, 1)
	go func() {
		socket, unread := os.NewFile(uintptr(fd), "netlink"), make([]byte, 1)
		for {
			_, _ = socket.Read(unread) // an overrun is news as well
			select {
			case changes <- struct{}{}:
			default:
			}
		}
	}()
	return changes, nil
}

func (p *port) readLink() linkState {
	state := linkState{linkMTU: p.spec.MTU}
	switch {
	case p.device == nil || !p.device.Started():
	case p.linux != nil: // these drivers always say that the link is up
		if state.up = p.linux.up; p.name.kind.sharesInterface() {
			state.linkMTU = p.linux.mtu
		}
	default:
		state.up, state.speed = p.device.Link()
	}
	return state
}

func (f *forwarder) followLink(p *port) {
	if p.device == nil && p.restart != nil { // it shows what the predecessor has
		return
	}
	if p.device != nil && p.device.Failure() != nil {
		f.letGo(p, p.device.Failure())
		return
	}
	old := p.linkState
	p.linkState = p.readLink()
	if p.linkState == old {
		return
	}
	f.followCarrier(p, p.up)
	if p.up != old.up && p.name.kind.keepsUnsentFrames() {
		if f.publish(); !p.up {
			p.discardHandoffs()
		}
	}
	slog.Info("link changed", "device", p.spec.Device, "up", p.up, "mtu", p.linkMTU)
	f.server.LinkChanged()
}

// letGo closes a device that has failed, for retry to probe again. That serves as a reset with
// every driver, and lets the kernel have a device that it wants back.
func (f *forwarder) letGo(p *port, reason error) {
	f.detach(p)
	f.setProblem(p, reason)
}

// followLinux lets go of an interface that was deleted, renamed or moved to another namespace.
func (f *forwarder) followLinux(p *port) {
	if p.linux != nil && p.linux.refresh() {
		f.letGo(p, noInterface(p.name.target))
	}
}

// retryIfMissing leaves other problems to the timer, as an attempt that fails causes news of the interface too.
func (f *forwarder) retryIfMissing(p *port) {
	if p.name.kind.sharesInterface() && isMissing(p.problem) {
		f.retry(p)
	}
}

// retry brings back a port that has lost its device or its server.
func (f *forwarder) retry(p *port) {
	switch {
	case p.device == nil:
		_ = f.reattach(p) // which notes the problem
	case p.isMemifClient() && !p.up:
		f.reconnect(p)
	}
}
