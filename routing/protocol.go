package routing

import (
	"iter"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/model"
	"segue/internal/routing/sids"
)

// SetSIDs replaces the SIDs of an owner, all or none, and writes only what differs. The owner is the kind under
// which a protocol has them from the allocator. A configured SID of the same prefix wins, also one that
// comes later. Apply drops those whose interface or VRF it takes away.
func (t *Tables) SetSIDs(owner string, sids []model.SID) error {
	return t.transact(func(tx *transaction) error {
		tx.record(func(r Recorder) { r.SIDs(owner, sids) })
		store(tx, tx.claimedSIDs, owner, sids)
		var delta model.Delta[netip.Prefix, model.SID]
		wanted := map[netip.Prefix]bool{}
		for _, config := range sids {
			wanted[config.SID] = true
			s, exists := tx.findSID(config.SID)
			own := tx.protocolSIDs[config.SID] != nil && s.owner == owner
			if !exists || own && !reflect.DeepEqual(s.config, config) {
				delta.Put = append(delta.Put, config)
			}
		}
		for prefix, s := range tx.protocolSIDs {
			if s.owner != owner || wanted[prefix] {
				continue
			} else if heir := tx.otherClaimant(owner, &s.config); heir != "" {
				assign(tx, &s.owner, heir)
			} else {
				delta.Delete = append(delta.Delete, prefix)
				erase(tx, tx.protocolSIDs, prefix)
			}
		}
		if err := tx.changeSIDs(delta); err != nil {
			return err
		}
		for _, config := range delta.Put {
			s, _ := tx.findSID(config.SID)
			store(tx, tx.protocolSIDs, config.SID, s)
			assign(tx, &s.owner, owner)
			if s.binding != nil {
				assign(tx, &s.binding.binding, config.SID)
			}
		}
		if delta.Touched() {
			store(tx, tx.sidChanges, owner, tx.sidChanges[owner]+1)
		}
		return nil
	})
}

// otherClaimant returns an owner that has asked for the same SID, as two IGPs do for one locator's uN, or "".
func (t *Tables) otherClaimant(owner string, config *model.SID) string {
	same := func(s model.SID) bool { return s.SID == config.SID && reflect.DeepEqual(s, *config) }
	for other, claimed := range t.claimedSIDs {
		if other != owner && len(config.Via) == 0 && config.VRF == "" && config.Policy == "" &&
			slices.ContainsFunc(claimed, same) {
			return other
		}
	}
	return ""
}

// SIDChangesBeside counts the calls of SetSIDs that have changed the SIDs of other owners.
func (t *Tables) SIDChangesBeside(owner string) (count uint64) {
	for other, changes := range t.sidChanges {
		if other != owner {
			count += changes
		}
	}
	return count
}

// displaceProtocolSIDs returns a change's SIDs, with the deletion of the protocols' that lose their interface,
// VRF or policy.
func (tx *transaction) displaceProtocolSIDs(change *model.Change) model.Delta[netip.Prefix, model.SID] {
	delta := change.SIDs
	tx.dropSIDBackups(change)
	if len(tx.protocolSIDs) == 0 {
		return delta
	}
	for _, config := range delta.Put {
		if tx.protocolSIDs[config.SID] != nil {
			erase(tx, tx.protocolSIDs, config.SID)
		}
	}
	for _, prefix := range delta.Delete {
		erase(tx, tx.protocolSIDs, prefix)
	}
	lost := lostInterfaces(change)
	if len(lost)+len(change.VRFs.Delete)+len(change.Policies.Delete) == 0 {
		return delta
	}
	lostVRFs, lostPolicies := map[string]bool{}, map[string]bool{}
	for _, name := range change.Policies.Delete {
		lostPolicies[name] = true
	}
	for _, name := range change.VRFs.Delete {
		lostVRFs[name] = true
	}
	isLost := func(hop model.NextHop) bool { return lost[hop.Interface] }
	delta.Delete = slices.Clip(delta.Delete)
	for prefix, s := range tx.protocolSIDs {
		if lostVRFs[s.config.VRF] || lostPolicies[s.config.Policy] || slices.ContainsFunc(s.config.Via, isLost) {
			delta.Delete = append(delta.Delete, prefix)
			erase(tx, tx.protocolSIDs, prefix)
		}
	}
	return delta
}

// ConfiguredSIDs yields the SIDs of the configuration that lie within a prefix, in order.
func (t *Tables) ConfiguredSIDs(within netip.Prefix) iter.Seq[*model.SID] {
	return func(yield func(*model.SID) bool) {
		t.sids.AscendGreaterOrEqual(&sid{config: model.SID{SID: within}}, func(s *sid) bool {
			return within.Contains(s.config.SID.Addr()) && (t.protocolSIDs[s.config.SID] != nil || yield(&s.config))
		})
	}
}

// TakenBeside lists the parts of a locator that a new SID of an owner would hide, or be hidden by:
// those of the configuration, and the SIDs of other owners.
func (t *Tables) TakenBeside(owner string, l model.Locator) (taken []netip.Prefix) {
	add := func(prefix netip.Prefix) {
		if prefix.Bits() > l.Prefix.Bits() && l.Prefix.Contains(prefix.Addr()) {
			taken = append(taken, prefix)
		}
	}
	for sid := range t.ConfiguredSIDs(l.Block()) {
		if part, found := sids.PartOf(l, sid.SID); found {
			add(part)
		}
	}
	for prefix, s := range t.protocolSIDs {
		if s.owner != owner {
			add(prefix)
		}
	}
	for _, other := range t.locators {
		add(other.Prefix)
	}
	add(netip.PrefixFrom(t.srv6.Source, 128))
	for i := range t.defaultVRF.interfaces {
		for _, address := range i.config.Addresses {
			add(netip.PrefixFrom(address.Addr(), 128))
		}
	}
	return taken
}

// Locators returns the configured locators, which the caller must not change.
func (t *Tables) Locators() []model.Locator { return t.locators }

// SRv6Source returns the outer source address, if one is configured.
func (t *Tables) SRv6Source() netip.Addr { return t.srv6.Source }

// HonorsOFlag reports whether packets with the SRH's O-flag are copied.
func (t *Tables) HonorsOFlag() bool { return t.limits.OAMCopies > 0 }
