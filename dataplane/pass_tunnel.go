package dataplane

import (
	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/formats/wire"
	"segue/internal/shm/fib"
)

// The kernels that steer know nothing of a VRF's tunnel_mtu and tcp_mss. So where packets
// enter such a VRF, from a port or a tunnel, those that the limits concern are left to Engine.steer.

// withinTunnelLimits is the pass for packets from a port.
func (e *Engine) withinTunnelLimits(packets batch.Set) batch.Set {
	first := &e.batch.Steps[0]
	var header longestHeader
	for steered := intoPolicies(first, packets); steered != 0; steered = steered.Rest() {
		i := steered.First()
		if e.meetsLimit(first, i, e.interfaceAt(i).VRF.In(e.base), &header) {
			packets &^= batch.Only(i)
		}
	}
	return packets &^ e.intoBackups(first, packets)
}

// limitDecapped clamps the packets that a step has decapsulated in VRFs with limits.
// It returns those that need the Go code.
func (e *Engine) limitDecapped(step, next *batch.Step) (left batch.Set) {
	packets := step.Limited & (step.Decapped4 | step.Decapped6)
	inTables := kernel.Matching(packets, &next.Target, 1, 1)
	e.walk(next, inTables&step.Decapped4, &family4)
	e.walk(next, inTables&step.Decapped6, &family6)
	steered, left := intoPolicies(next, packets), e.intoBackups(next, packets)
	var header longestHeader
	for ; packets != 0; packets = packets.Rest() {
		i := packets.First()
		vrf := fib.Target(step.Target[i]).SID().In(e.base).VRF.In(e.base)
		e.clampSYN(e.batch.Bytes(next, i), vrf, nil)
		if steered.Has(i) && e.meetsLimit(next, i, vrf, &header) {
			left |= batch.Only(i)
		}
	}
	return left
}

func intoPolicies(step *batch.Step, packets batch.Set) batch.Set {
	return kernel.Matching(packets, &step.Target, fib.BranchBits, uint32(fib.KindPolicy))
}

// intoBackups returns the packets for groups without members, which may go on into a policy.
func (e *Engine) intoBackups(step *batch.Step, packets batch.Set) (found batch.Set) {
	packets = kernel.Matching(packets, &step.Target, fib.BranchBits, uint32(fib.KindGroup))
	for ; packets != 0; packets = packets.Rest() {
		if i := packets.First(); fib.Target(step.Target[i]).Group().In(e.base).Members.Load().Count == 0 {
			found |= batch.Only(i)
		}
	}
	return found
}

// longestHeader remembers the longest header among the paths of the last packet's policy.
type longestHeader struct {
	policy fib.Ref[fib.Policy]
	length int
}

// meetsLimit reports whether a packet that stands before a policy is a SYN to clamp, or may be too long.
func (e *Engine) meetsLimit(step *batch.Step, i int, vrf *fib.VRF, header *longestHeader) bool {
	if policy := fib.Target(step.Target[i]).Policy(); policy != header.policy {
		*header = longestHeader{policy: policy}
		for path := range policy.In(e.base).Paths.Load().All(e.base) {
			header.length = max(header.length, int(path.In(e.base).Length))
		}
	}
	limits, ip := vrf.Tunnels.Load(), e.batch.Bytes(step, i)
	return len(ip)+header.length > limits.MTU() || limits.MSS() != 0 && wire.FindSYN(ip) != nil
}
