package config

import (
	"cmp"
	"fmt"
	"iter"
	"net/netip"
	"slices"
	"strconv"

	"github.com/google/btree"

	"segue/internal/formats/srv6"
	"segue/internal/model"
)

// A link is what one object needs of another, or claims of something scarce. A
// State counts equal links, so a change to an interface is checked against the
// few things asked of it, and not against the million routes that ask them.
type link struct {
	subject subject
	demand  demand
	number  uint32
	name    string
	prefix  netip.Prefix
}

// subject is the kind of thing that a link names.
type subject uint8

const (
	aVRF subject = iota + 1
	aBridge
	anInterface
	aPolicy
	aLocator   // that has room for SIDs
	anyLocator // that suits a binding SID
	aBFDKey
	anAffinity
	anACL
	theSRv6Section
	aClaim
)

// demand is what must be true of the subject, beside that it exists.
type demand uint8

const (
	exists demand = iota

	carriesFrames // an interface that is no loopback
	reachesHops   // one that is also routed
	carriesVLAN   // a port or bond whose MTU is at least number
	joinsBond     // a port that has only what a member may

	steersIPv6
	steersIPv4
	steersFrames
	bindsEncapsulating // a policy that does not begin in prefix
	bindsInserting     // one that also has no HMAC key

	steersNothing // an ACL

	hasSource
	hasKey // with the ID number

	oneDevice
	oneVLAN    // number, with any inner VLAN above it, on the port name
	oneBond    // for the member name
	oneLACPKey // number, under the system ID name
	oneRD      // name
	oneColor   // number, towards the endpoint in prefix
	oneGuard
	aPort
	aBridgePort // of the bridge name
	aPeer
	aVirtualRouter
	aSIDOrPolicy
)

// emitLinks takes a link, and the field that gives rise to it.
type emitLinks func(link, place)

func needs(s subject, name string, d demand) link { return link{subject: s, name: name, demand: d} }

type linkCount struct {
	link
	count int
}

func newLinkIndex() *btree.BTreeG[linkCount] {
	return btree.NewG(treeDegree/2, func(a, b linkCount) bool { return compareLinks(a.link, b.link) < 0 })
}

func compareLinks(a, b link) int {
	if a.subject != b.subject {
		return cmp.Compare(a.subject, b.subject)
	}
	if a.name != b.name {
		return cmp.Compare(a.name, b.name)
	}
	return cmp.Or(cmp.Compare(a.demand, b.demand), cmp.Compare(a.number, b.number), a.prefix.Compare(b.prefix))
}

func (s *State) count(l link) int {
	found, _ := s.links.Get(linkCount{link: l})
	return found.count
}

// linksTo yields what is asked of one object.
func (s *State) linksTo(subject subject, name string) iter.Seq[linkCount] {
	return func(yield func(linkCount) bool) {
		s.links.AscendGreaterOrEqual(linkCount{link: needs(subject, name, exists)}, func(found linkCount) bool {
			return found.subject == subject && found.name == name && yield(found)
		})
	}
}

// capacity returns how often a claim may be made, and what to say of one more.
func (l link) capacity() (int, string) {
	switch l.demand {
	case oneDevice:
		return 1, "another interface has the device " + quote(l.name)
	case oneBond:
		return 1, "another bond has the member " + quote(l.name)
	case oneLACPKey:
		return 1, fmt.Sprintf("another bond has the key %d, so a partner would take the two for one", l.number)
	case oneVLAN:
		if inner := l.number >> 16; inner != 0 {
			return 1, fmt.Sprintf("another interface has VLAN %d and inner VLAN %d on %s", uint16(l.number), inner,
				quote(l.name))
		}
		return 1, fmt.Sprintf("another interface has VLAN %d on %s", l.number, quote(l.name))
	case oneRD:
		return 1, "another VRF has the rd " + l.name
	case oneColor:
		return 1, fmt.Sprintf("another policy has color %d and the endpoint %s", l.number, l.prefix.Addr())
	case oneGuard:
		return 1, "another ACL has guards_host"
	case aPort:
		return model.MaxPorts, "a router has at most " + strconv.Itoa(model.MaxPorts) + " ports"
	case aBridgePort:
		return model.MaxBridgePorts, fmt.Sprintf("bridge %s may have at most %d members and peers", quote(l.name), model.MaxBridgePorts)
	case aVirtualRouter:
		return model.MaxVirtualRouters, fmt.Sprintf("a router has at most %d virtual routers", model.MaxVirtualRouters)
	case aPeer:
		return model.MaxPeers, "all bridges together have at most " + strconv.Itoa(model.MaxPeers) + " peers"
	}
	return model.MaxSIDsAndPolicies, fmt.Sprintf(
		"a router has at most %d SIDs and policies together, less one for each rule of an ACL",
		model.MaxSIDsAndPolicies)
}

// unmet says why a need is not met, or returns "".
func (c *checker) unmet(l link) string {
	s := c.next
	switch l.subject {
	case aVRF:
		if l.name != model.DefaultVRF && s.vrfs.get(l.name) == nil {
			return missing(c, "VRF", l.name, s.vrfs, model.DefaultVRF)
		}
	case aBridge:
		if s.bridges.get(l.name) == nil {
			return missing(c, "bridge", l.name, s.bridges)
		}
	case anInterface:
		if found := s.interfaces.get(l.name); found != nil && l.demand == joinsBond {
			return unfitMember(found)
		} else if found != nil {
			return cmp.Or(s.asMember(l.name), l.unmetByInterface(found))
		}
		return missing(c, "interface", l.name, s.interfaces)
	case aPolicy:
		if found := s.policies.get(l.name); found != nil {
			return l.unmetByPolicy(found)
		}
		return missing(c, "policy", l.name, s.policies)
	case aLocator:
		return c.unmetByLocator(l.name)
	case anyLocator:
		return c.unmetByAnyLocator()
	case anACL:
		return c.unmetByACL(l)
	case aBFDKey:
		return c.unmetByBFDKey(l.name)
	case anAffinity:
		return c.unmetByAffinity(l.name)
	case theSRv6Section:
		if l.demand == hasSource && !s.srv6.Source.IsValid() {
			return "encapsulation needs srv6.source, the outer source address"
		}
		if l.demand == hasKey && findKey(s.srv6, l.number) < 0 {
			return fmt.Sprintf("srv6.hmac_keys has no key with the id %d", l.number)
		}
	}
	return ""
}

func findKey(section model.SRv6, id uint32) int {
	return slices.IndexFunc(section.HMACKeys, func(key model.HMACKey) bool { return key.ID == id })
}

func (l link) unmetByInterface(i *model.Interface) string {
	var problem string
	switch {
	case i.Device == model.LoopbackDevice:
		problem = "is a loopback, which carries no frames"
	case l.demand == reachesHops && !i.Routed():
		problem = "works at layer 2, so it has no neighbors"
	case l.demand == carriesVLAN && i.Parent != "":
		problem = "is itself a VLAN interface; a parent must be a port or a bond, and inner_vlan gives a second tag"
	case l.demand == carriesVLAN && uint32(i.MTU) < l.number:
		problem = fmt.Sprintf("has an MTU of %d, less than the %d of the VLAN interface", i.MTU, l.number)
	default:
		return ""
	}
	return "interface " + quote(i.Name) + " " + problem
}

func (l link) unmetByPolicy(p *model.Policy) string {
	headend, known := srv6.ParseHeadend(p.Headend)
	loops := func(path model.Path) bool {
		return !path.Computed() && len(path.Segments) > 0 && l.prefix.Contains(path.Segments[0])
	}
	var problem string
	switch {
	case !known: // a fault of its own
		return ""
	case l.demand == steersFrames && !headend.CarriesFrames():
		problem = fmt.Sprintf("is %s, but Ethernet frames need H.Encaps.L2 or H.Encaps.L2.Red", headend)
	case (l.demand == steersIPv4 || l.demand == steersIPv6) && headend.CarriesFrames():
		problem = fmt.Sprintf("is %s, which carries Ethernet frames and not a route's packets", headend)
	case l.demand == steersIPv4 && headend.Inserts():
		problem = fmt.Sprintf("is %s, which cannot carry IPv4; use H.Encaps or H.Encaps.Red", headend)
	case l.demand == bindsInserting && p.HMACKey != 0:
		problem = "has an hmac_key, which an inserted SRH cannot carry"
	case slices.ContainsFunc(p.Paths, loops):
		problem = fmt.Sprintf("has a path that begins with its own binding SID %s, which is a loop", l.prefix)
	default:
		return ""
	}
	return "policy " + quote(p.Name) + " " + problem
}
