package control

import (
	"errors"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"segue/internal/shm/live"
)

// Client is a controller's connection to its forwarder, and after an upgrade to the next.
// Any goroutine may use it; calls take turns.
type Client struct {
	dir        string
	lock       *os.File
	serverLock *os.File // the one that the forwarder holds
	live       *live.Region
	peer       atomic.Pointer[peer]

	linkChanges chan struct{}
	done        chan struct{}
	doneOnce    sync.Once
	closeOnce   sync.Once

	switching sync.RWMutex // locked while one forwarder takes another's place
	standsBy  atomic.Bool
	restarts  int // the ports that TakeOver will restart
	calling   sync.Mutex
}

// newClient takes over the lock.
func newClient(dir string, lock *os.File) *Client {
	return &Client{dir: dir, lock: lock,
		linkChanges: make(chan struct{}, 1), done: make(chan struct{})}
}

// connect takes over the lock.
func connect(dir string, lock *os.File) (*Client, error) {
	c := newClient(dir, lock)
	p, err := dial(dir, c.linkChanges)
	if err == nil {
		err = c.meet(p)
	}
	if err != nil {
		_ = c.Close()
		if _, state := lockHolder(dir, serverLockName); errors.Is(state, ErrNotRunning) {
			return nil, ErrNotRunning
		}
		return nil, err
	}
	return c, nil
}

// meet takes over the first peer, and maps its live region.
func (c *Client) meet(p *peer) (err error) {
	c.follow(p)
	if c.serverLock, err = os.Open(filepath.Join(c.dir, serverLockName)); err != nil {
		return err
	}
	hello, err := p.greet(ownVersion)
	if err != nil {
		return err
	}
	if c.live, err = live.Open(hello.file); err != nil {
		hello.closeFile()
	}
	return err
}

// follow makes p the Client's forwarder, whose end is news unless another has taken its place by then.
func (c *Client) follow(p *peer) {
	c.peer.Store(p)
	go func() {
		select {
		case <-p.process.done:
		case <-p.process.released:
			return
		}
		c.switching.RLock()
		defer c.switching.RUnlock()
		if c.peer.Load() == p {
			c.doneOnce.Do(func() { close(c.done) })
		}
	}()
}

func (c *Client) call(request *message) (*message, error) {
	c.calling.Lock()
	defer c.calling.Unlock()
	return c.peer.Load().call(request, callTimeout)
}

// Info describes the forwarder as it was when the Client connected to it.
func (c *Client) Info() Info { return c.peer.Load().info }

// Live returns the region with the counters and rings. It stays mapped until Close, even if the forwarder dies.
func (c *Client) Live() *live.Region { return c.live }

// LinkChanges receives after the Up, LinkMTU or Problem of some port has changed. Ports tells which.
func (c *Client) LinkChanges() <-chan struct{} { return c.linkChanges }

// Done is closed when the forwarder's process has ended without a successor, unless the Client was closed first.
func (c *Client) Done() <-chan struct{} { return c.done }

// IsDying reports whether the forwarder has ended or is ending, which can be seconds before Done: its
// lock goes at the start of its exit, and the end waits until Linux has closed all its devices. It never waits.
func (c *Client) IsDying() (unlocked bool) {
	if !c.switching.TryRLock() {
		return false
	}
	defer c.switching.RUnlock()
	if raw, err := c.serverLock.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			lock := unix.Flock_t{Type: unix.F_WRLCK}
			unlocked = unix.FcntlFlock(fd, unix.F_GETLK, &lock) == nil && lock.Type == unix.F_UNLCK
		})
	}
	return unlocked
}

// Stop has the forwarder close its ports and end, kills it if it does not, and waits. Close is still needed.
func (c *Client) Stop() error {
	c.switching.RLock()
	defer c.switching.RUnlock()
	err := c.peer.Load().process.stop()
	if c.StandsBy() {
		err = errors.Join(err, stopServer(c.dir))
	}
	return err
}

// Kill ends the forwarder at once, and waits. Close is still needed.
func (c *Client) Kill() error {
	c.switching.RLock()
	defer c.switching.RUnlock()
	return c.peer.Load().process.end(unix.SIGKILL)
}

// Close unmaps Live and leaves the forwarder, if it runs, to the next controller.
func (c *Client) Close() (err error) {
	c.closeOnce.Do(func() {
		if p := c.peer.Load(); p != nil {
			p.close()
		}
		if c.live != nil {
			err = c.live.Close()
		}
		_ = c.serverLock.Close()
		_ = c.lock.Close()
	})
	return err
}
