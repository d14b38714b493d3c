package control

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

var errNoDescriptor = errors.New("a descriptor did not arrive: raise the limit on open files (ulimit -n)")

// Forwarder is what a Server asks to do the work, one call at a time. The calls
// mean what the Client's do. One that takes a file owns it, unless it fails.
type Forwarder interface {
	Info() Info
	LiveFile() *os.File
	OpenPort(PortSpec) (Port, error)
	UpdatePort(number int, spec PortSpec) (Port, error)
	ClosePort(number int) error
	Ports() []Port
	Pools() []Pool
	SetTables(region *os.File) error
	AttachTwin(slot fib.Slot, tap *os.File) error
	DetachTwin(slot fib.Slot)
	Twin(slot fib.Slot) *os.File // or nil
	Twins() []fib.Slot
}

// GroupFilter is a Forwarder with ports that may report NeedsGroups.
type GroupFilter interface {
	SetGroups(number int, groups []model.MAC) (Port, error)
}

// Server is the forwarder's end of the socket.
type Server struct {
	dir         string
	lock        *os.File
	listener    *net.UnixListener
	kept        map[string]*os.File
	linkChanges chan struct{}

	standby  *standby  // until it has taken another's place
	yielding *yielding // while another takes its place
}

func newServer(dir string) *Server {
	return &Server{dir: dir, kept: map[string]*os.File{}, linkChanges: make(chan struct{}, 1)}
}

// Listen claims a state directory for this process, until it ends.
func Listen(stateDir string) (*Server, error) {
	s := newServer(stateDir)
	if err := s.listen(); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *Server) listen() (err error) {
	if s.lock, err = takeLock(s.dir, serverLockName); err != nil {
		return err
	}
	err = viaSocketPath(s.dir, func(address *net.UnixAddr) (err error) {
		_ = os.Remove(address.Name) // whoever made it is dead, as the lock was free
		if s.listener, err = net.ListenUnix(address.Net, address); err != nil {
			return err
		}
		s.listener.SetUnlinkOnClose(false)
		return os.Chmod(address.Name, 0o600)
	})
	if err != nil {
		_ = s.lock.Close()
		return fmt.Errorf("make the forwarder's socket in %s: %w", s.dir, err)
	}
	return nil
}

// LinkChanged tells the controller to look at the ports. It never blocks.
func (s *Server) LinkChanged() { nudge(s.linkChanges) }

// Serve answers one controller after another, until ctx ends. Then it removes the socket.
func (s *Server) Serve(ctx context.Context, forwarder Forwarder) {
	if s.standby != nil {
		if s.converse(ctx, newConnection(s.standby.controller), forwarder); s.standby != nil {
			return
		}
	}
	defer os.Remove(filepath.Join(s.dir, socketName))
	context.AfterFunc(ctx, func() { _ = s.listener.Close() })
	for ctx.Err() == nil {
		socket, err := s.listener.AcceptUnix()
		if err != nil {
			time.Sleep(10 * time.Millisecond) // out of descriptors, or ending
			continue
		}
		if trusted(socket) {
			s.converse(ctx, newConnection(socket), forwarder)
		}
		_ = socket.Close()
		s.resume()
	}
}

// trusted covers the moment between making the socket and setting its mode.
func trusted(socket *net.UnixConn) (ok bool) {
	if raw, err := socket.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) {
			peer, err := unix.GetsockoptUcred(int(fd), unix.SOL_SOCKET, unix.SO_PEERCRED)
			ok = err == nil && (peer.Uid == 0 || int(peer.Uid) == os.Geteuid())
		})
	}
	return ok
}

func (s *Server) converse(ctx context.Context, c *connection, forwarder Forwarder) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = c.Close() })
	go func() {
		for {
			select {
			case <-ctx.Done():
				return
			case <-s.linkChanges:
				_ = c.send(&message{Op: opLinkChanged})
			}
		}
	}()
	for {
		if s.yielding != nil {
			_ = c.SetReadDeadline(time.Now().Add(s.yielding.patience))
		}
		request, err := c.receive()
		if err != nil {
			return
		}
		reply := &message{ID: request.ID}
		if err := s.answer(request, reply, forwarder); err != nil {
			request.closeFile()
			reply = &message{ID: request.ID, Error: err.Error(), NoRoom: errors.Is(err, ErrNoRoom)}
		}
		if err = c.send(reply); request.Op == opLend {
			reply.closeFile()
		}
		if err != nil {
			return
		}
	}
}

func (s *Server) answer(request, reply *message, f Forwarder) (err error) {
	if takesFile := request.Op == opSetTables || request.Op == opAttachTwin || request.Op == opKeep; !takesFile {
		request.closeFile()
	} else if request.file == nil {
		return errNoDescriptor
	}
	switch request.Op {
	case opHello:
		reply.Version = ownVersion
		if request.Version == ownVersion {
			reply.Info, reply.file = new(f.Info()), f.LiveFile()
		}
	case opOpenPort:
		reply.Port = new(Port)
		*reply.Port, err = f.OpenPort(request.Spec)
	case opUpdatePort:
		reply.Port = new(Port)
		*reply.Port, err = f.UpdatePort(request.Number, request.Spec)
	case opSetGroups:
		filter, ok := f.(GroupFilter)
		if !ok {
			return errors.New("this forwarder filters no multicast")
		}
		reply.Port = new(Port)
		*reply.Port, err = filter.SetGroups(request.Number, request.Groups)
	case opClosePort:
		err = f.ClosePort(request.Number)
	case opPorts:
		reply.Ports = f.Ports()
	case opPools:
		reply.Pools = f.Pools()
	case opSetTables:
		err = f.SetTables(request.file)
	case opAttachTwin:
		err = f.AttachTwin(request.Slot, request.file)
	case opDetachTwin:
		f.DetachTwin(request.Slot)
	case opTwin:
		if reply.file = f.Twin(request.Slot); reply.file == nil {
			err = fmt.Errorf("slot %d has no twin", request.Slot)
		}
	case opTwins:
		reply.Slots = f.Twins()
	case opKeep:
		if request.Name == "" {
			return errors.New("a kept descriptor needs a name")
		}
		s.drop(request.Name)
		s.kept[request.Name] = request.file
	case opDrop:
		s.drop(request.Name)
	case opNextKept:
		reply.Name, reply.file = s.keptAfter(request.Name)
	case opBequeath, opLend, opPause, opRelease:
		err = s.yield(request, reply, f)
	case opInherit, opTakeOver:
		err = s.succeed(request, reply, f)
	default:
		err = fmt.Errorf("the forwarder does not know the request %q", request.Op)
	}
	return err
}

func (s *Server) drop(name string) {
	if file := s.kept[name]; file != nil {
		_ = file.Close()
		delete(s.kept, name)
	}
}

func (s *Server) keptAfter(after string) (next string, file *os.File) {
	for name := range s.kept {
		if name > after && (next == "" || name < next) {
			next = name
		}
	}
	return next, s.kept[next]
}
