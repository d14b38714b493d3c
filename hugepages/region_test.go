package hugepages

import (
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"segue/internal/testkit/testenv"
)

func newRegion(t *testing.T, size int64, pages Pages) *Region {
	t.Helper()
	r, err := Create("test", size, pages)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { r.Close() })
	return r
}

// reopen maps a region again, as the readers' process does.
func reopen(t *testing.T, r *Region) *Region {
	t.Helper()
	fd, err := unix.Dup(int(r.File().Fd()))
	if err != nil {
		t.Fatal(err)
	}
	other, err := Open(os.NewFile(uintptr(fd), "reopened"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { other.Close() })
	return other
}

// backed returns the bytes of memory behind a region.
func backed(t *testing.T, r *Region) int64 {
	t.Helper()
	var stat unix.Stat_t
	if err := unix.Fstat(int(r.File().Fd()), &stat); err != nil {
		t.Fatal(err)
	}
	return stat.Blocks * 512
}

func checkShared(t *testing.T, r *Region) {
	t.Helper()
	a := NewArena(r, 0, nil)
	mustAlloc(t, a, hugePageSize)
	ref := mustAlloc(t, a, 8)
	*At[uint64](r.Base(), ref) = 42
	other := reopen(t, r)
	if err := other.Populate(); err != nil {
		t.Fatal(err)
	}
	if got := backed(t, r); got != a.Stats().Committed || other.Huge() != r.Huge() || other.Size() != r.Size() {
		t.Errorf("%d bytes back an arena with %+v; reopened, it has %d bytes and huge is %v", got, a.Stats(), other.Size(), other.Huge())
	}
	if err := errors.Join(r.Close(), r.Close()); err != nil {
		t.Fatal(err)
	}
	if got := *At[uint64](other.Base(), ref); got != 42 {
		t.Errorf("the second mapping reads %d, want 42", got)
	}
}

func TestRegionIsSharedAndOutlivesItsCreator(t *testing.T) {
	checkShared(t, newRegion(t, 1<<30, Ordinary))
	checkShared(t, newRegion(t, 1<<30, HugeIfReserved))
}

func TestBadSizesAreRefused(t *testing.T) {
	for _, size := range []int64{-1, 0, MaxSize + 1} {
		if _, err := Create("test", size, Ordinary); err == nil || !strings.Contains(err.Error(), "4 GiB") {
			t.Errorf("size %d gave %v", size, err)
		}
	}
	r := newRegion(t, 4096, Ordinary)
	if r.Commit(-1, 1) == nil || r.Commit(0, 4097) == nil || r.File().Truncate(0) == nil {
		t.Error("a region let itself be committed outside its size, or be cut")
	}
	empty, err := os.Create(t.TempDir() + "/empty")
	if err != nil {
		t.Fatal(err)
	}
	defer empty.Close()
	if _, err := Open(empty); err == nil || !strings.Contains(err.Error(), "not a region") {
		t.Errorf("an empty file gave %v", err)
	}
}

// reserve sets vm.nr_hugepages for the length of a test. It leaves alone a pool that exists.
func reserve(t *testing.T, pages int) {
	const setting = "/proc/sys/vm/nr_hugepages"
	testenv.NeedRoot(t)
	before, err := os.ReadFile(setting)
	if err != nil || strings.TrimSpace(string(before)) != "0" {
		t.Skipf("needs an unused hugepage pool: vm.nr_hugepages is %q, %v", before, err)
	}
	if err := os.WriteFile(setting, []byte(strconv.Itoa(pages)), 0); err != nil {
		t.Skipf("cannot reserve hugepages: %v", err)
	}
	t.Cleanup(func() {
		if err := os.WriteFile(setting, before, 0); err != nil {
			t.Error(err)
		}
	})
}

func TestReservedHugepagesAreUsedAndRunningOutIsAnError(t *testing.T) {
	reserve(t, 8)
	r := newRegion(t, 1<<30, HugeIfReserved)
	if !r.Huge() || newRegion(t, 1<<30, Ordinary).Huge() {
		t.Fatal("only the region that asks for hugepages should have them")
	}
	checkShared(t, r)

	r = newRegion(t, 1<<30, HugeIfReserved)
	a := NewArena(r, 0, nil)
	if _, err := a.Alloc(64 << 20); !errors.Is(err, ErrFull) || !strings.Contains(err.Error(), "vm.nr_hugepages") {
		t.Errorf("more than the pool gave %v", err)
	}
	if s := a.Stats(); s.Used != LineSize || s.Committed > 2*hugePageSize || s.Committed != backed(t, r) {
		t.Errorf("the failure left %+v, and %d bytes in the file", s, backed(t, r))
	}
}

func TestPopulateSkipsHoles(t *testing.T) {
	reserve(t, 8)
	for _, pages := range []Pages{Ordinary, HugeIfReserved} {
		r := newRegion(t, 1<<30, pages)
		a := NewArena(r, 0, nil)
		hole := mustAlloc(t, a, 5*hugePageSize)
		last := mustAlloc(t, a, 1)
		a.Free(hole, 5*hugePageSize)
		if err := reopen(t, r).Populate(); err != nil || backed(t, r) != a.Stats().Committed {
			t.Errorf("huge %v: %d bytes back an arena with %+v: %v", r.Huge(), backed(t, r), a.Stats(), err)
		}
		if a.Free(last, 1); backed(t, r) > 2*hugePageSize {
			t.Errorf("huge %v: an empty arena keeps %d bytes", r.Huge(), backed(t, r))
		}
	}
}

func TestReadersMapOrdinaryMemoryAsHugepages(t *testing.T) {
	r := newRegion(t, 1<<30, Ordinary)
	other := reopen(t, r)
	if r.fallocate(0, 0, 1) != nil || unix.Madvise(r.memory[:hugePageSize], unix.MADV_COLLAPSE) != nil {
		t.Skip("needs a kernel that has MADV_COLLAPSE and a free hugepage")
	}
	if err := r.Commit(hugePageSize, hugePageSize); err != nil {
		t.Fatal(err)
	}
	*At[byte](other.Base(), hugePageSize) = 1
	smaps, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Fatal(err)
	}
	_, mapping, _ := strings.Cut(string(smaps), fmt.Sprintf("\n%x-", other.Base()))
	if _, size, _ := strings.Cut(mapping, "ShmemPmdMapped:"); strings.Fields(size)[0] != "2048" {
		t.Errorf("%s KiB are mapped as hugepages, want 2048", strings.Fields(size)[0])
	}
}
