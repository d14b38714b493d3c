// Package packet is a packet on its way through an lcore: where it lies in its
// buffer, and what has been done to it. It may import other internal packages.
package packet

import (
	"segue/internal/lcore/mbuf"
	"segue/internal/shm/fib"
)

// The most SIDs, and the most policies, that one router takes a packet through.
const (
	MaxSteps    = 8
	MaxPolicies = 8
)

// Packet is a window on a buffer. An IP packet always has room for an Ethernet header in front.
type Packet struct {
	Context
	inner   layer // valid if Wrapped
	Buffer  mbuf.Ref
	data    uintptr
	Length  int
	credits [MaxSteps + MaxPolicies]Credit

	Fault    Fault
	Tunnel   Tunnel
	TraceID  uint32
	Steering fib.Target // valid if Steered
	original insertion  // valid if Inserted
}

// Context is what all packets of a burst start with.
type Context struct {
	In     fib.Slot         // the receiving interface; 0 for the router's own packets
	VRF    fib.Ref[fib.VRF] // where the destination is looked up
	Sender fib.Ref[fib.VRF] // where an error is routed
	Hash   uint32           // of the flow, if it must not follow from the bytes; else 0
	Type   uint16           // an EtherType, or Frame
	Flags  Flags
	Steps  uint8 // the SIDs passed
	stages uint8 // the SIDs and policies passed
	// Excess is by how much the packet is too long for a policy's MTU. The link may be narrower still.
	Excess uint16
}

// Frame is the Type of a whole Ethernet frame.
const Frame = 0

// Flags say what has happened to a packet.
type Flags uint16

// The flags.
const (
	Lowered     Flags = 1 << iota // the hop limit needs no lowering on the way out
	Indirect                      // decapsulated, or made here: it came by no interface as it is
	Wrapped                       // under a header or labels that this router added
	Inserted                      // with an SRH that this router added
	Error                         // an ICMP error that this router made
	Piece                         // a fragment that this router made
	Traced                        // its steps are reported
	NeedsHMAC                     // SIDs demand an HMAC TLV
	NeedsSource                   // SIDs demand a trusted source
	Admitted                      // the outermost header has met those demands
	NeedsClamp                    // a SID has just decapsulated it in a VRF that has limits for its tunnels
	Steered                       // an ACL has put a policy in place of its route
	ServedOut                     // the passes of the neighbor that is its target have been served
)

// Steer notes the policy that an ACL has chosen.
func (p *Packet) Steer(policy fib.Target) {
	p.Flags |= Steered
	p.Steering = policy
}

// Tunnel is what a bridge must know of the header that a frame came under.
type Tunnel struct {
	Source [16]byte
	ESI    uint32 // End.DT2M's argument; 0 excludes no member
}

// Credit is a count that a SID or policy gets if the packet leaves (RFC 8986 §6).
type Credit struct {
	Slot  fib.Slot
	Bytes uint32
}

// PassSID notes a step through a SID, unless there have been too many.
func (p *Packet) PassSID(slot fib.Slot) bool {
	if p.Steps == MaxSteps {
		return false
	}
	p.Steps++
	p.credit(slot)
	return true
}

// PassPolicy is like PassSID.
func (p *Packet) PassPolicy(slot fib.Slot) bool {
	if p.stages-p.Steps == MaxPolicies {
		return false
	}
	p.credit(slot)
	return true
}

func (p *Packet) credit(slot fib.Slot) {
	p.credits[p.stages%(MaxSteps+MaxPolicies)] = Credit{slot, uint32(p.Length)}
	p.stages++
}

// Credits lists the SIDs and policies passed.
func (p *Packet) Credits() []Credit { return p.credits[:p.stages] }

// ClearCredits is for a packet whose SIDs and policies are counted on another.
func (p *Packet) ClearCredits() { p.Steps, p.stages = 0, 0 }
