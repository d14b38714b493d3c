package speaker

import (
	"context"
	"math"
	"net/netip"

	"github.com/osrg/gobgp/v4/api"
)

// A restarting GoBGP sends its routes and End-of-RIB as soon as all its peers have sent theirs. That is too early: its
// routes come from the controller, and depend on other speakers. It has no call to wait longer, so it is given one more
// peer to wait for, which is shut down. That is the gate, and removing it ends the restart.

var gateAddress = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// peerDeferral is GoBGP's shortest wait for a real peer, in seconds. The controller does the waiting.
const peerDeferral = 1

func (s *speaker) closeGate(ctx context.Context) error {
	settings := Settings{Address: gateAddress, AS: s.config.AS, Passive: true}
	for family := range settings.Families {
		settings.Families[family] = true
	}
	gate := s.describe(Peer{Settings: settings})
	gate.Conf.AdminDown, gate.GracefulRestart.DeferralTime = true, math.MaxUint16
	return s.server.AddPeer(ctx, &api.AddPeerRequest{Peer: gate})
}

func (s *speaker) openGate(ctx context.Context) error {
	s.config.Restarting = false
	return s.server.DeletePeer(ctx, &api.DeletePeerRequest{Address: gateAddress.String()})
}
