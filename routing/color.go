package routing

import (
	"net/netip"
	"slices"

	"segue/headend"
	"segue/internal/formats/srv6"
	"segue/internal/formats/wire"
	"segue/internal/model"
)

// recolor moves a configured policy in the index of colors, before it takes a new configuration or none.
func (tx *transaction) recolor(p *policy, config *model.Policy) {
	if endpoints := tx.colored[p.config.Color]; endpoints[p.config.Endpoint] == p {
		if erase(tx, endpoints, p.config.Endpoint); len(endpoints) == 0 {
			erase(tx, tx.colored, p.config.Color)
		}
	}
	tx.touchColor(p)
	if config == nil || config.Color == 0 {
		return
	}
	tx.at(phaseAftermath, func() { tx.colorChanges++ })
	if p.tunnel {
		return
	}
	if tx.colored[config.Color] == nil {
		store(tx, tx.colored, config.Color, map[netip.Addr]*policy{})
	}
	store(tx, tx.colored[config.Color], config.Endpoint, p)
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
	return t.colored[color][endpoint].leadingTo(service)
}

// ColoredTunnel is ColoredPolicy for a tunnel that has a color, which is found only by its name.
func (t *Tables) ColoredTunnel(name string, service srv6.Service) (model.Policy, bool) {
	return t.policies[name].leadingTo(service)
}

// ColorOnlyPolicy is ColoredPolicy for a next hop without a policy of its own (RFC 9256 §8.8.1). It takes a null
// endpoint, or else the lowest of any if that is allowed. In both steps the next hop's family comes first.
func (t *Tables) ColorOnlyPolicy(
	color uint32, nextHop netip.Addr, anyEndpoint bool, service srv6.Service,
) (model.Policy, bool) {
	endpoints := []netip.Addr{netip.IPv6Unspecified(), netip.IPv4Unspecified()}
	if nextHop.Is4() {
		slices.Reverse(endpoints)
	}
	if anyEndpoint {
		for endpoint := range t.colored[color] {
			endpoints = append(endpoints, endpoint)
		}
		slices.SortFunc(endpoints[2:], func(a, b netip.Addr) int {
			if nextHop.Is4() || a.Is4() == b.Is4() {
				return a.Compare(b) // which has IPv4 first
			}
			return b.Compare(a)
		})
	}
	for _, endpoint := range endpoints {
		if policy, up := t.ColoredPolicy(color, endpoint, service); up {
			return policy, true
		}
	}
	return model.Policy{}, false
}

// leadingTo takes nil.
func (p *policy) leadingTo(service srv6.Service) (model.Policy, bool) {
	if p == nil {
		return model.Policy{}, false
	}
	active := p.config
	active.Paths, active.Compress, active.Liveness, active.BindingSID, active.Locator = nil, nil, nil, "", ""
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
