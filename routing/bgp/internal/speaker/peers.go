package speaker

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"reflect"
	"time"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/apiutil"
	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

const (
	connectRetry = 5 // seconds
	// limitPause is how long a peer stays down after it has sent too many prefixes.
	limitPause = 5 * time.Minute
	// networkControl is the traffic class CS6.
	networkControl = 0xc0
)

// configure resets only the sessions whose settings have changed.
func (s *speaker) configure(ctx context.Context, config Config) (err error) {
	old := s.config
	if s.config = config; old.AS == 0 {
		err = s.start(ctx)
	} else {
		s.config.Restarting = old.Restarting
		err = s.setPolicies(ctx)
	}
	faults, gone := []error{err}, s.peers
	s.peers = map[netip.Addr]Peer{}
	for _, peer := range config.Peers {
		before, known := gone[peer.Address]
		delete(gone, peer.Address)
		_, overLimit := s.pardons.Load(peer.Address)
		switch s.peers[peer.Address] = peer; {
		case !known:
			faults = append(faults, s.addPeer(ctx, peer))
			continue
		case before.Settings != peer.Settings || old.Restart != config.Restart || overLimit && before.MaxPrefixes != peer.MaxPrefixes:
			faults = append(faults, s.removePeer(ctx, before), s.addPeer(ctx, peer))
			continue
		case before.MaxPrefixes != peer.MaxPrefixes:
			_, err := s.server.UpdatePeer(ctx, &api.UpdatePeerRequest{Peer: s.describe(peer)})
			faults = append(faults, err)
		}
		if !reflect.DeepEqual(before.Export, peer.Export) && !s.config.Restarting {
			request := &api.ResetPeerRequest{Address: peer.Address.String(), Soft: true, Direction: api.ResetPeerRequest_DIRECTION_OUT}
			faults = append(faults, s.server.ResetPeer(ctx, request))
		}
	}
	for _, peer := range gone {
		faults = append(faults, s.removePeer(ctx, peer))
	}
	return errors.Join(faults...)
}

func (s *speaker) addPeer(ctx context.Context, peer Peer) error {
	return s.server.AddPeer(ctx, &api.AddPeerRequest{Peer: s.describe(peer)})
}

func (s *speaker) removePeer(ctx context.Context, peer Peer) error {
	s.pardons.Delete(peer.Address)
	if peer.Password != "" { // only an update takes the key off the listening socket
		closed := s.describe(peer)
		closed.Conf.AuthPassword, closed.Conf.AdminDown = "", true
		if _, err := s.server.UpdatePeer(ctx, &api.UpdatePeerRequest{Peer: closed}); err != nil {
			return err
		}
	}
	return s.server.DeletePeer(ctx, &api.DeletePeerRequest{Address: peer.Address.String()})
}

// resetPeer tells the peer that it is reset, where removing it alone would say that it is gone for good (RFC 4486).
// It is then made anew, as GoBGP would keep it idle for half a minute.
func (s *speaker) resetPeer(ctx context.Context, peer Peer) error {
	if err := s.server.ResetPeer(ctx, &api.ResetPeerRequest{Address: peer.Address.String()}); err != nil {
		return err
	}
	for begun := time.Now(); s.isEstablished(ctx, peer.Address) && time.Since(begun) < time.Second; {
		time.Sleep(2 * time.Millisecond)
	}
	return errors.Join(s.removePeer(ctx, peer), s.addPeer(ctx, peer))
}

func (s *speaker) describe(peer Peer) *api.Peer {
	described := &api.Peer{
		// The controller looks for AS loops: GoBGP would not report that such a route has replaced a good one.
		Conf: &api.PeerConf{
			NeighborAddress: peer.Address.String(), PeerAsn: peer.AS, AuthPassword: peer.Password, AllowOwnAsn: math.MaxUint8, ReplacePeerAsn: peer.ASOverride,
		},
		Timers:       &api.Timers{Config: &api.TimersConfig{ConnectRetry: connectRetry, HoldTime: uint64(peer.HoldTime), KeepaliveInterval: uint64(peer.HoldTime / 3)}},
		Transport:    &api.Transport{PassiveMode: peer.Passive, IpTos: networkControl},
		EbgpMultihop: &api.EbgpMultihop{Enabled: peer.Multihop > 1, MultihopTtl: uint32(peer.Multihop)},
		GracefulRestart: &api.GracefulRestart{
			Enabled: s.config.Restart.Enabled, RestartTime: uint32(s.config.Restart.Period), DeferralTime: peerDeferral, LocalRestarting: s.config.Restarting,
		},
	}
	if peer.Source.IsValid() {
		described.Transport.LocalAddress = peer.Source.String()
	}
	for family, carried := range peer.Families {
		if carried {
			described.AfiSafis = append(described.AfiSafis, s.describeFamily(wireFamilies[family], peer.MaxPrefixes))
		}
	}
	return described
}

func (s *speaker) describeFamily(family bgp.Family, maxPrefixes uint32) *api.AfiSafi {
	named := apiutil.ToApiFamily(family.Afi(), family.Safi())
	return &api.AfiSafi{
		Config:            &api.AfiSafiConfig{Family: named, Enabled: true},
		MpGracefulRestart: &api.MpGracefulRestart{Config: &api.MpGracefulRestartConfig{Enabled: s.config.Restart.Enabled}},
		PrefixLimits:      &api.PrefixLimit{Family: named, MaxPrefixes: maxPrefixes},
	}
}

func (s *speaker) findPeer(ctx context.Context, address netip.Addr) (found *api.Peer) {
	_ = s.server.ListPeer(ctx, &api.ListPeerRequest{Address: address.String()}, func(peer *api.Peer) { found = peer })
	return found
}

func (s *speaker) isEstablished(ctx context.Context, address netip.Addr) bool {
	return s.findPeer(ctx, address).GetState().GetSessionState() == api.PeerState_SESSION_STATE_ESTABLISHED
}

// pardonLater lets a peer back in that GoBGP has shut out for good.
func (s *speaker) pardonLater(ctx context.Context, address netip.Addr) {
	since := time.Now()
	if _, waiting := s.pardons.LoadOrStore(address, since); waiting {
		return
	}
	time.AfterFunc(limitPause, func() {
		if s.pardons.CompareAndDelete(address, since) {
			_ = s.server.EnablePeer(ctx, &api.EnablePeerRequest{Address: address.String()})
		}
	})
}
