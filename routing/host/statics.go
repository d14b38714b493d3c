package host

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/model"
)

func (d *device) entry(address netip.Addr) *netlink.Neigh {
	return &netlink.Neigh{LinkIndex: d.index, IP: address.AsSlice()}
}

func (d *device) addStatics(statics map[netip.Addr]model.MAC) error {
	for address, mac := range statics {
		if address.Is6() && d.mtu < minimumIPv6MTU {
			continue
		}
		entry := d.entry(address)
		entry.State, entry.HardwareAddr = netlink.NUD_PERMANENT, mac[:]
		if err := netlink.NeighSet(entry); err != nil {
			return fmt.Errorf("add the static neighbor %s: %w", address, err)
		}
	}
	return nil
}

func (d *device) removeNeighbor(address netip.Addr) error {
	if err := netlink.NeighDel(d.entry(address)); err != nil && !errors.Is(err, unix.ENOENT) {
		return fmt.Errorf("remove the neighbor %s: %w", address, err)
	}
	return nil
}

func (s *Stack) changeStatics(delta model.Delta[model.NeighborKey, model.Neighbor]) (faults []error) {
	onTwin := func(name string, f func(*device) error) {
		if a := s.interfaces[name]; a != nil && a.twin != nil {
			faults = append(faults, a.vrf.do(func() error { return f(a.twin) }))
		}
	}
	for _, key := range delta.Delete {
		s.statics.remove(key)
		onTwin(key.Interface, func(d *device) error { return d.removeNeighbor(key.Address) })
	}
	for _, static := range delta.Put {
		s.statics.put(static.Key(), static.MAC)
		onTwin(static.Interface, func(d *device) error { return d.addStatics(map[netip.Addr]model.MAC{static.Address: static.MAC}) })
	}
	return faults
}
