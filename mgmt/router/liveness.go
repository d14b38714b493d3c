package router

import (
	"time"

	"segue/internal/shm/live"
)

// armDelay is how long the protocols' groups leave a link out after it has come back.
// By then a protocol has dropped the routes over it, unless its neighbor has stayed.
const armDelay = 2 * time.Second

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
		if p := s.ports[i.Device]; p != nil && !p.Up || time.Since(since) < armDelay {
			continue
		}
		if !exists || s.tables.SetArmed(name, true) == nil { // else the tables are full, for now
			delete(s.disarmed, name)
		}
	}
}
