package bgp

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"maps"
	"net"
	"net/netip"
	"slices"
	"sync"
	"syscall"
	"time"

	packet "github.com/osrg/gobgp/v4/pkg/packet/bgp"
	"golang.org/x/sys/unix"

	"segue/internal/testkit/labtest"
)

// internalAS is the AS of every router under test.
const internalAS = 65000

// peer is a scripted neighbor, which connects from an address in a node to a passive router.
type peer struct {
	node, address, router              string
	as                                 uint32
	families                           []family
	password                           string
	restartTime                        int    // in seconds; 0: it offers no graceful restart
	link                               string // of a link-local address: the index of its device
	hopLimit                           int    // 0: the usual
	twoByteAS, plainNextHops, longOpen bool
	restarted                          bool
	onUpdate                           func(whole []byte) // in place of learning
}

// session is a peer's connection. It ends with the test.
type session struct {
	*labtest.Network
	peer       peer
	connection net.Conn

	mu        sync.Mutex
	learned   map[string][]packet.PathAttributeInterface // by the prefixes that the router advertises
	withdrawn int
	ending    error

	keptForwarding bool // as the router's OPEN says (RFC 4724 §3)
}

// notification is the code and subcode with which the router ended a session.
type notification [2]byte

func (n notification) Error() string { return fmt.Sprintf("NOTIFICATION %d/%d", n[0], n[1]) }

func (p peer) dial(n *labtest.Network) (connection net.Conn, err error) {
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(p.address), Zone: p.link}, Timeout: time.Second}
	dialer.Control = func(_, _ string, raw syscall.RawConn) (err error) {
		if p.hopLimit != 0 {
			return raw.Control(func(fd uintptr) { _ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TTL, p.hopLimit) })
		} else if p.password == "" {
			return nil
		}
		key := unix.TCPMD5Sig{Keylen: uint16(len(p.password))}
		copy(key.Key[:], p.password)
		key.Addr.Family = unix.AF_INET
		copy(key.Addr.Data[2:], netip.MustParseAddr(p.router).AsSlice()) // behind the port
		closed := raw.Control(func(fd uintptr) { err = unix.SetsockoptTCPMD5Sig(int(fd), unix.IPPROTO_TCP, unix.TCP_MD5SIG, &key) })
		return cmp.Or(closed, err)
	}
	err = n.Node(p.node).Do(func() error {
		connection, err = dialer.Dial("tcp", netip.AddrPortFrom(netip.MustParseAddr(p.router).WithZone(p.link), 179).String())
		return err
	})
	return connection, err
}

// connect tries until the session is established.
func (p peer) connect(n *labtest.Network) *session {
	n.T.Helper()
	s := &session{Network: n, peer: p, learned: map[string][]packet.PathAttributeInterface{}}
	var in *bufio.Reader
	n.Await(func() (err error) {
		if s.connection, err = p.dial(n); err != nil {
			return err
		}
		in = bufio.NewReaderSize(s.connection, 64<<10)
		_ = s.connection.SetDeadline(time.Now().Add(labtest.Patience / 4))
		_, err = s.connection.Write(append(p.open(), message(messageKeepalive)...))
		for kind := byte(0); err == nil && kind != messageKeepalive; {
			kind, err = s.read(in)
		}
		if err != nil {
			s.connection.Close()
			time.Sleep(200 * time.Millisecond) // the router logs each refusal
		}
		return err
	})
	_ = s.connection.SetDeadline(time.Time{})
	n.T.Cleanup(func() { s.connection.Close() })
	go s.listen(in)
	return s
}

func (s *session) listen(in *bufio.Reader) {
	for {
		kind, err := s.read(in)
		if kind == messageKeepalive {
			_, err = s.connection.Write(message(messageKeepalive))
		}
		if err != nil {
			s.mu.Lock()
			s.ending = err
			s.mu.Unlock()
			return
		}
	}
}

func (s *session) read(in io.Reader) (kind byte, err error) {
	whole := make([]byte, headerSize)
	if _, err := io.ReadFull(in, whole); err != nil {
		return 0, err
	}
	whole = append(whole, make([]byte, int(be.Uint16(whole[markerSize:]))-headerSize)...)
	if _, err := io.ReadFull(in, whole[headerSize:]); err != nil {
		return 0, err
	}
	switch kind = whole[headerSize-1]; kind {
	case messageNotification:
		err = notification(whole[headerSize:])
	case messageOpen:
		s.keptForwarding, err = claimsForwarding(whole)
	case messageUpdate:
		if s.peer.onUpdate != nil {
			s.peer.onUpdate(whole)
		} else {
			err = s.learn(whole)
		}
	}
	return kind, err
}

func claimsForwarding(open []byte) (bool, error) {
	parsed, err := packet.ParseBGPMessage(open)
	if err != nil {
		return false, err
	}
	for _, parameter := range parsed.Body.(*packet.BGPOpen).OptParams {
		for _, capability := range parameter.(*packet.OptionParameterCapability).Capability {
			if restart, ok := capability.(*packet.CapGracefulRestart); ok {
				kept := func(family *packet.CapGracefulRestartTuple) bool { return family.Flags&0x80 != 0 }
				return slices.ContainsFunc(restart.Tuples, kept), nil
			}
		}
	}
	return false, nil
}

func (s *session) learn(whole []byte) error {
	parsed, err := packet.ParseBGPMessage(whole, &packet.MarshallingOption{Use2ByteAS: s.peer.twoByteAS})
	if err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	update := parsed.Body.(*packet.BGPUpdate)
	withdrawn, announced := update.WithdrawnRoutes, update.NLRI
	for _, attribute := range update.PathAttributes {
		switch a := attribute.(type) {
		case *packet.PathAttributeMpUnreachNLRI:
			withdrawn = append(withdrawn, a.Value...)
		case *packet.PathAttributeMpReachNLRI:
			announced = append(announced, a.Value...)
		}
	}
	s.withdrawn += len(withdrawn)
	for _, route := range withdrawn {
		delete(s.learned, route.NLRI.String())
	}
	for _, route := range announced {
		s.learned[route.NLRI.String()] = update.PathAttributes
	}
	return nil
}

func (s *session) send(messages ...[]byte) {
	s.T.Helper()
	_, err := s.connection.Write(slices.Concat(messages...))
	s.Must(err)
}

func (s *session) sendEndOfRIB() {
	s.T.Helper()
	for _, f := range s.peer.families {
		s.send(withdrawal(f, nil))
	}
}

// ended returns why the session has ended, or nil.
func (s *session) ended() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.ending
}

func (s *session) awaitEnd() error {
	s.T.Helper()
	s.Await(func() error {
		if s.ended() == nil {
			return fmt.Errorf("the session of %s goes on", s.peer.address)
		}
		return nil
	})
	return s.ended()
}

// awaitLearned waits until the router advertises exactly these prefixes, which are sorted as texts.
func (s *session) awaitLearned(want ...string) {
	s.T.Helper()
	s.Await(func() error {
		s.mu.Lock()
		defer s.mu.Unlock()
		if got := slices.Sorted(maps.Keys(s.learned)); !slices.Equal(got, want) {
			return fmt.Errorf("%s has learned %v, want %v", s.peer.address, got, want)
		}
		return nil
	})
}

// attributesOf describes what the router said of a prefix.
func (s *session) attributesOf(prefix string) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return fmt.Sprint(s.learned[prefix])
}
