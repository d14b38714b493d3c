package control

import (
	"errors"
	"log/slog"
	"time"

	"golang.org/x/sys/unix"
)

// switchPatience is how long a successor may be silent once it has taken frames away from its predecessor.
var switchPatience = 5 * time.Second

// yielding is a forwarder's part in an upgrade, from the first request that it may have to undo.
type yielding struct {
	forwarder Outgoing
	successor *process
	patience  time.Duration
}

// yield answers a successor.
func (s *Server) yield(request, reply *message, f Forwarder) (err error) {
	outgoing, ok := f.(Outgoing)
	if !ok {
		return errors.New("this forwarder cannot hand over")
	}
	if request.Op == opBequeath {
		reply.Bequest = new(Bequest)
		*reply.Bequest, err = outgoing.Bequeath(request.Number)
		return err
	}
	if s.yielding == nil {
		successor, err := findProcess(s.dir, successorLockName)
		if err != nil {
			return errors.New("no successor stands by")
		}
		s.yielding = &yielding{outgoing, successor, switchPatience}
	}
	switch request.Op {
	case opLend:
		reply.file, err = outgoing.Lend(request.Number, request.Index)
	case opPause:
		reply.Handover = new(outgoing.Pause())
	default:
		s.yielding.patience += time.Duration(outgoing.Release()) * callTimeout
	}
	return err
}

// resume follows each conversation. A successor that has come through has killed this process before.
func (s *Server) resume() {
	if s.yielding == nil {
		return
	}
	slog.Warn("the successor has not taken over, so this forwarder goes on")
	if err := s.yielding.successor.end(unix.SIGKILL); err != nil {
		slog.Warn("the successor may still hold devices", "error", err)
	}
	s.yielding.successor.release()
	s.yielding.forwarder.Resume()
	s.yielding = nil
}
