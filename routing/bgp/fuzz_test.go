package bgp

import (
	"testing"

	"segue/internal/formats/bgpwire"
	"segue/internal/model"
	"segue/internal/routing/bgpsession"
)

// FuzzUpdates takes what the decoder lets through to the tables and the other peers, whose listeners must be able to
// read all that they are sent.
func FuzzUpdates(f *testing.F) {
	add := func(from uint8, family bgpwire.Family, a *bgpwire.Attributes, nlri bgpwire.NLRI) {
		f.Add(from, must(bgpwire.Encoding{ExtendedNextHop: allFamilies}.AppendUpdates(nil, family, a, []bgpwire.NLRI{nlri}))[bgpwire.HeaderSize:])
	}
	add(0, bgpwire.VPNv4, fromPE(2, 100, 5), bgpwire.NLRI{Prefix: site, RD: 2})
	add(0, bgpwire.IPv6, fromPE(2, 100), bgpwire.NLRI{Prefix: prefix("3fff::/20")})
	add(0, bgpwire.RTC, fromPE(2, 100), bgpwire.NLRI{Prefix: prefix("0:fde8:2::/48")})
	add(1, bgpwire.IPv6, fromCustomer(upstream, 64999), bgpwire.NLRI{Prefix: prefix("3fff::/20")})
	add(2, bgpwire.IPv4, tagged(fromCustomer(red1, 65001, 4200000000), bgpwire.Blackhole), bgpwire.NLRI{Prefix: site})
	r := newRig(f, withReflection, func(c *model.Config) {
		peerIn(&c.BGP, rr1).Families, peerIn(&c.BGP, rr2).AddPath = []string{"ipv4", "ipv6", "vpnv4", "vpnv6", "rtc"}, true
		peerIn(&c.BGP, red1).AcceptBlackholes, peerIn(&c.BGP, upstream).ExchangeSIDs = true, true
		c.BGP.Locator, c.BGP.OnDemand = "main", []model.OnDemand{{Color: 5}}
	})
	r.down(red2, false)
	r.up(red2, nil, func(terms *bgpsession.Terms) { terms.Sends.TwoByteAS = true })
	routes, hops := r.routes, len(r.hops)
	f.Fuzz(func(t *testing.T, from uint8, body []byte) {
		r.tb = t
		for key := range r.peers {
			r.sentTo(key).tb = t
		}
		key := []peerKey{rr1, upstream, red1}[from%3]
		terms := r.peers[key].session.Terms
		message := append(bgpwire.AppendEndOfRIB(nil, bgpwire.IPv4)[:bgpwire.HeaderSize], body...)
		decoder := bgpwire.Decoder{Encoding: terms.Sends, Families: terms.Families}
		if len(body) < 4 || len(message) > bgpwire.MaxExtendedSize {
			return
		}
		decoded, _ := decoder.Decode(message)
		r.hear(key, bgpsession.Event{Kind: bgpsession.Received, Updates: decoded.Updates})
		r.routesOf(RouteQuery{})
		r.routesOf(RouteQuery{VPN: true})
		r.routesOf(RouteQuery{Peer: rr2.Address, View: ViewSent})
		r.routesOf(RouteQuery{VRF: key.VRF, Peer: key.Address, View: ViewReceived})
		if key != rr1 { // which may well have a route for blue
			r.sentTo(blue1).expect("", "10.0.0.0/24")
		}
		r.down(key, false)
		r.up(key, nil)
		if r.tables.Reclaim(); r.routes != routes || len(r.hops) != hops || !r.retryAt.IsZero() {
			t.Fatalf("%d routes and %d next hops are left, and the tables refused at %v", r.routes, len(r.hops), r.retryAt)
		}
	})
}
