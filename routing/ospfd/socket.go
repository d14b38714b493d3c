package ospfd

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"segue/internal/formats/wire"
)

const (
	networkControl = 0xc0 // the traffic class CS6
	socketBuffer   = 8 << 20
	receiveBatch   = 64
)

// socket is one raw socket for all the twins. All but receive runs under the shell's lock.
type socket struct {
	file    *os.File
	raw     syscall.RawConn
	log     *slog.Logger
	indexes map[string]int // of the twins, by the interface's name
	names   map[int]string
	groups  map[string][]netip.Addr
}

type received struct {
	index               int
	source, destination netip.Addr
	payload             []byte
}

func openSocket(inNamespace func(func() error) error, log *slog.Logger) (*socket, error) {
	var fd int
	err := inNamespace(func() (err error) {
		fd, err = unix.Socket(unix.AF_INET6, unix.SOCK_RAW|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, wire.ProtoOSPF)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("open a raw socket: %w", err)
	}
	s := &socket{file: os.NewFile(uintptr(fd), "ospf"), log: log, indexes: map[string]int{}, names: map[int]string{}, groups: map[string][]netip.Addr{}}
	for option, value := range map[int]int{
		unix.IPV6_RECVPKTINFO: 1, unix.IPV6_MULTICAST_LOOP: 0, unix.IPV6_MULTICAST_HOPS: 1, unix.IPV6_UNICAST_HOPS: 1, unix.IPV6_TCLASS: networkControl,
	} {
		err = cmp.Or(err, unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, option, value))
	}
	// Where these are refused, a large flood only takes more retransmissions.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, socketBuffer)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, socketBuffer)
	if err == nil {
		s.raw, err = s.file.SyscallConn()
	}
	if err != nil {
		return nil, errors.Join(fmt.Errorf("set up the raw socket: %w", err), s.close())
	}
	return s, nil
}

func (s *socket) close() error { return s.file.Close() }

// setTwin follows a link to another device, as after a restart of the forwarder. Index 0 is none.
func (s *socket) setTwin(link string, index int) {
	old := s.indexes[link]
	if old == index {
		return
	}
	for _, group := range s.groups[link] {
		s.subscribe(link, old, group, false)
		s.subscribe(link, index, group, true)
	}
	if s.names[old] == link {
		delete(s.names, old)
	}
	if delete(s.indexes, link); index != 0 {
		s.indexes[link], s.names[index] = index, link
	}
}

func (s *socket) setMembership(link string, group netip.Addr, member bool) {
	if slices.Contains(s.groups[link], group) == member {
		return
	}
	s.subscribe(link, s.indexes[link], group, member)
	if member {
		s.groups[link] = append(s.groups[link], group)
	} else if s.groups[link] = slices.DeleteFunc(s.groups[link], func(g netip.Addr) bool { return g == group }); len(s.groups[link]) == 0 {
		delete(s.groups, link)
	}
}

func (s *socket) subscribe(link string, index int, group netip.Addr, member bool) {
	if index == 0 {
		return
	}
	option := unix.IPV6_LEAVE_GROUP
	if member {
		option = unix.IPV6_JOIN_GROUP
	}
	_ = s.raw.Control(func(fd uintptr) {
		err := unix.SetsockoptIPv6Mreq(int(fd), unix.IPPROTO_IPV6, option, &unix.IPv6Mreq{Multiaddr: group.As16(), Interface: uint32(index)})
		if err != nil && member {
			s.log.Error("OSPF cannot listen on an interface; net.core.optmem_max limits their number", "interface", link, "group", group, "error", err)
		}
	})
}

// send never blocks. The protocol repeats what is lost.
func (s *socket) send(link string, source, destination netip.Addr, payload []byte) {
	index := uint32(s.indexes[link])
	if index == 0 {
		return
	}
	from := unix.PktInfo6(&unix.Inet6Pktinfo{Addr: source.As16(), Ifindex: index})
	_ = s.raw.Control(func(fd uintptr) {
		if err := unix.Sendmsg(int(fd), payload, from, &unix.SockaddrInet6{Addr: destination.As16(), ZoneId: index}, 0); err != nil {
			s.log.Debug("OSPF cannot send", "interface", link, "error", err)
		}
	})
}

// receive hands on batches of packets until the socket is closed.
func (s *socket) receive(handle func([]received)) {
	buffer, control := make([]byte, 1<<16), make([]byte, unix.CmsgSpace(unix.SizeofInet6Pktinfo))
	for {
		var packets []received
		closed := s.raw.Read(func(fd uintptr) bool {
			for len(packets) < receiveBatch {
				size, controlSize, _, from, err := unix.Recvmsg(int(fd), buffer, control, 0)
				if err != nil {
					return len(packets) > 0 || !errors.Is(err, unix.EAGAIN)
				}
				var to unix.Inet6Pktinfo
				_, err = binary.Decode(control[min(unix.CmsgLen(0), controlSize):controlSize], binary.NativeEndian, &to)
				if source, ok := from.(*unix.SockaddrInet6); ok && err == nil {
					packets = append(packets, received{int(to.Ifindex), netip.AddrFrom16(source.Addr), netip.AddrFrom16(to.Addr), slices.Clone(buffer[:size])})
				}
			}
			return true
		})
		if closed != nil {
			return
		}
		handle(packets)
	}
}
