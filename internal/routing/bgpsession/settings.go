package bgpsession

import (
	"net/netip"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
)

// Settings are those that only a new session can change.
type Settings struct {
	LocalAS, AS   uint32
	RouterID      netip.Addr
	Source        netip.Addr
	Families      bgpwire.Families
	Password      string
	HoldTime      uint16
	RestartPeriod uint16 // 0: no graceful restart
	Multihop      uint8
	TTLSecurity   uint8
	Link          int // of a link-local peer: the index of its device in the VRF's namespace
	Passive       bool
	AddPath       bool
}

// SettingsOf takes a peer that has its group's settings.
func SettingsOf(router *model.BGP, peer *model.BGPPeer) Settings {
	s := Settings{
		LocalAS: router.AS, AS: peer.AS, RouterID: router.RouterID, Source: peer.Source,
		Password: peer.Password.Reveal(), HoldTime: peer.HoldTime, Multihop: max(peer.Multihop, 1),
		TTLSecurity: peer.TTLSecurity, Passive: peer.Passive, AddPath: peer.AddPath,
	}
	if restart := router.Restart(); restart.Enabled {
		s.RestartPeriod = restart.Period
	}
	for f := range bgpwire.FamilyCount {
		s.Families[f] = peer.Carries(f.String())
	}
	return s
}

func (s *Settings) external() bool { return s.AS != s.LocalAS }

// SingleHop reports whether the peer must be the next router.
func (s *Settings) SingleHop() bool {
	return s.TTLSecurity == 1 || s.TTLSecurity == 0 && s.external() && s.Multihop <= 1
}
