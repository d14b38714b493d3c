package dataplane

import (
	"math/bits"

	"segue/dataplane/internal/batch"
	"segue/dataplane/internal/kernel"
	"segue/internal/lcore/packet"
	"segue/internal/shm/drop"
	"segue/internal/shm/fib"
)

// pass serves one feature of the interface that packets came by.
type pass struct {
	// plain serves a set of the batch's accepted packets at once, and returns those that it has served or discarded.
	// It changes nothing for the others, which go on in the Go code.
	plain func(e *Engine, packets batch.Set) batch.Set
	// any serves one packet or frame, and may give a reason to drop it.
	// It is nil for a feature that only SIDs or policies check.
	any func(e *Engine, p *packet.Packet) drop.Reason
}

// passes is indexed by the features' bits, and so runs in their order.
var passes = func() (passes [32]pass) {
	for feature, pass := range map[fib.Features]pass{
		fib.EdgeFilter:    {(*Engine).outsideDomain, (*Engine).filterEdge},
		fib.CheckSource:   {plain: (*Engine).trustedOrInTransit},
		fib.RequireHMAC:   {plain: (*Engine).inTransit},
		fib.ReversePath:   {(*Engine).checkReversePaths, (*Engine).checkReversePath},
		fib.ACLIn:         {(*Engine).filterAllIn, (*Engine).filterIn},
		fib.LimitsTunnels: {plain: (*Engine).withinTunnelLimits},
		fib.SampledIn:     {(*Engine).sampleAllIn, (*Engine).sampleIn},
		fib.PolicedIn:     {(*Engine).policeAllIn, (*Engine).policeIn},
	} {
		passes[bits.TrailingZeros32(uint32(feature))] = pass
	}
	return passes
}()

func passOfFirst(features fib.Features) *pass {
	return &passes[bits.TrailingZeros32(uint32(features))%len(passes)]
}

// runPasses returns the packets for which all of their features, which are among these, have been served.
func (e *Engine) runPasses(packets batch.Set, features fib.Features) batch.Set {
	for ; features != 0; features &= features - 1 {
		left := packets & e.having(features&-features)
		if plain := passOfFirst(features).plain; plain != nil && left != 0 {
			left &^= plain(e, left)
		}
		packets &^= left | e.progress.dropped
		e.leaveUnserved(left, features)
	}
	return packets
}

// leaveUnserved leaves packets to the Go code, with those of these features that they have.
func (e *Engine) leaveUnserved(packets batch.Set, features fib.Features) {
	for e.progress.unserved |= packets; packets != 0; packets = packets.Rest() {
		e.progress.pending[packets.First()] = features & e.featuresOf(e.interfaceAt(packets.First()))
	}
}

// serve runs the passes for one packet.
func (e *Engine) serve(p *packet.Packet, in *fib.Interface, features fib.Features) drop.Reason {
	e.progress.arrival = in
	for features &^= roles; features != 0; features &= features - 1 {
		switch pass := passOfFirst(features); {
		case pass.plain == nil:
			return drop.UnknownFeature
		case pass.any != nil:
			if reason := pass.any(e, p); reason != drop.None {
				return reason
			}
		}
	}
	return drop.None
}

func (e *Engine) featuresOf(in *fib.Interface) fib.Features {
	return in.Features | e.node.Settings.Features
}

// having returns the frames whose interface has a feature.
func (e *Engine) having(feature fib.Features) (frames batch.Set) {
	at := &e.progress
	switch {
	case e.node.Settings.Features&feature != 0:
		return at.assigned
	case at.port.Features&feature != 0:
		frames = at.assigned &^ at.tagged
	}
	if at.tagged != 0 && e.batch.AnyFeatures&feature != 0 {
		frames |= kernel.Matching(at.tagged, &e.batch.Features, uint32(feature), uint32(feature))
	}
	return frames
}

// useScreen makes a screen the batch's table, and reports whether there is one.
func (e *Engine) useScreen(screen *fib.Link[fib.Screen]) bool {
	e.batch.Table = uint32(screen.Load())
	return e.batch.Table != 0
}

func (e *Engine) ipv6Among(packets batch.Set) batch.Set {
	return packets &^ (e.progress.ipv4 | e.progress.frames)
}
