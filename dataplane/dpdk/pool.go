package dpdk

// #include "binding.h"
import "C"

import (
	"errors"
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"

	"segue/internal/lcore/mbuf"
)

// Class is a size of buffer. Each has mbuf.Growth to spare beyond its longest frame.
type Class struct {
	Name     string
	MaxFrame int
	room     int
}

const (
	objectOverhead = C.sizeof_struct_rte_mbuf + C.RTE_CACHE_LINE_SIZE
	pagedRoom      = 4096 - objectOverhead
	hugePageSize   = 2 << 20

	// PoolCache is the most buffers of a pool that one thread keeps to itself.
	PoolCache = 2 * C.RTE_MEMPOOL_CACHE_MAX_SIZE
)

// The classes. Normal and Jumbo also hold a whole slot of an af_packet ring, as that driver demands.
var (
	Normal = Class{"normal", 1982, 2752}
	Jumbo  = Class{"jumbo", mbuf.MaxFrame, 10368}
	// Paged buffers fill a page each. A pool of them belongs to one af_xdp device.
	Paged = Class{"af_xdp", 3000 + 22, pagedRoom}
)

// Bytes is the memory that a pool takes, at most.
func (c Class) Bytes(count int) int64 {
	const padding = 4 * C.RTE_CACHE_LINE_SIZE // spreads buffers over memory channels; also covers the pool's ring
	return (int64(count)*int64(c.room+objectOverhead+padding)/hugePageSize + 4) * hugePageSize
}

// Pool is a set of single-segment packet buffers on one NUMA node.
type Pool struct {
	Name  string
	Class Class
	Node  int
	Size  int

	pool *C.struct_rte_mempool
	heap []byte // of ordinary pages, if the pool is not in the EAL's hugepages
}

var poolsMade int

// NewPool makes a pool in reserved hugepages, or in ordinary pages that the kernel is asked to join.
func NewPool(class Class, count, node int, hugepages bool) (*Pool, error) {
	p := &Pool{Name: fmt.Sprintf("%s-%d", class.Name, poolsMade), Class: class, Node: node, Size: count}
	socket := C.int(node)
	if !hugepages {
		var err error
		if socket, err = p.makeHeap(); err != nil {
			return nil, err
		}
	}
	var pool *C.struct_rte_mempool
	err := check(withCString(p.Name, func(name *C.char) C.int {
		return C.segue_pool_create(name, C.uint(count), C.uint(class.room), socket, class == Paged, &pool)
	}))
	if err != nil {
		p.freeHeap()
		return nil, err
	}
	p.pool = pool
	poolsMade++
	return p, nil
}

// makeHeap gives DPDK private memory. Its own, without hugepages, is shared memory,
// which seldom gets transparent hugepages.
func (p *Pool) makeHeap() (socket C.int, err error) {
	size := int(p.Class.Bytes(p.Size))
	if available := availableBytes(); available != 0 && int64(size) > available {
		return 0, unix.ENOMEM
	}
	heap, err := mapLow(size)
	if err != nil {
		return 0, err
	}
	_ = unix.Madvise(heap, unix.MADV_HUGEPAGE) // both are only hints
	preferNode(heap, p.Node)
	socket = withCString(p.Name, func(name *C.char) C.int {
		return C.segue_heap_create(name, unsafe.Pointer(&heap[0]), C.size_t(size), hugePageSize)
	})
	if err := check(socket); err != nil {
		unmap(heap)
		return 0, err
	}
	p.heap = heap
	if err := check(p.shareHeap(true)); err != nil {
		p.freeHeap()
		return 0, err
	}
	return socket, nil
}

// mapLow takes the lowest free gigabytes above the first four, which are strewn with devices. A NIC is given these
// same addresses, and many an IOMMU translates only 39 bits, where Linux would choose an address of 47.
func mapLow(size int) ([]byte, error) {
	const first, step, flags = 4 << 30, 1 << 30, unix.MAP_PRIVATE | unix.MAP_ANONYMOUS | unix.MAP_FIXED_NOREPLACE
	for address := first; ; address += step {
		start, err := unix.MmapPtr(-1, 0, unsafe.Add(nil, address), uintptr(size),
			unix.PROT_READ|unix.PROT_WRITE, flags)
		if err == nil {
			return unsafe.Slice((*byte)(start), size), nil
		} else if !errors.Is(err, unix.EEXIST) {
			return nil, err
		}
	}
}

func unmap(memory []byte) { _ = unix.MunmapPtr(unsafe.Pointer(&memory[0]), uintptr(len(memory))) }

func (p *Pool) shareHeap(share bool) C.int {
	return C.segue_heap_share(unsafe.Pointer(&p.heap[0]), C.size_t(len(p.heap)), C.bool(share))
}

func preferNode(memory []byte, node int) {
	const preferred, maskBits = 1, 64 // MPOL_PREFERRED
	mask := uint64(1) << node
	_, _, _ = unix.Syscall6(unix.SYS_MBIND, uintptr(unsafe.Pointer(&memory[0])), uintptr(len(memory)),
		preferred, uintptr(unsafe.Pointer(&mask)), maskBits, 0)
}

func (p *Pool) freeHeap() {
	if p.heap == nil {
		return
	}
	p.shareHeap(false)
	withCString(p.Name, func(name *C.char) C.int {
		if C.rte_malloc_heap_memory_remove(name, unsafe.Pointer(&p.heap[0]), C.size_t(len(p.heap))) == 0 {
			unmap(p.heap)
		}
		return C.rte_malloc_heap_destroy(name)
	})
}

// InHugepages reports whether reserved hugepages back the pool.
func (p *Pool) InHugepages() bool { return p.heap == nil }

// InUse counts the buffers that are neither in the pool nor in a thread's cache. Under traffic it is an estimate.
func (p *Pool) InUse() int { return int(C.rte_mempool_in_use_count(p.pool)) }

// Retire frees a Paged pool whose device is closed, unless a frame from it is still on its way.
// Then it must be called again.
func (p *Pool) Retire() (freed bool) {
	if !C.segue_pool_collect(p.pool) {
		return false
	}
	C.rte_mempool_free(p.pool)
	p.freeHeap()
	return true
}
