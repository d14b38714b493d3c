// Package routing is the RIB and the table writer: it turns changes of the
// configuration, of links, of neighbors and of the protocols' routes into the
// records and tables that lcores read. It may import headend, hugepages, lpm
// and internal packages.
//
// Every write is a transaction of two halves. The first changes only the
// writer's own state, under a journal, and takes all the memory needed; it can
// fail and be undone without a packet noticing. The second cannot fail: it
// publishes, make before break, and retires what was replaced.
package routing

import (
	"net/netip"
	"unsafe"

	"github.com/google/btree"

	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// treeDegree makes a node of the RIB a few hundred to 1,500 bytes.
const treeDegree = 32

// Tables writes one table region. It is for one goroutine at a time.
type Tables struct {
	arena *hugepages.Arena
	base  hugepages.Base
	root  *fib.Root
	state *live.Region
	slots *slotTable

	srv6            model.SRv6
	limits          model.Limits
	locators        []model.Locator
	blocks, trusted *prefixTable

	defaultVRF  *vrf
	vrfs        map[string]*vrf
	interfaces  map[string]*iface
	bridges     map[string]*bridge
	groups      map[string]*group
	sids        *btree.BTreeG[*sid]
	policies    map[string]*policy
	policyOrder *btree.BTreeG[*policy]
	neighbors   *btree.BTreeG[*adjacency] // of all interfaces, in order
	byTarget    *btree.BTreeG[entry]
	objects     map[fib.Target]object

	protocolSIDs map[netip.Prefix]*sid  // those of sids that a protocol allocated
	claimedSIDs  map[string][]model.SID // what each owner last gave SetSIDs
	computed     map[string]*policy     // the policies with paths from the topology
	finders      map[Source]PathFinder
	finder       PathFinder // all of them as one; nil if there is none
	recorder     Recorder
	spareEntries spareLists
	groupsOnLink map[string]set[*group]            // nested ones, by the zones of their addresses
	colored      map[uint32]map[netip.Addr]*policy // by color and endpoint

	probes         map[int]*probe // by place
	pathProbes     map[pathKey]*probe
	watched        map[string]*policy // those with liveness
	watchedEdition uint64
	reflectors     reflectors
	sidBackups     map[netip.Prefix]SIDBackup
	listeners      map[fib.LinkProtocols][]string

	sidChanges          map[string]uint64 // by owner
	redistributionReads uint64            // of prefixes, for tests

	filters  filters
	bonds    bonds
	stations stationOrder
	mtus     learnedMTUs
	costs    map[netip.Prefix]uint64 // only for SetCost

	mirrorFrom     int // manyPolicies, but for tests
	transactions   uint64
	edition        uint64
	metricChanges  uint64
	colorChanges   uint64
	lateLinks      map[string]bool // carriers that found no memory
	nextHopChanges toggles[model.NeighborKey]
	policyChanges  toggles[string]
}

// Port is what the forwarder knows of a port interface's device.
type Port struct {
	Number int
	MAC    model.MAC // the interface's own `mac` wins over it
	Up     bool      // it has carrier
}

// New lays out an empty router in a fresh region. Objects take the slots that
// an earlier controller noted for them in state, and so keep their counters.
func New(region *hugepages.Region, state *live.Region) (*Tables, error) {
	arena := hugepages.NewArena(region, int(unsafe.Sizeof(fib.Root{})), &state.Readers)
	if err := arena.Err(); err != nil {
		return nil, err
	}
	root := fib.RootOf(region.Base())
	t := &Tables{
		arena: arena, base: region.Base(), root: root, state: state, mirrorFrom: manyPolicies,
		slots:        adoptSlots(state, arena),
		blocks:       newPrefixTable(arena, &root.Blocks, ipv6),
		trusted:      newPrefixTable(arena, &root.Trusted, ipv6),
		filters:      newFilters(),
		vrfs:         map[string]*vrf{},
		interfaces:   map[string]*iface{},
		bonds:        bonds{byName: map[string]*iface{}},
		bridges:      map[string]*bridge{},
		groups:       map[string]*group{},
		sids:         btree.NewG(treeDegree, sidLess),
		policies:     map[string]*policy{},
		policyOrder:  btree.NewG(treeDegree, func(a, b *policy) bool { return a.config.Name < b.config.Name }),
		neighbors:    btree.NewG(treeDegree, adjacencyLess),
		byTarget:     btree.NewG(treeDegree, targetLess),
		objects:      map[fib.Target]object{},
		lateLinks:    map[string]bool{},
		protocolSIDs: map[netip.Prefix]*sid{},
		claimedSIDs:  map[string][]model.SID{},
		listeners:    map[fib.LinkProtocols][]string{},
		sidChanges:   map[string]uint64{},
		groupsOnLink: map[string]set[*group]{},
		colored:      map[uint32]map[netip.Addr]*policy{},
		computed:     map[string]*policy{},
		probes:       map[int]*probe{},
		pathProbes:   map[pathKey]*probe{},
		watched:      map[string]*policy{},
		sidBackups:   map[netip.Prefix]SIDBackup{},
	}
	err := t.transact(func(tx *transaction) error {
		if err := tx.putVRF(model.VRF{Name: model.DefaultVRF}); err != nil {
			return err
		}
		t.defaultVRF, tx.dirty.screen = t.vrfs[model.DefaultVRF], true
		return tx.writeSettings()
	})
	if err != nil {
		return nil, err
	}
	t.Acknowledge(state.Liveness.Snapshot())
	root.Version, root.DefaultVRF = fib.Version, t.defaultVRF.record
	return t, nil
}

// Base returns where the table region is mapped.
func (t *Tables) Base() hugepages.Base { return t.base }

// Reclaim frees the memory and slots that lcores have moved on from, and tries
// again any SetLink that found the tables full. Call it every so often.
func (t *Tables) Reclaim() {
	t.arena.Reclaim()
	for name, up := range t.lateLinks {
		_ = t.SetLink(name, up) // on failure it stays in lateLinks
	}
}

func comparePrefixes(a, b netip.Prefix) int {
	if order := a.Addr().Compare(b.Addr()); order != 0 {
		return order
	}
	return a.Bits() - b.Bits()
}
