package control

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Program tells one file of the segue program from another. The zero value is unknown.
type Program struct{ Device, Inode uint64 }

// ProgramAt returns the one that a path leads to.
func ProgramAt(path string) Program {
	var stat unix.Stat_t
	_ = unix.Stat(path, &stat)
	return Program{stat.Dev, stat.Ino}
}

// Successor is a forwarder that stands by to take the place of a Client's.
type Successor struct{ peer *peer }

// StartSuccessor launches a program as a forwarder with the cores, the live region and the tables of the
// Client's, which goes on meanwhile. The result is for Replace or Dismiss.
func (c *Client) StartSuccessor(ctx context.Context, options Options, tables *os.File) (*Successor, error) {
	info := c.Info()
	options.Cores, options.Spin, options.Buffers, options.SharesLive = info.Cores, info.Spin, info.Buffers, true
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	go func() {
		select {
		case <-c.done:
			cancel(ErrClosed)
		case <-ctx.Done():
		}
	}()
	p, err := c.launchSuccessor(ctx, options, c.live.Memory.File())
	if err != nil {
		return nil, err
	}
	next := &Successor{p}
	defer context.AfterFunc(ctx, p.hangUp)()
	hello, err := p.greet(ownVersion)
	if err == nil {
		hello.closeFile()
		_, err = p.call(&message{Op: opSetTables, file: tables}, callTimeout)
	} else if errors.Is(err, ErrVersion) {
		err = errors.New("the new forwarder speaks another protocol: " + restartAdvice)
	}
	if err != nil {
		next.Dismiss()
		return nil, cmp.Or(context.Cause(ctx), c.aboutSuccessor(err))
	}
	return next, nil
}

// Dismiss ends a successor that has not taken over.
func (s *Successor) Dismiss() {
	_ = s.peer.process.end(unix.SIGKILL)
	s.peer.close()
}

func (c *Client) launchSuccessor(ctx context.Context, options Options, more ...*os.File) (_ *peer, err error) {
	options.StandsBy = true
	if options.StateDir, err = filepath.Abs(c.dir); err != nil {
		return nil, err
	}
	ends, err := syscall.Socketpair(syscall.AF_UNIX, syscall.SOCK_SEQPACKET|syscall.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socketpair", err)
	}
	theirs := os.NewFile(uintptr(ends[1]), "controller")
	defer theirs.Close()
	socket, err := socketOf(os.NewFile(uintptr(ends[0]), "successor"))
	if err != nil {
		return nil, err
	}
	child, err := launch(ctx, options, append([]*os.File{theirs}, more...)...)
	var running *process
	if err == nil {
		if running, err = findProcess(c.dir, successorLockName); err != nil {
			_ = child.Kill()
			err = c.aboutSuccessor(ErrClosed)
		}
	}
	if err != nil {
		_ = socket.Close()
		return nil, err
	}
	return newPeer(socket, running, c.linkChanges), nil
}

// aboutSuccessor keeps a successor's end from being taken for that of the Client's forwarder.
func (c *Client) aboutSuccessor(err error) error {
	switch log := filepath.Join(c.dir, LogName); {
	case errors.Is(err, ErrClosed):
		return fmt.Errorf("the new forwarder ended before it had taken over: see %s", log)
	case errors.Is(err, ErrUnresponsive):
		return fmt.Errorf("the new forwarder does not answer: see %s", log)
	}
	return err
}

// Replace has a successor take over, with all ports, twins and kept files, and makes it the Client's forwarder.
// After an error the successor is gone. So is the old forwarder if the error is ErrClosed; else it forwards.
func (c *Client) Replace(next *Successor) (Switch, error) {
	c.calling.Lock()
	defer c.calling.Unlock()
	c.switching.Lock()
	defer c.switching.Unlock()
	defer nudge(c.linkChanges) // for news that went to the other party
	old := c.peer.Load()
	old.hangUp()
	inherited, err := next.peer.call(&message{Op: opInherit}, callTimeout)
	var result Switch
	if err == nil {
		result, err = next.peer.takeOver(inherited.Number)
	}
	if err != nil {
		next.Dismiss()
		return result, errors.Join(c.aboutSuccessor(err), c.returnTo(old))
	}
	next.peer.info.HasTables = old.info.HasTables // which tells of an earlier controller
	c.follow(next.peer)
	old.close()
	return result, nil
}

func (p *peer) takeOver(restarts int) (Switch, error) {
	reply, err := p.call(&message{Op: opTakeOver}, time.Duration(1+2*restarts)*callTimeout)
	if err != nil {
		return Switch{}, err
	}
	return *reply.Switch, nil
}

// returnTo connects again. The forwarder answers once it has resumed, and is killed if it does not.
func (c *Client) returnTo(old *peer) error {
	again, err := dial(c.dir, c.linkChanges)
	if err == nil {
		var hello *message
		if hello, err = again.greet(ownVersion); err == nil {
			hello.closeFile()
			again.info = old.info
			c.follow(again)
			old.close()
			return nil
		}
		again.close()
	}
	return errors.Join(ErrClosed, old.process.end(unix.SIGKILL))
}

// Succeed is for a forwarder that Adopt has refused with ErrVersion. It starts one of this version beside it,
// with the same ports, twins and kept files but a fresh live region. The old one forwards until TakeOver,
// and goes on if the Client is closed before.
func Succeed(options Options) (*Client, error) {
	lock, err := lockClient(options.StateDir)
	if err != nil {
		return nil, err
	}
	c := newClient(options.StateDir, lock)
	c.standsBy.Store(true)
	p, err := c.launchSuccessor(context.Background(), options)
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	var inherited *message
	if err = c.meet(p); err == nil {
		inherited, err = c.call(&message{Op: opInherit})
	}
	if err != nil {
		return nil, errors.Join(c.aboutSuccessor(err), c.Kill(), c.Close())
	}
	p.info, c.restarts = *inherited.Info, inherited.Number
	return c, nil
}

// StandsBy is true of a Client from Succeed, until TakeOver.
func (c *Client) StandsBy() bool { return c.standsBy.Load() }

// TakeOver follows Succeed and SetTables. After an error the Client's forwarder is dead.
func (c *Client) TakeOver() (Switch, error) {
	c.calling.Lock()
	defer c.calling.Unlock()
	c.switching.Lock()
	defer c.switching.Unlock()
	p := c.peer.Load()
	result, err := p.takeOver(c.restarts)
	if err != nil {
		return result, errors.Join(c.aboutSuccessor(err), p.process.end(unix.SIGKILL))
	}
	c.standsBy.Store(false)
	return result, nil
}

// IsParked reports whether the lcores may have no heartbeat, because of an upgrade. It never waits.
func (c *Client) IsParked() bool {
	if !c.switching.TryRLock() {
		return true
	}
	defer c.switching.RUnlock()
	return c.StandsBy()
}
