package control

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

// callTimeout allows for a NIC that is slow to reset.
var callTimeout = 30 * time.Second

// peer is one conversation with one forwarder. It takes one call at a time.
type peer struct {
	connection *connection
	process    *process
	info       Info
	lastID     uint64

	replies   chan *message // closed when the connection ends
	closed    chan struct{}
	closeOnce sync.Once
}

// newPeer takes over the socket and the process. It nudges linkChanges for the forwarder.
func newPeer(socket *net.UnixConn, running *process, linkChanges chan struct{}) *peer {
	p := &peer{connection: newConnection(socket), process: running,
		replies: make(chan *message), closed: make(chan struct{})}
	go p.listen(linkChanges)
	return p
}

// dial reaches the forwarder that serves a state directory.
func dial(dir string, linkChanges chan struct{}) (p *peer, err error) {
	running, err := findProcess(dir, serverLockName)
	if err != nil {
		return nil, err
	}
	err = viaSocketPath(dir, func(address *net.UnixAddr) error {
		socket, err := net.DialUnix(address.Net, nil, address)
		if err == nil {
			p = newPeer(socket, running, linkChanges)
		}
		return err
	})
	if err != nil {
		running.release()
		return nil, fmt.Errorf("%w: %w", ErrUnresponsive, err)
	}
	return p, nil
}

// greet learns who the forwarder is. It returns the hello, with the live region's file if there is no error,
// and with the forwarder's version after ErrVersion.
func (p *peer) greet(as version) (*message, error) {
	hello, err := p.call(&message{Op: opHello, Version: as}, callTimeout)
	switch {
	case errors.Is(err, ErrUnresponsive):
		return nil, err
	case err != nil:
		return nil, fmt.Errorf("%w: %w", ErrUnresponsive, err)
	case hello.Version != as || hello.Info == nil || hello.file == nil:
		hello.closeFile()
		return hello, fmt.Errorf("%w: it has protocol %d and layout %d, and this program %d and %d", ErrVersion,
			hello.Version.Protocol, hello.Version.Layout, as.Protocol, as.Layout)
	}
	p.info = *hello.Info
	return hello, nil
}

func (p *peer) listen(linkChanges chan struct{}) {
	defer close(p.replies)
	for {
		m, err := p.connection.receive()
		if err != nil {
			return
		}
		if m.Op == opLinkChanged {
			nudge(linkChanges)
			continue
		}
		select {
		case p.replies <- m:
		case <-p.closed:
			m.closeFile()
			return
		}
	}
}

func nudge(channel chan struct{}) {
	select {
	case channel <- struct{}{}:
	default:
	}
}

func (p *peer) call(request *message, patience time.Duration) (*message, error) {
	p.lastID++
	request.ID = p.lastID
	_ = p.connection.SetWriteDeadline(time.Now().Add(patience))
	if err := p.connection.send(request); err != nil {
		for _, closed := range []error{net.ErrClosed, unix.EPIPE, unix.ECONNRESET, unix.ENOTCONN} {
			if errors.Is(err, closed) {
				return nil, ErrClosed
			}
		}
		return nil, fmt.Errorf("ask the forwarder to %s: %w", request.Op, err)
	}
	for timeout := time.After(patience); ; {
		select {
		case <-timeout:
			return nil, ErrUnresponsive
		case reply, open := <-p.replies:
			switch {
			case !open:
				return nil, ErrClosed
			case reply.ID != request.ID: // its caller gave up
				reply.closeFile()
			case reply.NoRoom:
				return nil, fmt.Errorf("%w%s", ErrNoRoom, strings.TrimPrefix(reply.Error, ErrNoRoom.Error()))
			case reply.Error != "":
				return nil, errors.New(reply.Error)
			default:
				return reply, nil
			}
		}
	}
}

// hangUp lets the forwarder answer someone else.
func (p *peer) hangUp() {
	p.closeOnce.Do(func() {
		close(p.closed)
		_ = p.connection.Close()
	})
}

func (p *peer) close() {
	p.hangUp()
	p.process.release()
}
