package forwarder

import (
	"errors"
	"os"
	"strconv"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// A TAP is the port's under any name and in any namespace. Only the driver's descriptors tell what has become of it.

// tapName fails with EBADFD once the descriptor's TAP has been deleted.
func tapName(fd int) (string, error) {
	request, _ := unix.NewIfreq("")
	err := unix.IoctlIfreq(fd, unix.TUNGETIFF, request)
	return request.Name(), err
}

// tapDescriptors lists this process's descriptors of TAPs with a name. Twins in other namespaces may have it too.
func tapDescriptors(name string) (fds []int) {
	entries, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range entries {
		if target, _ := os.Readlink("/proc/self/fd/" + entry.Name()); target != "/dev/net/tun" {
			continue
		}
		fd, _ := strconv.Atoi(entry.Name())
		if has, err := tapName(fd); err == nil && has == name {
			fds = append(fds, fd)
		}
	}
	return fds
}

// refreshTAP counts one in another namespace as up.
func (l *linuxInterface) refreshTAP() (gone bool) {
	name, err := tapName(l.tap)
	if errors.Is(err, unix.EBADFD) {
		l.up = false
		return true
	}
	link, err := netlink.LinkByName(name)
	if err != nil || link.Type() != "tuntap" {
		l.up = true
		return false
	}
	l.read(link.Attrs())
	return false
}
