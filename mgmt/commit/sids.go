package commit

import (
	"fmt"

	"segue/internal/model"
	"segue/internal/routing/sids"
	"segue/mgmt/config"
)

// allocating is an Applier that allocates SIDs. Its configuration holds those that it could not derive again.
type allocating interface{ SIDs() *sids.Allocator }

// placeStoredSIDs pins the SIDs that the allocator has and the store lacks. That takes no revision and no disk.
func (m *Manager) placeStoredSIDs(applier Applier) error {
	router, ok := applier.(allocating)
	if !ok {
		return nil
	}
	m.sids = router.SIDs()
	view := m.Current()
	plan, err := view.State.Plan(config.EditOf(new(model.Change)))
	if err == nil {
		plan, _, err = plan.PlaceSIDs(m.sids, config.Stored)
	}
	if err == nil {
		m.publish(plan.Next, view.History)
	}
	return err
}

// placeSIDs settles a plan's SIDs. Unless it is a dry run, the new ones are on the disk before they are used.
func (m *Manager) placeSIDs(plan *config.Plan, request Request) (*config.Plan, error) {
	if m.sids == nil {
		return plan, nil
	}
	origin := config.Written
	if request.rollback && request.unattended {
		origin = config.Expired
	} else if request.rollback {
		origin = config.RolledBack
	}
	plan, reserve, err := plan.PlaceSIDs(m.sids, origin)
	refused := m.head.Pending != nil && !request.rollback && !request.unattended
	if err != nil || request.DryRun || refused {
		return plan, err
	}
	if err := reserve(); err != nil && !request.unattended && config.Size(plan.Change) > 0 {
		return nil, fmt.Errorf("%w; nothing was changed", storageError{err})
	}
	return plan, nil
}
