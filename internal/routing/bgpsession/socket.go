package bgpsession

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// The package net would hold a thread in the VRF for as long as it dials, and name zones by another namespace's
// devices. So these are plain sockets, which Go's poller serves. All are of IPv6, with IPv4's addresses mapped.

const (
	dialPatience = 4 * time.Second
	// networkControl is the traffic class CS6.
	networkControl = 0xc0
)

// endpoint tells a peer from the others of its VRF.
type endpoint struct {
	address netip.Addr
	link    int // of a link-local address
}

func (e endpoint) at(port int) *unix.SockaddrInet6 {
	return &unix.SockaddrInet6{Port: port, Addr: e.address.As16(), ZoneId: uint32(e.link)}
}

func endpointOf(address unix.Sockaddr) (e endpoint) {
	if a, ok := address.(*unix.SockaddrInet6); ok {
		e = endpoint{netip.AddrFrom16(a.Addr).Unmap(), int(a.ZoneId)}
	}
	return e
}

func (s *Speaker) newSocket(vrf string) (socket *os.File, err error) {
	err = s.options.InVRF(vrf, func() error {
		fd, err := unix.Socket(unix.AF_INET6, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
		if err == nil {
			socket = os.NewFile(uintptr(fd), "bgp")
		}
		return err
	})
	return socket, err
}

func control(socket *os.File, use func(fd int) error) error {
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = use(int(fd)) }); closed != nil {
		return closed
	}
	return err
}

// setHeaders gives the hop limit of the packets that are sent, and the least of those that are taken (RFC 5082).
func setHeaders(fd, hopLimit, least int) error {
	var faults []error
	for _, option := range [...][3]int{
		{unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, hopLimit}, {unix.IPPROTO_IP, unix.IP_TTL, hopLimit},
		{unix.IPPROTO_IPV6, unix.IPV6_MINHOPCOUNT, least}, {unix.IPPROTO_IP, unix.IP_MINTTL, least},
		{unix.IPPROTO_IPV6, unix.IPV6_TCLASS, networkControl}, {unix.IPPROTO_IP, unix.IP_TOS, networkControl},
		{unix.IPPROTO_TCP, unix.TCP_NODELAY, 1},
	} {
		faults = append(faults, unix.SetsockoptInt(fd, option[0], option[1], option[2]))
	}
	return errors.Join(faults...)
}

func (s *Settings) setHeaders(fd int) error {
	switch {
	case s.TTLSecurity != 0:
		return setHeaders(fd, math.MaxUint8, math.MaxUint8+1-int(s.TTLSecurity))
	case s.external():
		return setHeaders(fd, int(max(s.Multihop, 1)), 0)
	}
	return setHeaders(fd, math.MaxUint8, 0)
}

// setPassword has the segments of an address signed (RFC 2385). An empty one ends that.
func setPassword(fd int, address netip.Addr, password string) error {
	key := unix.TCPMD5Sig{Keylen: uint16(len(password))}
	copy(key.Key[:], password)
	// The field is a sockaddr_storage, which has room for any address.
	*(*unix.RawSockaddrInet6)(unsafe.Pointer(&key.Addr)) = unix.RawSockaddrInet6{
		Family: unix.AF_INET6, Addr: address.As16(),
	}
	if err := unix.SetsockoptTCPMD5Sig(fd, unix.IPPROTO_TCP, unix.TCP_MD5SIG, &key); err != nil {
		return fmt.Errorf("the kernel does not take the password: %w", err)
	}
	return nil
}

var errForeignSource = errors.New("the source is not local")

func (p *Peer) startConnecting(fd int) error {
	if err := errors.Join(unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 0),
		p.settings.setHeaders(fd)); err != nil {
		return err
	}
	if p.settings.Password != "" {
		if err := setPassword(fd, p.endpoint.address, p.settings.Password); err != nil {
			return err
		}
	}
	if source := p.settings.Source; source.IsValid() {
		if err := unix.Bind(fd, endpoint{source, p.endpoint.link}.at(0)); errors.Is(err, unix.EADDRNOTAVAIL) {
			return errForeignSource
		} else if err != nil {
			return err
		}
	}
	if err := unix.Connect(fd, p.endpoint.at(port)); !errors.Is(err, unix.EINPROGRESS) {
		return err
	}
	return nil
}

// connect shows the socket to begun, whose deadline can then end the wait.
func (s *Speaker) connect(p *Peer, begun func(*os.File) (wanted bool)) (*os.File, error) {
	socket, err := s.newSocket(p.vrf)
	if err != nil {
		return nil, err
	}
	if _ = socket.SetDeadline(time.Now().Add(dialPatience)); !begun(socket) {
		err = os.ErrClosed
	} else if err = control(socket, p.startConnecting); err == nil {
		err = awaitConnection(socket)
	}
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	_ = socket.SetDeadline(time.Time{})
	return socket, nil
}

func awaitConnection(socket *os.File) error {
	raw, err := socket.SyscallConn()
	if err != nil {
		return err
	}
	waited := raw.Write(func(fd uintptr) (done bool) {
		if code, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_ERROR); code != 0 {
			err = unix.Errno(code)
			return true
		}
		_, pending := unix.Getpeername(int(fd))
		return pending == nil
	})
	return errors.Join(waited, err)
}

// explain says why a peer could not be dialed.
func (p *Peer) explain(err error) string {
	switch {
	case errors.Is(err, errForeignSource):
		return fmt.Sprintf("the source %v is not an address of this router in VRF %s", p.settings.Source, p.vrf)
	case errors.Is(err, unix.ECONNREFUSED):
		return "the peer refuses the connection: nothing listens on its port"
	case errors.Is(err, unix.EADDRNOTAVAIL):
		return fmt.Sprintf("the router has no address in VRF %s to connect from", p.vrf)
	case errors.Is(err, os.ErrDeadlineExceeded) && p.settings.Password != "":
		return "the peer does not answer; it does not if it has another MD5 password, or none"
	case errors.Is(err, os.ErrDeadlineExceeded):
		return "the peer does not answer"
	}
	return "the router cannot connect: " + cause(err).Error()
}

func cause(err error) error {
	if inner, ok := errors.AsType[*os.PathError](err); ok {
		return inner.Err
	}
	return err
}

func localAddress(socket *os.File) (local netip.Addr) {
	_ = control(socket, func(fd int) error {
		address, err := unix.Getsockname(fd)
		local = endpointOf(address).address
		return err
	})
	return local
}

func closeWrite(socket *os.File) {
	_ = control(socket, func(fd int) error { return unix.Shutdown(fd, unix.SHUT_WR) })
}
