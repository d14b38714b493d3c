package routing

import (
	"fmt"
	"sync/atomic"

	"segue/internal/model"
)

// Tunnel is a policy that a protocol makes, for the routes that share its remote SIDs. Its name is
// none that a user can choose. Its paths are sent as written, or computed; without any, it is down.
type Tunnel struct {
	model.Policy
	CountsAs string // the configured policy that counts its packets, if not itself
}

func (tx *transaction) putTunnel(tunnel Tunnel) error {
	if len(tunnel.Paths) == 0 {
		tunnel.Paths = []model.Path{{Segments: nowhere, Weight: 1}}
	}
	p := tx.policies[tunnel.Name]
	if p == nil {
		var err error
		if p, err = tx.createPolicy(tunnel.Policy); err != nil {
			return fmt.Errorf("policy %q: %w", tunnel.Name, err)
		}
	}
	assign(tx, &p.tunnel, true)
	if err := tx.putPolicy(tunnel.Policy); err != nil {
		return err
	}
	slot := p.slot
	if other := tx.policies[tunnel.CountsAs]; other != nil {
		slot = other.slot
	}
	// A packet that races with this counts in one slot or the other.
	tx.at(phasePaths, func() { atomic.StoreUint32((*uint32)(&p.target.Policy().In(tx.base).Slot), uint32(slot)) })
	return nil
}
