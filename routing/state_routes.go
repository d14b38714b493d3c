package routing

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strings"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// ErrBadQuery is wrapped by the errors about a filter or a page's cursor.
var ErrBadQuery = errors.New("bad query")

// RouteState is one entry of the RIB.
type RouteState struct {
	VRF       string       `json:"vrf"`
	Prefix    netip.Prefix `json:"prefix"`
	Source    string       `json:"source"`    // one of SourceNames
	Installed bool         `json:"installed"` // it is the prefix's entry in the FIB
	// Action is "forward", "policy", "sid", "connected", "local", "blackhole" or "locator".
	Action    string         `json:"action"`
	Via       []NextHopState `json:"via,omitempty"`
	Policy    string         `json:"policy,omitempty"`
	Interface string         `json:"interface,omitempty"` // whose address gives rise to it
	Behavior  string         `json:"behavior,omitempty"`
	Distance  uint8          `json:"distance"`
	Metric    uint64         `json:"metric,omitempty"`
	// Through are the addresses whose routes it follows. Via, Policy and Backup are then what those lead to.
	Through []netip.Addr `json:"through,omitempty"`
	Backup  *BackupState `json:"backup,omitempty"`
	// Alternate is a protocol's second path. It is the backup unless the routes that Through follows have one.
	Alternate Alternate `json:"alternate,omitzero"`
}

// BackupState is where a route's packets go once none of its next hops is alive.
type BackupState struct {
	Via      []NextHopState `json:"via"`
	Segments []netip.Addr   `json:"segments,omitempty"`
}

// NextHopState is a next hop of a route or SID.
type NextHopState struct {
	Interface string     `json:"interface"`
	Address   netip.Addr `json:"address"`
	Weight    uint16     `json:"weight"`
	Up        bool       `json:"up"`           // its link, and its BFD session if it has one
	MAC       model.MAC  `json:"mac,omitzero"` // absent while it is unresolved
}

var actions = map[fib.Kind]string{
	fib.KindAdjacency: "forward", fib.KindGroup: "forward", fib.KindPolicy: "policy", fib.KindSID: "sid",
	fib.KindConnected: "connected", fib.KindLocal: "local", fib.KindBlackhole: "blackhole", fib.KindLocator: "locator",
}

// RouteQuery selects a page of the RIB. The zero value of each field selects all.
type RouteQuery struct {
	VRF       string
	Source    string       // one of SourceNames
	Prefix    netip.Prefix // this prefix and those within it
	Installed bool         // only what is in the FIB
	After     string       // `next` of the page before
	Limit     int
	// MaxSkipped ends a page early, and perhaps empty, once so many routes have failed the filters.
	MaxSkipped int
}

// Routes returns a page of the RIB: by VRF, IPv4 before IPv6, then by prefix and
// preference. Next is empty on the last page. It stays good across changes.
func (t *Tables) Routes(query RouteQuery) (items []RouteState, next string, err error) {
	if err := t.checkQuery(query); err != nil {
		return nil, "", err
	}
	after, err := parseCursor(query.After)
	if err != nil {
		return nil, "", err
	}
	names := []string{query.VRF}
	if query.VRF == "" {
		names = slices.Sorted(maps.Keys(t.vrfs))
	}
	items = []RouteState{}
	var last cursor
	skipped := 0
	for _, name := range names {
		for _, f := range [...]family{ipv4, ipv6} {
			t.scanRIB(cursor{vrf: name, family: f}, after, &query, func(at cursor) bool {
				if !t.passes(&query, at) {
					if skipped++; skipped == query.MaxSkipped {
						next = at.String()
					}
					return next == ""
				}
				if query.Limit > 0 && len(items) == query.Limit {
					next = last.String()
					return false
				}
				items, last = append(items, t.routeState(t.vrfs[name], f, at.entry)), at
				return true
			})
			if next != "" {
				return items, next, nil
			}
		}
	}
	return items, "", nil
}

func (t *Tables) checkQuery(query RouteQuery) error {
	if _, known := sourceNamed(query.Source); query.Source != "" && !known {
		return fmt.Errorf("%w: the source %q is not one of %s", ErrBadQuery, query.Source,
			strings.Join(SourceNames(), ", "))
	}
	_, err := findOptional(t.vrfs, ClassVRF, query.VRF)
	return err
}

// passes applies the filters that the order of a RIB is no help with.
func (t *Tables) passes(query *RouteQuery, at cursor) bool {
	if query.Source != "" && at.entry.source.String() != query.Source {
		return false
	}
	return !query.Installed || t.best(t.vrfs[at.vrf].ribs[at.family], at.entry) == at.entry
}

// scanRIB yields the entries of one RIB that come after a cursor and lie within a query's prefix.
func (t *Tables) scanRIB(at, after cursor, query *RouteQuery, yield func(cursor) bool) {
	if at.vrf < after.vrf || at.vrf == after.vrf && at.family < after.family {
		return
	}
	var within entry
	if query.Prefix.IsValid() {
		if familyOf(query.Prefix.Addr()) != at.family {
			return
		}
		within = newEntry(query.Prefix, 0, 0)
	}
	from, resumed := within, at.vrf == after.vrf && at.family == after.family
	if resumed && entryLess(from, after.entry) {
		from = after.entry
	}
	r := t.vrfs[at.vrf].ribs[at.family]
	r.tree.AscendFrom(from, func(e entry) bool {
		if !within.contains(e.address) {
			return false
		}
		if resumed && !entryLess(after.entry, e) {
			return true
		}
		at.entry = e
		return yield(at)
	})
}

// Match returns the route that the FIB has for an address, and false if it has none.
func (t *Tables) Match(vrfName string, addr netip.Addr) (RouteState, bool, error) {
	v, err := find(t.vrfs, ClassVRF, vrfName)
	if err != nil {
		return RouteState{}, false, err
	}
	f := familyOf(addr)
	prefix, _, ok := v.ribs[f].table.writer.Match(addr.WithZone(""))
	if !ok {
		return RouteState{}, false, nil
	}
	return t.routeState(v, f, t.best(v.ribs[f], newEntry(prefix, 0, 0))), true, nil
}

func (t *Tables) routeState(v *vrf, f family, e entry) RouteState {
	route := t.routeOf(v, f, e)
	state := RouteState{
		VRF: v.name, Prefix: route.Prefix, Source: e.source.String(), Installed: t.best(v.ribs[f], e) == e,
		Action: actions[e.target.Kind()], Via: t.nextHopStates(route.Via), Policy: route.Policy,
		Interface: cmp.Or(t.originName(e), t.linkOf(e)),
		Distance:  sources[e.source].Distance, Metric: route.Metric, Through: route.Through, Alternate: route.Alternate,
	}
	if route.Policy != "" {
		state.Action = actions[fib.KindPolicy]
	}
	if route.Backup != nil {
		state.Backup = &BackupState{t.nextHopStates(route.Backup.Via), route.Backup.Segments}
	}
	if e.source == SourceSID {
		s, _ := t.findSID(route.Prefix)
		state.Behavior = s.config.Behavior
	}
	return state
}

func (t *Tables) nextHopStates(via []model.NextHop) (states []NextHopState) {
	for _, hop := range via {
		a := t.findAdjacency(hop.Interface, hop.Address)
		states = append(states, NextHopState{hop.Interface, a.address, hop.Weight, a.hasLink(), a.mac()})
	}
	return states
}

// cursor is a place in the order of all RIBs. The zero cursor lies before them.
type cursor struct {
	vrf    string
	family family
	entry  entry
}

func (c cursor) String() string {
	text := fmt.Sprintf("%s %d %d %q", c.entry.prefix(c.family), c.entry.source, c.entry.origin, c.vrf)
	return base64.RawURLEncoding.EncodeToString([]byte(text))
}

func parseCursor(text string) (c cursor, err error) {
	if text == "" {
		return c, nil
	}
	var prefixText string
	var source, origin uint
	decoded, err := base64.RawURLEncoding.DecodeString(text)
	if err == nil {
		_, err = fmt.Sscanf(string(decoded), "%s %d %d %q", &prefixText, &source, &origin, &c.vrf)
	}
	prefix, prefixErr := netip.ParsePrefix(prefixText)
	if err != nil || prefixErr != nil || source >= uint(len(sources)) || origin > math.MaxUint16 {
		return cursor{}, errBadCursor
	}
	c.family, c.entry = familyOf(prefix.Addr()), newEntry(prefix, Source(source), 0)
	c.entry.origin = uint16(origin)
	return c, nil
}

var errBadCursor = fmt.Errorf("%w: the cursor is not the `next` of an earlier page", ErrBadQuery)
