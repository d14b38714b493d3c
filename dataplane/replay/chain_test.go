package replay_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"segue/dataplane/replay"
	"segue/internal/formats/craft"
	"segue/internal/formats/describe"
	"segue/internal/formats/wire"
	"segue/mgmt/config"
)

const (
	chainNodes  = 8
	chainLists  = 60
	decapsulate = 0x80 // added to a node's number, the CSID of its End.DT46
)

// scheme is one way to write SIDs and to pack them.
type scheme struct {
	flavor              string
	blockBits, csidBits uint
}

func (s scheme) sid(csid int) netip.Prefix {
	block := wire.AddressOf(netip.MustParseAddr("fd00:1:2:3:4::")).And(wire.Mask(s.blockBits))
	address := block.Or(wire.Address{Lo: uint64(csid)}.ShiftLeft(128 - s.blockBits - s.csidBits))
	return netip.PrefixFrom(address.Addr(), int(s.blockBits+s.csidBits))
}

// node is the configuration of a router in a full mesh, whose port N leads to node N. Node 0 is the headend.
func (s scheme) node(self int, random *rand.Rand, lists [][]int) string {
	interfaces := "interfaces:\n  - {name: site, device: \"tap:site\", mtu: 9000}\n"
	neighbors := "neighbors:\n  - {interface: site, address: \"fe80::1\", mac: \"02:00:00:00:00:09\"}\n"
	routes, rest := "routes:\n", ""
	for n := 1; n <= chainNodes; n++ {
		interfaces += fmt.Sprintf("  - {name: \"%d\", device: \"tap:p%[1]d\", mtu: 9000}\n", n)
		neighbors += fmt.Sprintf("  - {interface: \"%d\", address: \"fe80::1\", mac: \"02:00:00:00:00:09\"}\n", n)
		for _, csid := range []int{n, n + decapsulate} {
			routes += fmt.Sprintf("  - {prefix: \"%v\", via: [{interface: \"%d\", address: \"fe80::1\"}]}\n", s.sid(csid), n)
		}
	}
	if self != 0 {
		flavors := slices.DeleteFunc([]string{"psp", "usp", "usd"}, func(string) bool { return random.IntN(2) == 0 })
		structure := ""
		if s.flavor != "" {
			flavors, structure = append(flavors, s.flavor), fmt.Sprint(", block_bits: ", s.blockBits)
		}
		routes += "  - {prefix: 10.0.0.0/8, via: [{interface: site, address: \"fe80::1\"}]}\n"
		rest = fmt.Sprintf("sids:\n  - {sid: \"%v\", behavior: End, flavors: [%s]%s}\n  - {sid: \"%v\", behavior: End.DT46, vrf: default}\n",
			s.sid(self), strings.Join(flavors, ", "), structure, s.sid(self+decapsulate))
		return interfaces + neighbors + routes + rest
	}
	rest = "srv6: {source: \"2001:db8::1\"}\npolicies:\n"
	for i, list := range lists {
		var segments []string
		for position, n := range list {
			if position == len(list)-1 {
				n += decapsulate
			}
			segments = append(segments, fmt.Sprintf("%q", s.sid(n).Addr()))
		}
		compress := ""
		if s.flavor != "" {
			compress = fmt.Sprintf("compress: {flavor: %s, block_bits: %d, csid_bits: %d}, ", s.flavor, s.blockBits, s.csidBits)
		}
		routes += fmt.Sprintf("  - {prefix: 10.%d.0.0/16, policy: p%[1]d}\n", i)
		rest += fmt.Sprintf("  - {name: p%d, headend: %s, %spaths: [{segments: [%s]}]}\n",
			i, []string{"H.Encaps", "H.Encaps.Red"}[random.IntN(2)], compress, strings.Join(segments, ", "))
	}
	return interfaces + neighbors + routes + rest
}

func randomLists(random *rand.Rand) [][]int {
	lists := make([][]int, chainLists)
	for i := range lists {
		for len(lists[i]) < 1+i%20 {
			if n := 1 + random.IntN(chainNodes); len(lists[i]) == 0 || n != lists[i][len(lists[i])-1] {
				lists[i] = append(lists[i], n)
			}
		}
	}
	return lists
}

func TestEveryWayToWriteASIDListVisitsTheSameNodes(t *testing.T) {
	schemes := []scheme{
		{"", 32, 16}, {"next-csid", 32, 16}, {"next-csid", 48, 16}, {"next-csid", 32, 32}, {"next-csid", 16, 8}, {"next-csid", 40, 24},
		{"next-csid", 64, 16}, {"replace-csid", 48, 32}, {"replace-csid", 64, 16}, {"replace-csid", 56, 32},
	}
	for seed := range uint64(3) {
		for _, s := range schemes {
			t.Run(fmt.Sprint(seed, s), func(t *testing.T) {
				random := rand.New(rand.NewPCG(seed, 7))
				lists := randomLists(random)
				var nodes []*replay.Router
				for n := range chainNodes + 1 {
					nodes = append(nodes, newRouter(t, s.node(n, random, lists), replay.Options{AnyMAC: true}))
				}
				for i, list := range lists {
					packet := func(ttl uint8) craft.Layer {
						return craft.IPv4("192.0.2.1", fmt.Sprintf("10.%d.0.1", i), ttl, craft.UDP(1, 2, 20+i))
					}
					visited, delivered := travel(t, nodes, craft.Ethernet("02:00:00:00:00:01", "02:00:00:00:00:02", packet(64)).Bytes)
					if !slices.Equal(visited, list) || !bytes.Equal(delivered[14:], packet(62).Bytes) {
						t.Fatalf("the list %v visited %v, and delivered %x", list, visited, delivered)
					}
				}
			})
		}
	}
}

// travel follows a frame from node 0 until it leaves for a site.
func travel(t *testing.T, nodes []*replay.Router, frame []byte) (visited []int, delivered []byte) {
	for at := 0; len(visited) < 64; visited = append(visited, at) {
		out := nodes[at].Feed("site", frame)
		if len(out) != 1 {
			t.Fatalf("after %v, %s ended in %v", visited, describe.Frame(frame), nodes[at].Result().Dropped)
		}
		if frame = out[0].Data; out[0].Port == "site" {
			break
		}
		at = slices.Index(nodes[at].Ports(), out[0].Port)
	}
	return visited, frame
}

func TestEighteenWaypointsFitFortyBytesOfSRH(t *testing.T) {
	var waypoints []string
	for n := 1; n <= 18; n++ {
		waypoints = append(waypoints, fmt.Sprintf(`"fc00:0:%x::"`, n))
	}
	router := newRouter(t, oneHop+`  - {prefix: 10.0.0.0/8, policy: p}
srv6: {source: "2001:db8::1"}
policies: [{name: p, compress: {flavor: next-csid}, paths: [{segments: [`+strings.Join(waypoints, ", ")+`]}]}]`, replay.Options{AnyMAC: true})
	packet := craft.IPv4("192.0.2.1", "10.0.0.1", 64, craft.UDP(1, 2, 20))
	out := router.Feed("in", craft.Ethernet("02:00:00:00:00:01", "02:00:00:00:00:02", packet).Bytes)
	srh := craft.SRH(2, []string{"fc00:0:7:8:9:a:b:c", "fc00:0:d:e:f:10:11:12"}, packet.With(8, 63).Resealed())
	if want := craft.IPv6("2001:db8::1", "fc00:0:1:2:3:4:5:6", 64, srh).Bytes; len(srh.Bytes)-len(packet.Bytes) != 40 || !bytes.Equal(out[0].Data[18:], want[4:]) {
		t.Errorf("out came %s", describe.Frame(out[0].Data))
	}
}

func TestInsertionIsRefusedWhereACSIDWouldReadTheDestination(t *testing.T) {
	var segments []string
	for n := 1; n <= 9; n++ {
		segments = append(segments, fmt.Sprintf(`"fc00:0:0:%d:1::"`, n))
		_, err := config.Parse("test.yaml", []byte(`policies: [{name: p, headend: H.Insert, compress: {flavor: replace-csid, block_bits: 48},
  paths: [{segments: [`+strings.Join(segments, ", ")+`]}]}]`))
		if fills := n == 5 || n == 9; fills != (err != nil) {
			t.Errorf("%d segments: %v", n, err)
		}
	}
}
