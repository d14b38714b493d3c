// Package dpdk is a thin binding to libdpdk, and holds all of the project's cgo.
// It may import internal/lcore/mbuf. One goroutine at a time manages pools and
// devices; each polling goroutine has a Thread.
package dpdk

/*
#cgo pkg-config: libdpdk
#cgo CFLAGS: -O3 -Wall -D_GNU_SOURCE
#include "binding.h"
#include <rte_version.h>
*/
import "C"

import (
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"syscall"
	"unsafe"
)

const (
	// MaxDevices is the number of ports that the library was built for.
	MaxDevices = C.RTE_MAX_ETHPORTS
	// MaxThreads leaves one lcore ID to the thread that starts the EAL.
	MaxThreads = C.RTE_MAX_LCORE - 1
	// HeapBytes is what the EAL takes at once from reserved hugepages, for its own and the drivers' records.
	HeapBytes = 16 << 20
	// sparseHeapBytes is the same in ordinary pages, where it cannot grow but costs only what is used.
	sparseHeapBytes = 128 << 20
)

// Memory is what the EAL starts in, for good.
type Memory struct {
	Hugepages bool
	// Physical asks that NICs be given physical addresses. It takes hugepages and the right to know their addresses.
	// Without it they get those only on a machine that has no IOMMU.
	Physical bool
}

// Init is InitIn for a process that opens no NIC.
func Init(hugepages bool) error { return InitIn(Memory{Hugepages: hugepages}) }

// InitIn starts the EAL, once in a process. It probes no device, and shares no file or socket with another process.
// All threads that DPDK and its drivers ever start get CPUs that are allowed now, so ReserveCPUs must come first.
func InitIn(memory Memory) error {
	allowed := AllowedCPUs()
	arguments := []string{"segue", "--lcores", fmt.Sprintf("0@%d", allowed[len(allowed)-1]),
		"--no-telemetry", "--log-level", "*:error",
		"--allow", "0000:00:00.0"} // the host bridge: a list that allows no NIC
	if memory.Hugepages {
		arguments = append(arguments, "--in-memory", "--single-file-segments", "-m", strconv.Itoa(HeapBytes>>20))
		if memory.Physical && seesPhysicalAddresses() { // the EAL sees no NIC, so it would go by the IOMMU alone
			arguments = append(arguments, "--iova-mode", "pa")
		}
	} else {
		arguments = append(arguments, "--no-huge", "--no-shconf", "--iova-mode", "va",
			"-m", strconv.Itoa(sparseHeapBytes>>20))
	}
	argv := make([]*C.char, len(arguments)+1) // the EAL keeps the strings
	for i, argument := range arguments {
		argv[i] = C.CString(argument)
	}
	result := make(chan error)
	go func() {
		runtime.LockOSThread() // the EAL pins this thread, so it ends with the goroutine
		result <- check(C.segue_init(C.int(len(arguments)), &argv[0]))
	}()
	return <-result
}

// Version names the library.
func Version() string { return strings.TrimPrefix(C.GoString(C.rte_version()), "DPDK ") }

// DevicesUsePhysicalAddresses reports whether NICs work without an IOMMU, and so can reach only hugepages.
func DevicesUsePhysicalAddresses() bool { return C.rte_eal_iova_mode() == C.RTE_IOVA_PA }

// failure is an errno, with the line in which DPDK said more.
type failure struct {
	errno     syscall.Errno
	complaint string
}

func (f failure) Unwrap() error { return f.errno }

func (f failure) Error() string {
	if f.complaint == "" {
		return f.errno.Error()
	}
	return f.complaint
}

// check turns a negative errno into an error.
func check(result C.int) error {
	var text [256]C.char
	C.segue_take_complaint(&text[0], C.size_t(len(text)))
	if result >= 0 {
		return nil
	}
	line, _, _ := strings.Cut(C.GoString(&text[0]), "\n")
	if _, rest, found := strings.Cut(line, "(): "); found {
		line = rest
	}
	return failure{syscall.Errno(-result), strings.TrimRight(strings.TrimPrefix(line, "EAL: "), ". ")}
}

// withCString lends use a copy of text.
func withCString(text string, use func(*C.char) C.int) C.int {
	copied := C.CString(text)
	defer C.free(unsafe.Pointer(copied))
	return use(copied)
}

// Allocations counts the blocks that drivers and DPDK itself hold in its first heap.
func Allocations() int {
	var stats C.struct_rte_malloc_socket_stats
	C.rte_malloc_get_socket_stats(0, &stats)
	return int(stats.alloc_count)
}
