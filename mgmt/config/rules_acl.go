package config

import (
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"segue/internal/model"
)

func init() {
	orderMatters["ACL.Rules"] = true
	unordered("ACLRule.TCPFlags", "ACLRule.WithoutTCPFlags")
	syntaxes["IP version"] = oneOf("a family", "ipv4", "ipv6")
	syntaxes["IP protocol"], syntaxes["ports"] = parseIPProtocol, parsePorts
	syntaxes["reverse path"] = oneOf("a check of the reverse path", model.StrictPath, model.LoosePath)
	syntaxes["TCP flag"] = oneOf("a TCP flag", model.TCPFlagNames...)
	syntaxes["fragment"] = oneOf("a kind of fragment", model.AnyFragment, model.FirstFragment, model.LaterFragment,
		model.NoFragment)
}

var protocolNames = slices.Sorted(maps.Keys(model.ProtocolNames))

// parseIPProtocol gives a number its name, if it has one.
func parseIPProtocol(text string) (string, error) {
	number, isNumber := parseNumber(text)
	if !isNumber {
		return oneOf("a protocol's name or number", protocolNames...)(text)
	}
	if number > math.MaxUint8 {
		return "", errors.New("must be a protocol's name, or a number from 0 to 255")
	}
	for _, name := range protocolNames {
		if uint64(model.ProtocolNames[name]) == number {
			return name, nil
		}
	}
	return strconv.FormatUint(number, 10), nil
}

func parsePorts(text string) (string, error) {
	from, to, isRange := strings.Cut(text, "-")
	if !isRange {
		to = from
	}
	first, firstOK := parseNumber(strings.TrimSpace(from))
	last, lastOK := parseNumber(strings.TrimSpace(to))
	switch {
	case !firstOK || !lastOK || max(first, last) > math.MaxUint16:
		return "", errors.New("must be a port from 0 to 65535, or a range such as 5000-5009")
	case first > last:
		return "", fmt.Errorf("is an empty range; did you mean %d-%d?", last, first)
	case first == last:
		return strconv.FormatUint(first, 10), nil
	}
	return fmt.Sprintf("%d-%d", first, last), nil
}

func checkACL(c *checker, acl *model.ACL) {
	if len(acl.Rules) == 0 {
		c.warn(at("rules"), "an ACL without rules denies every packet")
	}
	for n := range acl.Rules {
		field := func(name string) place { return item("rules", n, name) }
		checkRuleAddresses(c, &acl.Rules[n], field)
		checkRuleUpperLayer(c, &acl.Rules[n], field)
		checkRuleEffects(c, &acl.Rules[n], field)
		if acl.GuardsHost && acl.Rules[n].Steers() {
			c.fault(field(""), "cannot steer, as the ACL has guards_host")
		}
	}
	matchesAll := func(rule model.ACLRule) bool { return rule.String() == rule.Action }
	if n := slices.IndexFunc(acl.Rules, matchesAll); n >= 0 && n < len(acl.Rules)-1 {
		c.warn(item("rules", n+1, ""), "is never reached, as the rule before it matches every packet")
	}
}

func checkRuleAddresses(c *checker, rule *model.ACLRule, field func(string) place) {
	c.network(field("source"), rule.Source)
	c.network(field("destination"), rule.Destination)
	if !rule.IsFor(true) && !rule.IsFor(false) {
		c.fault(field(""), "mixes IPv4 and IPv6, and so matches nothing: its prefixes, its family and "+
			"icmp or icmpv6 must be of one version")
	}
}

func checkRuleUpperLayer(c *checker, rule *model.ACLRule, field func(string) place) {
	needs := func(given bool, name string, protocols ...string) {
		if given && !slices.Contains(protocols, rule.Protocol) && !c.report.explained(c.field(field("protocol"))) {
			c.fault(field(name), "needs a protocol of: %s", strings.Join(protocols, ", "))
		}
	}
	needs(rule.SourcePort != "", "source_port", "tcp", "udp", "sctp", "dccp", "udplite")
	needs(rule.DestinationPort != "", "destination_port", "tcp", "udp", "sctp", "dccp", "udplite")
	needs(len(rule.TCPFlags) > 0, "tcp_flags", "tcp")
	needs(len(rule.WithoutTCPFlags) > 0, "without_tcp_flags", "tcp")
	needs(rule.Established, "established", "tcp")
	needs(rule.ICMPType != nil, "icmp_type", "icmp", "icmpv6")
	unset := model.TCPFlagBits(rule.WithoutTCPFlags)
	switch {
	case rule.ICMPCode != nil && rule.ICMPType == nil:
		c.fault(field("icmp_code"), "needs icmp_type")
	case model.TCPFlagBits(rule.TCPFlags)&unset != 0, rule.Established && ^unset&(model.FlagACK|model.FlagRST) == 0:
		c.fault(field("without_tcp_flags"), "excludes what the rule asks for, and so it matches nothing")
	case rule.Fragment == model.LaterFragment && rule.ReadsUpperLayer():
		c.fault(field("fragment"), "a later fragment has no ports, flags or ICMP type; remove those")
	}
}

func checkRuleEffects(c *checker, rule *model.ACLRule, field func(string) place) {
	if rule.Action == model.Deny && (rule.SetDSCP != nil || rule.Steers()) {
		c.fault(field("action"), "set_dscp, policy and color need permit")
	}
	if rule.Policy != "" && rule.Color != 0 {
		c.fault(field("color"), "a rule steers into a policy or a color, not both")
	}
}

func aclLinks(acl *model.ACL, emit emitLinks) {
	if acl.GuardsHost {
		emit(needs(aClaim, "", oneGuard), at("guards_host"))
	}
	for range 2 { // what no rule matches, and what is malformed
		emit(needs(aClaim, "", aSIDOrPolicy), place{})
	}
	for n := range acl.Rules {
		emit(needs(aClaim, "", aSIDOrPolicy), item("rules", n, ""))
		if rule := &acl.Rules[n]; rule.Policy != "" && rule.IsFor(false) {
			emit(needs(aPolicy, rule.Policy, steersIPv4), item("rules", n, "policy"))
		} else if rule.Policy != "" {
			emit(needs(aPolicy, rule.Policy, steersIPv6), item("rules", n, "policy"))
		}
	}
}

func checkInterfaceFilters(c *checker, i *model.Interface) {
	if i.Device == model.LoopbackDevice && (i.ACLIn != "" || i.ACLOut != "") {
		c.fault(place{},
			"a loopback carries no packets to filter; an ACL with guards_host guards the router's addresses")
	}
	if i.ReversePath != "" && (!i.Routed() || i.Device == model.LoopbackDevice) {
		c.fault(at("reverse_path"), "applies only to a routed port or VLAN interface")
	}
}

func filterLinks(i *model.Interface, emit emitLinks) {
	if i.ACLIn != "" && i.Routed() {
		emit(needs(anACL, i.ACLIn, exists), at("acl_in"))
	} else if i.ACLIn != "" {
		emit(needs(anACL, i.ACLIn, steersNothing), at("acl_in"))
	}
	if i.ACLOut != "" {
		emit(needs(anACL, i.ACLOut, steersNothing), at("acl_out"))
	}
}

func (c *checker) unmetByACL(l link) string {
	acl := c.next.acls.get(l.name)
	if acl == nil {
		return missing(c, "ACL", l.name, c.next.acls)
	}
	for n := 0; l.demand == steersNothing && n < len(acl.Rules); n++ {
		if acl.Rules[n].Steers() {
			return fmt.Sprintf("rules[%d] of ACL %s steers, which only the acl_in of a routed interface can",
				n, quote(l.name))
		}
	}
	return ""
}
