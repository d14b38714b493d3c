package dpdk

import (
	"encoding/binary"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"
)

// maxCPUs is the capacity of a unix.CPUSet.
const maxCPUs = 1024

// AllowedCPUs lists, in order, those on which the calling thread may run. There is at least one.
func AllowedCPUs() (cpus []int) {
	var set unix.CPUSet
	if unix.SchedGetaffinity(0, &set) != nil { // the machine has more than maxCPUs
		return []int{0}
	}
	for cpu := range maxCPUs {
		if set.IsSet(cpu) {
			cpus = append(cpus, cpu)
		}
	}
	return cpus
}

// ReserveCPUs moves the process's threads, and so those they start, off the given CPUs, if any other is left.
func ReserveCPUs(cpus []int) {
	var others unix.CPUSet
	for _, cpu := range AllowedCPUs() {
		if !slices.Contains(cpus, cpu) {
			others.Set(cpu)
		}
	}
	// A thread that is yet to be moved may start another, so this goes on until it finds no new one.
	seen := map[string]bool{}
	for isNew := others.Count() > 0; isNew; {
		isNew = false
		threads, _ := os.ReadDir("/proc/self/task")
		for _, thread := range threads {
			if id, err := strconv.Atoi(thread.Name()); err == nil && !seen[thread.Name()] {
				_ = unix.SchedSetaffinity(id, &others) // the thread may have ended
				seen[thread.Name()], isNew = true, true
			}
		}
	}
}

// NodeOf returns a CPU's NUMA node.
func NodeOf(cpu int) int {
	links, _ := filepath.Glob(fmt.Sprintf("/sys/devices/system/cpu/cpu%d/node[0-9]*", cpu))
	if len(links) == 0 {
		return 0
	}
	node, _ := strconv.Atoi(strings.TrimPrefix(filepath.Base(links[0]), "node"))
	return node
}

// FreeHugepageBytes counts the reserved hugepages, of all sizes, that no one has claimed.
func FreeHugepageBytes() (total int64) {
	sizes, _ := filepath.Glob("/sys/kernel/mm/hugepages/hugepages-*kB")
	for _, dir := range sizes {
		var kiB int64
		_, _ = fmt.Sscanf(filepath.Base(dir), "hugepages-%dkB", &kiB)
		total += (readNumber(dir+"/free_hugepages") - readNumber(dir+"/resv_hugepages")) * kiB << 10
	}
	return total
}

// seesPhysicalAddresses asks for the frame of a page that is in use. Linux says 0 to those who may not know.
func seesPhysicalAddresses() bool {
	const frameBits = 1<<55 - 1
	pages, err := os.Open("/proc/self/pagemap")
	if err != nil {
		return false
	}
	defer pages.Close()
	var entry [8]byte
	page := uintptr(unsafe.Pointer(pages)) / uintptr(os.Getpagesize())
	_, err = pages.ReadAt(entry[:], int64(page)*int64(len(entry)))
	return err == nil && binary.NativeEndian.Uint64(entry[:])&frameBits != 0
}

func readNumber(path string) int64 {
	text, _ := os.ReadFile(path)
	number, _ := strconv.ParseInt(strings.TrimSpace(string(text)), 10, 64)
	return number
}

// availableBytes is the ordinary memory that can be had without the OOM killer, or 0 if that is unknown.
func availableBytes() int64 {
	text, _ := os.ReadFile("/proc/meminfo")
	_, rest, _ := strings.Cut(string(text), "MemAvailable:")
	var kiB int64
	_, _ = fmt.Sscan(rest, &kiB)
	return kiB << 10
}
