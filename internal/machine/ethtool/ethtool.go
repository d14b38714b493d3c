// Package ethtool reads the carriers, and reads and sets the offloads, of Linux interfaces.
// It imports only the standard library and golang.org/x/sys.
package ethtool

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// request is a struct ifreq whose ifr_data points at a struct ethtool_value.
type request struct {
	name  [unix.IFNAMSIZ]byte
	value *[2]uint32
	_     [16]byte
}

// Link asks for one interface's carrier again and again, and makes no garbage.
type Link struct {
	socket  int
	request request
}

// NewLink takes any socket of the interface's namespace, which must stay open.
func NewLink(socket int, device string) *Link {
	l := &Link{socket, request{value: new([2]uint32)}}
	copy(l.request.name[:], device)
	return l
}

// LostCarrier is false if the driver cannot tell.
func (l *Link) LostCarrier() bool {
	*l.request.value = [2]uint32{unix.ETHTOOL_GLINK}
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(l.socket), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&l.request)))
	return errno == 0 && l.request.value[1] == 0
}

// Value runs a command that sets or gets one number, such as ETHTOOL_STSO or ETHTOOL_GTSO, in the calling thread's namespace.
func Value(device string, command, value uint32) (uint32, error) {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	defer unix.Close(socket)
	r := request{value: &[2]uint32{command, value}}
	copy(r.name[:], device)
	if _, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(socket), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&r))); errno != 0 {
		return 0, errno
	}
	return r.value[1], nil
}
