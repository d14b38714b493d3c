package routing

import (
	"cmp"
	"iter"
	"slices"

	"segue/hugepages"
	"segue/internal/shm/fib"
)

// A policy depends on another if a path's first segment is routed into it, and
// no path of higher preference is usable directly. A path that lies on a cycle
// of such dependencies is not usable. The rule looks only at the present routes,
// so the outcome does not depend on the order in which they came.

// dependencies yields the paths by which a policy depends on others, and those others.
func (p *policy) dependencies() iter.Seq2[int, *policy] {
	return func(yield func(int, *policy) bool) {
		floor := uint32(0)
		for i := range p.first {
			if p.direct(i) {
				floor = max(floor, p.config.Paths[i].Preference)
			}
		}
		for i, s := range p.first {
			if other := s.cover.through; other != nil && p.config.Paths[i].Preference >= floor && !yield(i, other) {
				return
			}
		}
	}
}

// visit is a policy's state in Tarjan's search for strongly connected components.
type visit struct {
	by         uint64 // the transaction
	index, low int
	open       bool // its component is not finished yet
}

// pathSearch updates policies after all that they depend on.
type pathSearch struct {
	*transaction
	stack  []*policy
	visits int
}

func (tx *transaction) updatePolicies() error {
	dirty := &tx.dirty.policies
	for i := 0; i < len(dirty.items); i++ {
		tx.touchCovers(&dirty.items[i].shared)
		for c := range dirty.items[i].covers {
			for a := range c.addresses {
				dirty.addAll(a.policies)
			}
		}
	}
	search := pathSearch{transaction: tx}
	return dirty.each(search.from)
}

func (s *pathSearch) from(p *policy) error {
	if p.deleted() || p.visit.by == s.id || !s.dirty.policies.has[p] {
		return nil
	}
	s.visits++
	p.visit = visit{by: s.id, index: s.visits, low: s.visits, open: true}
	bottom := len(s.stack)
	s.stack = append(s.stack, p)
	for _, other := range p.dependencies() {
		if err := s.from(other); err != nil {
			return err
		}
		if s.isOpen(other) {
			p.visit.low = min(p.visit.low, other.visit.low)
		}
	}
	if p.visit.low != p.visit.index {
		return nil
	}
	component := s.stack[bottom:]
	if err := forEach(component, s.choosePaths); err != nil {
		return err
	}
	for _, member := range component {
		member.visit.open = false
	}
	s.stack = s.stack[:bottom]
	return nil
}

func (s *pathSearch) isOpen(p *policy) bool { return p.visit.by == s.id && p.visit.open }

// choosePaths runs while exactly the policy's own component is open among its dependencies.
func (s *pathSearch) choosePaths(p *policy) error {
	usable := make([]bool, len(p.first))
	for i := range p.first {
		usable[i] = p.direct(i) && (p.pinned == 0 || cmp.Or(s.srv6.Source, p.source).IsValid())
	}
	for i, other := range p.dependencies() {
		usable[i] = !s.isOpen(other) && other.up && !p.probeOf(i).hasFailed()
	}
	active := p.preferred(usable)
	if !slices.Equal(active, p.active) {
		assign(s.transaction, &p.active, active)
		s.touchColor(p)
	}
	if up := len(active) > 0; up != p.up {
		assign(s.transaction, &p.up, up)
		if !p.tunnel {
			s.at(phaseAftermath, func() { s.policyChanges.flip(p.config.Name, up) })
		}
	}
	return s.writeHeaders(p)
}

// retarget writes a policy that the search has not.
func (tx *transaction) retarget(p *policy) error {
	if tx.dirty.policies.has[p] {
		return nil
	}
	return tx.writeHeaders(p)
}

func (tx *transaction) writeHeaders(p *policy) error {
	standby := p.standby()
	return forEach(p.headers, func(h *header) error { return tx.writePaths(p, h, standby) })
}

// preferred returns the usable paths of highest preference.
func (p *policy) preferred(usable []bool) (active []int) {
	best := uint32(0)
	for i, path := range p.config.Paths {
		if !usable[i] || path.Preference < best {
			continue
		}
		if path.Preference > best {
			best, active = path.Preference, active[:0]
		}
		active = append(active, i)
	}
	return active
}

// standby returns the paths that lcores fall back on by themselves: the best of the others that need no policy.
func (p *policy) standby() []int {
	if len(p.active) == len(p.first) {
		return nil
	}
	spare := make([]bool, len(p.first))
	for i := range p.first {
		spare[i] = p.up && p.direct(i) && !slices.Contains(p.active, i)
	}
	return p.preferred(spare)
}

func (tx *transaction) writePaths(p *policy, h *header, standby []int) error {
	record := h.record.In(tx.base)
	if len(standby) > 0 || record.Standby.Load().Count > 0 {
		if err := tx.writePathChoice(p, h, &record.Standby, standby); err != nil {
			return err
		}
	}
	return tx.writePathChoice(p, h, &record.Paths, p.active)
}

func (tx *transaction) writePathChoice(p *policy, h *header, choice *fib.Choice[fib.Path], paths []int) error {
	records, weights := make([]fib.Ref[fib.Path], len(paths)), make([]uint16, len(paths))
	for n, i := range paths {
		records[n], weights[n] = fib.Ref[fib.Path](h.paths[i].ref), p.config.Paths[i].Weight
	}
	options, err := newOptions(tx, choice, records, weights)
	if err != nil {
		return err
	}
	when := phasePaths
	if options.Count == 0 {
		when = phaseBreak
	} else if choice.Load().Count == 0 {
		when = phaseServices
	}
	// Only paths in use get their Via. A reader that has just picked one that goes
	// out of use must still find the old target, and none reads it after the grace period.
	tx.at(when, func() {
		for _, i := range paths {
			hugepages.At[fib.Path](tx.base, h.paths[i].ref).Via.Store(uint32(p.first[i].target()))
		}
		choice.Store(options)
	})
	return nil
}

// PolicyChange says that a policy has lost its last usable path, or has one again.
type PolicyChange struct {
	Name string `json:"name"`
	Up   bool   `json:"up"`
}

// PolicyChanges returns the policies that have gone down or come up since the
// last call, by name. A new policy is among them only if it is down.
func (t *Tables) PolicyChanges() (changes []PolicyChange) {
	for name, up := range t.policyChanges.take() {
		changes = append(changes, PolicyChange{name, up})
	}
	slices.SortFunc(changes, func(a, b PolicyChange) int { return cmp.Compare(a.Name, b.Name) })
	return changes
}
