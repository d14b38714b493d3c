package routing

import (
	"cmp"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"segue/headend"
	"segue/internal/formats/srv6"
	"segue/internal/model"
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

// SetPathFinderOf gives the topology of the protocol that has a source, or with nil takes it away. It finds every
// computed path afresh, and rewrites the policies that come out differently, all or none. A path comes from the
// most preferred source whose topology has it.
func (t *Tables) SetPathFinderOf(source Source, finder PathFinder) error {
	finders := map[Source]PathFinder{}
	maps.Copy(finders, t.finders)
	finders[source] = finder
	if finder == nil {
		delete(finders, source)
	}
	finder = firstFound(finders)
	if t.recorder != nil {
		finder = t.recorder.Paths(finder)
	}
	return t.transact(func(tx *transaction) error {
		assign(tx, &tx.finders, finders)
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

// firstFound returns nil for no finders. If none has a path, the problem is that of the most preferred.
func firstFound(finders map[Source]PathFinder) PathFinder {
	if len(finders) == 0 {
		return nil
	}
	order := slices.SortedFunc(maps.Keys(finders), func(a, b Source) int { return cmp.Compare(a.rank(), b.rank()) })
	return func(policy *model.Policy, path *model.Path) FoundPath {
		problem := ""
		for _, source := range order {
			found := finders[source](policy, path)
			if found.Problem == "" {
				return found
			}
			problem = cmp.Or(problem, found.Problem)
		}
		return FoundPath{Problem: problem}
	}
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
		found[i].Problem = "no link-state protocol is running"
		if t.finder != nil {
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
