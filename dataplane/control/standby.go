package control

import (
	"errors"
	"fmt"
	"net"
	"os"

	"segue/internal/shm/live"
)

// A successor gets these descriptors after reportFD: its end of a conversation with the controller,
// and the live region if it is to share that.
const controllerFD, liveFD = reportFD + 1, reportFD + 2

const restartAdvice = "restart the controller, which then upgrades the forwarder by itself"

// standby is a successor's part in an upgrade.
type standby struct {
	lock        *os.File // tells the next controller to wait for the outcome
	controller  *net.UnixConn
	predecessor *Predecessor
}

// StandBy is Listen for a forwarder that is started beside another. It answers only the controller that
// started it, and Serve returns when that hangs up, unless it has taken over by then.
func StandBy(stateDir string) (*Server, error) {
	lock, err := takeLock(stateDir, successorLockName)
	if err != nil {
		return nil, fmt.Errorf("stand by: %w", err)
	}
	controller, err := socketOf(os.NewFile(controllerFD, "controller"))
	if err != nil {
		_ = lock.Close()
		return nil, err
	}
	s := newServer(stateDir)
	s.standby = &standby{lock: lock, controller: controller}
	return s, nil
}

// socketOf takes over the file.
func socketOf(file *os.File) (*net.UnixConn, error) {
	defer file.Close()
	connection, err := net.FileConn(file)
	if err != nil {
		return nil, err
	}
	socket, ok := connection.(*net.UnixConn)
	if !ok {
		return nil, errors.Join(errors.New("the descriptor is no Unix socket"), connection.Close())
	}
	return socket, nil
}

// SharedLive maps the predecessor's live region, for a forwarder whose Options say SharesLive.
func SharedLive() (*live.Region, error) {
	region, err := live.Open(os.NewFile(liveFD, "segue-live"))
	if err != nil {
		return nil, fmt.Errorf("%w: %s", err, restartAdvice)
	}
	return region, nil
}

// succeed answers the controller that drives an upgrade.
func (s *Server) succeed(request, reply *message, f Forwarder) (err error) {
	incoming, ok := f.(Incoming)
	switch {
	case !ok || s.standby == nil:
		return errors.New("this forwarder does not stand by")
	case request.Op == opInherit && s.standby.predecessor == nil:
		if s.standby.predecessor, err = meetPredecessor(s); err != nil {
			return err
		}
		if s.kept, err = s.standby.predecessor.client.Kept(); err != nil {
			return err
		}
		reply.Number, err = incoming.Inherit(s.standby.predecessor)
		reply.Info = new(f.Info())
		return err
	case request.Op == opTakeOver && s.standby.predecessor != nil:
		reply.Switch = new(Switch)
		if *reply.Switch, err = incoming.TakeOver(s.standby.predecessor); err == nil {
			reply.Switch.OldPID, reply.Switch.NewPID = s.standby.predecessor.process.pid, os.Getpid()
			s.standby.predecessor.client.peer.Load().close()
			_ = s.standby.lock.Close()
			s.standby = nil
		}
		return err
	}
	return fmt.Errorf("the request %q is out of turn", request.Op)
}
