package bgpsession

import (
	"time"

	"segue/internal/formats/bgpwire"
)

// Terms are what two OPENs have agreed on.
type Terms struct {
	Theirs           *bgpwire.Open
	Families         bgpwire.Families
	HoldTime         time.Duration // 0: no keepalives
	Receives, Sends  bgpwire.Encoding
	RetainedFamilies bgpwire.Families // whose routes outlast the connection (RFC 4724 §4.2)
}

// open takes what this router says of its own restart.
func (s *Settings) open(restarting bool, preserved bgpwire.Families) *bgpwire.Open {
	o := &bgpwire.Open{
		AS: s.LocalAS, HoldTime: s.HoldTime, RouterID: s.RouterID, Families: s.Families,
		FourByteAS: true, RouteRefresh: true, ExtendedMessages: true,
	}
	for f := range bgpwire.FamilyCount {
		o.ExtendedNextHop[f] = s.Families[f] && f.HasIPv4Prefixes()
	}
	if s.AddPath {
		o.ReceivesPaths, o.SendsPaths = s.Families, s.Families
	}
	if s.RestartPeriod != 0 {
		o.Restart = &bgpwire.Restart{
			Period: s.RestartPeriod, Restarting: restarting, Families: s.Families, Preserved: preserved,
		}
	}
	return o
}

// agree refuses what RFC 4271 §6.2 does, with both sides' values.
func (s *Settings) agree(ours, theirs *bgpwire.Open) (*Terms, *bgpwire.Fault) {
	refuse := func(subcode uint8, format string, values ...any) (*Terms, *bgpwire.Fault) {
		return nil, bgpwire.Faultf(bgpwire.CodeOpen, subcode, nil, format, values...)
	}
	families := ours.Families.And(theirs.Families)
	switch {
	case theirs.AS != s.AS:
		return refuse(bgpwire.OpenBadAS, "the peer is in AS %d, and is configured with AS %d", theirs.AS, s.AS)
	case theirs.RouterID.IsUnspecified():
		return refuse(bgpwire.OpenBadID, "the peer has the router ID %v", theirs.RouterID)
	case theirs.RouterID == ours.RouterID && !s.external():
		return refuse(bgpwire.OpenBadID, "the peer has this router's ID %v", ours.RouterID)
	case theirs.HoldTime == 1 || theirs.HoldTime == 2:
		return refuse(bgpwire.OpenBadHoldTime, "the peer has the hold time %d s, and the least is 3", theirs.HoldTime)
	case families == bgpwire.Families{}:
		return nil, bgpwire.Faultf(bgpwire.CodeOpen, bgpwire.OpenBadCapability, ours.Families.AppendCapabilities(nil),
			"no family is shared: %v there, %v here", theirs.Families, ours.Families)
	}
	direction := func(from, to *bgpwire.Open) bgpwire.Encoding {
		return bgpwire.Encoding{
			External: s.external(), TwoByteAS: !theirs.FourByteAS, ExtendedMessages: to.ExtendedMessages,
			AddPath:         families.And(from.SendsPaths).And(to.ReceivesPaths),
			ExtendedNextHop: families.And(to.ExtendedNextHop),
		}
	}
	t := &Terms{
		Theirs: theirs, Families: families, HoldTime: time.Duration(min(ours.HoldTime, theirs.HoldTime)) * time.Second,
		Receives: direction(theirs, ours), Sends: direction(ours, theirs),
	}
	if ours.Restart != nil && theirs.Restart != nil {
		t.RetainedFamilies = families.And(theirs.Restart.Families)
	}
	return t, nil
}

// keepsOwnConnection settles a collision: the one stays that the higher ID has opened (RFC 4271 §6.8).
// Only routers of two ASes can have one ID, and then the higher AS decides.
func keepsOwnConnection(ours, theirs *bgpwire.Open) bool {
	order := ours.RouterID.Compare(theirs.RouterID)
	return order > 0 || order == 0 && ours.AS > theirs.AS
}
