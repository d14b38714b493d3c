package routing

import (
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// SIDBackup protects a protocol's End.X SID.
type SIDBackup struct {
	Backup
	InUse bool // its neighbor is gone, so all packets take it
}

// SetSIDBackups removes the backups of some SIDs, and then gives others theirs, all or none.
// The SIDs need not exist. Apply drops the backups whose interface it takes away.
func (t *Tables) SetSIDBackups(put map[netip.Prefix]SIDBackup, remove []netip.Prefix) error {
	return t.transact(func(tx *transaction) error {
		for _, prefix := range remove {
			tx.dropSIDBackup(prefix)
		}
		for prefix, backup := range put {
			if !reflect.DeepEqual(backup, tx.sidBackups[prefix]) {
				tx.dropSIDBackup(prefix)
				store(tx, tx.sidBackups, prefix, backup)
			}
		}
		return tx.changeSIDs(model.Delta[netip.Prefix, model.SID]{})
	})
}

func (tx *transaction) dropSIDBackup(prefix netip.Prefix) {
	erase(tx, tx.sidBackups, prefix)
	if s := tx.protocolSIDs[prefix]; s != nil {
		tx.dirty.sids.add(s)
	}
}

// dropSIDBackups also serves a configured SID that takes the place of a protocol's.
func (tx *transaction) dropSIDBackups(change *model.Change) {
	if len(tx.sidBackups) == 0 {
		return
	}
	for _, config := range change.SIDs.Put {
		erase(tx, tx.sidBackups, config.SID)
	}
	lost := lostInterfaces(change)
	for prefix, backup := range tx.sidBackups {
		if slices.ContainsFunc(backup.Via, func(hop model.NextHop) bool { return lost[hop.Interface] }) {
			tx.dropSIDBackup(prefix)
		}
	}
}

// acquireSIDHops returns the target for a SID's `via`. The caller releases it.
func (tx *transaction) acquireSIDHops(config *model.SID) (fib.Target, error) {
	backup, protected := tx.sidBackups[config.SID]
	switch s, _ := tx.findSID(config.SID); {
	case !protected || s.record != 0 && tx.protocolSIDs[config.SID] == nil:
		return tx.acquireProtected(config.Via, nil, false)
	case backup.InUse:
		return tx.acquireProtected(nil, &backup.Backup, true)
	}
	return tx.acquireProtected(config.Via, &backup.Backup, true)
}

func (t *Tables) sidBackupState(s *sid) *BackupState {
	if g, _ := t.objects[s.record.In(t.base).Next].(*group); g != nil && g.backup.target != 0 {
		backup := g.backup.config()
		return &BackupState{t.nextHopStates(backup.Via), backup.Segments}
	}
	return nil
}
