package edge

import (
	"net/netip"
	"slices"
	"syscall"
	"testing"

	"segue/internal/testkit/collector"
	"segue/internal/testkit/labtest"
)

// The tunnel goes out to a Linux host that is also the collector, and has no use for it.
const exportingRouter = `
srv6: {source: "fc00:0:1::1"}
vrfs: [{name: red}]
interfaces:
  - {name: core0, device: "af_packet:core0", addresses: ["2001:db8:a::1/64"], sample_out: 1}
  - {name: site, device: "af_packet:site", vrf: red, addresses: [10.1.0.1/24], sample_in: 1}
policies: [{name: far, headend: H.Encaps, paths: [{segments: ["fc00:0:3::", "fc00:0:2:e100::"]}]}]
routes:
  - {prefix: "fc00::/32", via: [{interface: core0, address: "2001:db8:a::2"}]}
  - {prefix: 10.2.0.0/24, vrf: red, policy: far}
ipfix:
  collectors: [{address: "2001:db8:a::2"}]
`

// elements are by IANA's numbers.
type elements = map[uint16]any

func listenForIPFIX(n *labtest.Network, host string) *collector.Listener {
	socket, err := n.Node(host).ListenPacket("udp", ":4739")
	n.Must(err)
	n.CloseLater(socket.Close)
	return &collector.Listener{Socket: socket}
}

func TestACollectorGetsTheSRHAndTheInnerFlow(t *testing.T) {
	n := labtest.New(t, "site:eth0", "r:site", "core:eth0", "r:core0")
	site, core := n.Host("site", "10.1.0.2/24", "via 10.1.0.1"), n.Host("core", "2001:db8:a::2/64")
	inCore, inSite := listenForIPFIX(n, "core"), listenForIPFIX(n, "site")
	r := n.RunRouter("r", exportingRouter)
	n.AwaitPing(core, "2001:db8:a::1")
	n.AwaitPing(site, "10.1.0.1")
	send := func(port string) {
		socket, err := site.Dial(n.Deadline(), "udp", "10.2.0.9:"+port)
		n.Must(err)
		defer socket.Close()
		_, err = socket.Write(make([]byte, 72))
		n.Must(err)
	}
	send("53")
	list := slices.Concat(netip.MustParseAddr("fc00:0:2:e100::").AsSlice(), netip.MustParseAddr("fc00:0:3::").AsSlice())
	n.Must(inCore.Await(n.Deadline(), elements{61: 0, 1: 100, 8: "10.1.0.2", 12: "10.2.0.9", 11: 53, 34: 1}))
	n.Must(inCore.Await(n.Deadline(), elements{61: 1, 1: 180, 27: "fc00:0:1::1", 495: "fc00:0:3::", 497: list, 498: 1,
		8: "10.1.0.2", 12: "10.2.0.9", 11: 53}))
	if collector.Count(inCore.Options, elements{82: "site", 236: "red", 34: 1}) == 0 {
		t.Errorf("no option names the interface: %x", inCore.Options)
	}
	n.Matches(n.CLI(r, "show", "ipfix", "interfaces"), `^site +in +\d+ +1 +[1-9]\d* +0 +0$`, `^core0 +out `)
	n.AwaitShown(r, "show ipfix collectors", `^\[2001:db8:a::2\]:4739 +default +[1-9]\d* +[1-9]\d* +0 +-$`)
	n.Matches(n.Call(r, "GET", "/metrics", ""),
		`^segue_ipfix_samples_total{direction="in",interface="site",outcome="taken"} [1-9]`)

	// A collector is added, in a VRF, which then cannot go. What is sampled while the controller is away still comes.
	n.Call(r, "PATCH", "/v1/ipfix", `{"collectors": [{"address": "10.1.0.2", "vrf": "red", "source": "10.1.0.1"}]}`)
	send("54")
	n.Must(inSite.Await(n.Deadline(), elements{11: 54}))
	_ = r.End(syscall.SIGKILL)
	send("55")
	n.Must(r.Start(n.Deadline()))
	n.Must(inSite.Await(n.Deadline(), elements{11: 55}))
}
