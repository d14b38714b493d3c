package routing

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"segue/hugepages"
	"segue/internal/fib"
	"segue/internal/model"
)

// onward is what routes share and lead to: an adjacency, a group or a policy.
type onward interface{ common() *shared }

// shared is what those have in common.
type shared struct {
	target   fib.Target
	users    useCount      // routes, SIDs and groups
	segments set[*segment] // the first segments whose route leads here
}

func (s *shared) common() *shared { return s }

// group is a set of several next hops, shared by all who name the same ones with the same weights.
type group struct {
	shared
	key     string
	members []member // by interface name and address
}

type member struct {
	*adjacency
	weight uint16
}

func (m member) nextHop() model.NextHop {
	return model.NextHop{Interface: m.iface.config.Name, Address: m.address, Weight: m.weight}
}

// acquireNextHops returns the target for a `via` list. The caller releases it.
func (tx *transaction) acquireNextHops(via []model.NextHop) (fib.Target, error) {
	if len(via) == 0 || len(via) > model.MaxNextHops {
		return 0, fmt.Errorf("%d next hops: there must be from 1 to %d", len(via), model.MaxNextHops)
	}
	members := make([]member, 0, 8)
	for _, hop := range via {
		a, err := tx.needAdjacency(hop.Interface, hop.Address)
		if err != nil {
			return 0, err
		}
		members = append(members, member{a, max(hop.Weight, 1)})
	}
	if len(members) == 1 {
		tx.countUser(members[0].adjacency, 1)
		return members[0].target, nil
	}
	g, err := tx.needGroup(members)
	if err != nil {
		return 0, err
	}
	g.users.add(tx, 1)
	return g.target, nil
}

func (tx *transaction) needGroup(members []member) (*group, error) {
	slices.SortFunc(members, func(a, b member) int {
		return cmp.Or(compareNeighbors(a.key(), b.key()), cmp.Compare(a.weight, b.weight))
	})
	key := make([]byte, 0, 64)
	for _, m := range members {
		key = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint32(key, uint32(m.target)), m.weight)
	}
	if g := tx.groups[string(key)]; g != nil {
		return g, nil
	}
	record, err := newRecord[fib.Group](tx)
	if err != nil {
		return nil, err
	}
	g := &group{key: string(key), members: append([]member(nil), members...)}
	g.target = fib.NewTarget(fib.KindGroup, hugepages.Ref(record))
	for _, m := range members {
		tx.countUser(m.adjacency, 1)
		m.groups.add(tx, g)
	}
	store(tx, tx.groups, g.key, g)
	store(tx, tx.onwards, g.target, onward(g))
	tx.dirty.groups.add(g)
	return g, nil
}

// release ends one use of a target. It ignores those that are not counted.
func (tx *transaction) release(target fib.Target) {
	if target == 0 {
		return
	}
	switch to := tx.onwards[target].(type) {
	case *adjacency:
		tx.countUser(to, -1)
	case *group:
		if to.users.add(tx, -1) == 0 {
			tx.deleteGroup(to)
		}
	case *policy:
		to.users.add(tx, -1)
	}
}

func (tx *transaction) deleteGroup(g *group) {
	for _, m := range g.members {
		tx.countUser(m.adjacency, -1)
		m.groups.remove(tx, g)
	}
	erase(tx, tx.groups, g.key)
	erase(tx, tx.onwards, g.target)
	retireOptions(tx, &g.target.Group().In(tx.base).Members)
	retireRecord(tx, g.target.Group())
}

func (g *group) down() bool {
	return !slices.ContainsFunc(g.members, func(m member) bool { return !m.iface.link.down })
}

// settleGroup leaves in a group the members whose link is up.
func (tx *transaction) settleGroup(g *group) error {
	if g.users.n == 0 {
		return nil
	}
	var records []fib.Ref[fib.Adjacency]
	var weights []uint16
	for _, m := range g.members {
		if !m.iface.link.down {
			records, weights = append(records, m.target.Adjacency()), append(weights, m.weight)
		}
	}
	choice := &g.target.Group().In(tx.base).Members
	options, err := newOptions(tx, choice, records, weights)
	if err != nil {
		return err
	}
	when := phaseGroups
	if options.Count == 0 {
		when = phaseBreak
	}
	tx.at(when, func() { choice.Store(options) })
	tx.dirty.segments.addAll(g.segments)
	return nil
}
