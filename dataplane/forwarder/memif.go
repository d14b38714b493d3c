package forwarder

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"segue/dataplane/dpdk"
)

func (p *port) isMemifClient() bool {
	return p.name.kind == memif && p.name.options["role"] == "client"
}

func (p *port) isAbstract() bool { return p.name.options["socket-abstract"] == "yes" }

// serverListens cannot tell for an abstract name, and then says yes.
func (p *port) serverListens() bool { return p.isAbstract() || dpdk.MemifServes(p.name.target) }

// prepareSocket sees to it that the driver can use the port's path.
func (f *forwarder) prepareSocket(p *port) (err error) {
	if !p.isAbstract() {
		if p.name.target, err = filepath.Abs(p.name.target); err != nil {
			return err
		}
		if err := p.name.check(); err != nil {
			return err
		}
	}
	for _, open := range f.ports {
		if open == nil || open == p || open.device == nil || open.name.kind != memif || open.name.target != p.name.target {
			continue
		}
		if open.isMemifClient() != p.isMemifClient() {
			return errors.New("another interface has the socket in the other role: give it a socket of its own")
		}
		return nil
	}
	if p.isAbstract() {
		return nil
	}
	dir := filepath.Dir(p.name.target)
	if err := unix.Access(dir, unix.R_OK|unix.W_OK); err != nil {
		const advice = "make it, and let this user write to it"
		return missingError{fmt.Errorf("the socket's directory %s cannot be used (%w): %s", dir, err, advice)}
	}
	switch info, err := os.Lstat(p.name.target); {
	case err != nil || p.isMemifClient():
		return nil
	case info.Mode().Type() != os.ModeSocket:
		return errors.New("a file that is no socket has this name: remove it, or choose another")
	case p.serverListens():
		return errors.New("another program serves this socket: stop it, or connect to it with role=client")
	}
	return os.Remove(p.name.target) // left by a process that was killed
}

// reconnect has a client try its server again, which the driver does not do by itself.
func (f *forwarder) reconnect(p *port) {
	if !p.serverListens() {
		return
	}
	f.withdraw(p)
	_ = p.device.Stop()
	if p.inService = p.device.Start() == nil; p.inService {
		f.publish()
	}
}
