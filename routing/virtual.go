package routing

import (
	"cmp"

	"segue/internal/formats/vrrp"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

var virtualSums = map[string]vrrp.Sums{model.ChecksumRFC9568: vrrp.Plain, model.ChecksumPseudoHeader: vrrp.PseudoHeader}

// writeVirtualRouters replaces the list that an interface's record names.
func (tx *transaction) writeVirtualRouters(i *iface, deleted bool) error {
	configs := i.config.VRRP
	if deleted {
		configs = nil
	}
	if len(configs) == 0 && i.virtual.Count == 0 {
		return nil
	}
	for _, old := range i.virtual.In(tx.base) {
		retireList(tx, old.Tracked)
	}
	retireList(tx, i.virtual)
	records := make([]fib.VirtualRouter, len(configs))
	for n := range configs {
		if err := tx.fillVirtualRouter(&records[n], i, &configs[n]); err != nil {
			return err
		}
	}
	list, err := newList(tx, records)
	assign(tx, &i.virtual, list)
	tx.at(phaseIngress, func() { tx.root.Virtual.Links.Put(i.slot, len(records) > 0) })
	return err
}

func (tx *transaction) fillVirtualRouter(record *fib.VirtualRouter, i *iface, config *model.VirtualRouter) (err error) {
	source := i.config.FirstIPv4()
	if config.Key().IsIPv6() {
		source = model.LinkLocalOf(i.config.Addresses, i.link.mac).Addr()
	}
	record.Header = vrrp.Header{
		Source: source.As16(), ID: config.Key(), Interval: config.IntervalMS / 10, Priority: config.Priority,
	}
	for n, address := range config.AllAddresses() {
		record.Addresses.Items[n], record.Addresses.Count = address.As16(), uint8(n+1)
	}
	record.Sums, record.Accept = virtualSums[config.Checksum], config.Accept || config.Priority == vrrp.Owner
	record.Preempt, record.PreemptDelay = config.Preempt, config.PreemptDelay
	tracked := make([]fib.Tracked, len(config.Track))
	for n, t := range config.Track {
		tracked[n] = fib.Tracked{Destination: t.Destination.As16(), Decrement: t.Decrement}
		if t.Interface != "" {
			tracked[n].Slot = tx.InterfaceSlot(t.Interface)
		} else {
			tracked[n].Slot = tx.VRFSlot(cmp.Or(t.VRF, i.config.VRF))
		}
	}
	record.Tracked, err = newList(tx, tracked)
	return err
}

// virtualRoutes are for the virtual addresses that are not the interface's own.
func (i *iface) virtualRoutes() (entries [2][]entry) {
	for n := range i.config.VRRP {
		for _, address := range i.config.VRRP[n].Addresses {
			if !i.link.down && !i.config.HasAddress(address) && (address.Is4() || !address.IsLinkLocalUnicast()) {
				f := familyOf(address)
				entries[f] = append(entries[f], hostEntry(address, SourceLocal, fib.VirtualAddress(i.slot)))
			}
		}
	}
	return entries
}

func (i *iface) services() (services fib.Services) {
	if i.config.DHCPRelay.ServersOf(false) != nil {
		services |= fib.RelaysDHCPv4
	}
	if i.config.DHCPRelay.ServersOf(true) != nil {
		services |= fib.RelaysDHCPv6
	}
	for n := range i.config.VRRP {
		if i.config.VRRP[n].Key().IsIPv6() {
			services |= fib.RunsVRRPv6
		} else {
			services |= fib.RunsVRRPv4
		}
	}
	return services
}

// VirtualRouter returns a copy of what the lcores have of one. It is zero until they have seen it.
func (t *Tables) VirtualRouter(interfaceName string, id vrrp.ID) live.VirtualRouter {
	if i := t.interfaces[interfaceName]; i != nil {
		if state := t.state.Virtual.Link(i.slot).Find(id); state != nil {
			return *state
		}
	}
	return live.VirtualRouter{}
}

// VirtualChanges grows when a virtual router changes its state or its priority.
func (t *Tables) VirtualChanges() uint32 { return t.state.Virtual.Changes.Load() }

// SetVirtualDuty tells all virtual routers.
func (t *Tables) SetVirtualDuty(duty fib.Duty) {
	if t.root.Virtual.Duty.Load() != uint32(duty) {
		t.root.Virtual.Duty.Store(uint32(duty))
	}
}
