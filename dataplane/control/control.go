// Package control is the protocol between the controller and the forwarder: a
// Client for the one, and a Server for the other. They talk over a Unix socket
// in the state directory. It may import hugepages and internal packages, and no cgo.
//
// # Goroutines and locks
//
//	a Client's callers   take turns: each sends a request and awaits its reply    Client.calling
//	peer.listen          is the only reader of the socket; passes replies on      none
//	process.watch        notes that a forwarder has ended                         none
//	Client.follow's      closes Done then, unless another has taken its place     Client.switching
//	an upgrade's caller  keeps calls out, and the old one's end from being news   calling, then switching
//	Serve's caller       answers one controller, and alone has the kept files     none
//	converse's other     sends the news of LinkChanged                            none
//
// Between processes, the controller holds a lock on forwarder.owner, and the forwarder one on forwarder.lock.
// A successor holds forwarder.next until it has that. handover.go has the steps of an upgrade.
package control

import (
	"errors"
	"time"

	"segue/internal/model"
	"segue/internal/shm/live"
)

// Errors of Start, Adopt and a Client's calls, for errors.Is.
var (
	ErrNotRunning = errors.New("no forwarder is running")
	ErrRunning    = errors.New("a forwarder is already running for this state directory")
	ErrBusy       = errors.New("another router uses this state directory: stop it, or choose another --state-dir")
	// After the next two, Terminate still ends the forwarder.
	ErrVersion      = errors.New("the running forwarder is of another version")
	ErrUnresponsive = errors.New("the forwarder does not answer")
	// ErrNoRoom means that a successor lacks memory which it would have without its predecessor.
	ErrNoRoom = errors.New("there is no room for two forwarders")
	// ErrClosed means that the forwarder has ended, or the Client was closed.
	ErrClosed = errors.New("the connection to the forwarder is closed")
)

// Info describes a running forwarder.
type Info struct {
	PID       int
	Started   time.Time
	Cores     []int // lcore i runs on CPU Cores[i]
	Spin      bool
	Buffers   int    // as in Options
	Hugepages bool   // whether packet buffers are in reserved hugepages
	DPDK      string // the library's version
	HasTables bool   // whether an earlier controller has called SetTables
	Program   Program
	HandsOver bool // whether it is Outgoing
}

// Pages names the memory of the packet buffers, for the log.
func (i Info) Pages() string {
	if i.Hugepages {
		return "hugepages"
	}
	return "ordinary pages"
}

// PortSpec is what a controller asks of a port.
type PortSpec struct {
	Device      string
	MAC         model.MAC // zero: the device's
	MTU         int       // the IP MTU; zero: 1500
	Promiscuous bool
	Spread      model.Spread // zero: by the NIC where it can, and else not at all
	VLANs       VLANSet      `json:",omitzero"` // the tags of its VLAN interfaces, for a NIC that passes no others
	// Optional has OpenPort succeed with a device that cannot be attached. The port is then down, has a
	// Problem, and joins when it can. UpdatePort ignores it.
	Optional bool `json:",omitzero"`
}

// Port is the state of an open port.
type Port struct {
	Number      int // its index in fib.Root.Ports and the counters; the lowest that was free
	Device      string
	MAC         model.MAC // the one in use; zero until there is one
	MTU         int       // as asked for
	Promiscuous bool
	Up          bool
	LinkMTU     int // of the Linux interface under af_packet and af_xdp, which may be less than MTU; else MTU
	SpeedMbps   int // zero if unknown
	Driver      string
	RxQueues    int
	TxQueues    int
	Node        int // NUMA

	Problem string `json:",omitzero"` // why it has no device, which the forwarder tries each second to attach
	Missing bool   `json:",omitzero"` // the problem is that the device is not there, and not how it was asked for

	Spread         model.Spread // as asked for
	SpreadInEffect model.Spread // nic or software; zero if one tunnel reaches one lcore
	VLANs          VLANSet      `json:",omitzero"`
	NeedsGroups    bool         // it may receive only the multicast that SetGroups names
	GroupsLeftOut  int          // of those, for which its filter has no room

	// What the device lost before the engine could count it.
	Missed, RxErrors, TxErrors, NoBuffer uint64
	// Base is what earlier ports of this number left in the counters.
	Base live.PortCounters
}

// Spec returns one that would open the port as it is.
func (p Port) Spec() PortSpec {
	return PortSpec{Device: p.Device, MAC: p.MAC, MTU: p.MTU, Promiscuous: p.Promiscuous, Spread: p.Spread,
		VLANs: p.VLANs}
}

// Pool is the state of a pool of packet buffers.
type Pool struct {
	Name     string
	Node     int
	MaxFrame int
	Size     int
	InUse    int // includes those that a device keeps in its rings
}
