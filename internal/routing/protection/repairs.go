package protection

import (
	"encoding/binary"
	"iter"
	"maps"
	"net/netip"
	"reflect"
	"slices"
	"sync/atomic"
	"time"

	"segue/internal/model"
	"segue/internal/routing/linkstate"
	"segue/internal/routing/repair"
	"segue/routing"
)

// sidHold is how long a protected End.X SID outlasts its adjacency, so that headends can stop using it.
const sidHold = 10 * time.Second

// repairs are computed beside the router's other work, after the routes that they protect are in.
type repairs struct {
	plan *plan // the last that went into the tables
	job  *job  // nil unless one runs, or waits to be collected

	protected  map[netip.Prefix]protectedSID
	sidBackups map[netip.Prefix]routing.SIDBackup // as the tables have them
	sidsStale  bool
}

type job struct {
	plan
	done atomic.Bool
}

// plan is the repairs for one state of the network.
type plan struct {
	network  *Network
	byPrefix map[netip.Prefix]*repair.Protection
	bySID    map[netip.Addr]linkRepair
	took     time.Duration
}

type linkRepair struct {
	*repair.Protection
	algorithm uint8
}

type protectedSID struct {
	model.SID
	goneAt time.Time // zero while its adjacency is there
}

// groups yields the destinations that have the same paths, as their exits differ in cost by the same.
func groups(destinations []linkstate.Destination) iter.Seq[[]*linkstate.Destination] {
	byKey := map[string][]*linkstate.Destination{}
	var key []byte
	for i := range destinations {
		d := &destinations[i]
		key = append(append(key[:0], d.Algorithm), d.Area...)
		for _, exit := range d.Exits {
			key = binary.BigEndian.AppendUint32(append(append(key, 0), exit.Router...), exit.Cost-d.Exits[0].Cost)
		}
		byKey[string(key)] = append(byKey[string(key)], d)
	}
	return maps.Values(byKey)
}

func (p *plan) compute(keys []planeKey, nodes, unwrapped bool) {
	began, graph, planners := time.Now(), p.network.Graph, map[planeKey]*repair.Planner{}
	p.byPrefix, p.bySID = map[netip.Prefix]*repair.Protection{}, map[netip.Addr]linkRepair{}
	for _, key := range keys {
		planner := repair.NewPlanner(graph.Plane(key.area, key.algorithm), graph.Self)
		if planner == nil {
			continue
		}
		planners[key], planner.Unwrapped = planner, unwrapped
		for _, a := range planner.OwnArcs() {
			for _, sid := range planner.Link(a).SIDs {
				if sid.Backup && sid.Algorithm == key.algorithm {
					p.bySID[sid.Address] = linkRepair{new(planner.ProtectLink(a)), key.algorithm}
				}
			}
		}
	}
	for group := range groups(p.network.Destinations) {
		if planner := planners[planeKey{group[0].Area, group[0].Algorithm}]; planner != nil {
			protection := planner.Protect(group[0].Exits, nodes)
			for _, d := range group {
				p.byPrefix[d.Prefix] = &protection
			}
		}
	}
	p.took = time.Since(began)
}

// computeRepairs starts on the present network, unless that is done or another is under way.
func (w *Writer) computeRepairs(wait bool) {
	if w.settings.TILFA == "" || w.network == nil || w.job != nil && !wait || w.plan != nil &&
		w.plan.network == w.network {
		return
	}
	j, keys := &job{plan: plan{network: w.network}}, w.planeKeys(w.network.Graph)
	nodes, unwrapped, wake := w.settings.TILFA == "node", !w.canWrap(), w.wake
	if w.job = j; wait {
		j.compute(keys, nodes, unwrapped)
		j.done.Store(true)
		w.collectRepairs()
		return
	}
	go func() {
		j.compute(keys, nodes, unwrapped)
		j.done.Store(true)
		wake()
	}()
}

func (w *Writer) collectRepairs() {
	j := w.job
	if j == nil || !j.done.Load() {
		return
	}
	if w.job = nil; j.network != w.network {
		return
	}
	w.plan, w.sidsStale = &j.plan, true
	backups := map[*repair.Protection]*routing.Backup{nil: nil}
	for prefix, r := range w.routes {
		protection := j.byPrefix[prefix]
		if _, made := backups[protection]; !made {
			backups[protection] = w.backupOf(protection.Path)
		}
		if backup := backups[protection]; r.protectable() && !reflect.DeepEqual(backup, r.backup) {
			r.backup, w.dirty[prefix] = backup, true
		}
	}
}

// spareSource stands in for srv6.source on a router that starts no other tunnel. It is the lowest locator's address.
func (w *Writer) spareSource() (source netip.Addr) {
	for _, l := range w.tables.Locators() {
		if !source.IsValid() || l.Prefix.Addr().Less(source) {
			source = l.Prefix.Addr()
		}
	}
	return source
}

func (w *Writer) canWrap() bool {
	return w.tables.SRv6Source().IsValid() || len(w.tables.Locators()) > 0
}

// backupOf returns nil for no path.
func (w *Writer) backupOf(path repair.Path) *routing.Backup {
	if path.Link == nil || !path.Link.NextHop.IsValid() {
		return nil
	}
	hop := model.NextHop{Interface: path.Link.Interface, Address: path.Link.NextHop, Weight: 1}
	return &routing.Backup{Via: []model.NextHop{hop}, Segments: path.Packed, Source: w.spareSource()}
}

// HoldSIDs takes the protected End.X SIDs that the IGP has now, and returns those that it has lost and that are to
// stay for a while, with their repairs.
func (w *Writer) HoldSIDs(present []model.SID) (held []model.SID) {
	now, next := time.Now(), map[netip.Prefix]protectedSID{}
	for _, sid := range present {
		next[sid.SID] = protectedSID{SID: sid}
	}
	for prefix, old := range w.protected {
		backup, repaired := w.sidBackups[prefix]
		if _, stays := next[prefix]; stays || !repaired || w.plan == nil || !w.usable(&backup.Backup) ||
			w.isGone(old.Via[0]) {
			continue
		}
		if old.goneAt.IsZero() {
			old.goneAt = now
		}
		if now.Sub(old.goneAt) < sidHold {
			next[prefix], held = old, append(held, old.SID)
		}
	}
	w.protected, w.sidsStale = next, true
	return held
}

// HoldHasEnded reports whether HoldSIDs must be called again.
func (w *Writer) HoldHasEnded() bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(w.protected)), func(s protectedSID) bool {
		return !s.goneAt.IsZero() && time.Since(s.goneAt) >= sidHold
	})
}

func (w *Writer) writeSIDBackups() error {
	if !w.sidsStale && (w.plan != nil || len(w.sidBackups) == 0) {
		return nil
	}
	wanted := map[netip.Prefix]routing.SIDBackup{}
	for prefix, sid := range w.protected {
		if w.plan == nil {
			break
		}
		var backup *routing.Backup
		if found, known := w.plan.bySID[prefix.Addr()]; known && sid.goneAt.IsZero() {
			backup = w.backupOf(found.Path)
		} else if old, had := w.sidBackups[prefix]; had {
			backup = &old.Backup
		}
		if w.usable(backup) {
			wanted[prefix] = routing.SIDBackup{Backup: *backup, InUse: !sid.goneAt.IsZero()}
		}
	}
	gone := slices.DeleteFunc(slices.Collect(maps.Keys(w.sidBackups)), func(prefix netip.Prefix) bool {
		_, stays := wanted[prefix]
		return stays
	})
	if len(wanted)+len(gone) > 0 {
		if err := w.tables.SetSIDBackups(wanted, gone); err != nil {
			return err
		}
	}
	w.sidBackups, w.sidsStale = wanted, false
	return nil
}
