package commit

import (
	"context"

	"segue/internal/model"
)

// Restorer is an Applier that asks less of a return to an earlier configuration: a rollback, or an undoing.
type Restorer interface {
	Restore(ctx context.Context, change *model.Change) error
}

func (m *Manager) restoreRouter(ctx context.Context, change *model.Change) error {
	if restorer, ok := m.applier.(Restorer); ok {
		return restorer.Restore(ctx, change)
	}
	return m.applier.Apply(ctx, change)
}
