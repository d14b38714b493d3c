package show

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"segue/routing/bgp"
)

const bgpState = "/v1/state/bgp"

func init() { protocolExtras["bgp"] = extras{noun: bgpNoun} }

func bgpNoun() *cobra.Command {
	routes := listing[bgp.RouteState]{
		use: "routes", aliases: []string{"route"}, short: "Routes, and why one cannot be chosen",
		path: bgpState + "/routes",
		filters: map[string]string{
			"vrf": "only those of this `VRF`", "prefix": "only those within this `PREFIX`",
			"peer": "only those from the peer at this `ADDRESS`",
		},
		header: "VRF PREFIX BEST SOURCE RD NEXT-HOP SID AS-PATH NOTE", rows: bgpRouteRows,
		switches: map[string]string{"vpn": "VPN routes as received, imported or not"},
	}
	return withNouns(summary("bgp", "BGP's status; or its peers, routes, vrfs or tunnels", bgpState, bgpStatusRows),
		listing[bgp.PeerState]{
			use: "peers", aliases: []string{"peer"}, short: "Sessions, and why one is down", path: bgpState + "/peers",
			filters: map[string]string{"vrf": "only those in this `VRF`"},
			header:  "VRF ADDRESS AS STATE FOR FLAPS ROUTES NOTE", rows: bgpPeerRows,
		}.command(),
		routes.command(),
		listing[bgp.VRFState]{
			use: "vrfs", aliases: []string{"vrf"},
			short: "What each VRF imports and exports, and its SIDs", path: bgpState + "/vrfs",
			header: "NAME RD SIDS INSTALLED EXPORTED NOTE",
			rows: func(v bgp.VRFState, add func(...string)) {
				add(v.Name, v.RD, joined(v.SIDs), text(v.Installed), text(v.Exported), v.Problem)
			},
		}.command(),
		listing[bgp.TunnelState]{
			use: "tunnels", aliases: []string{"tunnel"},
			short: "The next hops that VPN routes share, a line for each remote SID", path: bgpState + "/tunnels",
			header: "NAME ROUTES SID NEXT-HOP RANK STATE NOTE",
			rows: func(t bgp.TunnelState, add func(...string)) {
				for _, m := range t.Members {
					add(t.Name, text(t.Routes), text(m.SID), optional(m.NextHop), text(m.Rank),
						either(m.Active, "active", either(m.Problem == "", "standby", "down")),
						words(labelled("policy", m.Policy), m.Problem))
				}
			},
		}.command(),
	)
}

func bgpStatusRows(s bgp.Status, add func(...string)) {
	add("AS", text(s.AS))
	add("router ID", text(s.RouterID))
	add("state", either(s.Busy, "working through changes", "idle"))
	add("peers established", fmt.Sprintf("%d of %d", s.Established, s.Peers))
	add("routes received", text(s.Routes))
	add("prefixes installed", text(s.Installed))
	add("tunnels", text(s.Tunnels))
	add("speaker restarts", text(s.Restarts))
}

func bgpPeerRows(p bgp.PeerState, add func(...string)) {
	established := p.State == "Established"
	var received, stale, refused []string
	for _, family := range p.Families {
		received = append(received, fmt.Sprintf("%s:%d", family.Name, family.Received))
		if family.Stale {
			stale = append(stale, family.Name)
		} else if established && !family.Negotiated {
			refused = append(refused, family.Name)
		}
	}
	note := words(labelled("stale", joined(stale), "not negotiated", joined(refused)),
		either(established, "", p.LastError))
	add(p.VRF, text(p.Address), text(p.AS), p.State,
		either(p.Since.IsZero(), "", text(time.Since(p.Since).Round(time.Second))),
		text(p.Flaps), joined(received), cmp.Or(note, p.Description))
}

func bgpRouteRows(r bgp.RouteState, add func(...string)) {
	add(r.VRF, text(r.Prefix), either(r.Best, "*", ""), r.Source, r.RD, optional(r.NextHop), optional(r.SID),
		strings.ReplaceAll(r.ASPath, " ", ","),
		words(either(r.Exported, "exported", ""), either(r.Stale, "stale", ""),
			labelled("color", joined(r.Colors), "policy", r.Policy), r.Problem))
}
