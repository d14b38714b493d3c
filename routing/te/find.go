package te

import (
	"fmt"
	"net/netip"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/internal/routing/sidlist"
)

// List is a SID list in travel order.
type List struct {
	Segments []netip.Addr
	Packed   []netip.Addr // as they are sent
	Tail     srv6.Tail    // of Packed
}

// walk builds a SID list from the headend on.
type walk struct {
	*Graph
	avoided  *avoided // nil: the IGP's own paths will do
	segments []*segment
	at       *router
	// needsSID says that the packet gets to at only once a SID of that router follows.
	needsSID bool
}

// Find returns the SID list of a computed path, or says why there is none.
func (g *Graph) Find(path *model.Path, headend srv6.Headend, compress bool) (List, error) {
	if g.self == nil {
		return List{}, fmt.Errorf("%s has no topology yet", g.protocol)
	}
	w := &walk{Graph: g, at: g.self, avoided: g.avoid(path)}
	for _, place := range path.Via {
		if err := w.pass(place); err != nil {
			return List{}, err
		}
	}
	if err := w.finish(path); err != nil {
		return List{}, err
	}
	entries := sidlist.Pack(w.segments, compress)
	if err := sidlist.CheckDepths(entries, headend); err != nil {
		return List{}, err
	}
	list := List{Tail: entries[len(entries)-1].Tail}
	list.Tail.Endpoint = path.Endpoint != "" && len(path.Segments) == 0 &&
		w.segments[len(w.segments)-1].Owner == w.at.Node
	list.Segments, list.Packed = sidlist.Addresses(entries)
	return list, nil
}

func (w *walk) pass(place model.Place) error {
	r, err := w.named(place.Router)
	if err == nil {
		err = w.goTo(r)
	}
	if err != nil || place.To == "" {
		return err
	}
	to, err := w.named(place.To)
	if err != nil {
		return err
	}
	var best *link
	for _, l := range r.out {
		usable := l.matches(to, place.InterfaceID) && l.sid != nil && w.avoided.cost(l) < unreachable
		if usable && (best == nil || w.avoided.cost(l) < w.avoided.cost(best)) {
			best = l
		}
	}
	if best == nil {
		return fmt.Errorf("no allowed link from %v to %v is up and has an End.X SID", r, to)
	}
	w.at = to
	return w.add(best.sid, r)
}

func (w *walk) finish(path *model.Path) error {
	var given []*segment
	for _, address := range path.Segments {
		given = append(given, w.segmentAt(address))
	}
	if path.Endpoint != "" {
		if err := w.pass(model.Place{Router: path.Endpoint}); err != nil {
			return err
		}
		w.needsSID = w.needsSID || len(given) == 0 // the endpoint itself must end the tunnel
	}
	if len(given) > 0 && w.avoided != nil {
		if given[0].Owner == nil && path.Endpoint == "" {
			return fmt.Errorf("%v is in no reachable locator of a single router; name an endpoint", given[0].Address)
		} else if given[0].Owner != nil {
			if err := w.goTo(w.ownerOf(given[0])); err != nil {
				return err
			}
		}
	}
	if len(given) == 0 {
		w.needsSID = w.needsSID || len(w.segments) == 0
		return w.addEndSID(w.at)
	}
	err := w.add(given[0], w.at)
	w.segments = append(w.segments, given[1:]...)
	return err
}

// add appends a SID, after the End SID of the router that the packet must first reach, unless it is that router's.
func (w *walk) add(s *segment, waypoint *router) error {
	if s.Owner != waypoint.Node {
		if err := w.addEndSID(waypoint); err != nil {
			return err
		}
	}
	w.segments, w.needsSID = append(w.segments, s), false
	return nil
}

func (w *walk) addEndSID(waypoint *router) error {
	if !w.needsSID {
		return nil
	}
	if waypoint.end == nil {
		return fmt.Errorf("router %v advertises no End SID to steer by", waypoint)
	}
	w.segments, w.needsSID = append(w.segments, waypoint.end), false
	return nil
}

func (w *walk) goTo(target *router) error {
	if target == w.at {
		return nil
	}
	steps, arrived := []*segment(nil), false
	if w.avoided != nil {
		var err error
		if steps, arrived, err = w.detour(w.at, target, w.avoided); err != nil {
			return err
		}
	}
	for _, s := range steps {
		if err := w.add(s, w.at); err != nil {
			return err
		}
	}
	err := w.addEndSID(w.at)
	w.at, w.needsSID = target, !arrived
	return err
}
