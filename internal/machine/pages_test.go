package machine

import (
	"slices"
	"testing"
)

func (f *fake) reserve(nodes []int, bytes, pageSize int64) func() (Plan, error) {
	return func() (Plan, error) { return f.Reserve(nodes, bytes, pageSize, false) }
}

func (f *fake) release(force bool) func() (Plan, error) {
	return func() (Plan, error) { return f.Release(nil, 0, force) }
}

// expectPages takes the counts of 2 MiB and 1 GiB pages on node 0, and then on node 1.
func (f *fake) expectPages(want ...int64) {
	f.t.Helper()
	var got []int64
	for _, pool := range f.Pools() {
		got = append(got, pool.Reserved)
	}
	if !slices.Equal(got, want) {
		f.t.Fatalf("the pools have %v pages, want %v", got, want)
	}
}

func TestReserveAndRelease(t *testing.T) {
	f := newFake(t)
	f.must(f.try(f.reserve(nil, 101<<20, 2<<20)))
	f.must(f.try(f.reserve([]int{1}, 1<<30+1, 1<<30)))
	f.must(f.try(f.reserve([]int{0}, 2<<20, 2<<20))) // never fewer
	f.expectPages(51, 0, 51, 2)

	f.refuses("no NUMA node 2", f.reserve([]int{0, 2}, 1<<30, 2<<20))
	f.refuses("no hugepages of 4 MiB", f.reserve(nil, 1<<30, 4<<20))
	f.refuses("would leave less than", f.reserve(nil, 3<<30, 2<<20))
	f.room = 100
	f.refuses("room for only 100: free some memory, or boot with `hugepagesz=2M hugepages=0:512`", f.reserve(nil, 1<<30, 2<<20))

	f.setPages(1, 2048, 51, 40)
	f.refuses("11 pages of 2 MiB are in use on node 1", f.release(false))
	f.must(f.try(f.release(true)))
	f.expectPages(0, 0, 0, 0)
}

func TestPrepareDoesWithoutAMissingNIC(t *testing.T) {
	f := newFake(t)
	needs := Needs{NICs: []string{"0000:ee:00.0", first}}
	f.must(f.try(func() (Plan, error) { return f.Prepare(needs, BindOptions{}) }))
	f.expectDriver(vfioDriver, first)
}

func TestPrepareAddsOnlyWhatIsLacking(t *testing.T) {
	f := newFake(t)
	needs := Needs{Hugepages: map[int]int64{0: 200 << 20, 1: 400 << 20}}
	prepare := func() (Plan, error) { return f.Prepare(needs, BindOptions{}) }
	f.setPages(0, 1<<20, 1, 1)
	f.setPages(1, 2048, 100, 50) // another program has half
	f.must(f.try(prepare))
	f.expectPages(0, 1, 100, 0)

	needs.NICs = []string{first}
	for range 2 {
		f.must(f.try(prepare))
		f.expectPages(0, 1, 250, 0)
		f.expectDriver(vfioDriver, first)
	}
	f.setPages(1, 2048, 250, 20)
	f.put("proc/77/comm", "segue-forwarder")
	f.must(f.try(prepare))
	f.expectPages(0, 1, 250, 0)
}
