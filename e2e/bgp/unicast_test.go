package bgp

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"segue/internal/testkit/labtest"
	"segue/routing"
	"segue/routing/bgp"
)

// border is a router whose external peers are all on one link, in the node far. Peer N is 192.168.0.N in AS 65000+N.
type border struct{ router }

const borderConfig = `
interfaces: [{name: e0, device: "af_packet:e0", addresses: [192.168.0.1/24]}]
routes: [{prefix: 172.16.0.0/16, blackhole: true}, {prefix: 172.17.0.0/16, blackhole: true}]
bgp:
  as: 65000
  router_id: 10.0.0.1
  max_paths: 2
  redistribute: [static]
  prefix_lists:
    - {name: in, rules: [{prefix: 10.4.9.0/24, deny: true}, {prefix: 10.4.0.0/16, max_length: 24}]}
    - {name: out, rules: [{prefix: 172.16.0.0/16}, {prefix: 10.5.0.0/16, min_length: 24}]}
  peers:
    - {address: 192.168.0.2, as: 65002, passive: true, password: the-right-key}
    - {address: 192.168.0.3, as: 65003, passive: true, max_prefixes: 2}
    - {address: 192.168.0.4, as: 65004, passive: true, import: in, export: out}
    - {address: 192.168.0.5, as: 65005, passive: true}
    - {address: 192.168.0.6, as: 65006, passive: true}
    - {address: 192.168.0.7, as: 65006, passive: true}
`

func TestUnicastRoutesOfScriptedPeers(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "r:e0", "far:eth0")
	for host := 2; host <= 7; host++ {
		n.Host("far", external(host).address+"/24")
	}
	r := start(n, "r", borderConfig)
	t.Run("prefix lists", func(t *testing.T) { border{r.in(t)}.testPrefixLists() })
	t.Run("MD5", func(t *testing.T) { border{r.in(t)}.testMD5() })
	t.Run("prefix limit", func(t *testing.T) { border{r.in(t)}.testPrefixLimit() })
	t.Run("multipath", func(t *testing.T) { border{r.in(t)}.testMultipath() })
	t.Run("off", func(t *testing.T) { border{r.in(t)}.testOff() })
}

func external(host int) peer {
	return peer{node: "far", address: fmt.Sprintf("192.168.0.%d", host), router: "192.168.0.1", as: uint32(internalAS + host), families: []family{ipv4}}
}

// own returns routes that begin in the peer's AS.
func (p peer) own(texts ...string) routes {
	return routes{prefixes: prefixes(texts...), nextHop: p.address, path: []uint32{p.as}}
}

// edit reads the bgp section, replaces texts in it, and writes it back.
func (b border) edit(oldAndNew ...string) {
	b.T.Helper()
	section := b.Call(b.segue, "GET", "/v1/bgp", "")
	for pair := range slices.Chunk(oldAndNew, 2) {
		if !strings.Contains(section, pair[0]) {
			b.T.Fatalf("%s is not in %s", pair[0], section)
		}
		section = strings.Replace(section, pair[0], pair[1], 1)
	}
	b.write("PUT", "/v1/bgp", section)
}

func (b border) testPrefixLists() {
	filtered, other := external(4).connect(b.Network), external(5).connect(b.Network)
	looped := filtered.peer.own("10.4.3.0/24")
	looped.path = append(looped.path, internalAS)
	filtered.send(looped.announce(), filtered.peer.own("10.4.0.0/25", "10.4.9.0/24", "10.4.1.0/24").announce())
	other.send(other.peer.own("10.5.0.0/16", "10.5.1.0/24").announce())
	b.awaitFIB("default", "10.4.0.0/16", "10.4.1.0/24")
	filtered.awaitLearned("10.5.1.0/24", "172.16.0.0/16")
	other.awaitLearned("10.4.1.0/24", "172.16.0.0/16", "172.17.0.0/16")
	b.Matches(filtered.attributesOf("10.5.1.0/24"), `\b65000 65005\b`, `Nexthop: 192.168.0.1\b`)

	b.edit("10.4.9.0/24", "10.4.1.0/24", "172.16.0.0/16", "172.17.0.0/16", `"min_length":24`, `"max_length":16`)
	b.awaitFIB("default", "10.4.0.0/16", "10.4.9.0/24")
	filtered.awaitLearned("10.5.0.0/16", "172.17.0.0/16")
	other.awaitLearned("10.4.9.0/24", "172.16.0.0/16", "172.17.0.0/16")

	b.edit(`,"import":"in"`, "", `,"export":"out"`, "")
	b.awaitFIB("default", "10.4.0.0/16", "10.4.0.0/25", "10.4.1.0/24", "10.4.9.0/24")
	filtered.awaitLearned("10.5.0.0/16", "10.5.1.0/24", "172.16.0.0/16", "172.17.0.0/16")
	b.write("DELETE", "/v1/routes/default/172.16.0.0/16", "")
	filtered.awaitLearned("10.5.0.0/16", "10.5.1.0/24", "172.17.0.0/16")
	if err := errors.Join(filtered.ended(), other.ended()); err != nil {
		b.T.Errorf("a change of filters ended a session: %v", err)
	}
}

func (b border) testMD5() {
	signed := func(password string) peer {
		p := external(2)
		p.password = password
		return p
	}
	unanswered := func(password string) {
		b.T.Helper()
		if connection, err := signed(password).dial(b.Network); !os.IsTimeout(err) {
			b.T.Errorf("with the key %q the router answers: %v, %v", password, connection, err)
		}
	}
	s := signed("the-right-key").connect(b.Network)
	s.send(s.peer.own("10.2.0.0/24").announce())
	b.awaitFIB("default", "10.2.0.0/16", "10.2.0.0/24")
	unanswered("the-wrong-key")
	unanswered("")
	if shown := b.Call(b.segue, "GET", "/v1/config", "") + b.Call(b.segue, "GET", "/v1/state/bgp/peers", "") + b.segue.Log(); strings.Contains(shown, "the-right-key") {
		b.T.Errorf("the password shows in %s", shown)
	}

	b.edit(`"md5":true`, `"password":"another-key"`)
	_ = s.awaitEnd()
	s = signed("another-key").connect(b.Network)
	b.edit(`"md5":true`, `"md5":false`)
	_ = s.awaitEnd()
	signed("").connect(b.Network)
}

func (b border) testPrefixLimit() {
	s := external(3).connect(b.Network)
	s.send(s.peer.own("10.3.0.0/24", "10.3.1.0/24").announce(), s.peer.own("10.3.1.0/24").announce())
	b.awaitFIB("default", "10.3.0.0/16", "10.3.0.0/24", "10.3.1.0/24")
	b.Must(s.ended())
	s.send(s.peer.own("10.3.2.0/24").announce())
	if tooManyPrefixes := (notification{6, 1}); !errors.Is(s.awaitEnd(), tooManyPrefixes) {
		b.T.Errorf("the session ended with %v", s.ended())
	}
	b.awaitFIB("default", "10.3.0.0/16")
	b.awaitPeer(s.peer.address, func(p bgp.PeerState) bool { return !established(p) && strings.Contains(p.LastError, "prefix") })
}

func (b border) testMultipath() {
	awaitVia := func(want ...string) {
		b.T.Helper()
		b.Await(func() error {
			var got []string
			for _, route := range list[routing.RouteState](b.router, "fib?prefix=10.6.0.0/24") {
				for _, hop := range route.Via {
					got = append(got, hop.Address.String())
				}
			}
			if slices.Sort(got); !slices.Equal(got, want) {
				return fmt.Errorf("the next hops are %v, want %v", got, want)
			}
			return nil
		})
	}
	twin := external(7)
	twin.as = external(6).as
	first, second := external(6).connect(b.Network), twin.connect(b.Network)
	first.send(first.peer.own("10.6.0.0/24").announce())
	second.send(twin.own("10.6.0.0/24").announce())
	awaitVia("192.168.0.6", "192.168.0.7")
	b.edit(`"max_paths":2`, `"max_paths":1`)
	awaitVia("192.168.0.6")
	first.connection.Close()
	awaitVia("192.168.0.7")
}

func (b border) testOff() {
	s := external(5).connect(b.Network)
	s.send(s.peer.own("10.8.0.0/24").announce())
	b.awaitFIB("default", "10.0.0.0/8", "10.8.0.0/24")
	b.write("PUT", "/v1/bgp", "{}")
	_ = s.awaitEnd()
	b.awaitFIB("default", "10.0.0.0/8")
	b.CLIFails(b.segue, "BGP is not running", "show", "bgp", "peers")
	b.Await(func() error {
		if connection, err := external(5).dial(b.Network); err == nil {
			return errors.Join(errors.New("the router still listens"), connection.Close())
		}
		return nil
	})
}
