// Package batch is the packets that go through the pipeline together, as the kernels and
// passes see them: an array for each thing that is known of a packet, and sets of packets
// as words. It may import the tables and internal packages.
package batch

import (
	"unsafe"

	"segue/hugepages"
	"segue/internal/formats/wire"
	"segue/internal/lcore/mbuf"
	"segue/internal/lcore/packet"
	"segue/internal/shm/classifier"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/lpm"
)

// Size is enough packets to overlap their cache misses, and few enough to stay in the first-level cache.
const Size = lpm.MaxBurst

// MaxSteps is the most targets that kernels take a packet to. It is under the Go code's limits.
const MaxSteps = 4

// The shortest that kernels take, so that they may read this much unchecked.
const (
	MinFrame = 54
	MinIPv6  = 46 // which also needs no padding
	MinIPv4  = 24
)

// Batch holds frames of one port. Its arrays mean something only for the packets that have got so far.
type Batch struct {
	Steps [MaxSteps + 1]Step

	Buffers [Size]mbuf.Ref
	// Data is where a frame begins, until it is found to hold an IP packet, and then where that does.
	Data [Size]uintptr
	// Types has the EtherType and the two bytes behind it, as a little-endian load gives them.
	Types [Size]uint32
	// In is each frame's interface, and Features the word of those that a tag has named.
	In, Features [Size]uint32
	VRFs         [Size]uint32 // those interfaces', once a tag has named any
	Hashes       [Size]uint32 // of the flow inside, for packets under a new header
	Reverse      [Size]uint32 // like Step.Target, for their sources
	Ports        [Size]uint8  // where each packet that a kernel has sent is to leave
	Queries      [Size]lpm.Query

	ReceivedBytes, SentBytes live.Tally   // kernels add to these
	AnyFeatures              fib.Features // all that is in Features

	// What kernels know of the router.
	Port     fib.Ref[fib.Interface]
	Base     hugepages.Base
	Counters *[fib.Slots]live.Counter
	Stations *live.MACTable
	Seconds  uint32
	Table    uint32 // for kernels that take one for all packets: the root of a sieve, or the Ref of a record
	Hasher   packet.Hasher
	Constants

	// What ACLs work with. Found is what a classifier finds for each key, and Effects what that rule does.
	Keys           [Size]classifier.Key
	Found, Effects [Size]uint32
	Jobs           [256]uint32 // the comparisons to make: a link, times Size, and a packet
}

// Step is where packets stand before their nth target. A kernel leaves a packet as it is,
// sends it, or does its part, fills in the next Step, and notes here what it has done.
// So the steps together tell the Go code all that has happened to a packet that it takes over.
type Step struct {
	Length [Size]uint32 // from Batch.Data on
	Target [Size]uint32 // a fib.Target or, if odd, the root of a table that is too large for a sieve
	Outcome
	_ [64 - 7*8]byte
}

// Ethernet returns the header of a frame that has not been accepted yet.
func (b *Batch) Ethernet(i int) *wire.Ethernet { return (*wire.Ethernet)(unsafe.Add(nil, b.Data[i])) }

// IPv4 and IPv6 return a packet's header. The caller knows that it is of that version.
func (b *Batch) IPv4(i int) *wire.IPv4 { return (*wire.IPv4)(unsafe.Add(nil, b.Data[i])) }
func (b *Batch) IPv6(i int) *wire.IPv6 { return (*wire.IPv6)(unsafe.Add(nil, b.Data[i])) }

// Bytes returns a packet as it stands before a step.
func (b *Batch) Bytes(step *Step, i int) []byte {
	return unsafe.Slice((*byte)(unsafe.Add(nil, b.Data[i])), step.Length[i])
}

// Outcome says what became of the packets that a step has neither sent nor left.
type Outcome struct {
	Advanced             Set // to their next segment
	Decapped4, Decapped6 Set
	Wrapped              Set // in a policy's header
	Short                Set // advanced, and without their SRH shorter than MinIPv6
	Limited              Set // if they are decapsulated, then in a VRF that has limits for its tunnels
	// Passed is unchanged, and for the next kernel in line: it has no argument, no segment left, or a policy for a target.
	Passed Set
}

// Moved returns the packets that have a next step.
func (o *Outcome) Moved() Set { return o.Advanced | o.Decapped4 | o.Decapped6 | o.Wrapped }
