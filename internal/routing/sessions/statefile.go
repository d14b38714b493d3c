package sessions

import (
	"maps"
	"path/filepath"

	"segue/internal/routing/protocol"
	"segue/internal/routing/statefile"
	"segue/routing"
)

const (
	stateFileName = "bfd.json"
	stateVersion  = 1
)

// savedState lets the next controller's tables keep each session, before its clients have found their neighbors again.
type savedState struct {
	statefile.Header
	Sessions []savedSession `json:"sessions,omitempty"`
}

type savedSession struct {
	routing.ProbeKey
	Discriminator uint32          `json:"discriminator"`
	Clients       map[string]wish `json:"clients"`
	Delay         uint32          `json:"delay_us,omitempty"`
}

func openStateFile(services protocol.Services) (*statefile.File[savedState], error) {
	return statefile.Open[savedState](filepath.Join(services.StateDir, stateFileName), stateVersion, services.Log)
}

func (s *service) save() {
	var saved []savedSession
	for key, session := range s.sessions {
		if session.discriminator != 0 && len(session.wishes) > 0 {
			saved = append(saved, savedSession{key, session.discriminator, maps.Clone(session.wishes),
				session.delay.advertised})
		}
	}
	s.file.State.Sessions, s.unsaved = saved, false
	s.file.WriteSoon()
}

func (s *service) inherit() {
	for _, saved := range s.file.State.Sessions {
		place := (&session{discriminator: saved.Discriminator}).place()
		if s.places.taken[place] || s.sessions[saved.ProbeKey] != nil || saved.Discriminator == 0 {
			continue
		}
		session := s.need(saved.ProbeKey)
		session.discriminator, session.delay.advertised, s.places.taken[place] = saved.Discriminator, saved.Delay, true
		for client, w := range saved.Clients {
			if s.byClient[client] == nil {
				s.byClient[client] = map[routing.ProbeKey]bool{}
			}
			session.wishes[client], s.byClient[client][saved.ProbeKey] = w, true
		}
	}
}
