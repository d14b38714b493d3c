package show

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/routing/ospf"
)

const ospfState = "/v1/state/ospf"

func init() {
	protocolExtras["ospf"] = extras{noun: ospfNoun, describeChange: describeOSPFChange}
	cli.OfferSegments(ospfState + "/sids")
}

func ospfNoun() *cobra.Command {
	command := summary("ospf",
		"OSPF's status; or its neighbors, interfaces, database, routes, sids or topology", ospfState, ospfStatusRows)
	return withNouns(command,
		listing[ospf.NeighborView]{
			use: "neighbors [ROUTER|ADDRESS]", aliases: []string{"neighbor"},
			short: "Neighbors, and why an adjacency is stuck",
			path:  ospfState + "/neighbors", complete: completeField(ospfState+"/neighbors", "router_id"),
			lookup:  byItem(isOSPFNeighbor, ospfNeighborDetails),
			filters: map[string]string{"interface": "only those on this `INTERFACE`"},
			header:  "ROUTER INTERFACE AREA STATE ROLE FOR DEAD-IN ADDRESS NOTE",
			rows: func(n ospf.NeighborView, add func(...string)) {
				add(text(n.RouterID), n.Interface, text(n.Area), n.State, n.Role,
					text(time.Since(n.Since).Round(time.Second)),
					fmt.Sprintf("%.0fs", n.DeadIn), optional(n.Address),
					cmp.Or(n.Stuck, either(n.Helping, "restarting gracefully", "")))
			},
		}.command(),
		listing[ospf.InterfaceView]{
			use: "interfaces [NAME]", aliases: []string{"interface"}, short: "Interfaces",
			path: ospfState + "/interfaces",
			lookup: byItem(func(i ospf.InterfaceView, name string) bool {
				return i.Name == name
			}, ospfInterfaceDetails),
			header: "NAME ID AREA STATE COST HELLO DEAD NEIGHBORS ADJACENT NOTE",
			rows: func(i ospf.InterfaceView, add func(...string)) {
				key := ""
				if i.SendKey != nil {
					key = text(*i.SendKey)
				}
				add(i.Name, text(i.ID), text(i.Area), i.State, text(i.Cost), text(i.HelloInterval),
					text(i.DeadInterval), text(i.Neighbors), text(i.Adjacent),
					cmp.Or(i.Problem, labelled("DR", optional(i.DR), "backup", optional(i.BDR), "key", key)))
			},
		}.command(),
		listing[ospf.LSAView]{
			use: "database", short: "The link-state database, with SRv6 TLVs decoded", path: ospfState + "/database",
			filters: map[string]string{
				"router": "only those of the router with this `ID`", "area": "only those of this `AREA`",
				"type": "only those of this `TYPE`",
			},
			fields: map[string]string{"router": "advertising_router", "area": "area", "type": "type"},
			header: "SCOPE TYPE ROUTER ID AGE SEQUENCE CONTENT", rows: lsaRows,
		}.command(),
		listing[ospf.Route]{
			use: "routes", aliases: []string{"route"}, short: "The routes that OSPF has calculated",
			path:   ospfState + "/routes",
			header: "PREFIX TYPE AREA COST VIA NOTE",
			rows: func(r ospf.Route, add func(...string)) {
				var via []string
				for _, hop := range r.NextHops {
					via = append(via, either(hop.Address.IsValid(), text(hop.Address)+"%", "")+hop.Interface)
				}
				add(text(r.Prefix), string(r.Type), text(r.Area), text(r.Cost),
					either(r.Discard, "discard", joined(via)),
					words(either(r.Locator, "locator", ""), either(r.Anycast, "anycast", ""),
						labelled("type 2 cost", optional(r.Type2Cost), "tag", optional(r.Tag))))
			},
		}.command(),
		listing[api.AdvertisedSID]{
			use: "sids", aliases: []string{"sid"}, short: "The SIDs that routers advertise", path: ospfState + "/sids",
			filters: map[string]string{"router": "only those of this `ROUTER`, by ID or hostname"},
			fields:  map[string]string{"router": "router"},
			header:  "ROUTER HOSTNAME SID BEHAVIOR STRUCTURE ALGORITHM TARGET",
			rows: func(s api.AdvertisedSID, add func(...string)) {
				add(text(s.Router), s.Hostname, text(s.SID), s.Behavior, structureText(s.Structure), text(s.Algorithm),
					labelled("locator", optional(s.Locator), "to", optional(s.Neighbor),
						"interface", optional(s.InterfaceID)))
			},
		}.command(),
		summary("topology", "The links of this router's areas; with --json, the whole graph", ospfState+"/topology",
			func(t ospf.Topology, add func(...string)) {
				add("AREA", "FROM", "TO", "INTERFACE-ID", "COST", "SIDS")
				for _, edge := range t.Edges {
					var sids []string
					for _, sid := range edge.SIDs {
						sids = append(sids, text(sid.Address))
					}
					add(text(edge.Area), text(edge.From), text(edge.To), text(edge.InterfaceID),
						text(edge.Cost), joined(sids))
				}
			}),
	)
}

func isOSPFNeighbor(n ospf.NeighborView, pasted string) bool {
	prefix, _ := api.ParsePasted(pasted)
	return text(n.RouterID) == pasted || prefix.Contains(n.Address.WithZone(""))
}

func ospfNeighborDetails(n ospf.NeighborView, add field) {
	add("last change", moment(n.Since))
	add("priority", text(n.Priority))
	add("LSAs requested", text(n.Requests))
	add("LSAs unacknowledged", text(n.Retransmissions))
}

func ospfInterfaceDetails(i ospf.InterfaceView, add field) {
	add("network", text(i.Network))
	add("address", optional(i.Address))
	add("prefixes", joined(i.Prefixes))
	add("MTU", optional(i.MTU))
	add("priority", text(i.Priority))
}

func describeOSPFChange(e api.Event) string {
	o := e.Change.OSPF
	if o == nil {
		return ""
	}
	return fmt.Sprintf("ospf %s: %s", words(string(o.Kind), optional(o.Neighbor), o.Interface), o.Message)
}

func ospfStatusRows(s ospf.Status, add func(...string)) {
	add("router ID", text(s.RouterID))
	add("state", either(s.Restarting, "restarting gracefully", either(s.Converged, "converged", "starting")))
	if s.Problems > 0 {
		add("problem", s.Problem+either(s.Problems > 1, fmt.Sprintf(" (and %d more)", s.Problems-1), ""))
	}
	add("area border router", either(s.Border, "yes", "no"))
	add("AS boundary router", either(s.Boundary, "yes", "no"))
	add("LSAs", text(s.LSAs))
	add("routes", text(s.Routes))
	add("SPF runs", text(s.Counters.SPFRuns))
	add("refused packets",
		text(s.Counters.MalformedPackets+s.Counters.AuthenticationFailures+s.Counters.RefusedPackets))
	add("malformed LSAs and TLVs", text(s.Counters.MalformedLSAs+s.Counters.MalformedTLVs))
}

// structureText gives the bits of block, node, function and argument.
func structureText(s *ospf.Structure) string {
	if s == nil {
		return ""
	}
	return fmt.Sprintf("%d/%d/%d/%d", s.Block, s.Node, s.Function, s.Argument)
}
