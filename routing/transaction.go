package routing

import "segue/internal/shm/fib"

// phase is a moment of publication. The order is what makes before it breaks.
type phase int

const (
	phaseLinks     phase = iota // new VRFs, interfaces that come up, resolved neighbors
	phaseGroups                 // groups that have members
	phaseServices               // policies that come up, and bridges
	phaseBackups                // groups' backups, which may be those
	phasePrefixes               // new and replaced prefixes
	phaseSIDTable               // the same in the table that holds the SIDs, which lead into the others
	phasePaths                  // policies that stay up
	phaseIngress                // what becomes of received frames; settings
	phaseWithdraw               // deleted prefixes
	phaseBreak                  // all that goes down or away
	phaseAftermath              // what lcores do not see
	phaseCount
)

// transaction is one write. Until publish, it stores nothing that changes what a reader finds.
type transaction struct {
	*Tables
	journal
	allocated, retired []block
	actions            [phaseCount][]func()
	freedSlots         map[owner]struct{}
	shrunkBridges      []fib.Slot
	keepsEdition       bool

	// What has to be worked out again, roughly in the order in which propagate does it.
	dirty struct {
		sids        worklist[*sid]
		interfaces  worklist[*iface]
		groups      worklist[*group]
		ribs        []*rib
		tracked     [trackedScopes]worklist[*tracked]
		moved       worklist[*tracked] // to another cover
		covers      [trackedScopes]worklist[*cover]
		nested      worklist[*group]
		headers     worklist[*policy]
		policies    worklist[*policy]
		retargeted  worklist[*policy] // only a path's target has changed, so no other policy is concerned
		adjacencies worklist[*adjacency]
		bridges     worklist[*bridge]
		vrfs        worklist[*vrf]
		probes      worklist[int]
		screen      bool
	}
}

// transact makes an edit and all that follows from it, or nothing.
func (t *Tables) transact(edit func(*transaction) error) error {
	tx, ready := t.begin(), false
	defer func() { // also on a panic, which a server may survive
		if !ready {
			tx.abandon()
		}
	}()
	if err := edit(tx); err != nil {
		return err
	}
	if err := tx.propagate(); err != nil {
		return err
	}
	ready = true
	tx.publish()
	return nil
}

func (t *Tables) begin() *transaction {
	t.transactions++
	return &transaction{Tables: t, journal: journal{id: t.transactions}}
}

// at schedules a store that readers will see.
func (tx *transaction) at(p phase, action func()) { tx.actions[p] = append(tx.actions[p], action) }

// propagate follows an edit through all that depends on it. Each step dirties only later ones.
func (tx *transaction) propagate() error {
	dirty := &tx.dirty
	return inOrder(
		tx.updateBonds,
		func() error { return dirty.interfaces.each(tx.updateInterface) },
		func() error { return dirty.groups.each(tx.checkGroup) },
		func() error { return forEach(dirty.ribs, tx.updateRIB) },
		func() error { return tx.resolveTracked(scopeDirect) },
		func() error { return dirty.nested.each(tx.flatten) },
		func() error { return tx.resolveTracked(scopeInstalled) },
		func() error { return dirty.groups.each(tx.writeGroup) },
		func() error { return dirty.headers.each(tx.buildHeaders) },
		tx.updatePolicies,
		func() error { return dirty.retargeted.each(tx.retarget) },
		func() error { return dirty.covers[scopeDirect].each(tx.updateReach) },
		func() error { return dirty.covers[scopeInstalled].each(tx.updateReach) },
		func() error { return dirty.adjacencies.each(tx.updateAdjacency) },
		func() error { return dirty.bridges.each(tx.updateBridge) },
		func() error { return dirty.vrfs.each(tx.updateSources) },
		tx.writeProbes,
		tx.updateScreen,
	)
}

func (tx *transaction) abandon() {
	tx.undo()
	for _, b := range tx.allocated {
		tx.arena.Free(b.ref, b.bytes)
	}
}

func (tx *transaction) publish() {
	for _, actions := range tx.actions {
		for _, action := range actions {
			action()
		}
	}
	if len(tx.dirty.interfaces.items)+len(tx.dirty.adjacencies.items) > 0 {
		tx.root.NeighborChanges.Add(1)
	}
	if tx.makesEdition() {
		tx.edition++
	}
	for _, b := range tx.retired {
		tx.arena.Retire(b.ref, b.bytes)
	}
	if len(tx.shrunkBridges) > 0 {
		tx.forgetStations(tx.shrunkBridges...)
	}
	for o := range tx.freedSlots {
		tx.slots.release(o)
	}
}

func inOrder(steps ...func() error) error {
	return forEach(steps, func(step func() error) error { return step() })
}

func forEach[T any](items []T, do func(T) error) error {
	for _, item := range items {
		if err := do(item); err != nil {
			return err
		}
	}
	return nil
}
