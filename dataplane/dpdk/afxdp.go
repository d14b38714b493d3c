package dpdk

// #include "binding.h"
import "C"

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Channels counts the queues over which Linux spreads what an interface receives.
func Channels(name string) int {
	return int(withCString(name, func(text *C.char) C.int { return C.segue_channels(text) }))
}

// closeXDPSocket finishes what the af_xdp driver of DPDK 22.11 leaves undone at its
// close: while a socket is open or mapped, no other can be bound to its queue.
func closeXDPSocket(fd int) {
	var stat unix.Stat_t
	domain, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DOMAIN)
	if err != nil || domain != unix.AF_XDP || unix.Fstat(fd, &stat) != nil {
		return // the driver did close it
	}
	mappings, _ := os.ReadFile("/proc/self/maps")
	for line := range strings.Lines(string(mappings)) {
		var start, end uintptr
		if strings.HasSuffix(line, fmt.Sprintf("socket:[%d]\n", stat.Ino)) {
			if _, err := fmt.Sscanf(line, "%x-%x", &start, &end); err == nil {
				_, _, _ = unix.Syscall(unix.SYS_MUNMAP, start, end-start, 0)
			}
		}
	}
	_ = unix.Close(fd)
}

// bpfDescriptors lists the process's open BPF programs and maps, but for some.
func bpfDescriptors(except []int) (fds []int) {
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		target, _ := os.Readlink("/proc/self/fd/" + entry.Name())
		if target == "anon_inode:bpf-prog" || target == "anon_inode:bpf-map" {
			fd, _ := strconv.Atoi(entry.Name())
			fds = append(fds, fd)
		}
	}
	return slices.DeleteFunc(fds, func(fd int) bool { return slices.Contains(except, fd) })
}

// closeBPFDescriptors closes all but some.
// libxdp leaves a few open for each device, of which it opens one as it removes the program.
func closeBPFDescriptors(except []int) {
	for _, fd := range bpfDescriptors(except) {
		_ = unix.Close(fd)
	}
}
