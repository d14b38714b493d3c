package speaker

import (
	"context"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/osrg/gobgp/v4/api"
	"github.com/osrg/gobgp/v4/pkg/apiutil"
	"github.com/osrg/gobgp/v4/pkg/packet/bgp"
	"github.com/osrg/gobgp/v4/pkg/server"

	"segue/internal/model"
)

var wireFamilies = [FamilyCount]bgp.Family{bgp.RF_IPv4_UC, bgp.RF_IPv6_UC, bgp.RF_IPv4_VPN, bgp.RF_IPv6_VPN}

func familyFrom(family bgp.Family) (Family, bool) {
	at := slices.Index(wireFamilies[:], family)
	return Family(at), at >= 0
}

var stateNames = map[bgp.FSMState]string{
	bgp.BGP_FSM_IDLE: "Idle", bgp.BGP_FSM_CONNECT: "Connect", bgp.BGP_FSM_ACTIVE: "Active",
	bgp.BGP_FSM_OPENSENT: "OpenSent", bgp.BGP_FSM_OPENCONFIRM: "OpenConfirm", bgp.BGP_FSM_ESTABLISHED: Established,
}

// watch reports what peers send, and their states, in the order in which it happened.
func (s *speaker) watch(ctx context.Context) error {
	return s.server.WatchEvent(ctx, server.WatchEventMessageCallbacks{
		OnPathUpdate: func(paths []*apiutil.Path, _ time.Time) {
			for _, update := range readUpdates(paths) {
				s.reports <- Report{Peer: paths[0].PeerAddress, Update: update}
			}
		},
		OnPathEor: func(path *apiutil.Path, _ time.Time) {
			if family, known := familyFrom(path.Family); known {
				s.reports <- Report{Peer: path.PeerAddress, EndOfRIB: []Family{family}}
			}
		},
		OnPeerUpdate: func(event *apiutil.WatchEventMessage_PeerEvent, _ time.Time) {
			if event.Type == apiutil.PEER_EVENT_STATE && event.Peer.State.NeighborAddress != gateAddress {
				s.reportSession(ctx, &event.Peer.State)
			}
		},
	}, server.WatchUpdate(false, "", ""), server.WatchEor(false), server.WatchPeer())
}

// readUpdates takes the paths of one UPDATE message. Withdrawals come first, as a route may stand in both parts (RFC 4271 §4.3).
func readUpdates(paths []*apiutil.Path) (updates []*Update) {
	var last *apiutil.Path
	for _, withdrawn := range [...]bool{true, false} {
		for _, path := range paths {
			family, known := familyFrom(path.Family)
			if !known || path.Withdrawal != withdrawn {
				continue
			}
			// IPv4 routes in MP_REACH_NLRI have one attribute more than those beside it, and another next hop.
			if last == nil || path.Family != last.Family || path.Withdrawal != last.Withdrawal || len(path.Attrs) != len(last.Attrs) {
				if updates = append(updates, &Update{Family: family}); !withdrawn && isComplete(path.Attrs) {
					updates[len(updates)-1].Attributes = readAttributes(path.Attrs, family)
				}
			}
			update := updates[len(updates)-1]
			update.Routes, last = append(update.Routes, readRoute(path.Nlri)), path
		}
	}
	return updates
}

// isComplete reports whether the mandatory attributes are there (RFC 7606 §3 and §7.1). GoBGP does not check once it has discarded another.
func isComplete(attributes []bgp.PathAttributeInterface) bool {
	var origin, path, nextHop bool
	for _, attribute := range attributes {
		switch v := attribute.(type) {
		case *bgp.PathAttributeOrigin:
			origin = v.Value <= bgp.BGP_ORIGIN_ATTR_TYPE_INCOMPLETE
		case *bgp.PathAttributeAsPath:
			path = true
		case *bgp.PathAttributeNextHop, *bgp.PathAttributeMpReachNLRI:
			nextHop = true
		}
	}
	return origin && path && nextHop
}

func readRoute(nlri bgp.NLRI) (route Route) {
	switch v := nlri.(type) {
	case *bgp.IPAddrPrefix:
		route.Prefix = v.Prefix.Masked()
	case *bgp.LabeledVPNIPAddrPrefix:
		route.Prefix = v.Prefix.Masked()
		if rd, err := v.RD.Serialize(); err == nil && len(rd) == 8 {
			route.RD = model.VPNNumber(binary.BigEndian.Uint64(rd))
		}
		if len(v.Labels.Labels) > 0 {
			route.Label = v.Labels.Labels[0]
		}
		if route.Label == bgp.WITHDRAW_LABEL { // GoBGP leaves this one value unshifted
			route.Label >>= 4
		}
	}
	return route
}

func (s *speaker) reportSession(ctx context.Context, state *apiutil.PeerState) {
	address, session := state.NeighborAddress, &Session{State: stateNames[state.SessionState]}
	switch state.DisconnectReason {
	case api.PeerState_DISCONNECT_REASON_UNSPECIFIED, api.PeerState_DISCONNECT_REASON_IDLE_TIMER_EXPIRED:
	case api.PeerState_DISCONNECT_REASON_GRACEFUL_RESTART:
		// GoBGP says so even if it has ended the session itself, which is no restart (RFC 4724 §4).
		session.Graceful, session.Reason = notificationsTo(s.findPeer(ctx, address)) == s.notified[address], "its hold time has run out"
		if session.Graceful {
			session.Reason = "the connection was lost; the peer may be restarting"
		}
	default:
		session.Reason = state.DisconnectMessage
	}
	if delete(s.notified, address); state.AdminState == api.PeerState_ADMIN_STATE_PFX_CT {
		session.Graceful, session.Reason = false, fmt.Sprintf("the peer sent more than max_prefixes; it is let back in after %v, or when it is reset", limitPause)
		s.pardonLater(ctx, address)
	}
	if state.SessionState == bgp.BGP_FSM_ESTABLISHED {
		peer := s.findPeer(ctx, address)
		session.AS, session.RouterID, s.notified[address] = state.PeerASN, state.RouterID, notificationsTo(peer)
		session.readCapabilities(state.RemoteCap)
		_ = session.LocalAddress.UnmarshalText([]byte(peer.GetTransport().GetLocalAddress()))
	}
	s.reports <- Report{Peer: address, Session: session}
}

func notificationsTo(peer *api.Peer) uint64 {
	return peer.GetState().GetMessages().GetSent().GetNotification()
}

func (s *Session) readCapabilities(capabilities []bgp.ParameterCapabilityInterface) {
	const restartingFlag, preservedFlag = 0x08, 0x80
	multiprotocol := false
	for _, capability := range capabilities {
		switch v := capability.(type) {
		case *bgp.CapMultiProtocol:
			multiprotocol = true
			if family, known := familyFrom(v.CapValue); known {
				s.Families[family] = true
			}
		case *bgp.CapGracefulRestart:
			s.Restart = &Restart{Period: v.Time, Restarting: v.Flags&restartingFlag != 0}
			for _, tuple := range v.Tuples {
				if family, known := familyFrom(bgp.NewFamily(tuple.AFI, tuple.SAFI)); known {
					s.Restart.Families[family], s.Restart.Preserved[family] = true, tuple.Flags&preservedFlag != 0
				}
			}
		}
	}
	s.Families[IPv4] = s.Families[IPv4] || !multiprotocol
}
