package protocol

import (
	"net/netip"
	"time"

	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/routing"
)

// ArmDelay is how long the protocols' groups leave a link or a neighbor out after it has come back.
// By then a protocol has dropped the routes over it, unless its neighbor has stayed.
const ArmDelay = 2 * time.Second

// Sessions keeps BFD and STAMP sessions for the protocols. It is called on the terms of a Protocol's methods.
type Sessions interface {
	// Want replaces a client's sessions. Until it says that they are complete, it keeps those of its last run too.
	Want(client string, wanted map[routing.ProbeKey]model.BFDSession, complete bool)
	// Failures returns the client's sessions that have fallen from Up since the last call.
	Failures(client string) []Failure
	// Delays returns what to advertise of each interface that DelayTo sessions have measured, in microseconds.
	// On a broadcast network, it is the delay to the farthest neighbor.
	Delays() map[string]uint32
	// DelayChanges grows whenever Delays may answer otherwise.
	DelayChanges() uint64
	// TakeLiveness is the router's. It puts the sessions' failures into the tables, and reports whether it could.
	TakeLiveness(r Router) bool
}

// Failure is that of a session.
type Failure struct {
	routing.ProbeKey
	Reason string
	// Independent says that the neighbor's BFD outlasts its restarts, so its forwarding has failed (RFC 5882 §4.3).
	Independent bool
}

// OnLink names the BFD session with a neighbor. All routes through that neighbor follow it.
func OnLink(link string, neighbor netip.Addr) routing.ProbeKey {
	return routing.ProbeKey{Kind: fib.SingleHop, Interface: link, Peer: neighbor.WithZone("")}
}

// Between names a multihop BFD session.
func Between(vrf string, source, peer netip.Addr) routing.ProbeKey {
	return routing.ProbeKey{Kind: fib.Multihop, VRF: vrf, Source: source, Peer: peer}
}

// OnMember names the BFD session on a member of a bond.
func OnMember(member string, source, peer netip.Addr) routing.ProbeKey {
	return routing.ProbeKey{Kind: fib.OnMember, Interface: member, Source: source, Peer: peer}
}

// DelayTo names the STAMP session with a neighbor. It takes no settings.
func DelayTo(link string, neighbor netip.Addr) routing.ProbeKey {
	return routing.ProbeKey{Kind: fib.Delay, Interface: link, Peer: neighbor.WithZone("")}
}

// Maintenance says whether other routers are to be asked to go round this one. A protocol looks in Follow.
type Maintenance interface{ Draining() bool }
