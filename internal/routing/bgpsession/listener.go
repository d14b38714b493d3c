package bgpsession

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// acceptPause follows a failure to accept, such as for want of descriptors.
const acceptPause = 100 * time.Millisecond

// listener takes the connections of one VRF. Its fields are under Speaker.mu, but for the last.
type listener struct {
	speaker *Speaker
	vrf     string
	peers   map[endpoint]*Peer
	keys    map[netip.Addr]int // how many peers have a password: one address may be on many links
	socket  *os.File           // nil while it cannot be opened
	failure string

	signatures signatureCounts // the supervisor's
}

func (l *listener) add(p *Peer) {
	if l.peers[p.endpoint] = p; p.settings.Password != "" {
		l.keys[p.endpoint.address]++
	}
	if len(l.peers) == 1 {
		l.open()
	} else {
		l.admit(p)
	}
}

// admit gives the socket a peer's password, and the peer the reason why it cannot be heard.
func (l *listener) admit(p *Peer) {
	deafness := l.failure
	if l.socket != nil && p.settings.Password != "" {
		sign := func(fd int) error { return setPassword(fd, p.endpoint.address, p.settings.Password) }
		if err := control(l.socket, sign); err != nil {
			deafness = err.Error()
		}
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.deafness = deafness
}

func (l *listener) remove(p *Peer) {
	address := p.endpoint.address
	if delete(l.peers, p.endpoint); p.settings.Password == "" {
		return
	}
	if l.keys[address]--; l.keys[address] > 0 {
		return
	}
	if delete(l.keys, address); l.socket != nil {
		_ = control(l.socket, func(fd int) error { return setPassword(fd, address, "") })
	}
}

// open sets the passwords before it listens. Its SYN-ACKs have the hop limit that a peer with TTL security needs.
func (l *listener) open() {
	socket, err := l.speaker.newSocket(l.vrf)
	if l.socket, l.failure = socket, ""; err == nil {
		for _, p := range l.peers {
			l.admit(p)
		}
		err = control(socket, func(fd int) error {
			err := errors.Join(unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
				unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 0), setHeaders(fd, math.MaxUint8, 0),
				unix.Bind(fd, &unix.SockaddrInet6{Port: port}))
			if err != nil {
				return err
			}
			return unix.Listen(fd, unix.SOMAXCONN)
		})
	}
	if err == nil {
		l.speaker.running.Go(func() { l.accept(socket) })
		return
	}
	l.close()
	l.failure = fmt.Sprintf("the router cannot listen on port %d in VRF %s: %v", port, l.vrf, err)
	for _, p := range l.peers {
		l.admit(p)
	}
}

func (l *listener) close() {
	if l.socket != nil {
		_ = l.socket.Close()
		l.socket = nil
	}
}

func (l *listener) accept(socket *os.File) {
	raw, closed := socket.SyscallConn()
	for closed == nil {
		var fd int
		var from unix.Sockaddr
		var err error
		closed = raw.Read(func(listening uintptr) (done bool) {
			fd, from, err = unix.Accept4(int(listening), unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC)
			return !errors.Is(err, unix.EAGAIN)
		})
		if closed == nil && err == nil {
			l.take(os.NewFile(uintptr(fd), "bgp"), endpointOf(from))
		} else if closed == nil {
			time.Sleep(acceptPause)
		}
	}
}

// take closes a stranger's connection at once.
func (l *listener) take(socket *os.File, from endpoint) {
	l.speaker.mu.Lock()
	defer l.speaker.mu.Unlock()
	p := l.peers[from]
	if p == nil || l.socket == nil || control(socket, p.settings.setHeaders) != nil {
		_ = socket.Close()
		return
	}
	p.run(func(now time.Time) {
		switch source, local := p.settings.Source, localAddress(socket); {
		case p.deafness != "": // its password is not in force
			_ = socket.Close()
		case source.IsValid() && source != local:
			p.suspicion = fmt.Sprintf("the peer connects to %v, and the source is %v", local, source)
			_ = socket.Close()
		default:
			p.attach(now, socket, false)
		}
	})
}
