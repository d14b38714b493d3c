package commit

import (
	"context"
	"fmt"
	"slices"

	"segue/internal/routing/sids"
	"segue/mgmt/config"
)

// Snapshot returns a configuration and the SIDs that are allocated for it, with no write between the two.
// It gives ErrPending while a change awaits confirmation, as a copy would outlast its undoing.
func (m *Manager) Snapshot(ctx context.Context) (view *View, allocations []sids.Allocation, err error) {
	if err := m.begin(ctx, Request{}); err != nil {
		return nil, nil, err
	}
	defer m.endTurn()
	if err := m.refusePending(); err != nil {
		return nil, nil, err
	}
	if m.sids != nil {
		allocations = m.sids.List()
	}
	return m.Current(), allocations, nil
}

func (m *Manager) refusePending() error {
	if p := m.head.Pending; p != nil {
		return fmt.Errorf("%w: confirm revision %d, or roll back to revision %d", ErrPending, p.Revision, p.Revision-1)
	}
	return nil
}

// Restore is Replace for what a Snapshot held. Owners get their SIDs back, where this router has no other use
// for those. A port whose device is missing is down, as at a start.
func (m *Manager) Restore(
	ctx context.Context, document *config.Document, allocations []sids.Allocation, request Request,
) (result *Result, err error) {
	request.restores = true
	if err := m.begin(ctx, request); err != nil {
		return nil, err
	}
	defer m.endTurn()
	if !request.DryRun && m.sids != nil {
		if err := m.refusePending(); err != nil {
			return nil, err
		}
		forget, failure := m.sids.Import(allocations)
		if failure != nil {
			return nil, fmt.Errorf("%w; nothing was changed", storageError{failure})
		}
		defer func() {
			if err != nil {
				forget()
			} else {
				result.Plan.Warnings = slices.Concat(result.Plan.Warnings, m.lostSIDs(allocations))
			}
		}()
	}
	return m.writeInTurn(ctx, request, func() (*config.Plan, error) { return m.Current().State.Replace(document) })
}

// lostSIDs warns of each owner that holds another SID than it did.
func (m *Manager) lostSIDs(earlier []sids.Allocation) (warnings config.Faults) {
	had := map[sids.Owner]sids.Allocation{}
	for _, allocation := range earlier {
		if allocation.RestsUntil.IsZero() {
			had[allocation.Owner] = allocation
		}
	}
	for _, now := range m.sids.List() {
		old, known := had[now.Owner]
		if known && now.RestsUntil.IsZero() && now.SID != old.SID && len(warnings) < config.MaxFaults {
			message := fmt.Sprintf("%v has the SID %v on this router, and had %v in the backup", now.Owner, now.SID,
				old.SID)
			warnings = append(warnings, config.Fault{Message: message})
		}
	}
	return warnings
}
