// Package host makes Linux the router's host stack. Each VRF is a network
// namespace with an uplink into the forwarder, and each routed interface has a
// TAP twin there. Linux answers ARP, ND and ping, and resolves neighbors.
// It may import internal packages.
//
// # Goroutines and locks
//
// Stack.mu guards all of a stack, its VRFs and their interfaces. It is taken after the router's lock, and
// is held while Linux and the Forwarder are called; neither calls back.
//
//   - The router's writer runs Prepare, Commit and Abort, each wholly under mu, and one transaction at a time.
//   - The router's follower runs DrainRequests, which takes mu for one request at a time. Only it touches the
//     live region, which may be unmapped between calls.
//   - Another of the router's goroutines runs Retry, which holds mu for one short turn at a time.
//   - One goroutine for each VRF, follow, reads Linux's reports of neighbors without mu, and applies them in
//     batches under it. It signals Changes without waiting. It ends with its socket, and Close waits for it.
//   - Whatever runs inside a namespace does so on a goroutine of its own, while its caller waits, with mu or
//     without. Dismantle runs many at once.
package host

import (
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"runtime"
	"sync"

	"github.com/vishvananda/netlink"

	"segue/internal/machine/namespace"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// ErrNoVRF means that the stack has no VRF of the given name.
var ErrNoVRF = errors.New("no such VRF")

// Forwarder carries the frames of TAP devices, and holds them and the
// namespaces while no controller runs. It takes no file over from its caller.
type Forwarder interface {
	AttachTwin(slot fib.Slot, tap *os.File) error
	DetachTwin(slot fib.Slot) error
	Twins() ([]fib.Slot, error)
	Keep(name string, file *os.File) error
	Drop(name string) error
	Kept() (map[string]*os.File, error)
}

// Stack is the host stack of one router. It is safe for concurrent use, with one Transaction at a time.
type Stack struct {
	log     *slog.Logger
	changes chan struct{}
	readers sync.WaitGroup
	// tableSize returns how many neighbors of a family Linux holds.
	tableSize func() (int, error)
	// betweenTurns lets one who waits for mu take it, which a goroutine that locks again at once would not.
	betweenTurns func()

	mu         sync.Mutex
	forwarder  Forwarder
	vrfs       map[string]*vrf
	interfaces map[string]*attachment
	attached   map[fib.Slot]*device // what the forwarder carries; nil for a device that nothing has claimed
	unclaimed  map[string]*os.File  // namespaces that wait for the first transaction, by VRF
	source     netip.Addr
	statics    byNeighbor[model.MAC]
	wanted     byNeighbor[struct{}]
	changed    map[model.NeighborKey]struct{}
	table      neighborTable
	gate       gateNews
}

// Open returns a stack without VRFs. Its first transaction adopts the namespaces
// and devices that the forwarder holds, and removes those that it has no use for.
func Open(forwarder Forwarder, log *slog.Logger) (*Stack, error) {
	s := &Stack{log: log, changes: make(chan struct{}, 1), unclaimed: map[string]*os.File{}, tableSize: linuxTableSize}
	s.betweenTurns = runtime.Gosched
	s.forget(forwarder)
	slots, err := forwarder.Twins()
	if err != nil {
		return nil, fmt.Errorf("list the forwarder's twins: %w", err)
	}
	for _, slot := range slots {
		s.attached[slot] = nil
	}
	kept, err := forwarder.Kept()
	if err != nil {
		return nil, fmt.Errorf("fetch the forwarder's namespaces: %w", err)
	}
	for key, file := range kept {
		if name, ok := vrfOfKey(key); ok {
			s.unclaimed[name] = file
		} else {
			file.Close()
		}
	}
	return s, nil
}

// Reset starts over with a new forwarder. The next transaction, which must hold the whole configuration,
// reuses the namespaces, so that sockets and processes in them live on, and the devices that the forwarder has.
func (s *Stack) Reset(forwarder Forwarder) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, v := range s.vrfs {
		s.unclaim(v)
	}
	s.forget(forwarder)
	if forwarder != nil {
		slots, _ := forwarder.Twins() // without them, the devices are made anew
		for _, slot := range slots {
			s.attached[slot] = nil
		}
	}
}

func (s *Stack) forget(forwarder Forwarder) {
	s.forwarder, s.source = forwarder, netip.Addr{}
	s.table, s.gate = neighborTable{size: defaultTableSize}, newGateNews()
	s.vrfs = map[string]*vrf{}
	s.interfaces = map[string]*attachment{}
	s.attached = map[fib.Slot]*device{}
	s.statics = byNeighbor[model.MAC]{}
	s.wanted = byNeighbor[struct{}]{}
	s.changed = map[model.NeighborKey]struct{}{}
}

// Close lets go of the namespaces. They last for as long as the forwarder does.
func (s *Stack) Close() {
	s.Reset(nil)
	s.mu.Lock()
	for name, file := range s.unclaimed {
		file.Close()
		delete(s.unclaimed, name)
	}
	s.mu.Unlock()
	s.readers.Wait()
}

// Dismantle deletes all devices, ahead of a forwarder's end. Linux waits some
// milliseconds for each, which adds up to minutes if it gets them one by one.
func (s *Stack) Dismantle() {
	const atOnce = 128
	s.mu.Lock()
	defer s.mu.Unlock()
	var deleting sync.WaitGroup
	turns := make(chan struct{}, atOnce)
	remove := func(v *vrf, d *device) {
		turns <- struct{}{}
		deleting.Go(func() {
			_ = v.do(func() error { return netlink.LinkDel(d.link()) }) // else it ends with the forwarder
			<-turns
		})
	}
	for _, v := range s.vrfs {
		remove(v, v.uplink)
		for _, a := range v.twins {
			remove(v, a.twin)
		}
	}
	deleting.Wait()
}

// Namespace returns a descriptor of a VRF's network namespace, which the caller closes.
func (s *Stack) Namespace(vrf string) (*os.File, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	v := s.vrfs[vrf]
	if v == nil {
		return nil, fmt.Errorf("%w: %q", ErrNoVRF, vrf)
	}
	return namespace.Duplicate(v.file)
}

// Do runs f in a VRF's namespace. Sockets that f opens and processes that it
// starts stay in the VRF; goroutines that it starts do not.
func (s *Stack) Do(vrf string, f func() error) error {
	file, err := s.Namespace(vrf)
	if err != nil {
		return err
	}
	defer file.Close()
	return namespace.Do(file, f)
}

// Twin describes the Linux device that stands for an interface in its VRF's namespace.
type Twin struct {
	VRF, Name string
	Index     int
	LinkLocal netip.Addr
}

// Twin returns an interface's twin. Loopbacks and layer-2 interfaces have none.
func (s *Stack) Twin(name string) (Twin, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	a := s.interfaces[name]
	if a == nil || a.twin == nil {
		return Twin{}, false
	}
	return Twin{VRF: a.VRF, Name: a.twin.name, Index: a.twin.index, LinkLocal: a.linkLocal().Addr()}, true
}
