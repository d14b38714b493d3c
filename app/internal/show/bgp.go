package show

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"segue/app/internal/cli"
	"segue/mgmt/api"
	"segue/mgmt/client"
	"segue/routing"
	"segue/routing/bgp"
)

const bgpState = "/v1/state/bgp"

func init() { protocolExtras["bgp"] = extras{noun: bgpNoun, routeDetails: bgpAttributes} }

func bgpNoun() *cobra.Command {
	routes := listing[bgp.RouteState]{
		use: "routes [ADDRESS|PREFIX]", aliases: []string{"route"}, short: "Routes, and why one cannot be chosen",
		path: bgpState + "/routes", complete: cli.CompletePrefixes(bgpState + "/routes"),
		lookup: byPrefix(func(r bgp.RouteState) netip.Prefix { return r.Prefix }, bgpRouteDetails),
		filters: map[string]string{
			"vrf": "only those of this `VRF`", "prefix": "only those within this `PREFIX`",
			"peer": "only those from the `PEER` at this address",
			"view": "with --peer, a `VIEW` of its routes: received, accepted, sent or withheld",
		},
		header: "VRF PREFIX BEST SOURCE RD NEXT-HOP SID AS-PATH NOTE", rows: bgpRouteRows,
		switches: map[string]string{"vpn": "VPN routes as received, imported or not"},
	}
	return withNouns(summary("bgp", "BGP's status; or its peers, routes, vrfs, tunnels or caches", bgpState,
		bgpStatusRows),
		listing[bgp.PeerState]{
			use: "peers [ADDRESS]", aliases: []string{"peer", "neighbors", "neighbor"},
			short: "Sessions, and why one is down", path: bgpState + "/peers", complete: cli.CompleteBGPPeers,
			soleAlone: true, lookup: detailed("address",
				func(p bgp.PeerState) string { return bgpState + "/peers/" + p.VRF + "/" + text(p.Zoned()) },
				func(p api.BGPPeerDetail) (bgp.PeerState, func(field)) {
					return p.PeerState, func(add field) { bgpPeerDetails(p, add) }
				}),
			filters: map[string]string{"vrf": "only those in this `VRF`"},
			header:  "VRF ADDRESS AS STATE FOR FLAPS ROUTES NOTE", rows: bgpPeerRows,
		}.command(),
		routes.command(),
		listing[bgp.VRFState]{
			use: "vrfs [NAME]", aliases: []string{"vrf"}, lookup: byFilter[bgp.VRFState]("vrf"),
			short: "What each VRF imports and exports, and its SIDs", path: bgpState + "/vrfs",
			header: "NAME RD SIDS INSTALLED EXPORTED NOTE",
			rows: func(v bgp.VRFState, add func(...string)) {
				add(v.Name, v.RD, joined(v.SIDs), text(v.Installed), text(v.Exported), v.Problem)
			},
		}.command(),
		listing[bgp.TunnelState]{
			use: "tunnels [NAME|ADDRESS]", aliases: []string{"tunnel"}, lookup: byFilter[bgp.TunnelState]("match"),
			complete: cli.Complete(bgpState+"/tunnels", func(t bgp.TunnelState) string { return t.Name }),
			short:    "The next hops that VPN routes share, a line for each remote SID", path: bgpState + "/tunnels",
			header: "NAME ROUTES SID NEXT-HOP RANK STATE NOTE",
			rows: func(t bgp.TunnelState, add func(...string)) {
				for _, m := range t.Members {
					add(t.Name, text(t.Routes), text(m.SID), optional(m.NextHop), text(m.Rank),
						either(m.Active, "active", either(m.Problem == "", "standby", "down")),
						words(labelled("policy", m.Policy), m.Problem))
				}
			},
		}.command(),
		listing[bgp.CacheState]{
			use: "caches", aliases: []string{"rpki"}, short: "The sessions with RPKI caches",
			path:   bgpState + "/caches",
			header: "ADDRESS VRF STATE RECORDS SERIAL NOTE",
			rows: func(c bgp.CacheState, add func(...string)) {
				add(text(netip.AddrPortFrom(c.Address, c.Port)), c.VRF, either(c.Up, "up", "down"), text(c.Records),
					text(c.Serial), c.Problem)
			},
		}.command(),
	)
}

func bgpStatusRows(s bgp.Status, add func(...string)) {
	add("AS", text(s.AS))
	add("router ID", text(s.RouterID))
	if s.ClusterID.IsValid() {
		add("reflects as cluster", text(s.ClusterID))
	}
	add("state", either(s.Restarting, "restarting", either(s.Busy, "working through changes", "up to date")))
	add("peers established", fmt.Sprintf("%d of %d", s.Established, s.Peers))
	add("routes received", text(s.Routes))
	add("prefixes installed", text(s.Installed))
	add("tunnels", text(s.Tunnels))
	add("speaker restarts", text(s.Restarts))
}

func bgpPeerRows(p bgp.PeerState, add func(...string)) {
	established := p.State == "Established"
	var received, stale, refused, problems []string
	for _, family := range p.Families {
		received = append(received, fmt.Sprintf("%s:%d", family.Name, family.Received))
		if family.Stale {
			stale = append(stale, family.Name)
		} else if established && !family.Negotiated {
			refused = append(refused, family.Name)
		} else if family.Problem != "" {
			problems = append(problems, family.Name+": "+family.Problem)
		}
	}
	note := words(labelled("stale", joined(stale), "not negotiated", joined(refused)),
		strings.Join(problems, "; "), either(established, "", p.LastError))
	add(p.VRF, text(p.Zoned()), text(p.AS), p.State,
		either(p.Since.IsZero(), "", text(time.Since(p.Since).Round(time.Second))),
		text(p.Flaps), joined(received), cmp.Or(note, p.Description))
}

func bgpRouteRows(r bgp.RouteState, add func(...string)) {
	add(r.VRF, cmp.Or(r.Membership, text(r.Prefix)), either(r.Best, "*", ""), r.Source, r.RD, optional(r.NextHop),
		optional(r.SID),
		strings.ReplaceAll(r.ASPath, " ", ","),
		words(either(r.Exported, "exported", ""), either(r.Stale, "stale", ""), either(r.Backup, "backup", ""),
			either(r.Blackhole, "blackhole", ""), either(r.Validity == "invalid", "invalid origin", ""),
			labelled("path", optional(r.PathID), "color", joined(r.Colors), "policy", r.Policy, "lost by", r.Lost),
			r.Note, r.Problem))
}

func bgpPeerDetails(p api.BGPPeerDetail, add field) {
	c := p.Config
	add("description", p.Description)
	add("last change", moment(p.Since))
	add("last error", p.LastError)
	add("last session ended", either(p.LastDown == p.LastError, "", p.LastDown))
	add("group", p.Group)
	add("router ID", optional(p.RouterID))
	add("local address", cmp.Or(optional(p.LocalAddress), optional(c.Source)))
	add("hold time", fmt.Sprintf("%ds configured", c.HoldTime)+
		either(p.State == "Established", fmt.Sprintf(", %ds agreed", p.HoldTime), ""))
	add("capabilities", strings.Join(p.Capabilities, " "))
	add("graceful restart", either(p.GracefulRestart, "offered by the peer", "not offered by the peer"))
	add("authentication", either(c.MD5, "TCP MD5", "none"))
	add("options", words(either(c.Passive, "passive", ""), either(c.ASOverride, "as_override", ""),
		either(c.ReflectorClient, "reflector_client", ""), either(c.AddPath, "add_path", ""),
		either(c.DefaultOriginate, "default_originate", ""), either(c.SendOwnAS, "send_own_as", ""),
		either(c.GracefulShutdown, "graceful_shutdown", ""), either(c.AcceptBlackholes, "accept_blackholes", ""),
		either(c.ExchangeSIDs, "exchange_sids", ""), labelled("multihop", optional(c.Multihop),
			"ttl_security", optional(c.TTLSecurity), "allow_own_as", optional(c.AllowOwnAS))))
	add("import", words(c.Import, labelled("policy", c.ImportPolicy)))
	add("export", words(c.Export, labelled("policy", c.ExportPolicy)))
	add("local preference", optional(c.LocalPreference))
	add("max prefixes", optional(c.MaxPrefixes))
	add("updates received", text(p.Updates))
	add("malformed updates", optional(p.Malformed))
	add("last fault", p.LastFault)
	for _, f := range p.Families {
		add(f.Name, fmt.Sprintf("%d received, %s", f.Received, either(f.Negotiated, "negotiated", "not negotiated"))+
			either(f.EndOfRIB, ", End-of-RIB", "")+either(f.Stale, ", stale", "")+either(f.AddPath, ", ADD-PATH", "")+
			fmt.Sprintf("; %d accepted, %d sent", f.Accepted, f.Sent)+either(f.Problem == "", "", "; "+f.Problem))
	}
}

// bgpAttributes adds those of the chosen path to the page of a route that BGP has given to the RIB.
func bgpAttributes(r *cli.Remote, route routing.RouteState, add field) {
	if !strings.HasSuffix(route.Source, "bgp") {
		return
	}
	request := with(client.Request{Path: bgpState + "/routes"}, "vrf", route.VRF)
	paths, _ := search[bgp.RouteState](r, request, "match", text(route.Prefix)) // it may have gone since
	if len(paths) > 0 && paths[0].value.Prefix == route.Prefix && paths[0].value.Best {
		bgpRouteDetails(paths[0].value, add)
	}
}

func bgpRouteDetails(r bgp.RouteState, add field) {
	add("peer", optional(r.Peer))
	add("chosen", yesNo(r.Best)+either(r.Problem == "", "", ": "+r.Problem))
	add("lost by", r.Lost)
	add("AS path", r.ASPath)
	add("origin", r.Origin)
	add("local preference", optional(r.LocalPreference))
	add("MED", optional(r.MED))
	add("origin validation", r.Validity)
	add("originator", optional(r.Originator))
	add("clusters", joined(r.Clusters))
	add("communities", strings.Join(slices.Concat(r.Communities, r.ExtendedCommunities, r.LargeCommunities), " "))
	add("route targets", strings.Join(r.Targets, " "))
	add("colors", joined(r.Colors))
	add("SID", words(optional(r.SID), r.Behavior))
	add("tunnel", r.Tunnel)
	add("policy", r.Policy)
}
