package lab

import (
	"cmp"
	"context"
	"encoding/binary"
	"os"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Wiretap reads the frames that cross a device in both directions, and sends
// frames from it. Received frames lack their outer VLAN tag, which Linux removes.
type Wiretap struct {
	socket *os.File
	buffer [1 << 14]byte
}

// Wiretap starts to collect a device's frames. The lab closes it, if its user does not.
func (n *Node) Wiretap(device string) (*Wiretap, error) {
	tap := new(Wiretap)
	err := n.change(device, func(link netlink.Link) error {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
		if err != nil {
			return err
		}
		tap.socket = os.NewFile(uintptr(fd), device)
		n.lab.closeLater(tap.Close)
		everything := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
		return cmp.Or(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 4<<20),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: link.Attrs().Index}))
	})
	return tap, err
}

// Send puts a frame on the link.
func (w *Wiretap) Send(frame []byte) error {
	_, err := w.socket.Write(frame)
	return err
}

// Next returns the next frame that matches, and skips the others.
func (w *Wiretap) Next(ctx context.Context, matches func(frame []byte) bool) ([]byte, error) {
	_ = w.socket.SetReadDeadline(time.Time{})
	defer context.AfterFunc(ctx, func() { _ = w.socket.SetReadDeadline(time.Now()) })()
	for {
		size, err := w.socket.Read(w.buffer[:])
		if err != nil {
			return nil, cmp.Or(ctx.Err(), err)
		}
		if matches(w.buffer[:size]) {
			return slices.Clone(w.buffer[:size]), nil
		}
	}
}

// Close stops collecting.
func (w *Wiretap) Close() error { return w.socket.Close() }
