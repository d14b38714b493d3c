package routing

import (
	"fmt"
	"net/netip"
	"slices"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// ProbeKey says what a session of BFD, S-BFD or STAMP watches.
type ProbeKey struct {
	Kind      fib.ProbeKind `json:"kind"`
	Interface string        `json:"interface,omitempty"` // of a session on a link
	VRF       string        `json:"vrf,omitempty"`       // of a multihop one
	Source    netip.Addr    `json:"source,omitzero"`     // likewise, or of one on a member
	Peer      netip.Addr    `json:"peer"`
	Policy    string        `json:"policy,omitempty"`
	Path      string        `json:"path,omitempty"` // see WatchedPath
}

// Probe is a session that the lcores keep, with what the controller has concluded from it.
type Probe struct {
	ProbeKey
	Settings fib.ProbeSettings // but for its ProbeAddress
	// Failed takes its neighbor or its path out of use. Disarmed does so only in the protocols' groups: see SetArmed.
	Failed, Disarmed bool
}

// probe never changes; another takes its place.
type probe struct {
	Probe
	record   fib.Ref[fib.Probe]
	neighbor *adjacency
}

// hasFailed takes nil.
func (p *probe) hasFailed() bool { return p != nil && p.Failed }

func (p *probe) number() fib.ProbeNumber {
	if p == nil {
		return 0
	}
	return p.Settings.Number()
}

// SetProbes removes the probes in some places and then puts others, all or none.
// Apply drops those whose interface or VRF it takes away.
func (t *Tables) SetProbes(put []Probe, remove []int) error {
	return t.transact(func(tx *transaction) error {
		for _, place := range remove {
			tx.dropProbe(place)
		}
		return forEach(put, tx.putProbe)
	})
}

// HasProbe reports whether a place has one.
func (t *Tables) HasProbe(place int) bool { return t.probes[place] != nil }

// ProbeSession returns a copy of what the lcores have in a place.
func (t *Tables) ProbeSession(place int) live.Session { return t.state.Probes.States[place].Session }

// CanProbe reports whether there is the interface or VRF that a session needs.
func (t *Tables) CanProbe(key ProbeKey) bool {
	if key.Interface != "" {
		return t.CarriesNeighbors(key.Interface)
	}
	return key.Policy != "" || t.vrfs[key.VRF] != nil
}

func (tx *transaction) putProbe(config Probe) (err error) {
	if !tx.CanProbe(config.ProbeKey) {
		return fmt.Errorf("the session with %v has lost its interface or VRF", config.Peer)
	}
	p, place := &probe{Probe: config}, config.Settings.Place()
	tx.dropProbe(place)
	if p.record, err = newRecord[fib.Probe](tx); err != nil {
		return err
	}
	record := p.record.In(tx.base)
	record.ProbeSettings = config.Settings
	record.ProbeAddress = fib.ProbeAddress{Kind: config.Kind, Peer: config.Peer.As16()}
	switch config.Kind {
	case fib.Multihop:
		record.Scope = tx.vrfs[config.VRF].slot
	case fib.Seamless:
		record.Scope = tx.defaultVRF.slot
	case fib.OnMember:
		record.Scope = tx.interfaces[config.Interface].slot
	default:
		if p.neighbor, err = tx.needAdjacency(config.Interface, config.Peer); err != nil {
			return err
		}
		tx.countUser(p.neighbor, 1)
		record.Scope, record.Neighbor = p.neighbor.iface.slot, p.neighbor.target.Adjacency()
	}
	store(tx, tx.probes, place, p)
	tx.attachProbe(p, p)
	return nil
}

func (tx *transaction) dropProbe(place int) {
	p := tx.probes[place]
	if p == nil {
		return
	}
	erase(tx, tx.probes, place)
	retireRecord(tx, p.record)
	if tx.attachProbe(p, nil); p.neighbor != nil {
		tx.countUser(p.neighbor, -1)
	}
}

// attachProbe gives what a probe watches that probe, or none.
func (tx *transaction) attachProbe(watcher, p *probe) {
	tx.dirty.probes.add(watcher.Settings.Place())
	switch a := watcher.neighbor; watcher.Kind {
	case fib.SingleHop:
		assign(tx, &a.probe, p)
		tx.dirty.adjacencies.add(a)
		if watcher.Failed || watcher.Disarmed {
			tx.dirty.groups.addAll(a.groups)
		}
		if watcher.Failed {
			tx.touchRoutesTo(a.target)
			tx.touchCovers(&a.shared)
		}
	case fib.Seamless:
		if key := (pathKey{watcher.Policy, watcher.Path}); p == nil {
			erase(tx, tx.pathProbes, key)
		} else {
			store(tx, tx.pathProbes, key, p)
		}
		if policy := tx.policies[watcher.Policy]; policy != nil {
			tx.dirty.headers.add(policy)
		}
	}
}

// dropProbesOf is for a change that takes interfaces or VRFs away.
func (tx *transaction) dropProbesOf(change *model.Change) {
	if len(tx.probes) == 0 || !change.Interfaces.Touched() && len(change.VRFs.Delete) == 0 {
		return
	}
	lost := lostInterfaces(change)
	for place, p := range tx.probes {
		if lost[p.Interface] || slices.Contains(change.VRFs.Delete, p.VRF) {
			tx.dropProbe(place)
		}
	}
}

// writeProbes comes after the policies, whose paths the records name.
func (tx *transaction) writeProbes() error {
	if len(tx.dirty.probes.items) == 0 {
		return nil
	}
	var entries []fib.ProbeEntry
	for place, p := range tx.probes {
		entries = append(entries, fib.ProbeEntry{ProbeAddress: p.record.In(tx.base).ProbeAddress, Place: uint16(place)})
	}
	slices.SortFunc(entries, func(a, b fib.ProbeEntry) int { return a.Compare(&b.ProbeAddress) })
	list, err := newList(tx, entries)
	var index fib.Ref[fib.ProbeIndex]
	if err == nil && len(entries) > 0 {
		index, err = newRecordOf(tx, fib.ProbeIndex{Entries: list, Edition: tx.id})
	}
	if old := tx.root.ProbeIndex.Load(); old != 0 {
		retireList(tx, old.In(tx.base).Entries)
		retireRecord(tx, old)
	}
	tx.at(phaseIngress, func() {
		for _, place := range tx.dirty.probes.items {
			var record fib.Ref[fib.Probe]
			if p := tx.probes[place]; p != nil {
				record = p.record
			}
			tx.root.Probes[place].Store(record)
		}
		tx.root.ProbeIndex.Store(index)
	})
	return err
}
