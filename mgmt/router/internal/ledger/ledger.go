// Package ledger notes what the routing protocols have put in one set of tables, in a memfd that the forwarder
// holds for the next controller. The tables cannot tell that themselves: they have neither prefixes nor sources.
// With the ledger, a restarted controller can put its own tables in use before the protocols have their routes
// again, and keep the old ones meanwhile as stale routes (RFC 4724 §4.1). It may import routing and internal packages.
//
// A Ledger is for one goroutine at a time, which has the tables to itself. A goroutine of its own compacts the log;
// that reads only what is no longer written.
package ledger

import (
	"encoding/json"
	"net/netip"
	"os"
	"slices"
	"strings"

	"segue/internal/model"
	"segue/routing"
)

// A key begins with its kind. The values are JSON.
const (
	kindRoute     = "r" // then the source's name and a 0, the prefix behind its length, and the VRF
	kindTunnel    = "t" // then its name
	kindSIDs      = "s" // then their owner
	kindPath      = "p" // then all that the search for a computed path depends on
	kindInterface = "i" // then its name; the value is its VRF
	kindVRF       = "v" // then its name; the value is what it imports and exports
)

// Ledger is a routing.Recorder.
type Ledger struct {
	tables *routing.Tables
	log    *logFile
	frame  frame
	err    error // once it is set, the log is empty and stays so

	premises map[string]string // the entries of kindInterface and kindVRF
	paths    map[string]string // the entries of kindPath
	stale    staleRoutes
}

// New begins to note what protocols write to tables that are empty.
func New(tables *routing.Tables) (*Ledger, error) {
	log, err := newLogFile([]byte(header))
	if err != nil {
		return nil, err
	}
	l := &Ledger{tables: tables, log: log, premises: map[string]string{}, paths: map[string]string{}}
	tables.SetRecorder(l)
	return l, nil
}

// File returns the log, for the forwarder to hold. It stays the Ledger's.
func (l *Ledger) File() *os.File { return l.log.file }

// Close leaves the log to those who hold it.
func (l *Ledger) Close() { l.log.close() }

// Flush writes what was noted since the last call. It reports whether File has become another.
// After an error, which it returns once, the next controller inherits nothing.
func (l *Ledger) Flush() (replaced bool, err error) {
	steps := l.frame.take()
	if l.err != nil {
		return false, nil
	}
	l.err = l.log.append(steps)
	if l.err == nil {
		replaced, l.err = l.log.compact()
	}
	if l.err != nil {
		_ = l.log.file.Truncate(0)
	}
	return replaced, l.err
}

func encode(value any) string {
	text, _ := json.Marshal(value) // the model's types always have a form
	return string(text)
}

// routeKey names the source, as another build may give it another number.
func routeKey(source, vrf string, prefix netip.Prefix) string {
	return string(appendRouteKey(make([]byte, 0, 96), source, vrf, prefix))
}

func appendRouteKey(key []byte, source, vrf string, prefix netip.Prefix) []byte {
	key = append(append(key, kindRoute...), source...)
	key, _ = prefix.AppendBinary(append(key, 0, byte(prefix.Addr().BitLen()/8+1)))
	return append(key, vrf...)
}

func parseRouteKey(key string) (source string, route model.RouteKey, ok bool) {
	key, isRoute := strings.CutPrefix(key, kindRoute)
	source, rest, _ := strings.Cut(key, "\x00")
	if !isRoute || rest == "" {
		return "", route, false
	}
	vrfAt := 1 + int(rest[0])
	if vrfAt > len(rest) || route.Prefix.UnmarshalBinary([]byte(rest[1:vrfAt])) != nil {
		return "", route, false
	}
	route.VRF = rest[vrfAt:]
	return source, route, route.Prefix.IsValid()
}

func sameButForPrefix(a, b *routing.Route) bool {
	return a.Policy == b.Policy && a.Blackhole == b.Blackhole && a.Backup == b.Backup && a.Metric == b.Metric &&
		a.Alternate == b.Alternate && slices.Equal(a.Via, b.Via) && slices.Equal(a.Through, b.Through)
}

// Update notes a write of a protocol's results. None of its prefixes is stale after it.
func (l *Ledger) Update(update *routing.Update) {
	for _, tunnel := range update.Tunnels.Put {
		l.frame.put(kindTunnel+tunnel.Name, encode(tunnel))
	}
	for _, changes := range update.Routes {
		l.noteRoutes(changes)
	}
	for _, name := range update.Tunnels.Delete {
		l.frame.step(opDelete, kindTunnel+name)
	}
}

func (l *Ledger) noteRoutes(changes routing.RouteChanges) {
	source := changes.Source.String()
	for _, route := range changes.Delete {
		key := routeKey(source, route.VRF, route.Prefix)
		l.frame.step(opDelete, key)
		delete(l.stale.routes, key)
	}
	var value string
	var key []byte
	for i := range changes.Put {
		route := &changes.Put[i]
		if i == 0 || !sameButForPrefix(route, &changes.Put[i-1]) {
			shared := *route
			shared.VRF, shared.Prefix = "", netip.Prefix{}
			value = encode(shared)
		}
		key = appendRouteKey(key[:0], source, route.VRF, route.Prefix)
		l.frame.put(string(key), value)
		delete(l.stale.routes, string(key))
	}
}

// SIDs notes all SIDs of an owner.
func (l *Ledger) SIDs(owner string, sids []model.SID) { l.frame.put(kindSIDs+owner, encode(sids)) }

func pathKey(policy *model.Policy, path *model.Path) string {
	return kindPath + encode([]any{policy.Headend, policy.HMACKey, path})
}

// Paths forgets the computed paths, and returns a finder that notes those that come from the one given.
func (l *Ledger) Paths(finder routing.PathFinder) routing.PathFinder {
	for key := range l.paths {
		l.frame.step(opDelete, key)
	}
	clear(l.paths)
	if finder == nil {
		return nil
	}
	return func(policy *model.Policy, path *model.Path) routing.FoundPath {
		found := finder(policy, path)
		if key := pathKey(policy, path); found.Problem == "" && l.paths[key] == "" {
			l.paths[key] = encode(found)
			l.frame.put(key, l.paths[key])
		}
		return found
	}
}

// premisesOf returns what a change says of the facts that learned routes rest on. An empty value is a deletion.
func premisesOf(change *model.Change) map[string]string {
	premises := map[string]string{}
	for _, name := range change.Interfaces.Delete {
		premises[kindInterface+name] = ""
	}
	for _, name := range change.VRFs.Delete {
		premises[kindVRF+name] = ""
	}
	for _, i := range change.Interfaces.Put {
		premises[kindInterface+i.Name] = encode(i.VRF)
	}
	for _, v := range change.VRFs.Put {
		if v.Name != model.DefaultVRF {
			targets := [][]string{v.RouteTargets, v.ImportTargets, v.ExportTargets}
			premises[kindVRF+v.Name] = encode(targets)
		}
	}
	return premises
}

// Configured notes a change that the tables have taken.
func (l *Ledger) Configured(change *model.Change) {
	for key, value := range premisesOf(change) {
		if value == "" {
			delete(l.premises, key)
			l.frame.step(opDelete, key)
		} else if value != l.premises[key] {
			l.premises[key] = value
			l.frame.put(key, value)
		}
	}
}
