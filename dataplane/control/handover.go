package control

import (
	"os"
	"time"

	"segue/internal/model"
)

// An upgrade has three parties. The requests between the two forwarders, and the records in them, may gain fields but
// never change: they are of different releases.
//
//	controller              successor                               predecessor
//	starts it, set-tables   starts DPDK; its lcores are parked      forwards
//	hangs up on the old
//	inherit                 copies ports, twins and kept files      bequeath, for each port
//	take-over               moves the frames to its own sockets     lend; from here it may lose patience
//	                                                                pause: sends what it has, parks its lcores
//	                        wakes its lcores
//	                        starts the other devices again          release
//	                        kills it, and takes lock and socket
//
// Until that last step either can give up. The predecessor then kills the successor, and resumes.

// Bequest is what a successor needs to open a port as its predecessor has it.
type Bequest struct {
	Spec   PortSpec
	OwnMAC model.MAC // used unless the spec has one
	Groups []model.MAC
}

// Handover is the state that a forwarder gives up as it pauses. What lies in the live region needs no place here,
// unless it is to outlast a change of layout too.
// A protocol that the forwarder speaks puts its sessions and timers here.
type Handover struct {
	Ports []PortHandover
}

// PortHandover is what a port has gathered since it was opened.
type PortHandover struct {
	Number                               int
	Missed, RxErrors, TxErrors, NoBuffer uint64
	RaisedFrom                           int // the MTU to give back to its Linux interface, or 0
}

// Switch is what a change of forwarders did to the ports that had a device.
type Switch struct {
	OldPID, NewPID int

	Pause time.Duration // for which no lcore ran
	Ports []PortSwitch
}

// PortSwitch is what it did to one.
type PortSwitch struct {
	Device    string
	Restarted bool          // else its frames only waited
	Gap       time.Duration // until it was served again, with its link if it had one
	LinkLost  bool          // its link was not back in time, which Gap is then
}

// Outgoing is a Forwarder that can give way to a successor.
type Outgoing interface {
	Bequeath(port int) (Bequest, error)
	// Lend returns a copy of one of a port's packet sockets, or of a descriptor of its TAP. After the last it is nil.
	Lend(port, index int) (*os.File, error)
	// Pause returns once the forwarder has sent what it had received, and leaves the live region and the twins alone.
	Pause() Handover
	// Release lets go of the devices that two processes cannot have at once, and counts them.
	Release() int
	// Resume undoes as much of the last three as was done. The successor is dead by then.
	Resume()
}

// Incoming is a Forwarder that stands by.
type Incoming interface {
	// Inherit prepares all that can be prepared while the predecessor forwards. It counts the ports that will restart.
	Inherit(*Predecessor) (int, error)
	TakeOver(*Predecessor) (Switch, error)
}
