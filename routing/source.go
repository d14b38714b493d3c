package routing

import (
	"cmp"
	"fmt"
	"math"
	"slices"
)

// Source is where a route comes from. Of the living routes for one prefix, that of the least distance is installed.
type Source uint8

// The router's own sources. Protocols add theirs with DefineSource.
const (
	SourceSID Source = iota
	SourceLocal
	SourceConnected
	SourceLocator
	SourceStatic
)

// afterAllSources sorts behind every source of a prefix.
const afterAllSources Source = math.MaxUint8

// SourceTraits are all that the RIB knows of a source.
type SourceTraits struct {
	Name     string
	Distance uint8
	// Recursive routes rest on other routes, so no next hop rests on them. They do not yield
	// when their links fail: their protocol tracks its next hops, and withdraws them.
	Recursive bool
}

var sources = append([]SourceTraits{
	SourceSID:       {Name: "sid"},
	SourceLocal:     {Name: "local"},
	SourceConnected: {Name: "connected"},
	SourceLocator:   {Name: "locator"},
	SourceStatic:    {Name: "static", Distance: 1},
}, releasedSources...)

// DefineSource returns the source of a protocol's routes. Call it while packages are initialised.
// It panics if the name has other traits already, or if the distance would beat a static route's.
func DefineSource(traits SourceTraits) Source {
	if known, ok := sourceNamed(traits.Name); ok && sources[known] == traits {
		return known
	} else if ok || traits.Distance <= sources[SourceStatic].Distance || len(sources) == int(afterAllSources) {
		panic(fmt.Sprintf("routing: cannot define the source %+v", traits))
	}
	sources = append(sources, traits)
	return Source(len(sources) - 1)
}

func sourceNamed(name string) (Source, bool) {
	i := slices.IndexFunc(sources, func(s SourceTraits) bool { return s.Name == name })
	return Source(i), i >= 0
}

// SourceNames lists the sources' names, from the most preferred.
func SourceNames() (names []string) {
	byDistance := func(a, b SourceTraits) int { return cmp.Compare(a.Distance, b.Distance) }
	for _, s := range slices.SortedStableFunc(slices.Values(sources), byDistance) {
		names = append(names, s.Name)
	}
	return names
}

func (s Source) exists() bool { return int(s) < len(sources) }

func (s Source) String() string {
	if !s.exists() {
		return "unknown"
	}
	return sources[s].Name
}

// rank orders sources by distance, and equals as they were defined.
func (s Source) rank() int {
	if !s.exists() {
		return math.MaxInt
	}
	return int(sources[s].Distance)<<8 | int(s)
}

func (s Source) isProtocol() bool { return s > SourceStatic && s.exists() }

func (s Source) isRecursive() bool { return s.exists() && sources[s].Recursive }
