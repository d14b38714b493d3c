package dataplane

import (
	"golang.org/x/sys/cpu"

	"segue/internal/mbuf"
	"segue/lpm"
)

// Every processor with these has MOVBE too.
var hasKernels = cpu.X86.HasAVX2 && cpu.X86.HasBMI2

// receivePlain takes sound unicast IP packets from frames[i] on, and returns the index at which it stopped.
func (e *Engine) receivePlain(in *ingress, frames []mbuf.Ref, i int) int {
	if !hasKernels {
		return i
	}
	return receiveKernel(e, in, frames, i)
}

// endpointPlain takes the packets at the front through their SIDs, and returns their number.
func (e *Engine) endpointPlain(queries []lpm.Query) int {
	if !hasKernels {
		return 0
	}
	return endpointKernel(e, queries)
}

// steerPlain encapsulates the IP packets at the front, and returns their number.
func (e *Engine) steerPlain(queries []lpm.Query) int {
	if !hasKernels {
		return 0
	}
	return steerKernel(e, queries)
}

// transmitPlain sends the packets at the front that go untagged and unpadded to a resolved neighbor, and returns their number.
func (e *Engine) transmitPlain(queries []lpm.Query) int {
	room := MaxBurst - e.outbound.count
	if !hasKernels || room == 0 {
		return 0
	}
	return transmitKernel(e, queries[:min(len(queries), room)])
}

// prefetchRecords asks for the SIDs, policies, paths and counters that the queries lead to.
func (e *Engine) prefetchRecords(queries []lpm.Query) { prefetchKernel(e, queries) }

// regroup sorts the queries by what their targets do, if a sample shows a mix: that mispredicts a branch
// once a group, not once a packet. The sort is stable and a flow has one target, so flows stay in order.
func (e *Engine) regroup(queries []lpm.Query) []lpm.Query {
	const fewest = 16 // for which it pays
	if hasKernels && len(queries) >= fewest && regroupKernel(e, queries) {
		return e.regrouped[:len(queries)]
	}
	return queries
}

// The kernels need at least one frame or query.

//go:noescape
func receiveKernel(e *Engine, in *ingress, frames []mbuf.Ref, i int) int

//go:noescape
func endpointKernel(e *Engine, queries []lpm.Query) int

//go:noescape
func steerKernel(e *Engine, queries []lpm.Query) int

//go:noescape
func transmitKernel(e *Engine, queries []lpm.Query) int

//go:noescape
func prefetchKernel(e *Engine, queries []lpm.Query)

//go:noescape
func regroupKernel(e *Engine, queries []lpm.Query) bool
