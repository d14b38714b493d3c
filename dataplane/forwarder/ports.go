package forwarder

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"segue/dataplane/control"
	"segue/dataplane/dpdk"
	"segue/internal/model"
	"segue/internal/shm/live"
)

const (
	defaultMTU = 1500
	minMTU     = 68
	// frameOverhead is an Ethernet header with two tags.
	frameOverhead = 22
)

// port is what the controller opened. It keeps its number while its device is detached and attached again.
type port struct {
	number int
	spec   control.PortSpec
	name   deviceName
	ownMAC model.MAC   // used unless the spec has one
	groups []model.MAC // of multicast, as the controller last named them
	base   live.PortCounters
	lost   dpdk.Stats // by earlier attachments

	problem error // why it has no device

	inherited bool     // a predecessor has its device, and the claim to its interface
	restart   *restart // while an upgrade takes its device away, and until its link is back

	linkState
	attachment
}

// linkState is what the controller is told about.
type linkState struct {
	up      bool
	linkMTU int
	speed   int
}

func (p *port) mac() model.MAC { return cmp.Or(p.spec.MAC, p.ownMAC) }

func (p *port) stats() dpdk.Stats {
	total := p.lost
	if p.device != nil {
		now := p.device.Stats()
		total.Missed += now.Missed
		total.RxErrors += now.RxErrors
		total.TxErrors += now.TxErrors
		total.NoBuffer += now.NoBuffer
	}
	for _, handoff := range p.handoffs {
		total.TxErrors += handoff.lost.Load()
	}
	return total
}

func (f *forwarder) stateOf(p *port) control.Port {
	stats := p.stats()
	state := control.Port{Number: p.number, Device: p.spec.Device, MAC: p.mac(), MTU: p.spec.MTU, Promiscuous: p.spec.Promiscuous,
		Up: p.up && f.live.Liveness.Port(p.number).Alive(), LinkMTU: p.linkMTU, SpeedMbps: p.speed,
		Base: p.base, Spread: p.spec.Spread, VLANs: p.spec.VLANs,
		Missed: stats.Missed, RxErrors: stats.RxErrors, TxErrors: stats.TxErrors, NoBuffer: stats.NoBuffer}
	if p.problem != nil {
		state.Problem, state.Missing = p.problem.Error(), isMissing(p.problem)
	}
	if p.device != nil {
		state.Driver, state.RxQueues, state.TxQueues, state.Node = p.device.Driver, p.rxQueues, p.txQueues, p.pool.Node
		state.SpreadInEffect, state.NeedsGroups, state.GroupsLeftOut = f.spreadInEffect(p), p.needsGroups(), p.groupsLeftOut
	}
	return state
}

func completed(spec control.PortSpec) (control.PortSpec, error) {
	spec.MTU, spec.Optional = cmp.Or(spec.MTU, defaultMTU), false
	if spec.MTU < minMTU || spec.MTU > model.MaxMTU {
		return spec, fmt.Errorf("the MTU is %d: make it %d to %d", spec.MTU, minMTU, model.MaxMTU)
	}
	if spec.MAC[0]&1 != 0 {
		return spec, fmt.Errorf("%v is a multicast address: choose a MAC whose first byte is even", spec.MAC)
	}
	if !slices.Contains([]model.Spread{"", model.SpreadAuto, model.SpreadNIC, model.SpreadSoftware}, spec.Spread) {
		return spec, fmt.Errorf("spread is %q: make it auto, nic or software", spec.Spread)
	}
	return spec, nil
}

// about puts the device in front of an error's sentence.
func about(device string, err error) error {
	const shown = 120
	if len(device) > shown {
		device = device[:shown] + "…"
	}
	return fmt.Errorf("device %q: %w", device, err)
}

func (f *forwarder) OpenPort(spec control.PortSpec) (control.Port, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	p, err := f.newPort(spec)
	if err != nil {
		return control.Port{}, about(spec.Device, err)
	}
	p.problem = f.attach(p)
	if p.problem != nil && !spec.Optional {
		return control.Port{}, about(spec.Device, p.problem)
	}
	f.ports[p.number] = p
	if p.problem != nil {
		slog.Warn("port opened without its device", "port", p.number, "device", spec.Device, "reason", p.problem)
		return f.stateOf(p), nil
	}
	f.publish()
	slog.Info("port opened", "port", p.number, "device", spec.Device, "rx_queues", p.rxQueues, "tx_queues", p.txQueues, "pool", p.pool.Name)
	return f.stateOf(p), nil
}

func (f *forwarder) newPort(spec control.PortSpec) (p *port, err error) {
	p = &port{number: slices.Index(f.ports[:], nil)}
	if p.spec, err = completed(spec); err != nil {
		return nil, err
	}
	if p.name, err = parseDevice(spec.Device); err != nil {
		return nil, err
	}
	if most := min(dpdk.MaxDevices, model.MaxPorts); p.number < 0 || p.number >= most {
		return nil, fmt.Errorf("this build of DPDK has room for %d ports, and all are open: remove one, or use VLANs", most)
	}
	for _, open := range f.ports {
		if open != nil && open.name.identity() == p.name.identity() {
			return nil, errors.New("another interface of this router has it: give each its own device")
		}
	}
	p.base = f.live.Total().Ports[p.number]
	return p, nil
}

func (f *forwarder) find(number int) (*port, error) {
	if number < 0 || number >= len(f.ports) || f.ports[number] == nil {
		return nil, fmt.Errorf("port %d is not open", number)
	}
	return f.ports[number], nil
}

func (f *forwarder) UpdatePort(number int, spec control.PortSpec) (control.Port, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	p, err := f.find(number)
	if err != nil {
		return control.Port{}, err
	}
	old := p.spec
	spec.Device = old.Device
	if spec, err = completed(spec); err == nil && p.device != nil {
		err = cmp.Or(p.checkMTU(spec.MTU), f.checkSpread(p, spec.Spread))
	}
	if err == nil && p.device == nil { // it is for the next attachment
		p.spec, p.linkMTU = spec, spec.MTU
	} else if err == nil && spec != old {
		if err = f.change(p, spec); err != nil {
			_ = f.change(p, old)
		}
	}
	if err != nil {
		return control.Port{}, about(old.Device, err)
	}
	return f.stateOf(p), nil
}

// change attaches the device again if it cannot take the new MTU as it runs. No NIC is trusted to:
// most refuse, and some restart under the lcores and forget their filters.
func (f *forwarder) change(p *port, spec control.PortSpec) error {
	sameMTU := spec.MTU == p.spec.MTU
	p.spec = spec
	if p.device != nil && spec.MTU+frameOverhead <= p.pool.Class.MaxFrame && (sameMTU || !p.name.kind.isNIC()) {
		defer f.followLink(p)
		return f.adjust(p)
	}
	return f.reattach(p)
}

func (f *forwarder) reattach(p *port) error {
	f.detach(p)
	err := f.attach(p)
	if err == nil {
		f.publish()
	}
	f.setProblem(p, err)
	return err
}

// setProblem notes why a port has no device, or nil once it has one. It is silent about a problem that stays the same.
func (f *forwarder) setProblem(p *port, problem error) {
	known := problem != nil && p.problem != nil && problem.Error() == p.problem.Error()
	p.problem = problem
	if known {
		return
	}
	if problem != nil {
		slog.Warn("a device is out of service", "device", p.spec.Device, "reason", problem)
	} else {
		slog.Info("a device is in service", "device", p.spec.Device)
	}
	f.server.LinkChanged()
}

func (f *forwarder) ClosePort(number int) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	p, err := f.find(number)
	if err != nil {
		return err
	}
	f.detach(p)
	f.ports[number] = nil
	slog.Info("port closed", "port", number, "device", p.spec.Device)
	return nil
}

func (f *forwarder) Ports() (list []control.Port) {
	f.mu.Lock()
	defer f.mu.Unlock()
	list = make([]control.Port, 0, 4)
	for _, p := range f.ports {
		if p != nil {
			f.followLink(p)
			list = append(list, f.stateOf(p))
		}
	}
	return list
}
