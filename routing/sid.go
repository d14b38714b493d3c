package routing

import (
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

type sid struct {
	config model.SID
	slot   fib.Slot
	owner  string // of a protocol's SID
	sidRecord
}

// sidRecord is a SID as it stands in the tables, with what that keeps in use.
type sidRecord struct {
	record   fib.Ref[fib.SID]
	firstHop *iface  // if it has `via`
	binding  *policy // if it is a binding SID
}

func sidLess(a, b *sid) bool { return comparePrefixes(a.config.SID, b.config.SID) < 0 }

func (t *Tables) findSID(prefix netip.Prefix) (*sid, bool) {
	return t.sids.Get(&sid{config: model.SID{SID: prefix}})
}

func (tx *transaction) changeSIDs(delta model.Delta[netip.Prefix, model.SID]) error {
	for _, prefix := range delta.Delete {
		if s, ok := tx.findSID(prefix); ok {
			uproot(tx, tx.sids, s)
			tx.replaceSID(s, sidRecord{})
			tx.freeSlot(s.slot)
		}
	}
	for _, config := range delta.Put {
		s, ok := tx.findSID(config.SID)
		if ok {
			assign(tx, &s.config, config)
		} else {
			slot, err := tx.claimSlot(ClassSID, config.SID.String())
			if err != nil {
				return err
			}
			s = &sid{config: config, slot: slot}
			plant(tx, tx.sids, s)
		}
		tx.dirty.sids.add(s)
	}
	return tx.dirty.sids.each(func(s *sid) error {
		if !tx.sids.Has(s) {
			return nil
		}
		built, err := tx.buildSID(s)
		if err != nil {
			return fmt.Errorf("SID %s: %w", s.config.SID, err)
		}
		tx.replaceSID(s, built)
		return nil
	})
}

// touchSIDs marks the SIDs whose block length may come from a block that has come or gone.
func (tx *transaction) touchSIDs(block netip.Prefix) {
	tx.sids.AscendGreaterOrEqual(&sid{config: model.SID{SID: netip.PrefixFrom(block.Addr(), 0)}}, func(s *sid) bool {
		inside := block.Contains(s.config.SID.Addr())
		if inside && s.config.BlockBits == 0 && s.record.In(tx.base).BlockBits != 0 {
			tx.dirty.sids.add(s)
		}
		return inside
	})
}

func (tx *transaction) buildSID(s *sid) (built sidRecord, err error) {
	config := &s.config
	behavior, flavors := config.Kind()
	blockBits := 0
	if flavors&(srv6.NextCSID|srv6.ReplaceCSID) != 0 {
		blockBits = config.BlockLength(tx.locators)
	}
	record := fib.NewSID(config.SID, behavior, flavors, blockBits)
	record.Slot, record.VRF = s.slot, tx.defaultVRF.record

	if kind, binds := behavior.Headend(); binds {
		if built.binding, err = tx.findPolicy(config.Policy); err == nil {
			record.Next, err = tx.acquireHeader(built.binding, kind)
		}
	} else if len(config.Via) > 0 {
		if record.Next, err = tx.acquireSIDHops(config); err == nil {
			built.firstHop = tx.interfaces[config.Via[0].Interface]
			record.VRF = built.firstHop.vrf.record
		}
	}
	if err != nil {
		return built, err
	}
	if err := tx.fillSIDTables(config, &record); err != nil {
		return built, err
	}
	built.record, err = newRecordOf(tx, record)
	return built, err
}

// fillSIDTables sets what a SID looks things up in or hands them to: its VRF, interface, bridge, VLANs and labels.
func (tx *transaction) fillSIDTables(config *model.SID, record *fib.SID) error {
	switch {
	case config.VRF != "":
		v, err := find(tx.vrfs, ClassVRF, config.VRF)
		if err != nil {
			return err
		}
		record.VRF = v.record
	case config.Interface != "":
		i, err := find(tx.interfaces, ClassInterface, config.Interface)
		if err != nil {
			return err
		}
		record.Layer2 = i.slot
	case config.Bridge != "":
		b, err := find(tx.bridges, ClassBridge, config.Bridge)
		if err != nil {
			return err
		}
		record.Layer2 = b.slot
	}
	var rows []uint32
	for _, row := range config.VLANs {
		i, err := find(tx.interfaces, ClassInterface, row.Interface)
		if err != nil {
			return err
		}
		rows = append(rows, fib.VLANRow(row.VLAN, i.slot))
	}
	slices.Sort(rows)
	var err error
	record.Words, err = newList(tx, append(rows, config.Labels...)) // a SID has one or the other
	return err
}

// replaceSID installs a SID's new record, or none, and lets go of the old one.
func (tx *transaction) replaceSID(s *sid, built sidRecord) {
	if s.record != 0 {
		old := s.record.In(tx.base)
		if s.binding != nil {
			tx.releaseHeader(s.binding, old.Next.Policy())
		} else if s.firstHop != nil {
			tx.release(old.Next)
			s.firstHop.sids.remove(tx, s)
		}
		retireList(tx, old.Words)
		retireRecord(tx, s.record)
	}
	assign(tx, &s.sidRecord, built)
	tx.dirty.screen = true
	if built.firstHop != nil {
		built.firstHop.sids.add(tx, s)
	}
	route := newEntry(s.config.SID, SourceSID, 0)
	if built.record != 0 {
		route.target = built.record.In(tx.base).TargetAt(built.record)
	}
	tx.defaultVRF.ribs[ipv6].write(tx, route)
}
