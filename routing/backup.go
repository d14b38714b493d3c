package routing

import (
	"errors"
	"fmt"
	"hash/fnv"
	"net/netip"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// backupPrefix begins the name of a backup's policy. No user's name has its last character.
const backupPrefix = "backup~"

// Backup is where a route's packets go once none of its next hops is alive.
type Backup struct {
	Via []model.NextHop
	// Segments, if there are any, are put on the packets by H.Encaps.Red, as written. They still leave by Via.
	Segments []netip.Addr
	// Source is that of their header while there is no srv6.source.
	Source netip.Addr `json:",omitzero"`
}

// backup is a group's.
type backup struct {
	target fib.Target // 0 if there is none
	via    []member
	policy *policy // if target is one
}

func (b backup) config() *Backup {
	if len(b.via) == 0 {
		return nil
	}
	config := &Backup{Via: nextHopsOf(b.via)}
	if b.policy != nil {
		config.Segments, config.Source = b.policy.config.Paths[0].Segments, b.policy.source
	}
	return config
}

// acquireProtected returns the target for next hops and a backup, which may be nil. The caller releases it.
func (tx *transaction) acquireProtected(via []model.NextHop, config *Backup, latched bool) (_ fib.Target, err error) {
	h := hops{latched: latched}
	if len(via) > 0 || config == nil {
		if h.members, err = tx.needMembers(make([]member, 0, 8), via); err != nil {
			return 0, err
		}
	}
	if h.backup, err = tx.acquireBackup(config); err != nil {
		return 0, fmt.Errorf("backup: %w", err)
	}
	defer tx.release(h.backup.target)
	return tx.acquireHops(h)
}

// acquireBackup takes nil. The caller releases the backup's target.
func (tx *transaction) acquireBackup(config *Backup) (b backup, err error) {
	if config == nil {
		return b, nil
	}
	if b.via, err = tx.needMembers(nil, config.Via); err != nil {
		return b, err
	}
	if b.target, err = tx.acquireHops(hops{members: b.via, latched: true}); err != nil || len(config.Segments) == 0 {
		return b, err
	}
	via := b.target
	if b.policy, err = tx.needBackupPolicy(config, b.via, via); err != nil {
		return b, err
	}
	b.policy.users.add(tx, 1)
	b.target = b.policy.target
	tx.release(via)
	return b, nil
}

// needBackupPolicy names a policy by its content, so that the next controller finds its counters again.
func (tx *transaction) needBackupPolicy(b *Backup, members []member, via fib.Target) (*policy, error) {
	segments := b.Segments
	unfit := func(a netip.Addr) bool { return !a.Is6() || a.Is4In6() || !a.IsGlobalUnicast() }
	if len(segments) > srv6.MaxSegments || slices.ContainsFunc(segments, unfit) {
		return nil, fmt.Errorf("its segments must be at most %d unicast IPv6 addresses", srv6.MaxSegments)
	}
	hash := fnv.New64a()
	fmt.Fprint(hash, segments, nextHopsOf(members), b.Source)
	name := fmt.Sprintf("%s%s~%016x", backupPrefix, segments[0], hash.Sum64())
	if p := tx.policies[name]; p != nil {
		if p.pinned != via || !slices.Equal(p.config.Paths[0].Segments, segments) {
			return nil, errors.New("another backup has the same hash")
		}
		return p, nil
	}
	config := model.Policy{Name: name, Headend: srv6.HEncapsRed.String()}
	config.Paths = []model.Path{{Segments: slices.Clone(segments), Weight: 1}}
	p, err := tx.createPolicy(config)
	if err != nil {
		return nil, err
	}
	p.tunnel, p.pinned, p.source = true, via, b.Source
	tx.retain(via)
	return p, tx.putPolicy(config)
}
