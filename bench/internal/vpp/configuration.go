package vpp

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"segue/internal/model"
)

var ports = []string{"in", "out"}

// microSIDBits is the length of the workloads' uSIDs.
const microSIDBits = 16

// script is a router's configuration in VPP's commands.
type script struct {
	lines        []string
	interfaces   map[string]string
	tables, acls map[string]int
	bindings     map[string]netip.Addr // VPP knows a policy by its binding SID
}

func (s *script) add(format string, arguments ...any) {
	s.lines = append(s.lines, fmt.Sprintf(format, arguments...))
}

// configuration leaves out the SIDs and policies of kinds that no compared workload uses.
func (r *Router) configuration() []string {
	s := &script{
		interfaces: map[string]string{}, tables: map[string]int{model.DefaultVRF: 0}, bindings: map[string]netip.Addr{},
		acls: map[string]int{},
	}
	for n, vrf := range r.Config.VRFs {
		s.tables[vrf.Name] = n + 1
		s.add("ip table add %d\nip6 table add %[1]d", n+1)
	}
	for _, port := range r.Config.Interfaces {
		if n := slices.Index(ports, port.Name); n >= 0 {
			r.addPort(s, n, port)
		} else if slices.Contains(ports, port.Parent) {
			s.addVLAN(port)
		}
	}
	for _, acl := range r.Config.ACLs {
		s.addACL(acl)
	}
	for _, in := range r.Config.Interfaces {
		s.addFilters(in)
	}
	for _, neighbor := range r.Config.Neighbors {
		s.add("set ip neighbor %s %v %v static no-fib-entry", s.interfaces[neighbor.Interface],
			neighbor.Address, neighbor.MAC)
	}
	// VPP lowers the hop limit of its own outer header.
	s.add("set sr encaps source addr %v\nset sr encaps hop-limit %d", r.Config.SRv6.Source, r.Config.SRv6.HopLimit+1)
	for n, policy := range r.Config.Policies {
		s.addPolicy(n, policy)
	}
	for _, route := range r.Config.Routes {
		s.addRoute(route)
	}
	for _, sid := range r.Config.SIDs {
		if behavior := s.behavior(sid); behavior != "" {
			s.add("sr localsid prefix %v behavior %s", sid.SID, behavior)
		}
	}
	return s.lines
}

func (r *Router) addPort(s *script, n int, port model.Interface) {
	name := fmt.Sprint("pg", n)
	if r.Memif {
		name = fmt.Sprintf("memif%d/0", n+1)
		s.add("create memif socket id %d filename %s", n+1, r.Socket(port.Name))
		s.add("create interface memif id 0 socket-id %d master hw-addr %v", n+1, port.MAC)
	} else {
		s.add("create packet-generator interface %s hw-addr %v", name, port.MAC)
	}
	s.bringUp(name, port)
}

// addVLAN leaves out `external`: VPP has no such filter.
func (s *script) addVLAN(vlan model.Interface) {
	name := fmt.Sprint(s.interfaces[vlan.Parent], ".", vlan.VLAN)
	s.add("create sub-interfaces %s %d", s.interfaces[vlan.Parent], vlan.VLAN)
	s.add("set interface ip table %s %d\nset interface ip6 table %[1]s %[2]d", name, s.tables[vlan.VRF])
	s.bringUp(name, vlan)
}

func (s *script) bringUp(name string, port model.Interface) {
	s.interfaces[port.Name] = name
	s.add("set interface state %s up", name)
	for _, address := range port.Addresses {
		s.add("set interface ip address %s %v", name, address)
	}
	s.add("ip6 nd %s ra-suppress", name)
}

func (s *script) addPolicy(n int, policy model.Policy) {
	if policy.Headend != "H.Encaps" || policy.HMACKey != 0 {
		return
	}
	s.bindings[policy.Name] = netip.AddrFrom16([16]byte{0xfd, 13: byte(1 + n>>16), 14: byte(n >> 8), 15: byte(n)})
	var segments strings.Builder
	for _, segment := range policy.Paths[0].Segments {
		segments.WriteString(" next " + segment.String())
	}
	s.add("sr policy add bsid %v%s encap", s.bindings[policy.Name], &segments)
}

func (s *script) addRoute(route model.Route) {
	if binding, found := s.bindings[route.Policy]; found {
		s.add("sr steer l3 %v via bsid %v fib-table %d", route.Prefix, binding, s.tables[route.VRF])
	}
	for _, hop := range route.Via {
		s.add("ip route add %v table %d via %v %s", route.Prefix, s.tables[route.VRF], hop.Address,
			s.interfaces[hop.Interface])
	}
}

// behavior returns VPP's fastest form of a SID's behavior, or "".
func (s *script) behavior(sid model.SID) string {
	switch name := strings.ToLower(sid.Behavior); {
	case name == "end" && len(sid.Flavors) == 0:
		return name
	case name == "un": // unlike un.flex, it never looks for an SRH or for the container's end
		return fmt.Sprint("un ", microSIDBits)
	case name == "ua":
		return fmt.Sprintf("ua %d %s %v", microSIDBits, s.interfaces[sid.Via[0].Interface], sid.Via[0].Address)
	case name == "end.x":
		return fmt.Sprintf("end.x %s %v", s.interfaces[sid.Via[0].Interface], sid.Via[0].Address)
	case name == "end.dt4" || name == "end.dt6":
		return fmt.Sprint(name, " ", s.tables[sid.VRF])
	case name == "end.dx2":
		return "end.dx2 " + s.interfaces[sid.Interface]
	}
	return ""
}
