package routing

import (
	"net/netip"
	"reflect"

	"segue/headend"
	"segue/internal/model"
	"segue/internal/srv6"
)

// FoundPath is the SID list that the topology gives for a path, or the reason why there is none.
type FoundPath struct {
	Segments []netip.Addr
	Packed   []netip.Addr // as they are sent
	Tail     srv6.Tail    // of Packed
	Problem  string
}

// PathFinder answers for one state of the topology.
type PathFinder func(policy *model.Policy, path *model.Path) FoundPath

// nowhere stands for the list of a path that was not found. It never resolves.
var nowhere = []netip.Addr{netip.IPv6Unspecified()}

// SetPathFinder finds every computed path afresh, and rewrites the policies that
// come out differently, all or none. With a nil finder those paths are down.
func (t *Tables) SetPathFinder(finder PathFinder) error {
	if t.recorder != nil {
		finder = t.recorder.Paths(finder)
	}
	return t.transact(func(tx *transaction) error {
		assign(tx, &tx.finder, finder)
		for _, p := range tx.computed {
			if reflect.DeepEqual(p.found, tx.search(&p.config)) {
				continue
			}
			if err := tx.putPolicy(p.config); err != nil {
				return err
			}
		}
		return nil
	})
}

// search returns nil for a policy without computed paths.
func (t *Tables) search(config *model.Policy) (found []FoundPath) {
	for i := range config.Paths {
		if !config.Paths[i].Computed() {
			continue
		}
		if found == nil {
			found = make([]FoundPath, len(config.Paths))
		}
		if found[i].Problem = "OSPF is not running"; t.finder != nil {
			found[i] = t.finder(config, &config.Paths[i])
		}
	}
	return found
}

func (tx *transaction) findPaths(p *policy) {
	switch found := tx.search(&p.config); {
	case found != nil:
		store(tx, tx.computed, p.config.Name, p)
		assign(tx, &p.found, found)
	case p.found != nil:
		erase(tx, tx.computed, p.config.Name)
		assign(tx, &p.found, nil)
	}
}

// list returns a path's segments as they are sent.
func (p *policy) list(i int) ([]netip.Addr, error) {
	switch path := &p.config.Paths[i]; {
	case !path.Computed():
		return headend.Compress(path.Segments, p.config.Compress)
	case p.found[i].Problem != "":
		return nowhere, nil
	}
	return p.found[i].Packed, nil
}
