package lab

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"os"
	"slices"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// Wiretap reads the frames that cross a device.
// What a router sends bypasses Linux's taps, and shows only at the link's other end.
type Wiretap struct {
	Socket *os.File
	buffer [1 << 14]byte
}

// Wiretap starts to collect a device's frames. The lab closes it, if its user does not.
func (n *Node) Wiretap(device string) (*Wiretap, error) {
	tap := new(Wiretap)
	err := n.ChangeLink(device, func(link netlink.Link) error {
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
		if err != nil {
			return err
		}
		tap.Socket = os.NewFile(uintptr(fd), device)
		n.Lab.CloseLater(tap.Close)
		everything := binary.NativeEndian.Uint16([]byte{0, unix.ETH_P_ALL})
		return cmp.Or(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 4<<20),
			unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_AUXDATA, 1),
			unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: everything, Ifindex: link.Attrs().Index}))
	})
	return tap, err
}

// Next returns the next frame that matches, and skips the others.
func (w *Wiretap) Next(ctx context.Context, matches func(frame []byte) bool) ([]byte, error) {
	_ = w.Socket.SetReadDeadline(time.Time{})
	defer context.AfterFunc(ctx, func() { _ = w.Socket.SetReadDeadline(time.Now()) })()
	for {
		frame, err := w.read()
		if err != nil {
			return nil, cmp.Or(ctx.Err(), err)
		}
		if matches(frame) {
			return frame, nil
		}
	}
}

// read puts back the VLAN tag that Linux takes off a received frame.
func (w *Wiretap) read() (frame []byte, err error) {
	raw, err := w.Socket.SyscallConn()
	if err != nil {
		return nil, err
	}
	var size int
	var note unix.TpacketAuxdata
	control := make([]byte, unix.CmsgSpace(binary.Size(note)))
	ended := raw.Read(func(fd uintptr) bool {
		size, _, _, _, err = unix.Recvmsg(int(fd), w.buffer[:], control, 0)
		return !errors.Is(err, unix.EAGAIN)
	})
	if err := cmp.Or(ended, err); err != nil {
		return nil, err
	}
	frame = slices.Clone(w.buffer[:size])
	_, err = binary.Decode(control[unix.CmsgLen(0):], binary.NativeEndian, &note)
	if note.Status&unix.TP_STATUS_VLAN_VALID != 0 {
		tag := binary.BigEndian.AppendUint32(nil, uint32(note.Vlan_tpid)<<16|uint32(note.Vlan_tci))
		frame = slices.Insert(frame, 12, tag...)
	}
	return frame, err
}

// Close stops collecting.
func (w *Wiretap) Close() error { return w.Socket.Close() }
