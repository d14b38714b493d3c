package control

import (
	"errors"
	"fmt"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"segue/internal/shm/fib"
)

// Predecessor is the running forwarder as its successor sees it, whatever its version.
// One that cannot hand over is killed where another would pause.
type Predecessor struct {
	client  *Client
	process *process
	server  *Server // the successor's
}

func meetPredecessor(s *Server) (*Predecessor, error) {
	p, err := dial(s.dir, s.linkChanges) // its links are the ones in use, so their news is for the controller
	if err != nil {
		return nil, err
	}
	hello, err := p.greet(ownVersion)
	if errors.Is(err, ErrVersion) {
		hello, err = p.greet(hello.Version)
	}
	if err != nil {
		p.close()
		return nil, err
	}
	hello.closeFile()
	client := new(Client)
	client.peer.Store(p)
	return &Predecessor{client, p.process, s}, nil
}

// Info describes it.
func (p *Predecessor) Info() Info { return p.client.Info() }

// Ports lists its ports.
func (p *Predecessor) Ports() ([]Port, error) { return p.client.Ports() }

// Twins lists the slots of its TAPs.
func (p *Predecessor) Twins() ([]fib.Slot, error) { return p.client.Twins() }

// Twin returns a descriptor of a slot's TAP.
func (p *Predecessor) Twin(slot fib.Slot) (*os.File, error) {
	tap, err := p.client.Twin(slot)
	if err == nil && tap == nil {
		err = errNoDescriptor
	}
	return tap, err
}

// Bequest returns how one of its Ports was opened, as far as it can tell.
func (p *Predecessor) Bequest(port Port) (Bequest, error) {
	if !p.Info().HandsOver {
		return Bequest{Spec: port.Spec(), OwnMAC: port.MAC}, nil
	}
	reply, err := p.client.call(&message{Op: opBequeath, Number: port.Number})
	if err != nil {
		return Bequest{}, err
	}
	return *reply.Bequest, nil
}

// Borrow returns what it lends of a port, which the caller closes even after an error.
func (p *Predecessor) Borrow(port int) (files []*os.File, err error) {
	for p.Info().HandsOver {
		reply, err := p.client.call(&message{Op: opLend, Number: port, Index: len(files)})
		if err != nil || reply.file == nil {
			return files, err
		}
		files = append(files, reply.file)
	}
	return nil, nil
}

// Pause returns once it forwards no more.
func (p *Predecessor) Pause() (Handover, error) {
	if !p.Info().HandsOver {
		return Handover{}, p.kill()
	}
	reply, err := p.client.call(&message{Op: opPause})
	if err != nil {
		return Handover{}, err
	}
	return *reply.Handover, nil
}

// Release returns once the devices of so many ports, which it cannot share, are free.
func (p *Predecessor) Release(ports int) error {
	if !p.Info().HandsOver {
		return p.AwaitEnd()
	}
	_, err := p.client.peer.Load().call(&message{Op: opRelease}, time.Duration(ports)*callTimeout)
	return err
}

// Dismiss kills it, as an orderly end would undo what the successor has taken over, and claims the state directory.
func (p *Predecessor) Dismiss() error {
	if err := p.kill(); err != nil {
		return err
	}
	for deadline := time.Now().Add(stopTimeout); ; time.Sleep(time.Millisecond) {
		if err := p.server.listen(); !errors.Is(err, ErrRunning) || time.Now().After(deadline) {
			return err
		}
	}
}

// AwaitEnd returns once Linux has closed all that it had open.
func (p *Predecessor) AwaitEnd() error { return p.process.end(unix.SIGKILL) }

// kill first moves its threads to the caller's CPUs.
// The last to go frees all its memory, and must not do that on an lcore's.
func (p *Predecessor) kill() error {
	var spare unix.CPUSet
	if threads, err := os.ReadDir(fmt.Sprintf("/proc/%d/task", p.process.pid)); err == nil &&
		unix.SchedGetaffinity(0, &spare) == nil && !p.process.hasEnded() {
		for _, thread := range threads {
			var id int
			if _, err := fmt.Sscan(thread.Name(), &id); err == nil {
				_ = unix.SchedSetaffinity(id, &spare)
			}
		}
	}
	return p.process.signal(unix.SIGKILL)
}
