package dpdk

// #include "binding.h"
import "C"

import (
	"fmt"
	"os"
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
	if domain, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DOMAIN); err != nil || domain != unix.AF_XDP || unix.Fstat(fd, &stat) != nil {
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
