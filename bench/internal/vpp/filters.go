package vpp

import (
	"cmp"
	"fmt"
	"net/netip"
	"strings"

	"segue/internal/model"
)

// filterPlugins are loaded only for a router that has ACLs.
const filterPlugins = "plugin acl_plugin.so { enable } plugin urpf_plugin.so { enable } " +
	"plugin policer_plugin.so { enable }"

// addACL knows only what the workloads use: IPv4 prefixes, a protocol and destination ports. It keeps no sessions.
func (s *script) addACL(acl model.ACL) {
	anywhere := netip.PrefixFrom(netip.IPv4Unspecified(), 0)
	rules := make([]string, len(acl.Rules))
	for n, rule := range acl.Rules {
		protocol, _ := model.ProtocolNumber(rule.Protocol)
		ports := model.PortsOf(rule.DestinationPort)
		rules[n] = fmt.Sprintf("%s src %v dst %v proto %d sport 0-65535 dport %d-%d", rule.Action,
			cmp.Or(rule.Source, anywhere), cmp.Or(rule.Destination, anywhere), protocol, ports.First, ports.Last)
	}
	s.acls[acl.Name] = len(s.acls)
	s.add("set acl-plugin acl %s", strings.Join(rules, " , "))
}

// addFilters is for the way in.
func (s *script) addFilters(in model.Interface) {
	name := s.interfaces[in.Name]
	if in.ACLIn != "" {
		s.add("set acl-plugin interface %s input acl %d", name, s.acls[in.ACLIn])
	}
	if in.ReversePath != "" {
		s.add("set urpf ip4 rx %s %s", in.ReversePath, name)
	}
	if p := in.PoliceIn; p != nil {
		s.add("policer add name %s type 1r2c cir %d cb %d rate kbps conform-action transmit violate-action drop",
			in.Name, p.RateKbps, p.BurstBytes)
		s.add("policer input name %s %s", in.Name, name)
	}
}
