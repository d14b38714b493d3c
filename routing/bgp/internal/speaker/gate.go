package speaker

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
)

// A restarting GoBGP sends its routes and End-of-RIB as soon as all its peers have sent theirs. That is too early: its
// routes come from the controller, and depend on other speakers. It has no call to wait longer, so it is given one more
// peer to wait for, on the namespace's loopback. That is the gate, and the speaker itself connects as it.

var gateAddress = netip.AddrFrom4([4]byte{127, 0, 0, 1})

const (
	gateFamily = bgp.RF_IPv4_MC // which has no routes
	gateWait   = 10 * time.Second
)

func (s *speaker) closeGate(ctx context.Context) error {
	gate := s.describe(Peer{Settings: Settings{Address: gateAddress, AS: s.config.AS, Passive: true}})
	gate.AfiSafis = []*api.AfiSafi{s.describeFamily(gateFamily, 0)}
	return s.server.AddPeer(ctx, &api.AddPeerRequest{Peer: gate})
}

// release ends the restart. Peers that are not back by now are not waited for, and start afresh.
func (s *speaker) release(ctx context.Context) error {
	var late []Peer
	var faults []error
	for _, peer := range s.peers {
		if !s.isEstablished(ctx, peer.Address) {
			late, faults = append(late, peer), append(faults, s.removePeer(ctx, peer))
		}
	}
	if err := s.openGate(ctx); err != nil {
		s.reports <- Report{Warning: fmt.Sprintf("routes are advertised only after %d s: %v", s.config.Restart.Wait, err)}
	}
	s.config.Restarting = false
	for _, peer := range late {
		faults = append(faults, s.addPeer(ctx, peer))
	}
	return errors.Join(faults...)
}

func (s *speaker) openGate(ctx context.Context) error {
	defer func() { _ = s.server.DeletePeer(ctx, &api.DeletePeerRequest{Address: gateAddress.String()}) }()
	deadline := time.Now().Add(gateWait)
	await := func(state api.PeerState_SessionState) error {
		for s.findPeer(ctx, gateAddress).GetState().GetSessionState() != state {
			if time.Sleep(2 * time.Millisecond); time.Now().After(deadline) {
				return fmt.Errorf("the gate did not reach %v", state)
			}
		}
		return nil
	}
	if err := await(api.PeerState_SESSION_STATE_ACTIVE); err != nil {
		return err
	}
	connection, err := net.DialTimeout("tcp", netip.AddrPortFrom(gateAddress, bgp.BGP_PORT).String(), gateWait)
	if err != nil {
		return err
	}
	defer connection.Close()
	id := gateAddress
	if id == s.config.RouterID {
		id = id.Next()
	}
	capabilities := []bgp.ParameterCapabilityInterface{bgp.NewCapMultiProtocol(gateFamily), bgp.NewCapFourOctetASNumber(s.config.AS)}
	open, err := bgp.NewBGPOpenMessage(bgp.AS_TRANS, 0, id, []bgp.OptionParameterInterface{bgp.NewOptionParameterCapability(capabilities)})
	if err != nil {
		return err
	}
	for _, message := range []*bgp.BGPMessage{open, bgp.NewBGPKeepAliveMessage()} {
		encoded, err := message.Serialize()
		if err == nil {
			_, err = connection.Write(encoded)
		}
		if err != nil {
			return err
		}
	}
	return await(api.PeerState_SESSION_STATE_ESTABLISHED)
}
