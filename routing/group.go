package routing

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// object is a next-hop object, which routes share and lead to: an adjacency, a group or a policy.
// Its target stays the same for as long as it lives, whatever becomes of its content.
type object interface{ common() *shared }

// shared is what those have in common.
type shared struct {
	target fib.Target
	users  useCount    // routes, SIDs and groups
	covers set[*cover] // those that lead here
}

func (s *shared) common() *shared { return s }

// group is next hops, and perhaps a backup. A plain one is shared by all who name the same. A nested one
// (nested.go) and a cover's mirror take theirs from other routes, so a packet never meets a group in a group.
type group struct {
	shared
	key string
	hops
	through    []*tracked // of a nested group
	alternate  alternate
	ownsBackup bool
	dead       bool // neither a member nor the backup has a link
}

// hops is the content of a group.
type hops struct {
	members []member
	backup  backup
	latched bool // a protocol installed them, so one whose link has failed waits until that is armed
}

func (h hops) equal(other hops) bool {
	return slices.Equal(h.members, other.members) && h.backup.target == other.backup.target &&
		h.latched == other.latched
}

// all lists the neighbors of members and backup.
func (h hops) all() []member { return append(slices.Clip(h.members), h.backup.via...) }

// hopsOf returns the content of an adjacency or group.
func hopsOf(o object, source Source) (hops, bool) {
	switch o := o.(type) {
	case *adjacency:
		return hops{members: []member{{o, 1}}, latched: source.isProtocol()}, true
	case *group:
		return o.hops, true
	}
	return hops{}, false
}

type member struct {
	*adjacency
	weight uint16
}

func (m member) nextHop() model.NextHop {
	return model.NextHop{Interface: m.iface.config.Name, Address: m.address, Weight: m.weight}
}

func nextHopsOf(members []member) (via []model.NextHop) {
	for _, m := range members {
		via = append(via, m.nextHop())
	}
	return via
}

// The first byte of a group's key.
const (
	keyPlain = iota
	keyLatched
	keyNested
	keyMirror
)

func mirrorKey(c *cover) string {
	return string(c.prefix.address.Addr().AppendTo([]byte{keyMirror, c.prefix.bits}))
}

// needMembers appends a `via` list, by interface name and address.
func (tx *transaction) needMembers(members []member, via []model.NextHop) ([]member, error) {
	if len(via) == 0 || len(via) > model.MaxNextHops {
		return nil, fmt.Errorf("%d next hops: there must be from 1 to %d", len(via), model.MaxNextHops)
	}
	for _, hop := range via {
		a, err := tx.needAdjacency(hop.Interface, hop.Address)
		if err != nil {
			return nil, err
		}
		members = append(members, member{a, max(hop.Weight, 1)})
	}
	slices.SortFunc(members, func(a, b member) int {
		return cmp.Or(compareNeighbors(a.key(), b.key()), cmp.Compare(a.weight, b.weight))
	})
	return members, nil
}

// acquireHops returns an adjacency or a plain group. The caller releases it.
func (tx *transaction) acquireHops(h hops) (fib.Target, error) {
	if len(h.members) == 1 && h.backup.target == 0 {
		tx.countUser(h.members[0].adjacency, 1)
		return h.members[0].target, nil
	}
	key := append(make([]byte, 0, 64), keyPlain)
	if h.latched {
		key[0] = keyLatched
	}
	key = binary.LittleEndian.AppendUint32(key, uint32(h.backup.target))
	for _, m := range h.members {
		key = binary.LittleEndian.AppendUint16(binary.LittleEndian.AppendUint32(key, uint32(m.target)), m.weight)
	}
	g := tx.groups[string(key)]
	if g == nil {
		var err error
		if g, err = tx.newGroup(string(key)); err != nil {
			return 0, err
		}
		g.ownsBackup = true
		tx.retain(h.backup.target)
		tx.setHops(g, hops{slices.Clone(h.members), h.backup, h.latched})
	}
	g.users.add(tx, 1)
	return g.target, nil
}

func (tx *transaction) newGroup(key string) (*group, error) {
	record, err := newRecord[fib.Group](tx)
	if err != nil {
		return nil, err
	}
	g := &group{key: key}
	g.target = fib.NewTarget(fib.KindGroup, hugepages.Ref(record))
	store(tx, tx.groups, g.key, g)
	store(tx, tx.objects, g.target, object(g))
	tx.dirty.groups.add(g)
	return g, nil
}

// setHops replaces a group's content.
func (tx *transaction) setHops(g *group, h hops) {
	if g.equal(h) {
		return
	}
	for _, m := range g.all() {
		tx.countUser(m.adjacency, -1)
		m.groups.remove(tx, g)
	}
	for _, m := range h.all() {
		tx.countUser(m.adjacency, 1)
		m.groups.add(tx, g)
	}
	assign(tx, &g.hops, h)
	tx.dirty.groups.add(g)
	tx.touchCovers(&g.shared)
}

// retain adds a use of a target that has one.
func (tx *transaction) retain(target fib.Target) {
	if to := tx.objects[target]; to != nil {
		to.common().users.add(tx, 1)
	}
}

// release ends one use of a target. It ignores those that are not counted.
func (tx *transaction) release(target fib.Target) {
	if target == 0 {
		return
	}
	switch to := tx.objects[target].(type) {
	case *adjacency:
		tx.countUser(to, -1)
	case *group:
		if to.users.add(tx, -1) == 0 {
			tx.deleteGroup(to)
		}
	case *policy:
		if to.users.add(tx, -1) == 0 && to.pinned != 0 {
			tx.deletePolicy(to)
			tx.release(to.pinned)
		}
	}
}

func (tx *transaction) deleteGroup(g *group) {
	if g.ownsBackup {
		tx.release(g.backup.target)
	}
	tx.setHops(g, hops{})
	tx.unnest(g)
	erase(tx, tx.groups, g.key)
	erase(tx, tx.objects, g.target)
	retireOptions(tx, &g.target.Group().In(tx.base).Members)
	retireRecord(tx, g.target.Group())
}

// checkGroup notes whether a group is dead.
func (tx *transaction) checkGroup(g *group) error {
	dead := g.steeredInto() == nil && !slices.ContainsFunc(g.all(), member.hasLink)
	if g.users.n > 0 && dead != g.dead {
		assign(tx, &g.dead, dead)
		tx.touchRoutesTo(g.target)
		tx.touchCovers(&g.shared)
	} else if g.backup.policy != nil { // steeredInto follows the members' links
		tx.touchCovers(&g.shared)
	}
	return nil
}

// inUse returns the members that carry flows. One that waits to be armed does only if nothing else can.
func (g *group) inUse() []member {
	linked := slices.DeleteFunc(slices.Clone(g.members), func(m member) bool { return !m.hasLink() })
	armed := slices.DeleteFunc(slices.Clone(linked), func(m member) bool { return g.latched && m.disarmed() })
	if len(armed) > 0 || slices.ContainsFunc(g.backup.via, member.hasLink) {
		return armed
	}
	return linked
}

func (tx *transaction) writeGroup(g *group) error {
	if g.users.n == 0 {
		return nil
	}
	var records []fib.Ref[fib.Adjacency]
	var weights []uint16
	for _, m := range g.inUse() {
		records, weights = append(records, m.target.Adjacency()), append(weights, m.weight)
	}
	record, backup, latched := g.target.Group().In(tx.base), g.backup.target, g.latched
	options, err := newOptions(tx, &record.Members, records, weights)
	if err != nil {
		return err
	}
	membersAt, backupAt := phaseGroups, phaseBackups
	if options.Count == 0 {
		membersAt = phaseBreak
	}
	if backup == 0 {
		backupAt = phaseBreak
	}
	tx.at(membersAt, func() {
		record.Latched.Store(latched)
		record.Members.Store(options)
	})
	tx.at(backupAt, func() { record.Backup.Store(uint32(backup)) })
	return nil
}
