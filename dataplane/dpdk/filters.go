package dpdk

// #include "binding.h"
import "C"

import (
	"errors"
	"fmt"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The errors of Accept wrap one of these.
var (
	ErrMACRefused         = errors.New("it refuses the MAC")
	ErrPromiscuousRefused = errors.New("it refuses promiscuous mode")
)

func etherAddress(mac [6]byte) *C.struct_rte_ether_addr {
	var aligned C.struct_rte_ether_addr
	*(*[6]byte)(unsafe.Pointer(&aligned)) = mac
	return &aligned
}

// Accept makes a started NIC receive frames for mac and all multicast, or all frames. Where it cannot filter
// so, it receives all, unless it is a virtual function: that would agree, and not do it.
func (d *Device) Accept(mac [6]byte, all bool) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	refusal := d.setMAC(mac)
	d.allMulticast = check(C.rte_eth_allmulticast_enable(d.port)) == nil
	switch {
	case refusal != nil && (d.IsVirtualFunction || d.setPromiscuous(true) != nil):
		return fmt.Errorf("%w (%w)", ErrMACRefused, refusal)
	case refusal != nil:
		return nil
	case !all && !d.allMulticast && !d.IsVirtualFunction:
		_ = d.setPromiscuous(true) // else SetGroups is all there is
		return nil
	}
	if err := d.setPromiscuous(all); err != nil {
		return fmt.Errorf("%w (%w)", ErrPromiscuousRefused, err)
	}
	return nil
}

func (d *Device) setMAC(mac [6]byte) error {
	if present, err := d.readMAC(); err != nil || mac == present {
		return err
	}
	address := etherAddress(mac)
	if d.hidesMACRefusal && mac != d.MAC {
		if C.rte_eth_dev_mac_addr_add(d.port, address, 0) != 0 { // the driver's own code, and no errno
			return check(-C.EPERM)
		}
		C.rte_eth_dev_mac_addr_remove(d.port, address)
	}
	return check(C.rte_eth_dev_default_mac_addr_set(d.port, address))
}

func (d *Device) readMAC() ([6]byte, error) {
	var address C.struct_rte_ether_addr
	err := check(C.rte_eth_macaddr_get(d.port, &address))
	return *(*[6]byte)(unsafe.Pointer(&address)), err
}

func (d *Device) setPromiscuous(on bool) (err error) {
	if on {
		err = check(C.rte_eth_promiscuous_enable(d.port))
	} else {
		err = check(C.rte_eth_promiscuous_disable(d.port))
	}
	if errors.Is(err, unix.ENOTSUP) && (!on || d.mayLackFilters) {
		return nil
	}
	return err
}

// NeedsGroups reports whether, after Accept, the NIC may pass only the multicast that SetGroups names.
// Others are better left alone: a list ends bnxt's all-multicast, and interrupts mlx5.
func (d *Device) NeedsGroups() bool { return d.IsVirtualFunction || !d.allMulticast }

// SetGroups gives the NIC as many of the first multicast addresses as it takes, and returns how many are left out.
func (d *Device) SetGroups(groups [][6]byte) (leftOut int) {
	d.mu.Lock()
	defer d.mu.Unlock()
	addresses := make([]C.struct_rte_ether_addr, len(groups))
	for i, group := range groups {
		addresses[i] = *etherAddress(group)
	}
	count := len(groups)
	if d.maxGroups != 0 {
		count = min(count, d.maxGroups)
	}
	for ; ; count = count * 7 / 8 { // no host tells its limit
		err := check(C.rte_eth_dev_set_mc_addr_list(d.port, unsafe.SliceData(addresses), C.uint32_t(count)))
		if errors.Is(err, unix.ENOTSUP) { // it has no such filter
			return 0
		}
		if err == nil || count == 0 {
			return len(groups) - count
		}
	}
}

// SetVLANs makes a NIC that filters tags pass these. The IDs are in order.
func (d *Device) SetVLANs(ids []uint16) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.filtersVLANs {
		return nil
	}
	for id := range d.vlans { // first, to make room
		_, stays := slices.BinarySearch(ids, id)
		if !stays && check(C.rte_eth_dev_vlan_filter(d.port, C.uint16_t(id), 0)) == nil {
			delete(d.vlans, id)
		}
	}
	for _, id := range ids {
		if d.vlans[id] {
			continue
		}
		if err := check(C.rte_eth_dev_vlan_filter(d.port, C.uint16_t(id), 1)); err != nil {
			return fmt.Errorf("it refuses VLAN %d (%w)", id, err)
		}
		d.vlans[id] = true
	}
	return nil
}
