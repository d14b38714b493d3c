package routing

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

type vrf struct {
	name       string
	slot       fib.Slot
	record     fib.Ref[fib.VRF]
	ribs       [2]*rib
	interfaces set[*iface]
	limits     fib.TunnelLimits
	hostACL    string
}

func (tx *transaction) putVRF(config model.VRF) error {
	if v := tx.vrfs[config.Name]; v != nil {
		assign(tx, &v.hostACL, config.HostACL)
		tx.limitTunnels(v, fib.TunnelLimitsOf(&config))
		return nil
	}
	slot, err := tx.claimSlot(ClassVRF, config.Name)
	if err != nil {
		return err
	}
	ref, err := newRecord[fib.VRF](tx)
	if err != nil {
		return fmt.Errorf("VRF %q: %w", config.Name, err)
	}
	record := ref.In(tx.base)
	record.Slot = slot
	v := &vrf{name: config.Name, slot: slot, record: ref, hostACL: config.HostACL, ribs: [2]*rib{
		tx.newRIB(ribIDOf(slot, ipv4), newPrefixTable(tx.arena, &record.V4, ipv4)),
		tx.newRIB(ribIDOf(slot, ipv6), newPrefixTable(tx.arena, &record.V6, ipv6)),
	}}
	if config.Name == model.DefaultVRF {
		v.ribs[ipv6].table.phase = phaseSIDTable
	}
	store(tx, tx.vrfs, v.name, v)
	tx.dirty.vrfs.add(v)
	tx.limitTunnels(v, fib.TunnelLimitsOf(&config))
	tx.at(phaseLinks, func() { tx.root.VRFs[slot-fib.FirstVRF].Store(ref) })
	return nil
}

func (tx *transaction) limitTunnels(v *vrf, limits fib.TunnelLimits) {
	if limits == v.limits {
		return
	}
	assign(tx, &v.limits, limits)
	tx.dirty.interfaces.addAll(v.interfaces)
	tx.at(phaseLinks, func() { v.record.In(tx.base).Tunnels.Store(limits) })
}

// deleteVRF leaves the VRF's tables to empty themselves, as its routes are deleted in the same change.
func (tx *transaction) deleteVRF(v *vrf) {
	erase(tx, tx.vrfs, v.name)
	retireRecord(tx, v.record.In(tx.base).Sources.Load())
	retireRecord(tx, v.record)
	tx.freeSlot(v.slot)
	tx.at(phaseBreak, func() { tx.root.VRFs[v.slot-fib.FirstVRF].Store(0) })
}

// updateSources chooses the addresses of a VRF's ICMP errors: loopbacks first, then by the interface's name.
func (tx *transaction) updateSources(v *vrf) error {
	if tx.vrfs[v.name] != v {
		return nil
	}
	rank := func(i *iface) int {
		if isLoopback(i.config) {
			return 0
		}
		return 1
	}
	var addresses []netip.Prefix
	for _, i := range slices.SortedFunc(maps.Keys(v.interfaces), func(a, b *iface) int {
		return cmp.Or(rank(a)-rank(b), compareInterfaces(a, b))
	}) {
		addresses = append(addresses, i.config.Addresses...)
	}
	if v == tx.defaultVRF && tx.srv6.Source.IsValid() {
		addresses = append(addresses, netip.PrefixFrom(tx.srv6.Source, 128))
	}

	link, sources := &v.record.In(tx.base).Sources, firstSources(addresses)
	old := link.Load()
	if old != 0 && *old.In(tx.base) == sources {
		return nil
	}
	ref, err := newRecordOf(tx, sources)
	if err != nil {
		return err
	}
	if old == 0 {
		link.Store(ref) // the VRF is new, and out of the readers' reach
		return nil
	}
	retireRecord(tx, old)
	tx.at(phaseIngress, func() { link.Store(ref) })
	return nil
}

// firstSources returns the first address of each family that is not link-local.
func firstSources(addresses []netip.Prefix) (sources fib.Sources) {
	for _, prefix := range slices.Backward(addresses) {
		switch addr := prefix.Addr(); {
		case addr.IsLinkLocalUnicast():
		case addr.Is4():
			sources.V4 = addr.As4()
		default:
			sources.V6 = addr.As16()
		}
	}
	return sources
}
