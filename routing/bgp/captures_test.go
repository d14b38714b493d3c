package bgp

import (
	"fmt"
	"maps"
	"net/netip"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	gobgp "github.com/osrg/gobgp/v4/pkg/packet/bgp"

	"segue/internal/formats/bgpwire"
	"segue/internal/formats/capture"
	"segue/internal/model"
	"segue/internal/testkit/testenv"
)

// sidsByGoBGP reads an UPDATE with another codec. Cisco's routers put the top 16 bits of the label into the fourth group.
func sidsByGoBGP(message []byte, sids map[string]netip.Addr) {
	var routes []gobgp.PathNLRI
	var sid [16]byte
	for _, attribute := range must(gobgp.ParseBGPMessage(message)).Body.(*gobgp.BGPUpdate).PathAttributes {
		switch a := attribute.(type) {
		case *gobgp.PathAttributeMpReachNLRI:
			routes = a.Value
		case *gobgp.PathAttributePrefixSID:
			sid = [16]byte(a.TLVs[0].(*gobgp.SRv6ServiceTLV).SubTLVs[0].(*gobgp.SRv6InformationSubTLV).SID)
		}
	}
	for _, route := range routes {
		if vpn, isVPN := route.NLRI.(*gobgp.LabeledVPNIPAddrPrefix); isVPN && sid[0] != 0 {
			sid[6], sid[7] = byte(vpn.Labels.Labels[0]>>12), byte(vpn.Labels.Labels[0]>>4)
			sids[fmt.Sprintf("%x %v", must(vpn.RD.Serialize()), vpn.Prefix)] = netip.AddrFrom16(sid)
		}
	}
}

func TestCiscosUpdatesGiveTheRightSIDs(t *testing.T) {
	for number, known := range map[int]map[string]string{
		500: {"192.0.43.1/32": "fcba:be00:3002:e002:: uDT4", "2001:db8:42::/64": "fcba:be00:3002:e003:: uDT6"},
		502: {"192.0.2.13/32": "2001:db8:91:e002:: uDT4"},
	} {
		var stream []byte
		for _, frame := range must(capture.ReadAll(testenv.Shared(t, fmt.Sprintf("data/captures/netgauze/pmacct-%d-cisco-srv6.pcap", number)))) {
			if segment := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Default).Layer(layers.LayerTypeTCP); segment != nil {
				stream = append(stream, segment.LayerPayload()...)
			}
		}
		r := newRig(t, func(c *model.Config) { peerIn(&c.BGP, rr1).Families = []string{"vpnv4", "vpnv6"} })
		decoder := bgpwire.Decoder{Families: allFamilies, Encoding: bgpwire.Encoding{ExtendedNextHop: allFamilies}}
		want, got := map[string]netip.Addr{}, map[string]netip.Addr{}
		for len(stream) > 0 {
			message, _ := bgpwire.Cut(stream, bgpwire.MaxSize)
			if stream = stream[len(message):]; message.Type() != bgpwire.TypeUpdate {
				continue
			}
			decoded, fault := decoder.Decode(message)
			if fault != nil || decoded.Problem != "" {
				t.Fatalf("%d: %v, %s", number, fault, decoded.Problem)
			}
			for _, update := range decoded.Updates {
				r.receive(rr1, update.Family, update.Attributes, update.Routes...)
			}
			sidsByGoBGP(message, want)
		}
		r.converge()
		for _, route := range r.routesOf(RouteQuery{VPN: true}) {
			if route.SID.IsValid() {
				got[fmt.Sprintf("%016x %v", uint64(must(model.ParseVPNNumber(route.RD))), route.Prefix)] = route.SID
			}
			if known[route.Prefix.String()] == fmt.Sprint(route.SID, " ", route.Behavior) {
				delete(known, route.Prefix.String())
			}
		}
		if !maps.Equal(got, want) || len(known) > 0 {
			t.Errorf("%d: got %v, want %v; these are missing: %v", number, got, want, known)
		}
	}
}
