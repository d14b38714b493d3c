package control

import (
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"segue/internal/shm/live"
)

// callTimeout allows for a NIC that is slow to reset.
var callTimeout = 30 * time.Second

// Client is a controller's connection to its forwarder. Any goroutine may use it; calls take turns.
type Client struct {
	connection *connection
	lock       *os.File
	process    *process
	info       Info
	live       *live.Region

	replies     chan *message // closed when the connection ends
	linkChanges chan struct{}
	closed      chan struct{}
	closeOnce   sync.Once

	calling sync.Mutex
	lastID  uint64
}

// connect takes over the lock.
func connect(dir string, lock *os.File) (*Client, error) {
	c := &Client{lock: lock, replies: make(chan *message), linkChanges: make(chan struct{}, 1), closed: make(chan struct{})}
	if err := c.greet(dir); err != nil {
		_ = c.Close()
		if _, state := runningPID(dir); errors.Is(state, ErrNotRunning) {
			return nil, ErrNotRunning
		}
		return nil, err
	}
	return c, nil
}

func (c *Client) greet(dir string) (err error) {
	if c.process, err = findProcess(dir); err != nil {
		return err
	}
	err = viaSocketPath(dir, func(address *net.UnixAddr) error {
		socket, err := net.DialUnix(address.Net, nil, address)
		if err == nil {
			c.connection = newConnection(socket)
			go c.listen()
		}
		return err
	})
	var hello *message
	if err == nil {
		hello, err = c.call(&message{Op: opHello, Version: ownVersion})
	}
	switch {
	case errors.Is(err, ErrUnresponsive):
		return err
	case err != nil:
		return fmt.Errorf("%w: %w", ErrUnresponsive, err)
	case hello.Version != ownVersion || hello.Info == nil || hello.file == nil:
		hello.closeFile()
		return fmt.Errorf("%w: it has protocol %d and layout %d, and this program %d and %d", ErrVersion,
			hello.Version.Protocol, hello.Version.Layout, ownVersion.Protocol, ownVersion.Layout)
	}
	c.info = *hello.Info
	if c.live, err = live.Open(hello.file); err != nil {
		hello.closeFile()
	}
	return err
}

func (c *Client) listen() {
	defer close(c.replies)
	for {
		m, err := c.connection.receive()
		if err != nil {
			return
		}
		if m.Op == opLinkChanged {
			nudge(c.linkChanges)
			continue
		}
		select {
		case c.replies <- m:
		case <-c.closed:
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

func (c *Client) call(request *message) (*message, error) {
	c.calling.Lock()
	defer c.calling.Unlock()
	c.lastID++
	request.ID = c.lastID
	_ = c.connection.SetWriteDeadline(time.Now().Add(callTimeout))
	if err := c.connection.send(request); err != nil {
		if errors.Is(err, net.ErrClosed) || errors.Is(err, unix.EPIPE) || errors.Is(err, unix.ECONNRESET) || errors.Is(err, unix.ENOTCONN) {
			return nil, ErrClosed
		}
		return nil, fmt.Errorf("ask the forwarder to %s: %w", request.Op, err)
	}
	for timeout := time.After(callTimeout); ; {
		select {
		case <-timeout:
			return nil, ErrUnresponsive
		case reply, open := <-c.replies:
			switch {
			case !open:
				return nil, ErrClosed
			case reply.ID != request.ID: // its caller gave up
				reply.closeFile()
			case reply.Error != "":
				return nil, errors.New(reply.Error)
			default:
				return reply, nil
			}
		}
	}
}

// Info describes the forwarder as it was when the Client connected.
func (c *Client) Info() Info { return c.info }

// Live returns the region with the counters and rings. It stays mapped until Close, even if the forwarder dies.
func (c *Client) Live() *live.Region { return c.live }

// LinkChanges receives after the Up, LinkMTU or Problem of some port has changed. Ports tells which.
func (c *Client) LinkChanges() <-chan struct{} { return c.linkChanges }

// Done is closed when the forwarder's process has ended, unless the Client was closed first.
func (c *Client) Done() <-chan struct{} { return c.process.done }

// IsDying reports whether the forwarder has ended or is ending, which can be seconds before Done. It never waits.
func (c *Client) IsDying() bool { return c.process.isDying() }

// Stop has the forwarder close its ports and end, kills it if it does not, and waits. Close is still needed.
func (c *Client) Stop() error { return c.process.stop() }

// Kill ends the forwarder at once, and waits. Close is still needed.
func (c *Client) Kill() error { return c.process.end(unix.SIGKILL) }

// Close unmaps Live and leaves the forwarder, if it runs, to the next controller.
func (c *Client) Close() (err error) {
	c.closeOnce.Do(func() {
		close(c.closed)
		if c.connection != nil {
			_ = c.connection.Close()
		}
		if c.process != nil {
			c.process.release()
		}
		if c.live != nil {
			err = c.live.Close()
		}
		_ = c.lock.Close()
	})
	return err
}
