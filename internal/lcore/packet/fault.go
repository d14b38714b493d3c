package packet

import "segue/internal/shm/drop"

// Fault is why a packet is dropped, and what its sender is told.
type Fault struct {
	Reason drop.Reason
	Answer Answer
	Value  uint32 // the pointer or the MTU
}

// Answer is an ICMP error, in whichever family the packet has.
type Answer uint8

// The answers. The last four are the codes of IPv6's Parameter Problem.
const (
	Silence Answer = iota
	NoRoute
	NoNeighbor
	TooBig
	TimeExceeded
	BadField
	BadNextHeader
	BadOption
	BadUpperLayer
)
