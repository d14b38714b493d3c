package router

import (
	"time"

	"segue/internal/routing/protocol"
	"segue/internal/shm/live"
)

// takeLiveness notes a port's liveness word, and disarms its interface if it has failed since the last one.
func (r *Router) takeLiveness(s *session, p *port, word live.LivenessWord, wasUp bool) error {
	failed := wasUp && word.FailedSince(p.liveness)
	p.liveness = word
	if failed && p.Up {
		r.log.Warn("a link failed and came back", "interface", p.user)
	}
	if _, disarmed := s.disarmed[p.user]; failed || disarmed && p.Up != wasUp {
		s.disarmed[p.user] = time.Now()
		return s.tables.SetArmed(p.user, false)
	}
	return nil
}

// armInterfaces lets the protocols' groups use the interfaces that have been up for long enough.
func (s *session) armInterfaces() {
	for name, since := range s.disarmed {
		i, exists := s.interfaces[name]
		if p := s.ports[i.Device]; p != nil && !p.Up || i.IsBond() && !s.bondsUp[name] ||
			time.Since(since) < protocol.ArmDelay {
			continue
		}
		if !exists || s.tables.SetArmed(name, true) == nil { // else the tables are full, for now
			delete(s.disarmed, name)
		}
	}
}

// takeSessions has the tables take in what has become of the probes, and reports whether they could.
func (r *Router) takeSessions(s *session) (taken bool) {
	taken = true
	r.eachProtocol(s, func(p protocol.Protocol, view protocol.Router) {
		if sessions, keepsThem := p.(protocol.Sessions); keepsThem {
			taken = sessions.TakeLiveness(view)
		}
	})
	return taken
}
