package hosts

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"syscall"

	"github.com/insomniacslk/dhcp/dhcpv4"
	"github.com/insomniacslk/dhcp/dhcpv6"
	"golang.org/x/net/bpf"
	netipv4 "golang.org/x/net/ipv4"
	netipv6 "golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"segue/internal/formats/wire"
	"segue/internal/model"
)

// sharedBuffer holds the bursts that the forwarder lets through from a VRF's links.
const sharedBuffer = 2 << 20

var serverPorts = [families]uint16{dhcpv4.ServerPort, dhcpv6.DefaultServerPort}

// socketKind says how to make a socket.
type socketKind struct {
	name                   string
	domain, kind, protocol int
	setUp                  func(fd int) error
}

func enable(fd, level int, options ...int) (err error) {
	for _, option := range options {
		err = cmp.Or(err, unix.SetsockoptInt(fd, level, option, 1))
	}
	return err
}

// enlarge takes what it can get.
func enlarge(fd int) {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, sharedBuffer) != nil {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, sharedBuffer)
	}
}

func networkOrder(etherType []byte) uint16 { return binary.NativeEndian.Uint16(etherType) }

// frameSocket hears Router Solicitations and duplicate address detection, and sends frames as they are.
var frameSocket = socketKind{"a packet socket", unix.AF_PACKET, unix.SOCK_RAW, int(networkOrder([]byte{0x86, 0xdd})),
	func(fd int) error {
		const header, icmp = wire.EthernetSize, wire.EthernetSize + wire.IPv6Size
		program, err := bpf.Assemble([]bpf.Instruction{
			bpf.LoadAbsolute{Off: header + wire.IPv6NextHeader, Size: 1},
			bpf.JumpIf{Val: wire.ProtoICMPv6, SkipFalse: 7},
			bpf.LoadAbsolute{Off: icmp, Size: 1},
			bpf.JumpIf{Val: uint32(netipv6.ICMPTypeRouterSolicitation), SkipTrue: 4},
			bpf.JumpIf{Val: uint32(netipv6.ICMPTypeNeighborAdvertisement), SkipTrue: 3},
			bpf.JumpIf{Val: uint32(netipv6.ICMPTypeNeighborSolicitation), SkipFalse: 3},
			bpf.LoadAbsolute{Off: header + 8, Size: 4}, // the start of the source, which a probe lacks
			bpf.JumpIf{Val: 0, SkipFalse: 1},
			bpf.RetConstant{Val: maxMessage},
			bpf.RetConstant{},
		})
		if err != nil {
			return err
		}
		filter := make([]unix.SockFilter, len(program))
		for i, step := range program {
			filter[i] = unix.SockFilter{Code: step.Op, Jt: step.Jt, Jf: step.Jf, K: step.K}
		}
		enlarge(fd)
		return unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER,
			&unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
	}}

var serversSocket4 = socketKind{"UDP port 67", unix.AF_INET, unix.SOCK_DGRAM, 0, func(fd int) error {
	enlarge(fd)
	return cmp.Or(enable(fd, unix.IPPROTO_IP, unix.IP_PKTINFO),
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT),
		unix.Bind(fd, &unix.SockaddrInet4{Port: dhcpv4.ServerPort}))
}}

func bind6(fd int) error {
	return cmp.Or(enable(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR),
		enable(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, unix.IPV6_RECVPKTINFO),
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_ALL, 0),
		unix.Bind(fd, &unix.SockaddrInet6{Port: dhcpv6.DefaultServerPort}))
}

var serversSocket6 = socketKind{"UDP port 547", unix.AF_INET6, unix.SOCK_DGRAM, 0, func(fd int) error {
	enlarge(fd)
	return bind6(fd)
}}

func clientsSocket6(device int) socketKind {
	kind := serversSocket6
	kind.setUp = func(fd int) error {
		group := unix.IPv6Mreq{Multiaddr: [16]byte(dhcpv6.AllDHCPRelayAgentsAndServers), Interface: uint32(device)}
		return cmp.Or(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, device), bind6(fd),
			unix.SetsockoptIPv6Mreq(fd, unix.IPPROTO_IPV6, unix.IPV6_JOIN_GROUP, &group))
	}
	return kind
}

// socket never makes its sender wait. Its methods but read take nil, for one that could not be opened.
type socket struct {
	file *os.File
	raw  syscall.RawConn
}

func (k socketKind) open() (*socket, error) {
	fd, err := unix.Socket(k.domain, k.kind|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, k.protocol)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", k.name, err)
	}
	s := &socket{file: os.NewFile(uintptr(fd), k.name)}
	s.raw, err = s.file.SyscallConn()
	if err = cmp.Or(err, k.setUp(fd)); err != nil {
		s.close()
		return nil, fmt.Errorf("open %s: %w", k.name, err)
	}
	return s, nil
}

func (s *socket) close() {
	if s != nil {
		_ = s.file.Close()
	}
}

// datagram is a message, or on a packet socket a frame. Its bytes are the reader's.
type datagram struct {
	payload []byte
	from    netip.Addr
	device  int
}

const maxMessage = model.MaxMTU + wire.EthernetSize

type readBuffer struct {
	payload [maxMessage]byte
	control [64]byte
}

// A socket needs a buffer only while it reads, and there may be thousands of sockets.
var readBuffers = sync.Pool{New: func() any { return new(readBuffer) }}

// read returns once the socket is closed. It serves outside RawConn.Read, for which close waits.
func (s *socket) read(serve func(datagram)) {
	for {
		var buffer *readBuffer
		var d datagram
		err := s.raw.Read(func(fd uintptr) bool {
			buffer = readBuffers.Get().(*readBuffer)
			size, controlSize, flags, from, err := unix.Recvmsg(int(fd), buffer.payload[:], buffer.control[:], 0)
			if err == unix.EAGAIN {
				readBuffers.Put(buffer)
				return false
			}
			if err == nil && flags&unix.MSG_TRUNC == 0 {
				d = datagramOf(buffer.payload[:size], buffer.control[:controlSize], from)
			}
			return true
		})
		if err != nil {
			return
		}
		if d.device != 0 {
			serve(d)
		}
		readBuffers.Put(buffer)
	}
}

// datagramOf leaves the device 0 if Linux has not named one.
func datagramOf(payload, control []byte, from unix.Sockaddr) datagram {
	switch from := from.(type) {
	case *unix.SockaddrInet4:
		var message netipv4.ControlMessage
		_ = message.Parse(control)
		return datagram{payload, netip.AddrFrom4(from.Addr), message.IfIndex}
	case *unix.SockaddrInet6:
		var message netipv6.ControlMessage
		_ = message.Parse(control)
		return datagram{payload, netip.AddrFrom16(from.Addr), message.IfIndex}
	case *unix.SockaddrLinklayer:
		return datagram{payload: payload, device: from.Ifindex}
	}
	return datagram{}
}

func (s *socket) send(payload, control []byte, to unix.Sockaddr) (err error) {
	if s == nil {
		return net.ErrClosed
	}
	closed := s.raw.Control(func(fd uintptr) { err = unix.Sendmsg(int(fd), payload, control, to, 0) })
	return cmp.Or(closed, err)
}

func (s *socket) sendFrame(frame []byte, device int) error {
	if len(frame) < wire.EthernetSize {
		return unix.EINVAL
	}
	return s.send(frame, nil, &unix.SockaddrLinklayer{Ifindex: device, Protocol: networkOrder(frame[12:])})
}

// sendTo leaves the source to Linux if it is given none. The device is the zone of a link-local destination.
func (s *socket) sendTo(payload []byte, source netip.Addr, to netip.AddrPort, device int) error {
	if to.Addr().Is4() {
		return s.send(payload, (&netipv4.ControlMessage{Src: source.AsSlice()}).Marshal(),
			&unix.SockaddrInet4{Addr: to.Addr().As4(), Port: int(to.Port())})
	}
	return s.send(payload, (&netipv6.ControlMessage{Src: source.AsSlice()}).Marshal(),
		&unix.SockaddrInet6{Addr: to.Addr().As16(), Port: int(to.Port()), ZoneId: uint32(device)})
}
