package routing

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
)

// withStations returns tables with random stations in three bridges, and those stations in order.
func withStations(t testing.TB, count int) (*Tables, []StationState) {
	r := baseRouter(t, smallRegion)
	var clock unix.Timespec
	check(t, unix.ClockGettime(unix.CLOCK_MONOTONIC, &clock))
	random, all := rand.New(rand.NewPCG(uint64(count), 0)), []StationState{}
	for n, name := range []string{"z", "a", "a1"} {
		member := model.Interface{Name: "in-" + name, Parent: "a", VLAN: uint16(7 + n), Enabled: true, Bridge: name}
		r.put(model.Bridge{Name: name, Ageing: 3000, MACLimit: model.MaxMACs}, member)
		record := r.root.Bridge(r.bridges[name].slot).In(r.base)
		for range count / 3 {
			mac := fib.MAC(random.Uint64()>>16) &^ 1
			if r.state.MACs.Learn(record, mac, r.InterfaceSlot(member.Name), uint32(clock.Sec)+1000) {
				all = append(all, StationState{Bridge: name, MAC: mac.Bytes(), Interface: member.Name})
			}
		}
	}
	slices.SortFunc(all, func(a, b StationState) int {
		return cmp.Or(cmp.Compare(a.Bridge, b.Bridge), slices.Compare(a.MAC[:], b.MAC[:]))
	})
	return r.Tables, all
}

func inRuns(tables *Tables, query StationQuery) (all []StationState) {
	for {
		run := must(tables.FindStations(query))
		if all = append(all, run...); len(run) != query.Limit {
			return all
		}
		query.AfterBridge, query.AfterMAC = run[len(run)-1].Bridge, run[len(run)-1].MAC
	}
}

func TestRunsOfStationsMakeTheWholeList(t *testing.T) {
	tables, all := withStations(t, 3000)
	for query, want := range map[StationQuery][]StationState{
		{Limit: 170}: all, {Limit: 1000}: all, {Limit: 10000}: all,
		{Limit: 300, Bridge: "a1"}:      all[1000:2000],
		{Limit: 300, Interface: "in-z"}: all[2000:],
		{Limit: 300, Interface: "none"}: nil,
		{Limit: 300, AfterBridge: "b"}:  all[2000:],
	} {
		if got := inRuns(tables, query); !slices.Equal(got, want) {
			t.Errorf("%+v gave %d stations, and not the %d that it should", query, len(got), len(want))
		}
	}
}

func TestAListingOfStationsIsLinear(t *testing.T) {
	expectConstant(t, "bytes for each station", 3000, func(count int) float64 {
		tables, _ := withStations(t, count)
		return bytesAllocated(func() { inRuns(tables, StationQuery{Limit: 300}) }) / float64(count)
	})
}

func TestAListingOfStationsFollowsTheTable(t *testing.T) {
	tables, all := withStations(t, 30)
	rest := StationQuery{AfterBridge: all[0].Bridge, AfterMAC: all[0].MAC}
	expect := func(when string, query StationQuery, want []StationState) {
		t.Helper()
		if got := must(tables.FindStations(query)); !slices.Equal(got, want) {
			t.Errorf("%s: the stations are %v, want %v", when, got, want)
		}
	}
	learnLast := func(mac model.MAC) {
		bridge := tables.root.Bridge(tables.bridges["z"].slot).In(tables.base)
		tables.state.MACs.Learn(bridge, fib.MACOf(mac), tables.InterfaceSlot("in-z"), math.MaxUint32)
		all = append(all, StationState{Bridge: "z", MAC: mac, Interface: "in-z"})
	}
	expect("from a cursor alone", rest, all[1:])
	for bucket := range live.MACBuckets {
		tables.state.MACs.Sweep(bucket, func(s live.Station) bool { return s.MAC == fib.MACOf(all[5].MAC) })
	}
	all = slices.Delete(all, 5, 6)
	expect("with one forgotten", rest, all[1:])
	learnLast(model.MAC{0xfe, 0xff, 0xff, 0xff, 0xff, 0xfe})
	expect("in a new listing", StationQuery{}, all)
	learnLast(model.MAC{0xfe, 0xff, 0xff, 0xff, 0xff, 0xff})
	tables.stations.read -= stationOrderSeconds
	expect("from an old cursor", rest, all[1:])
}

// BenchmarkListStations reads all stations in the pages that `segue show macs` asks for.
func BenchmarkListStations(b *testing.B) {
	for _, count := range []int{10_000, 100_000} {
		b.Run(fmt.Sprint(count), func(b *testing.B) {
			tables, _ := withStations(b, count)
			for b.Loop() {
				inRuns(tables, StationQuery{Limit: 10_000})
			}
		})
	}
}

func TestANewOwnerOfASlotStartsUnlimited(t *testing.T) {
	r := baseRouter(t, smallRegion)
	r.state.Lcore(0).Limited[r.VRFSlot(model.DefaultVRF)][live.ICMPErrors] = 3
	for slot := fib.FirstBridge; slot < fib.FirstBridge+10; slot++ {
		r.state.Lcore(0).Limited[slot][live.MACs] = 5
	}
	r.put(model.Bridge{Name: "new", Ageing: 300, MACLimit: 9})
	want := []LimitedState{{Kind: ClassVRF, Name: model.DefaultVRF, VRF: model.DefaultVRF, ICMPErrors: 3}}
	if got := r.Limited(); !slices.Equal(got, want) {
		t.Errorf("limited are %+v", got)
	}
}
