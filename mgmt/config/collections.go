package config

import (
	"errors"
	"net/netip"
	"strings"

	"segue/internal/model"
)

// collections is in the order of the document.
var collections = []Collection{VRFs, Bridges, Interfaces, Neighbors, Routes, Locators, SIDs, Policies, ACLs}

var mostObjects = map[string]int{
	"vrfs": model.MaxVRFs, "bridges": model.MaxBridges, "interfaces": model.MaxInterfaces, "neighbors": MaxNeighbors,
	"routes": MaxRoutes, "locators": MaxLocators, "sids": model.MaxSIDsAndPolicies, "policies": model.MaxSIDsAndPolicies,
	"acls": model.MaxACLs,
}

// The lists of a configuration.
var (
	VRFs = &Typed[string, model.VRF]{
		name: "vrfs", noun: "VRF", subject: aVRF, rules: checkVRF, links: vrfLinks,
		keying:  byName(func(v *model.VRF) *string { return &v.Name }),
		table:   func(s *State) *table[string, model.VRF] { return &s.vrfs },
		delta:   func(c *model.Change) *model.Delta[string, model.VRF] { return &c.VRFs },
		builtIn: &model.VRF{Name: model.DefaultVRF},
	}
	Bridges = &Typed[string, model.Bridge]{
		name: "bridges", noun: "bridge", subject: aBridge, rules: checkBridge, links: bridgeLinks,
		keying: byName(func(b *model.Bridge) *string { return &b.Name }),
		table:  func(s *State) *table[string, model.Bridge] { return &s.bridges },
		delta:  func(c *model.Change) *model.Delta[string, model.Bridge] { return &c.Bridges },
	}
	Interfaces = &Typed[string, model.Interface]{
		name: "interfaces", noun: "interface", subject: anInterface, rules: checkInterface, links: interfaceLinks,
		keying: byName(func(i *model.Interface) *string { return &i.Name }),
		table:  func(s *State) *table[string, model.Interface] { return &s.interfaces },
		delta:  func(c *model.Change) *model.Delta[string, model.Interface] { return &c.Interfaces },
	}
	Neighbors = &Typed[model.NeighborKey, model.Neighbor]{
		name: "neighbors", noun: "neighbor", rules: checkNeighbor, links: neighborLinks, keying: neighborKeying,
		table: func(s *State) *table[model.NeighborKey, model.Neighbor] { return &s.neighbors },
		delta: func(c *model.Change) *model.Delta[model.NeighborKey, model.Neighbor] { return &c.Neighbors },
	}
	Routes = &Typed[model.RouteKey, model.Route]{
		name: "routes", noun: "route", rules: checkRoute, links: routeLinks, keying: routeKeying,
		table: func(s *State) *table[model.RouteKey, model.Route] { return &s.routes },
		delta: func(c *model.Change) *model.Delta[model.RouteKey, model.Route] { return &c.Routes },
	}
	Locators = &Typed[string, model.Locator]{
		name: "locators", noun: "locator", subject: aLocator, rules: checkLocator,
		keying: byName(func(l *model.Locator) *string { return &l.Name }),
		table:  func(s *State) *table[string, model.Locator] { return &s.locators },
		delta:  func(c *model.Change) *model.Delta[string, model.Locator] { return &c.Locators },
	}
	SIDs = &Typed[netip.Prefix, model.SID]{
		name: "sids", noun: "SID", rules: checkSID, links: sidLinks, keying: sidKeying,
		table: func(s *State) *table[netip.Prefix, model.SID] { return &s.sids },
		delta: func(c *model.Change) *model.Delta[netip.Prefix, model.SID] { return &c.SIDs },
	}
	Policies = &Typed[string, model.Policy]{
		name: "policies", noun: "policy", subject: aPolicy, rules: checkPolicy, links: policyLinks,
		keying: byName(func(p *model.Policy) *string { return &p.Name }),
		table:  func(s *State) *table[string, model.Policy] { return &s.policies },
		delta:  func(c *model.Change) *model.Delta[string, model.Policy] { return &c.Policies },
	}
	ACLs = &Typed[string, model.ACL]{
		name: "acls", noun: "ACL", subject: anACL, rules: checkACL, links: aclLinks,
		keying: byName(func(a *model.ACL) *string { return &a.Name }),
		table:  func(s *State) *table[string, model.ACL] { return &s.acls },
		delta:  func(c *model.Change) *model.Delta[string, model.ACL] { return &c.ACLs },
	}
)

// keying says what identifies the objects of a collection, and how that is written in a URL's path.
type keying[K comparable, V any] struct {
	keyFields []string
	key       func(*V) K
	probe     func(K) *V
	less      func(a, b *V) bool
	formatKey func(K) string
	parseKey  func(string) (K, error)
}

func byName[V any](name func(*V) *string) keying[string, V] {
	return keying[string, V]{
		keyFields: []string{"name"},
		key:       func(object *V) string { return *name(object) },
		probe: func(key string) *V {
			object := new(V)
			*name(object) = key
			return object
		},
		less:      func(a, b *V) bool { return *name(a) < *name(b) },
		formatKey: func(key string) string { return key },
		parseKey:  parseName,
	}
}

var neighborKeying = keying[model.NeighborKey, model.Neighbor]{
	keyFields: []string{"interface", "address"},
	key:       (*model.Neighbor).Key,
	probe: func(k model.NeighborKey) *model.Neighbor {
		return &model.Neighbor{Interface: k.Interface, Address: k.Address}
	},
	less: func(a, b *model.Neighbor) bool {
		return a.Interface < b.Interface || a.Interface == b.Interface && a.Address.Less(b.Address)
	},
	formatKey: func(k model.NeighborKey) string { return k.Interface + "/" + k.Address.String() },
	parseKey: func(text string) (model.NeighborKey, error) {
		name, rest, _ := strings.Cut(text, "/")
		address, err := parseAddress(rest)
		if _, nameErr := parseName(name); err != nil || nameErr != nil {
			err = errors.New("is not INTERFACE/ADDRESS")
		}
		return model.NeighborKey{Interface: name, Address: address}, err
	},
}

var routeKeying = keying[model.RouteKey, model.Route]{
	keyFields: []string{"vrf", "prefix"},
	key:       (*model.Route).Key,
	probe:     func(k model.RouteKey) *model.Route { return &model.Route{VRF: k.VRF, Prefix: k.Prefix} },
	less: func(a, b *model.Route) bool {
		if a.VRF != b.VRF {
			return a.VRF < b.VRF
		}
		return prefixLess(a.Prefix, b.Prefix)
	},
	formatKey: func(k model.RouteKey) string { return k.VRF + "/" + k.Prefix.String() },
	parseKey: func(text string) (model.RouteKey, error) {
		name, rest, _ := strings.Cut(text, "/")
		prefix, err := parsePrefix(rest, false)
		if _, nameErr := parseName(name); err != nil || nameErr != nil {
			return model.RouteKey{}, errors.New("is not VRF/ADDRESS/LENGTH")
		}
		return model.RouteKey{VRF: name, Prefix: prefix}, hostBits(prefix)
	},
}

var sidKeying = keying[netip.Prefix, model.SID]{
	keyFields: []string{"sid"},
	key:       (*model.SID).Key,
	probe:     func(k netip.Prefix) *model.SID { return &model.SID{SID: k} },
	less:      func(a, b *model.SID) bool { return prefixLess(a.SID, b.SID) },
	formatKey: netip.Prefix.String,
	parseKey: func(text string) (netip.Prefix, error) {
		prefix, err := parsePrefix(text, true)
		if err != nil {
			return prefix, err
		}
		return prefix, hostBits(prefix)
	},
}

// prefixLess puts IPv4 before IPv6, and a prefix before those inside it.
func prefixLess(a, b netip.Prefix) bool {
	if order := a.Addr().Compare(b.Addr()); order != 0 {
		return order < 0
	}
	return a.Bits() < b.Bits()
}
