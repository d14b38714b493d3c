package routing

import (
	"net/netip"
	"slices"
	"sync/atomic"

	"segue/headend"
	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/model"
)

// Tunnel is a policy that a protocol makes, for the routes that share its remote SIDs. Its name is
// none that a user can choose. Its paths are sent as written; without any, it is down.
type Tunnel struct {
	model.Policy
	CountsAs string // the configured policy that counts its packets, if not itself
}

func (tx *transaction) putTunnel(tunnel Tunnel) error {
	if len(tunnel.Paths) == 0 {
		tunnel.Paths = []model.Path{{Segments: nowhere, Weight: 1}}
	}
	if err := tx.putPolicy(tunnel.Policy); err != nil {
		return err
	}
	p := tx.policies[tunnel.Name]
	assign(tx, &p.tunnel, true)
	slot := p.slot
	if other := tx.policies[tunnel.CountsAs]; other != nil {
		slot = other.slot
	}
	// A packet that races with this counts in one slot or the other.
	tx.at(phasePaths, func() { atomic.StoreUint32((*uint32)(&p.target.Policy().In(tx.base).Slot), uint32(slot)) })
	return nil
}

// colorKey is what a protocol finds a policy by (RFC 9256 §2.1).
type colorKey struct {
	color    uint32
	endpoint netip.Addr
}

// recolor moves a policy in the index of colors, before it takes a new configuration or none.
func (tx *transaction) recolor(p *policy, config *model.Policy) {
	if old := (colorKey{p.config.Color, p.config.Endpoint}); tx.colored[old] == p {
		erase(tx, tx.colored, old)
	}
	tx.touchColor(p)
	if config != nil && config.Color != 0 {
		tx.at(phaseAftermath, func() { tx.colorChanges++ })
		store(tx, tx.colored, colorKey{config.Color, config.Endpoint}, p)
	}
}

// touchColor tells the trackers of a change of a policy, if it has a color.
func (tx *transaction) touchColor(p *policy) {
	if p.config.Color != 0 {
		tx.at(phaseAftermath, func() { tx.colorChanges++ })
	}
}

// ColoredPolicy returns the policy of a color and an endpoint, and false if there is none or it is down.
// It has only the paths that carry flows, as they are sent, and followed by the service's SID if that is valid.
func (t *Tables) ColoredPolicy(color uint32, endpoint netip.Addr, service srv6.Service) (model.Policy, bool) {
	p := t.colored[colorKey{color, endpoint}]
	if p == nil {
		return model.Policy{}, false
	}
	active := p.config
	active.Paths, active.Compress = nil, nil
	for _, i := range p.active {
		if list, err := p.listWith(i, service); err == nil && len(list) <= srv6.MaxSegments {
			active.Paths = append(active.Paths, model.Path{Segments: list, Weight: p.config.Paths[i].Weight})
		}
	}
	return active, len(active.Paths) > 0
}

func (p *policy) listWith(i int, service srv6.Service) ([]netip.Addr, error) {
	list, err := p.list(i)
	if err != nil || !service.SID.IsValid() {
		return list, err
	}
	var tail srv6.Tail
	switch path, scheme := &p.config.Paths[i], p.config.Compress; {
	case path.Computed():
		tail = p.found[i].Tail
	case scheme == nil:
	case scheme.Flavor != srv6.NextCSID.Names()[0]:
		return headend.Compress(append(slices.Clip(path.Segments), service.SID), scheme)
	default:
		last, block, csid := wire.AddressOf(list[len(list)-1]), uint(scheme.BlockBits), uint(scheme.CSIDBits)
		if !last.Bits(block, csid).IsZero() {
			csids := (128 - last.TrailingZeros() - block + csid - 1) / csid
			tail = srv6.Tail{Block: scheme.BlockBits, Used: uint8(min(block+csids*csid, 128))}
		}
	}
	return service.Append(list, tail), nil
}
