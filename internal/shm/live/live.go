// Package live lays out the region that the forwarder owns and keeps while
// controllers come and go: counters, rings, learned MACs and the readers' epochs.
// It may import hugepages and other internal packages. fib.Version covers it.
package live

import (
	"fmt"
	"os"
	"sync/atomic"
	"unsafe"

	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/shm/fib"
)

// State is the record at offset 0. One Lcore for each lcore follows it.
type State struct {
	Version    uint32
	LcoreCount uint32
	HashSeed   uint64 // makes this router's flow hash differ from others'
	_          [48]byte

	Liveness Liveness
	Trace    Watch
	Capture  Watch
	Sampling Sampling
	Readers  hugepages.Readers // lcore i is reader i
	MACs     MACTable

	Probes    Probes
	Members   [model.MaxPorts]Member // by port
	LLDP      [model.MaxPorts]LLDPPort
	Sessions  Sessions
	Neighbors NeighborGate
	Tokens    [fib.InterfaceSlots][fib.Directions]Tokens
	// Owners is the controller's note of who has each slot, for the next controller.
	Owners [fib.Slots]Owner
	Links  [fib.InterfaceSlots]LinkNote
	// Cleared is the Total at ClearedAt. Like an Owner's, it is the controller's.
	Cleared   Summary
	ClearedAt int64

	Virtual Virtual
}

// Owner is the object that holds a slot. Lcores do not read it.
type Owner struct {
	Key  [2]uint64 // a hash of its class and name; zero if the slot is free
	Base Counter   // the counter's value when the object took the slot

	Cleared   Counter // its value when a user last cleared it
	ClearedAt int64   // in Unix nanoseconds; 0 if nobody has
}

// Lcore is what one lcore writes. It shares no cache line with another.
type Lcore struct {
	// Heartbeat grows for as long as the lcore's loop turns, asleep or not.
	Heartbeat Tally
	// Polls counts turns of the loop; BusyNanos the time spent in those that found work.
	Polls, BusyNanos Tally
	Counters
	Limited [fib.FirstPeer]Limited // by bridge, VRF or interface

	ToHost   Ring // frames for the host stack; Slot is the twin's interface or VRF
	FromHost Ring // frames from it, likewise; only lcore 0's is used
	Requests Ring // KindResolve
	Reports  Ring // KindOAM, KindCapture and the steps of traces
	TooBigs  Ring // KindTooBig
	Samples  Ring // KindSample

	DropsIn  [fib.InterfaceSlots]Drops // by the receiving interface
	Policed  [fib.InterfaceSlots]Policed
	Samplers [fib.InterfaceSlots][fib.Directions]Sampler
}

// Region is a mapping of the live region.
type Region struct {
	*State
	Memory *hugepages.Region
}

const (
	pageSize    = 4096
	stateSize   = (unsafe.Sizeof(State{}) + pageSize - 1) &^ (pageSize - 1)
	lcoreStride = (unsafe.Sizeof(Lcore{}) + pageSize - 1) &^ (pageSize - 1)
)

// Create makes a region for so many lcores. Pages cost nothing until they are touched.
func Create(lcores int, hashSeed uint64) (*Region, error) {
	if lcores < 1 || lcores > hugepages.MaxReaders {
		return nil, fmt.Errorf("%d lcores: the number must be from 1 to %d", lcores, hugepages.MaxReaders)
	}
	memory, err := hugepages.Create("segue-live", int64(stateSize)+int64(lcores)*int64(lcoreStride), hugepages.Ordinary)
	if err != nil {
		return nil, err
	}
	region := &Region{hugepages.At[State](memory.Base(), 0), memory}
	region.Version, region.LcoreCount, region.HashSeed = fib.Version, uint32(lcores), hashSeed
	return region, nil
}

// Open maps the region of a running forwarder.
func Open(file *os.File) (*Region, error) {
	memory, err := hugepages.Open(file)
	if err != nil {
		return nil, err
	}
	region := &Region{hugepages.At[State](memory.Base(), 0), memory}
	if version := region.Version; version != fib.Version {
		_ = memory.Close()
		return nil, fmt.Errorf("the forwarder has layout version %d, and this program %d", version, fib.Version)
	}
	return region, nil
}

// Lcore returns lcore i's part.
func (r *Region) Lcore(i int) *Lcore {
	if i < 0 || i >= int(r.LcoreCount) {
		panic("live: no such lcore")
	}
	return hugepages.At[Lcore](r.Memory.Base(), hugepages.Ref(stateSize+uintptr(i)*lcoreStride))
}

// CommitStations puts memory behind the MAC table, in huge pages where it can: on small ones each station costs a miss of the TLB.
func (r *Region) CommitStations() error {
	const hugePage = 2 << 20
	end := int64(unsafe.Offsetof(State{}.MACs) + unsafe.Sizeof(r.MACs))
	return r.Memory.Commit(0, (end+hugePage-1)&^(hugePage-1))
}

// Close unmaps the region.
func (r *Region) Close() error { return r.Memory.Close() }

// Tally is a count with one writer, which adds to it without a bus lock.
type Tally uint64

// Load reads it from another thread or process.
func (t *Tally) Load() uint64 { return atomic.LoadUint64((*uint64)(t)) }
