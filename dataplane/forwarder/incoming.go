package forwarder

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"segue/dataplane/control"
	"segue/dataplane/dpdk"
)

// This file is a forwarder that takes a predecessor's place. See control.Incoming.

func (f *forwarder) Inherit(earlier *control.Predecessor) (restarts int, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.info.HasTables = earlier.Info().HasTables
	if err := f.inheritTwins(earlier); err != nil {
		return 0, err
	}
	ports, err := earlier.Ports()
	if err != nil {
		return 0, err
	}
	for _, state := range ports {
		p, err := f.inheritPort(earlier, state)
		if err != nil {
			return 0, about(state.Device, err)
		}
		if p.restart == nil {
			continue
		}
		if restarts++; p.name.kind == afXDP { // its pool ends with its device
			continue
		}
		// The pools are made now, and not in the gap.
		d := demand{class: classFor(p.name.kind, p.spec.MTU), node: state.Node, dma: p.name.kind == pci}
		if p.name.kind.isNIC() {
			d.receiving, d.sending = state.RxQueues*rxRing, state.TxQueues*txRing
		}
		pool, err := f.pools.take(d)
		if err != nil {
			return 0, fmt.Errorf("%w: %w", control.ErrNoRoom, about(state.Device, err))
		}
		defer f.pools.giveBack(pool, d)
	}
	if earlier.Info().Hugepages {
		err = f.pools.checkAllInHugepages()
	}
	return restarts, err
}

func (f *forwarder) inheritTwins(earlier *control.Predecessor) error {
	slots, err := earlier.Twins()
	for _, slot := range slots {
		tap, err := earlier.Twin(slot)
		if err == nil {
			err = f.AttachTwin(slot, tap)
		}
		if err != nil {
			return err
		}
	}
	return err
}

// inheritPort opens an af_packet device, muted. All others must wait for the predecessor to let go.
func (f *forwarder) inheritPort(earlier *control.Predecessor, state control.Port) (p *port, err error) {
	bequest, err := earlier.Bequest(state)
	if err != nil {
		return nil, err
	}
	if state.Number < 0 || state.Number >= len(f.ports) {
		return nil, fmt.Errorf("this forwarder has no port %d", state.Number)
	}
	p = &port{number: state.Number, spec: bequest.Spec, ownMAC: bequest.OwnMAC, groups: bequest.Groups}
	if p.name, err = parseDevice(p.spec.Device); err != nil {
		return nil, err
	}
	if f.sharesLive {
		p.base = state.Base
	}
	f.ports[p.number], p.linkState = p, linkState{state.Up, state.LinkMTU, state.SpeedMbps}
	switch p.inherited = state.Driver != ""; {
	case !p.inherited:
		if p.problem = errors.New(state.Problem); state.Missing {
			p.problem = missingError{p.problem}
		}
	case p.name.kind == afPacket:
		err = f.attach(p)
	default:
		p.restart = &restart{wasUp: state.Up}
	}
	return p, err
}

func (f *forwarder) TakeOver(earlier *control.Predecessor) (result control.Switch, err error) {
	began, result, err := f.switchOver(earlier)
	if err == nil {
		err = earlier.Dismiss()
	}
	if err != nil {
		f.giveUp()
		return result, err
	}
	result.Ports = append(result.Ports, f.awaitLinks(began)...)
	if err := earlier.AwaitEnd(); err != nil {
		slog.Warn("the predecessor lingers", "error", err)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	f.standsBy = false
	f.eachPort(func(p *port) {
		if p.inherited && p.linux != nil {
			if err := p.linux.claimName(); err != nil {
				f.letGo(p, err)
			}
		}
		p.inherited = false
	})
	slog.Info("forwarder took over", "from", earlier.Info().PID, "pause", result.Pause)
	return result, nil
}

// switchOver returns once this forwarder serves all ports. A predecessor that hands over can still resume.
func (f *forwarder) switchOver(earlier *control.Predecessor) (began time.Time, result control.Switch, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	borrowed, restarts := map[*port][]*os.File{}, 0
	defer func() {
		for _, files := range borrowed {
			for _, file := range files {
				_ = file.Close()
			}
		}
	}()
	f.eachPort(func(p *port) {
		if err == nil && p.inherited {
			borrowed[p], err = earlier.Borrow(p.number)
		}
		if p.restart != nil {
			restarts++
		}
		if err == nil && p.name.kind == tap && len(borrowed[p]) > 0 {
			p.restart.tap, err = findTAP(borrowed[p][0])
		}
	})
	if err != nil {
		return began, result, err
	}

	began = time.Now()
	if err := f.takeFrames(earlier, borrowed); err != nil {
		return began, result, err
	}
	f.wake()
	result.Pause = time.Since(began)
	f.eachPort(func(p *port) {
		if p.inherited && p.restart == nil {
			result.Ports = append(result.Ports, control.PortSwitch{Device: p.spec.Device, Gap: result.Pause})
		}
	})
	if restarts == 0 {
		return began, result, nil
	}
	if err := earlier.Release(restarts); err != nil {
		return began, result, err
	}
	if err := f.restartPorts(began); err != nil && earlier.Info().HandsOver { // else there is no way back
		return began, result, err
	}
	return began, result, nil
}

// takeFrames has each frame go to one forwarder or, for the time of a system call, to neither: never to both.
func (f *forwarder) takeFrames(earlier *control.Predecessor, borrowed map[*port][]*os.File) (err error) {
	divert := func(p *port) {
		if p.device == nil || err != nil {
			return
		}
		for _, socket := range borrowed[p] {
			err = errors.Join(err, dpdk.MuteSocket(int(socket.Fd())))
		}
		if err == nil {
			err = p.device.Unmute()
		}
	}
	if earlier.Info().HandsOver {
		if f.eachPort(divert); err != nil {
			return err
		}
	}
	handover, err := earlier.Pause()
	if err == nil && !earlier.Info().HandsOver {
		f.eachPort(divert)
	}
	for _, state := range handover.Ports {
		p, _ := f.find(state.Number)
		if p == nil {
			continue
		}
		p.lost = dpdk.Stats{Missed: state.Missed, RxErrors: state.RxErrors, TxErrors: state.TxErrors,
			NoBuffer: state.NoBuffer}
		if p.linux != nil && state.RaisedFrom != 0 {
			p.linux.raisedFrom = state.RaisedFrom
		}
	}
	return err
}

// giveUp closes the devices that the predecessor will want back in order. The rest end with the process.
func (f *forwarder) giveUp() {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.parked = true
	f.publish()
	f.eachPort(func(p *port) {
		if p.name.kind != afPacket && p.name.kind != tap {
			f.detach(p)
		}
	})
}
