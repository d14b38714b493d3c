package forwarder

import (
	"log/slog"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"segue/dataplane/control"
)

// This file is a forwarder that gives way to a successor. See control.Outgoing.

// drainPatience bounds the wait for the lcores to empty rings that get no more frames.
const drainPatience = time.Second

func (f *forwarder) Bequeath(number int) (control.Bequest, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	p, err := f.find(number)
	if err != nil {
		return control.Bequest{}, err
	}
	return control.Bequest{Spec: p.spec, OwnMAC: p.ownMAC, Groups: p.groups}, nil
}

func (f *forwarder) Lend(number, index int) (*os.File, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	p, err := f.find(number)
	if err != nil || p.device == nil {
		return nil, err
	}
	fds := p.device.PacketSockets()
	if p.name.kind == tap {
		fds = []int{p.linux.tap}
	}
	if index < 0 || index >= len(fds) {
		return nil, nil
	}
	fd, err := unix.FcntlInt(uintptr(fds[index]), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("dup", err)
	}
	return os.NewFile(uintptr(fd), p.spec.Device), nil
}

// Pause keeps each flow in order: later frames wait in the successor's sockets until all that is here has left.
func (f *forwarder) Pause() (handover control.Handover) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.haltPump()
	deadline := time.Now().Add(drainPatience)
	f.eachPort(func(p *port) {
		for p.inService && p.device.HasUnreadFrames() && time.Now().Before(deadline) {
			time.Sleep(followPause)
		}
	})
	f.install(f.makePlans(true, ^portSet(0)))
	f.awaitRings()
	f.parked = true
	f.publish()
	f.carriers.linux.forget()
	f.carriers.devices.forget()
	f.eachPort(func(p *port) {
		lost := p.stats()
		state := control.PortHandover{Number: p.number,
			Missed: lost.Missed, RxErrors: lost.RxErrors, TxErrors: lost.TxErrors, NoBuffer: lost.NoBuffer}
		if p.name.kind == afPacket && p.device != nil {
			state.RaisedFrom = p.linux.raisedFrom
		}
		handover.Ports = append(handover.Ports, state)
	})
	return handover
}

func (f *forwarder) Release() (count int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.eachPort(func(p *port) {
		switch {
		case p.device == nil || p.name.kind == afPacket:
			return
		case p.name.kind == tap:
			p.linux.detachQueues()
		default:
			p.restart = &restart{wasUp: p.up}
			f.detach(p)
		}
		count++
	})
	return count
}

func (f *forwarder) Resume() {
	f.mu.Lock()
	began := time.Now()
	f.eachPort(func(p *port) {
		if p.device == nil {
			return
		}
		if p.name.kind == tap {
			p.linux.attachQueues()
		}
		if err := p.device.Unmute(); err != nil {
			f.letGo(p, err)
		}
	})
	if f.parked {
		f.wake()
	}
	if err := f.restartPorts(began); err != nil {
		slog.Warn("a port is not back after the upgrade has failed", "error", err)
	}
	f.mu.Unlock()
	f.awaitLinks(began)
}
