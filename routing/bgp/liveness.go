package bgp

import (
	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/protocol"
	"segue/routing"
)

// followBFD ends the sessions whose BFD has failed, and asks for the BFD sessions that the peers need now.
func (in *Instance) followBFD(sessions protocol.Sessions) {
	for _, failure := range sessions.Failures(protocolName) {
		for _, p := range in.peers {
			// A peer that is restarting keeps its routes, unless its BFD would have outlasted that (RFC 5882 §4.3).
			if p.bfd == failure.ProbeKey && p.line != nil && (p.established() || failure.Independent) {
				p.line.Reset(bgpwire.CeaseBFDDown, failure.Reason)
				in.dismiss(p, failure.Reason)
				in.wake()
			}
		}
	}
	complete := false // until then, peers of the last run may be on their way back
	select {
	case <-in.Converged():
		complete = true
	default:
	}
	if !in.bfdStale && complete == in.bfdComplete {
		return
	}
	wanted := map[routing.ProbeKey]model.BFDSession{}
	for _, p := range in.peers {
		if p.bfd = p.bfdKey(); p.bfd != (routing.ProbeKey{}) {
			wanted[p.bfd] = *p.config.BFD
		}
	}
	in.bfdStale, in.bfdComplete = false, complete
	sessions.Want(protocolName, wanted, complete)
}

// bfdKey follows from the addresses of the last session. So BFD begins with the first, and outlasts each.
func (p *peer) bfdKey() routing.ProbeKey {
	switch {
	case p.config.BFD == nil || !p.config.Enabled:
		return routing.ProbeKey{}
	case !p.established():
		return p.bfd
	case p.source.link.name != "":
		return protocol.OnLink(p.source.link.name, p.key.Address)
	case p.watch.Link() != "" && p.config.Multihop <= 1:
		return protocol.OnLink(p.watch.Link(), p.key.Address)
	}
	return protocol.Between(p.key.VRF, p.source.local, p.key.Address)
}

// drain has all peers prefer other routes, and this router other peers' (RFC 8326), or ends that.
func (in *Instance) drain(draining bool) {
	if draining == in.draining {
		return
	}
	if in.draining = draining; in.tables != nil && in.Enabled() {
		in.configureFlows()
		in.wake()
	}
}
