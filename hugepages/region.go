package hugepages

import (
	"errors"
	"fmt"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

// MaxSize is the size of the largest region: all that a Ref can reach.
const MaxSize = 1 << 32

// hugePageSize is also the unit in which an arena commits and releases memory.
const hugePageSize = 2 << 20

// Pages says what kind of memory backs a region.
type Pages int

const (
	// Ordinary pages, joined into transparent hugepages where the kernel can.
	Ordinary Pages = iota
	// HugeIfReserved takes 2 MiB hugepages if one is free, else ordinary pages.
	HugeIfReserved
)

// Region is a memfd mapped into this process. Its address range is reserved
// at once, and gets memory through Commit, which an Arena calls as it grows.
type Region struct {
	file    *os.File
	mapping []byte // the reservation, with room to align memory
	memory  []byte
	huge    bool
}

// Create makes a zeroed region of size bytes, rounded up to whole pages.
// The name shows in /proc/PID/maps.
func Create(name string, size int64, pages Pages) (*Region, error) {
	if size <= 0 || size > MaxSize {
		return nil, fmt.Errorf("region %s: size %d is not between 1 byte and 4 GiB", name, size)
	}
	if pages == HugeIfReserved {
		if r, err := create(name, roundUp(size, hugePageSize), unix.MFD_HUGETLB|unix.MFD_HUGE_2MB); err == nil {
			if r.Commit(0, 1) == nil {
				return r, nil
			}
			_ = r.Close()
		}
	}
	r, err := create(name, roundUp(size, int64(os.Getpagesize())), 0)
	if err != nil {
		return nil, fmt.Errorf("region %s: %w", name, err)
	}
	return r, nil
}

func create(name string, size int64, flags int) (r *Region, err error) {
	fd, err := unix.MemfdCreate(name, flags|unix.MFD_CLOEXEC|unix.MFD_ALLOW_SEALING)
	if err != nil {
		return nil, fmt.Errorf("create a memfd: %w", err)
	}
	file := os.NewFile(uintptr(fd), name)
	defer func() {
		if err != nil {
			_ = file.Close()
		}
	}()
	if err := file.Truncate(size); err != nil {
		return nil, err
	}
	// A file that shrank under a mapping would kill its readers with SIGBUS.
	if _, err := unix.FcntlInt(file.Fd(), unix.F_ADD_SEALS, unix.F_SEAL_SHRINK|unix.F_SEAL_GROW); err != nil {
		return nil, fmt.Errorf("seal the size: %w", err)
	}
	return Open(file)
}

// Open maps a region that another process created. On success the region owns the file.
func Open(file *os.File) (*Region, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	size := info.Size()
	if size <= 0 || size > MaxSize {
		return nil, fmt.Errorf("%s is not a region: its size %d is not between 1 byte and 4 GiB", file.Name(), size)
	}
	var fs unix.Statfs_t
	if err := unix.Fstatfs(int(file.Fd()), &fs); err != nil {
		return nil, fmt.Errorf("inspect %s: %w", file.Name(), err)
	}
	r := &Region{file: file, huge: fs.Type == unix.HUGETLBFS_MAGIC}
	if err := r.mapAligned(int(size)); err != nil {
		return nil, fmt.Errorf("map %s: %w", file.Name(), err)
	}
	if !r.huge {
		_ = unix.Madvise(r.memory, unix.MADV_HUGEPAGE) // a hint, which some kernels lack
	}
	return r, nil
}

// mapAligned maps the file on a hugepage boundary, as transparent hugepages need.
func (r *Region) mapAligned(size int) (err error) {
	r.mapping, err = unix.Mmap(-1, 0, size+hugePageSize, unix.PROT_NONE,
		unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE)
	if err != nil {
		return err
	}
	gap := int(-uintptr(unsafe.Pointer(&r.mapping[0])) % hugePageSize)
	r.memory = r.mapping[gap : gap+size]
	_, err = unix.MmapPtr(int(r.file.Fd()), 0, unsafe.Pointer(&r.memory[0]), uintptr(size),
		unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED|unix.MAP_FIXED|unix.MAP_NORESERVE)
	if err != nil {
		_ = unix.Munmap(r.mapping)
	}
	return err
}

// Base returns where the region is mapped in this process.
func (r *Region) Base() Base { return Base(unsafe.Pointer(unsafe.SliceData(r.memory))) }

// Size returns the region's size in bytes, committed or not.
func (r *Region) Size() int64 { return int64(len(r.memory)) }

// File returns the memfd, to pass to another process. The region still owns it.
func (r *Region) File() *os.File { return r.file }

// Huge reports whether reserved hugepages back the region.
func (r *Region) Huge() bool { return r.huge }

// Commit puts memory behind a range of bytes and maps it, so that touching it
// cannot fail. Whoever uses a region without an Arena calls it first.
func (r *Region) Commit(offset, length int64) error {
	if offset < 0 || length <= 0 || length > r.Size()-offset {
		return fmt.Errorf("region %s: %d bytes at %d lie outside its %d bytes", r.file.Name(), length, offset, r.Size())
	}
	if !r.huge {
		r.collapse(offset, offset+length)
	}
	if err := r.fallocate(0, offset, length); err != nil {
		remedy := "free some memory"
		if r.huge {
			remedy = "reserve more hugepages with vm.nr_hugepages"
		}
		return fmt.Errorf("region %s cannot get memory (%w): %s", r.file.Name(), err, remedy)
	}
	return r.prefault(offset, offset+length)
}

// collapse asks for a transparent hugepage behind each whole chunk of a range.
// Most kernels give shared memory none unasked, and a large table on small
// pages misses the TLB on every lookup. A refusal costs only speed.
func (r *Region) collapse(start, end int64) {
	for chunk := roundUp(start, hugePageSize); chunk+hugePageSize <= end; chunk += hugePageSize {
		// The kernel wants one page to be there, and zeroes the rest.
		if r.fallocate(0, chunk, 1) != nil ||
			unix.Madvise(r.memory[chunk:chunk+hugePageSize], unix.MADV_COLLAPSE) != nil {
			return
		}
	}
}

// release gives a range of whole pages back to the kernel.
func (r *Region) release(offset, length int64) error {
	return r.fallocate(unix.FALLOC_FL_PUNCH_HOLE|unix.FALLOC_FL_KEEP_SIZE, offset, length)
}

func (r *Region) fallocate(mode uint32, offset, length int64) error {
	for {
		if err := unix.Fallocate(int(r.file.Fd()), mode, offset, length); !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// Populate maps the memory committed so far into this process, so that its
// readers take no page fault there.
func (r *Region) Populate() error {
	fd := int(r.file.Fd())
	if r.huge {
		// hugetlbfs does not tell where its holes are, but an arena leaves none.
		var stat unix.Stat_t
		if err := unix.Fstat(fd, &stat); err != nil {
			return fmt.Errorf("inspect %s: %w", r.file.Name(), err)
		}
		return r.prefault(0, min(stat.Blocks*512, r.Size()))
	}
	for end := int64(0); ; {
		start, err := unix.Seek(fd, end, unix.SEEK_DATA)
		if errors.Is(err, unix.ENXIO) {
			return nil
		}
		if err == nil {
			end, err = unix.Seek(fd, start, unix.SEEK_HOLE)
		}
		if err != nil {
			return fmt.Errorf("inspect %s: %w", r.file.Name(), err)
		}
		if err := r.prefault(start, end); err != nil {
			return err
		}
	}
}

func (r *Region) prefault(start, end int64) error {
	page := int64(os.Getpagesize())
	err := unix.Madvise(r.memory[start/page*page:end], unix.MADV_POPULATE_WRITE)
	if err != nil && !errors.Is(err, unix.EINVAL) { // before Linux 5.14, pages are mapped on first use
		return fmt.Errorf("region %s cannot map its memory: %w", r.file.Name(), err)
	}
	return nil
}

// Close unmaps the region and closes its file. Other processes keep their mappings.
func (r *Region) Close() error {
	if r.mapping == nil {
		return nil
	}
	err := unix.Munmap(r.mapping)
	r.mapping, r.memory = nil, nil
	return errors.Join(err, r.file.Close())
}

func roundUp(n, unit int64) int64 { return (n + unit - 1) / unit * unit }
