package routing

import (
	"fmt"
	"slices"
	"sync/atomic"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// Tunnel is a policy that a protocol makes, for the routes that share its remote SIDs. Its name is
// none that a user can choose. Its paths are sent as written, or computed; without any, it is down.
type Tunnel struct {
	model.Policy
	CountsAs string // the configured policy that counts its packets, if not itself
	Twins    []Twin `json:",omitempty"`
}

// Twin takes a tunnel's packets once an ACL has given them a color. It gets its name from the tunnel.
type Twin struct {
	For    uint32
	Tunnel Tunnel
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
	return tx.putTwins(p, tunnel.Twins)
}

func (tx *transaction) putTwins(p *policy, twins []Twin) error {
	if len(twins)+len(p.twins) == 0 {
		return nil
	}
	var policies []*policy
	var colors []fib.ColoredPolicy
	for _, twin := range twins {
		twin.Tunnel.Name = fmt.Sprintf("%s~color%d", p.config.Name, twin.For)
		if err := tx.putTunnel(twin.Tunnel); err != nil {
			return err
		}
		made := tx.policies[twin.Tunnel.Name]
		policies = append(policies, made)
		colors = append(colors, fib.ColoredPolicy{Color: twin.For, Policy: made.target.Policy()})
	}
	list, err := newList(tx, colors)
	if err != nil {
		return err
	}
	tx.replaceTwins(p, policies, list)
	return nil
}

func (tx *transaction) replaceTwins(p *policy, twins []*policy, colors fib.List[fib.ColoredPolicy]) {
	for _, old := range p.twins {
		if !slices.Contains(twins, old) {
			tx.deletePolicy(old)
		}
	}
	retireList(tx, p.colors)
	assign(tx, &p.twins, twins)
	assign(tx, &p.colors, colors)
	record := p.target.Policy().In(tx.base)
	tx.at(phasePaths, func() { record.Colors.Store(colors) })
}
