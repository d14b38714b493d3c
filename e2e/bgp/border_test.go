package bgp

import (
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"segue/internal/testkit/labtest"
	"segue/internal/testkit/manual"
	"segue/internal/testkit/testenv"
	"segue/routing/bgp"
)

const customerConfig = `log stderr all; router id 10.0.0.2;
protocol device {}
protocol kernel { ipv4 { export where source = RTS_BGP; }; }
protocol static { ipv4; route 203.0.113.0/24 blackhole; route 198.18.0.0/24 blackhole;
  route 203.0.113.66/32 blackhole { bgp_community.add((65535, 666)); }; }
protocol bgp { local fe80::2 as 65101; neighbor fe80::1 as 65000; interface "eth0"; connect delay time 1;
  ipv4 { extended next hop on; import all; export all; }; ipv6 { import all; export none; }; }
`

// serveOrigins is an RTR cache that lets AS 64501 originate 198.51.100.0/24, and later says what it is sent.
func serveOrigins(listener net.Listener, later <-chan []byte) {
	connection, err := listener.Accept()
	if err != nil {
		return
	}
	defer connection.Close()
	const version, notify, response, end, session = 1, 0, 3, 7, 9
	answer := func(querySize int, serial uint32, records []byte) {
		if _, err := io.ReadFull(connection, make([]byte, querySize)); err == nil {
			_, _ = connection.Write(slices.Concat([]byte{version, response, 0, session}, be32(8), records,
				[]byte{version, end, 0, session}, numbers([]uint32{24, serial, 3600, 600, 7200})))
		}
	}
	answer(8, 1, originRecord("198.51.100.0", 24, 64501))
	for records := range later {
		_, _ = connection.Write(slices.Concat([]byte{version, notify, 0, session}, be32(12), be32(2)))
		answer(12, 2, records)
	}
}

func originRecord(address string, length byte, as uint32) []byte {
	return slices.Concat([]byte{1, 4, 0, 0}, be32(20), []byte{1, length, length, 0}, octets(address), be32(as))
}

// transit ── border ── customer
func TestTheBorderOfTheManual(t *testing.T) {
	t.Parallel()
	config, err := os.ReadFile(filepath.Join(testenv.Repository(t), "examples", "bgp", "border.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	manual.Check(t, "bgp-policy.md", "border.yaml", "```yaml\n# examples/bgp/border.yaml\n"+string(config)+"```\n")
	n := labtest.New(t, "transit:eth0", "border:transit0", "border:cust0", "customer:eth0")
	transit := n.Host("transit", "192.0.2.2/30", "198.51.100.1/32", "via 192.0.2.1")
	n.Host("customer", "fe80::2/64", "203.0.113.1/32")
	listener, err := transit.Listen("tcp", "192.0.2.2:323")
	n.Must(err)
	later := make(chan []byte)
	defer close(later)
	defer listener.Close()
	go serveOrigins(listener, later)

	r := start(n, "border", strings.Replace(string(config), `"af_packet:cust0"`, `"af_packet:cust0", mac: "`+routerMAC+`"`, 1))
	n.RunBIRD("customer", strings.Replace(customerConfig, "fe80::1", "fe80::ff:fe00:1", 1))
	s := peer{node: "transit", address: "192.0.2.2", router: "192.0.2.1", as: 64500, families: []family{ipv4}, hopLimit: 255}.connect(n)
	valid, other := s.peer.own("198.51.100.0/24"), s.peer.own("198.51.100.128/25", "198.19.0.0/16")
	valid.path = append(valid.path, 64501)
	s.send(valid.announce(), other.announce())
	r.shows("bgp caches", `192.0.2.2:323 +default +up +1 `)
	r.awaitFIB("default", "192.0.0.0/2", "198.19.0.0/16", "198.51.100.0/24", "203.0.112.0/22", "203.0.113.0/24", "203.0.113.66/32")
	s.awaitLearned("203.0.112.0/22")
	n.AwaitPing(transit, "203.0.113.1")
	r.shows("routes 203.0.113.66", `blackhole`)
	n.RunExamples(r.segue, "bgp-policy.md", 5)

	later <- originRecord("198.19.0.0", 16, 64999)
	r.awaitFIB("default", "198.19.0.0/16")

	n.Must(n.Node("customer").SetUp("eth0", false))
	r.awaitPeer("fe80::2", func(p bgp.PeerState) bool { return p.LastError == "its interface cust0 is down" })
	s.awaitLearned()
	n.Must(n.Node("customer").SetUp("eth0", true))
	n.Host("customer", "fe80::2/64")
	s.awaitLearned("203.0.112.0/22")
	r.CLI(r.segue, "reset-peer", "fe80::2%cust0")
	r.awaitPeer("fe80::2", func(p bgp.PeerState) bool { return established(p) && p.Flaps == 2 })
	r.Matches(r.Call(r.segue, "GET", "/v1/bgp/peers/default/fe80::2%25cust0", ""), `"interface":"cust0"`)
}
