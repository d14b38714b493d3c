package show

import (
	"cmp"
	"net/netip"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/internal/model"
	"segue/internal/routing/sids"
	"segue/mgmt/client"
	"segue/mgmt/observe"
	"segue/routing"
)

func srv6Nouns() []*cobra.Command {
	return []*cobra.Command{
		listing[routing.SIDState]{
			use: "sids [ADDRESS|PREFIX]", aliases: []string{"sid"}, short: "SIDs and their counters",
			path:   "/v1/state/sids",
			lookup: lookUpSID, soleAlone: true, complete: cli.CompleteSIDs,
			filters: map[string]string{
				"prefix": onlyWithin, "vrf": "only those that lead into this `VRF`",
				"behavior": "only those with this `BEHAVIOR`",
			},
			header: "SID BEHAVIOR FLAVORS PACKETS BYTES TARGET",
			rows: func(s routing.SIDState, add func(...string)) {
				s.Counter = sinceClear(s.Counter, s.SinceClear)
				add(text(s.SID), s.Behavior, joined(s.Flavors), text(s.Packets), text(s.Bytes),
					labelled("via", nextHops(s.Via), "vrf", s.VRF, "interface", s.Interface,
						"bridge", s.Bridge, "policy", s.Policy))
			},
		}.command(),
		listing[sids.Allocation]{
			use: "allocations", aliases: []string{"allocation"}, short: "Allocated and resting SIDs, with their owners",
			path: "/v1/state/allocations", filters: map[string]string{"kind": "only those of this `KIND` of owner"},
			fields: map[string]string{"kind": "kind"},
			header: "SID KIND OWNER PART RESTS-UNTIL",
			rows: func(a sids.Allocation, add func(...string)) {
				add(text(a.SID), a.Kind, a.Name, a.Part,
					either(a.RestsUntil.IsZero(), "", a.RestsUntil.Format(time.RFC3339)))
			},
		}.command(),
		listing[routing.PolicyState]{
			use: "policies [NAME]", aliases: []string{"policy"},
			short: "Policies and their counters, a line for each path",
			path:  "/v1/state/policies", one: under("/v1/state/policies"),
			header: "NAME HEADEND STATE PACKETS BYTES PREFERENCE WEIGHT PATH SEGMENTS",
			rows: func(p routing.PolicyState, add func(...string)) {
				p.Counter = sinceClear(p.Counter, p.SinceClear)
				for _, path := range p.Paths {
					segments := strings.TrimSpace(joined(path.Segments) + " " +
						labelled("sent as", joined(path.Compressed)) + path.Problem)
					if p.BindingSID.IsValid() {
						segments += " binding SID " + text(p.BindingSID.Addr())
					}
					if path.LearnedMTU != 0 {
						segments += " learned MTU " + text(path.LearnedMTU)
					}
					add(p.Name, p.Headend, either(p.Up, "up", "down"), text(p.Packets), text(p.Bytes),
						text(path.Preference), text(path.Weight),
						pathState(path), segments)
				}
			},
		}.command(),
		listing[routing.TunnelMTUState]{
			use: "mtus", aliases: []string{"mtu"}, short: "The MTUs that tunnels have learned", path: "/v1/state/mtus",
			header: "SEGMENTS MTU PAYLOAD FROM EXPIRES POLICIES",
			rows: func(m routing.TunnelMTUState, add func(...string)) {
				add(joined(m.Segments), text(m.MTU), text(m.MTU-m.Overhead), text(m.From),
					text(max(time.Until(m.Expires), 0).Round(time.Second)), joined(m.Policies))
			},
		}.command(),
		listing[model.Locator]{
			use: "locators [NAME]", aliases: []string{"locator"}, short: "Locators", path: "/v1/locators",
			one:    under("/v1/locators"),
			header: "NAME PREFIX BLOCK FUNCTION-BITS LOCAL-RANGES",
			rows: func(l model.Locator, add func(...string)) {
				add(l.Name, text(l.Prefix), text(l.Block()), text(l.FunctionBits), joined(l.LocalRanges))
			},
		}.command(),
		listing[observe.OAMCopy]{
			use: "oam", short: "The latest packets that had the O-flag", path: "/v1/state/oam", unpaged: true,
			header: "TIME SID LENGTH HEADERS",
			rows: func(c observe.OAMCopy, add func(...string)) {
				add(c.Time.Local().Format(cli.PacketTime), c.SID, text(c.Length), c.Headers)
			},
		}.command(),
	}
}

func lookUpSID(l listing[routing.SIDState], r *cli.Remote, request client.Request, argument string) error {
	details := func(s routing.SIDState, add field) {
		add("origin", either(s.Allocated, "allocated", "configured"))
		if s.SinceClear != nil {
			add("counters cleared", moment(s.SinceClear.Time))
		}
		add("code point", optional(s.CodePoint))
		add("bits", labelled("block", optional(s.BlockBits), "CSID", optional(s.CSIDBits)))
		add("next hop", each(s.Via, nextHopDetail)...)
		if s.Backup != nil {
			add("backup", words(nextHops(s.Backup.Via), labelled("with", joined(s.Backup.Segments))))
		}
		policyPaths(r, s.Policy, add)
	}
	return byPrefix(func(s routing.SIDState) netip.Prefix { return s.SID }, details)(l, r, request, argument)
}

func sinceClear(total routing.Counter, cleared *routing.ClearedCounter) routing.Counter {
	if cleared != nil {
		return cleared.Counter
	}
	return total
}

func pathState(path routing.PathState) string {
	return cmp.Or(path.Reason, either(path.Active, "active", "standby"))
}
