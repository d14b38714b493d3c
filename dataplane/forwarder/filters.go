package forwarder

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"

	"segue/dataplane/control"
	"segue/dataplane/dpdk"
	"segue/internal/model"
)

// setFilters makes a started device pass the port's frames: those for its MAC, its VLANs and its groups.
func (p *port) setFilters() error {
	if p.name.kind.isNIC() {
		if err := p.setUnicastFilters(); err != nil {
			return err
		}
	}
	return p.setGroups()
}

func (p *port) setUnicastFilters() error {
	err := p.device.Accept(p.mac(), p.spec.Promiscuous)
	if errors.Is(err, dpdk.ErrMACRefused) && p.spec.MAC == (model.MAC{}) && p.ownMAC != p.device.MAC {
		p.ownMAC = p.device.MAC // its host has given a virtual function another, and reset it
		err = p.device.Accept(p.mac(), p.spec.Promiscuous)
	}
	if err == nil {
		err = p.device.SetVLANs(p.spec.VLANs.List())
	}
	if err != nil {
		return explainFilter(p.device, err)
	}
	if p.spec.Promiscuous && p.device.IsVirtualFunction {
		slog.Warn("a virtual function is promiscuous only if its host trusts it", "device", p.spec.Device)
	}
	return nil
}

func (p *port) needsGroups() bool {
	if p.name.kind.sharesInterface() {
		return p.linux.isVirtualFunction
	}
	return p.name.kind.isNIC() && p.device.NeedsGroups()
}

func (p *port) setGroups() error {
	switch {
	case p.name.kind.sharesInterface():
		return p.linux.adjust(p.mac(), p.spec, p.groups)
	case p.needsGroups():
		groups := make([][6]byte, len(p.groups))
		for i, group := range p.groups {
			groups[i] = group
		}
		p.groupsLeftOut = p.device.SetGroups(groups)
	}
	return nil
}

func (f *forwarder) SetGroups(number int, groups []model.MAC) (control.Port, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	p, err := f.find(number)
	if err != nil {
		return control.Port{}, err
	}
	if i := slices.IndexFunc(groups, func(group model.MAC) bool { return group[0]&1 == 0 }); i >= 0 {
		return control.Port{}, about(p.spec.Device, fmt.Errorf("the group %v is no multicast address", groups[i]))
	}
	if old := p.groups; !slices.Equal(groups, old) {
		p.groups = groups
		if p.device != nil {
			err = p.setGroups()
		}
		if err != nil {
			p.groups = old
			return control.Port{}, about(p.spec.Device, err)
		}
	}
	return f.stateOf(p), nil
}
