package routing

import (
	"net/netip"
	"strings"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// WatchedPath is a path of a policy that has liveness.
type WatchedPath struct {
	Policy   string
	Path     string     // its segments as they are sent, joined by commas
	Last     netip.Addr // its last SID
	Liveness model.PathLiveness
}

type pathKey struct{ policy, path string }

// WatchedEdition grows whenever WatchedPaths may answer otherwise.
func (t *Tables) WatchedEdition() uint64 { return t.watchedEdition }

// WatchedPaths lists, in no order, the paths that have a SID list.
func (t *Tables) WatchedPaths() (paths []WatchedPath) {
	for _, p := range t.watched {
		for i := range p.config.Paths {
			segments := p.config.Paths[i].Segments
			if p.config.Paths[i].Computed() {
				segments = p.found[i].Segments
			}
			if len(segments) > 0 {
				paths = append(paths,
					WatchedPath{p.config.Name, p.pathText(i), segments[len(segments)-1], *p.config.Liveness})
			}
		}
	}
	return paths
}

func (p *policy) pathText(i int) string {
	list, _ := p.list(i) // it succeeded when the policy was put
	texts := make([]string, len(list))
	for n, segment := range list {
		texts[n] = segment.String()
	}
	return strings.Join(texts, ",")
}

// noteWatched is for a policy that is put or deleted.
func (tx *transaction) noteWatched(p *policy, watched bool) {
	if watched {
		store(tx, tx.watched, p.config.Name, p)
	} else if tx.watched[p.config.Name] == nil {
		return
	} else {
		erase(tx, tx.watched, p.config.Name)
		tx.setPathProbes(p, nil)
	}
	assign(tx, &tx.watchedEdition, tx.watchedEdition+1)
}

// findPathProbes runs before a policy's headers are built.
func (tx *transaction) findPathProbes(p *policy) {
	if tx.watched[p.config.Name] != p {
		return
	}
	probes := make([]*probe, len(p.config.Paths))
	for i := range probes {
		probes[i] = tx.pathProbes[pathKey{p.config.Name, p.pathText(i)}]
	}
	tx.setPathProbes(p, probes)
}

// setPathProbes has each probe lead to its path's new record, and those that have lost their paths to none.
func (tx *transaction) setPathProbes(p *policy, probes []*probe) {
	old := p.probes
	assign(tx, &p.probes, probes)
	tx.at(phasePaths, func() {
		paths := map[*probe]fib.Ref[fib.Path]{}
		for _, probe := range old {
			paths[probe] = 0
		}
		for i, probe := range probes {
			paths[probe] = fib.Ref[fib.Path](p.headers[0].paths[i].ref)
		}
		delete(paths, nil)
		for probe, path := range paths {
			probe.record.In(tx.base).Path.Store(path)
		}
	})
}

// probeOf returns nil for a path that has none.
func (p *policy) probeOf(path int) *probe {
	if path < len(p.probes) {
		return p.probes[path]
	}
	return nil
}

// direct reports whether a path is usable without the help of another policy.
func (p *policy) direct(path int) bool {
	return p.first[path].cover.direct() && !p.probeOf(path).hasFailed()
}
