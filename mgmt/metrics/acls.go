package metrics

// maxRulesListed is how many rules have series: the first, by their ACL's name.
const maxRulesListed = 10000

// A rule's label is its text, which stays as its counter does when rules are added before it.
var (
	rulePackets = counter("acl_packets", "Packets that a rule matched, for the first 10,000 rules.",
		"acl", "action", "rule")
	ruleBytes = counter("acl_bytes", "IP bytes of the packets that a rule matched.", "acl", "action", "rule")
)

func (s *tableState) collectACLs(out scrape) {
	seen := map[[2]string]bool{}
	for _, rule := range s.rules {
		if key := [2]string{rule.ACL, rule.Text}; !seen[key] { // a repeated rule matches nothing
			seen[key] = true
			add(out, rulePackets, rule.Packets, rule.ACL, rule.Action, rule.Text)
			add(out, ruleBytes, rule.Bytes, rule.ACL, rule.Action, rule.Text)
		}
	}
}
