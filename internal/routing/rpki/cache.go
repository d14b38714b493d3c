package rpki

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"sync"
	"time"

	"segue/internal/model"
)

const (
	newestVersion = 1
	// mostRecords is about five times what the Internet has.
	mostRecords = 4_000_000

	answerWait   = time.Minute // for a connection, and for each PDU of an answer
	transferWait = 10 * time.Minute
	firstRetry   = time.Second // it doubles up to the cache's Retry Interval
)

// CacheState is what is shown of a cache.
type CacheState struct {
	model.RPKICache
	Up      bool      `json:"up" doc:"It is connected, and has answered"`
	Records int       `json:"records"`
	Serial  uint32    `json:"serial"`
	Updated time.Time `json:"updated,omitzero"`
	Expires time.Time `json:"expires,omitzero" doc:"When its records go, unless it answers again"`
	Problem string    `json:"problem,omitempty"`
}

// cache is the router's side of RTR with one server.
type cache struct {
	config  model.RPKICache
	options Options
	deliver func([]change)
	stop    context.CancelFunc

	version uint8
	records map[record]struct{}
	resumes bool // session and serial say how far records go
	session uint16
	serial  uint32
	timers  timers
	expires time.Time // zero without data
	pause   time.Duration

	mu    sync.Mutex
	state CacheState
}

func newCache(config model.RPKICache, options Options, deliver func([]change), stop context.CancelFunc) *cache {
	return &cache{
		config: config, options: options, deliver: deliver, stop: stop,
		version: newestVersion, timers: defaultTimers, pause: firstRetry,
		state: CacheState{RPKICache: config, Problem: "it has not answered yet"},
	}
}

func (c *cache) update(f func(*CacheState)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	f(&c.state)
}

func (c *cache) run(ctx context.Context) {
	defer c.flush()
	for {
		err := c.connect(ctx)
		if ctx.Err() != nil {
			return
		}
		c.update(func(state *CacheState) {
			if state.Problem != err.Error() {
				c.options.Log.Warn("an RPKI cache is down", "cache", c.config.Address, "reason", err)
			}
			state.Up, state.Problem = false, err.Error()
		})
		pause := c.pause
		if !c.expires.IsZero() {
			pause = min(pause, time.Until(c.expires))
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
		c.pause = min(2*c.pause, c.timers.retry)
		if !c.expires.IsZero() && !time.Now().Before(c.expires) {
			c.options.Log.Warn("an RPKI cache's records have expired", "cache", c.config.Address)
			c.flush()
		}
	}
}

func (c *cache) flush() {
	c.commit(nil, true)
	c.resumes, c.expires = false, time.Time{}
	c.update(func(state *CacheState) { state.Records, state.Expires = 0, c.expires })
}

// link is one connection.
type link struct {
	net.Conn
	in         *bufio.Reader
	buffer     []byte
	negotiated bool
	notified   bool // since the last query
}

func (l *link) send(p pdu) error {
	_ = l.SetWriteDeadline(time.Now().Add(answerWait))
	_, err := l.Write(p)
	return err
}

// connect returns why the connection has ended.
func (c *cache) connect(ctx context.Context) error {
	dialing, cancel := context.WithTimeout(ctx, answerWait)
	connection, err := c.options.Dial(dialing, c.config.VRF, netip.AddrPortFrom(c.config.Address, c.config.Port))
	if cancel(); err != nil {
		return err
	}
	defer connection.Close()
	defer context.AfterFunc(ctx, func() { _ = connection.Close() })()
	l := &link{Conn: connection, in: bufio.NewReader(connection), buffer: make([]byte, longestPDU)}
	for err == nil {
		if err = c.query(l); err == nil {
			err = c.idle(l)
		}
	}
	failure, _ := errors.AsType[*protocolError](err)
	if failure != nil && !failure.received {
		_ = l.send(failure.report(c.version))
	}
	if failure != nil && failure.code != noDataAvailable {
		c.resumes = false
	}
	// A cache of version 0 may refuse version 1, or only close (§7). It may also be upgraded.
	if !l.negotiated && (errors.Is(err, io.EOF) || failure != nil && failure.code == unsupportedVersion) {
		c.version, c.resumes = newestVersion-c.version, false
	}
	if errors.Is(err, io.EOF) {
		return errors.New("the cache has closed the connection")
	}
	return err
}

// read takes a Serial Notify itself, and then returns nil.
func (c *cache) read(l *link) (pdu, error) {
	_ = l.SetReadDeadline(time.Now().Add(answerWait))
	p, err := readPDU(l.in, l.buffer)
	switch {
	case err != nil:
		return nil, err
	case p.kind() == errorReport:
		return nil, p.asError()
	case p.kind() == serialNotify && !l.negotiated:
		return nil, nil
	case !l.negotiated && p.version() < c.version:
		c.version = p.version()
	case p.version() != c.version:
		return nil, refuse(p, unexpectedVersion, "the session has version %d, and a PDU %d", c.version, p.version())
	}
	if l.negotiated = true; p.kind() == serialNotify {
		l.notified = true
		return nil, nil
	}
	return p, nil
}

// idle waits for a Serial Notify, or for the time to poll.
func (c *cache) idle(l *link) error {
	if l.notified {
		return nil
	}
	_ = l.SetReadDeadline(time.Now().Add(c.timers.refresh))
	if _, err := l.in.Peek(1); errors.Is(err, os.ErrDeadlineExceeded) {
		return nil
	}
	p, err := c.read(l)
	if p != nil {
		return refuse(p, corruptData, "a PDU of type %d came without a query", p.kind())
	}
	return err
}
