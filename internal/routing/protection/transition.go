package protection

import (
	"net/netip"
	"reflect"
	"slices"
	"time"

	"segue/internal/routing/linkstate"
	"segue/internal/routing/repair"
	"segue/routing"
)

// mostEarlier states of the network are allowed for at once. With more, the routes are installed as they are.
const mostEarlier = 4

// transition is the time in which other routers may still forward by earlier states of the network.
type transition struct {
	earlier  []earlierState
	detoured []netip.Prefix
}

type earlierState struct {
	*planes
	until time.Time
}

type planeKey struct {
	area      string
	algorithm uint8
}

// planes makes each of a graph's when it is first asked for. They are for one goroutine.
type planes struct {
	graph *linkstate.Graph
	made  map[planeKey]*linkstate.Plane
}

func planesOf(graph *linkstate.Graph) *planes { return &planes{graph, map[planeKey]*linkstate.Plane{}} }

func (p *planes) get(key planeKey) *linkstate.Plane {
	if _, tried := p.made[key]; !tried {
		p.made[key] = p.graph.Plane(key.area, key.algorithm)
	}
	return p.made[key]
}

func (w *Writer) planeKeys(graph *linkstate.Graph) (keys []planeKey) {
	if own := graph.Own(); own != nil {
		for _, area := range own.Areas {
			for _, algorithm := range append([]uint8{0}, w.settings.Algorithms...) {
				keys = append(keys, planeKey{area, algorithm})
			}
		}
	}
	return keys
}

// noteChange begins a hold if any path may have changed.
func (w *Writer) noteChange(old, next *Network, now time.Time) {
	if old == nil || w.settings.Hold == 0 {
		return
	}
	before, after := planesOf(old.Graph), planesOf(next.Graph)
	differs := func(key planeKey) bool { return !repair.SamePaths(before.get(key), after.get(key)) }
	if slices.ContainsFunc(w.planeKeys(next.Graph), differs) {
		w.earlier = append(w.earlier, earlierState{before, now.Add(w.settings.Hold)})
		w.earlier = slices.Delete(w.earlier, 0, max(len(w.earlier)-mostEarlier-1, 0))
		time.AfterFunc(w.settings.Hold, w.wake)
	}
}

func (w *Writer) endHolds(now time.Time) (ended bool) {
	count := len(w.earlier)
	w.earlier = slices.DeleteFunc(w.earlier, func(e earlierState) bool { return !now.Before(e.until) })
	return len(w.earlier) < count
}

// findDetours comes before the routes are written, as those could loop for a moment.
func (w *Writer) findDetours() {
	detours := map[netip.Prefix]*routing.Backup{}
	if len(w.earlier) > 0 && len(w.earlier) <= mostEarlier {
		current, transitions := planesOf(w.network.Graph), map[planeKey]*repair.Transition{}
		for group := range groups(w.network.Destinations) {
			key := planeKey{group[0].Area, group[0].Algorithm}
			if _, tried := transitions[key]; !tried {
				transitions[key] = w.transitionTo(current, key)
			}
			if t := transitions[key]; t != nil {
				if path, needed := t.Detour(group[0].Exits); needed {
					for _, d := range group {
						detours[d.Prefix] = w.backupOf(path)
					}
				}
			}
		}
	}
	set := func(prefix netip.Prefix) {
		if r := w.routes[prefix]; r.protectable() && !reflect.DeepEqual(r.detour, detours[prefix]) {
			r.detour, w.dirty[prefix] = detours[prefix], true
		}
	}
	for _, prefix := range w.detoured {
		set(prefix)
	}
	w.detoured = nil
	for prefix := range detours {
		set(prefix)
		w.detoured = append(w.detoured, prefix)
	}
}

func (w *Writer) transitionTo(current *planes, key planeKey) *repair.Transition {
	planner := repair.NewPlanner(current.get(key), current.graph.Self)
	var earlier []*linkstate.Plane
	for _, e := range w.earlier {
		earlier = append(earlier, e.get(key))
	}
	if planner == nil || slices.Contains(earlier, nil) {
		return nil
	}
	planner.Unwrapped = !w.canWrap()
	return planner.After(earlier)
}
