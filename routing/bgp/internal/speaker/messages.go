// Package speaker is the process that holds one VRF's BGP sessions, with GoBGP. It chooses no
// routes: it reports all that its peers say, and advertises what the controller gives it. The two
// exchange gob streams of Command and Report. It may import internal packages.
package speaker

import (
	"net/netip"

	"segue/internal/model"
)

// Family is an address family. The VPN ones follow their plain ones by VPNv4.
type Family uint8

// The families.
const (
	IPv4 Family = iota
	IPv6
	VPNv4
	VPNv6
	FamilyCount
)

func (f Family) String() string { return [...]string{"ipv4", "ipv6", "vpnv4", "vpnv6"}[f] }

// IsVPN reports whether the family's routes have a distinguisher.
func (f Family) IsVPN() bool { return f >= VPNv4 }

// FamilyOf returns the family of a prefix, with a distinguisher or without.
func FamilyOf(prefix netip.Prefix, vpn bool) (f Family) {
	if prefix.Addr().Is6() {
		f = IPv6
	}
	if vpn {
		f += VPNv4
	}
	return f
}

// Families is a set of them.
type Families [FamilyCount]bool

// Command is a message from the controller. Its parts take effect in their order here.
type Command struct {
	Config    *Config // the first command has one; AS, RouterID and Restarting then stay as they are
	Adverts   []Advert
	Withdrawn []Advert // without attributes
	Reset     []netip.Addr
	Release   bool // ends Restarting
	Stop      bool // tells the peers, and ends the process
}

// Config is all that a speaker knows of the configuration.
type Config struct {
	AS       uint32
	RouterID netip.Addr
	Restart  model.BGPRestart
	// Restarting tells peers that packets are still forwarded, and holds back routes and End-of-RIB until Release.
	Restarting bool
	Peers      []Peer
}

// Peer is a session to hold.
type Peer struct {
	Settings
	MaxPrefixes uint32
	Export      *model.PrefixList // nil: all
}

// Settings are those that only a new session can change.
type Settings struct {
	Address, Source     netip.Addr
	AS                  uint32
	Families            Families
	Password            string
	HoldTime            uint16
	Multihop            uint8
	Passive, ASOverride bool
}

// Route is an NLRI.
type Route struct {
	Prefix netip.Prefix
	RD     model.VPNNumber
	Label  uint32
}

// Origin is the router that a route came from, which it is not sent back to. It has no AS for the router's own.
type Origin struct {
	AS uint32
	ID netip.Addr
}

// Advert is routes of one family with the same attributes. The next hop is the session's own address, where that can be one.
type Advert struct {
	Family     Family
	Routes     []Route
	Attributes Attributes
	From       Origin
}

// Attributes are a route's path attributes.
type Attributes struct {
	Origin          uint8
	HasMED          bool
	MED             uint32
	LocalPreference uint32
	ASPath          []Segment
	NextHop         netip.Addr
	Originator      netip.Addr
	Clusters        int
	Communities     []uint32
	Targets         []model.VPNNumber
	Colors          []uint32
	Extended        []uint64 // the other transitive extended communities
	Others          []byte   // the other transitive attributes, as on the wire
	Services        []Service
}

// Segment is a part of an AS path.
type Segment struct {
	Set  bool
	ASes []uint32
}

// Report is a message to the controller, with one of Session, Update, EndOfRIB and Warning.
type Report struct {
	Peer     netip.Addr
	Session  *Session
	Update   *Update
	EndOfRIB []Family
	Warning  string
}

// Established is the state of a session that carries routes.
const Established = "Established"

// Session is a change of state.
type Session struct {
	State    string
	Reason   string
	Graceful bool // it has ended in a way that lets the peer restart

	// Of an established one.
	AS                     uint32
	RouterID, LocalAddress netip.Addr
	Families               Families
	Restart                *Restart
}

// Restart is a peer's Graceful Restart capability (RFC 4724 §3).
type Restart struct {
	Period              uint16
	Restarting          bool
	Families, Preserved Families
}

// Update is routes of one family that were announced together, or withdrawn if there are no attributes.
type Update struct {
	Family     Family
	Routes     []Route
	Attributes *Attributes
}
