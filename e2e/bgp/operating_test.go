package bgp

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"segue/examples/demo"
	"segue/internal/model"
	"segue/internal/routing/sids"
	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
	"segue/routing/bgp"
	"segue/routing/ospf"
)

func TestDailyJobs(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "h1:eth0", "pe1:cust0", "pe1:core0", "p:west", "p:east", "pe2:core0",
		"pe1:core1", "q:west", "q:east", "pe2:core1", "pe2:cust0", "h2:eth0")
	n.Host("h1", "10.1.0.2/24", "via 10.1.0.1")
	n.Host("h2", "10.2.0.2/24", "via 10.2.0.1")
	var pe1 router
	for _, name := range []string{"p", "pe2", "pe1"} {
		config, err := demo.Files.ReadFile("ospf/" + name + ".yaml")
		n.Must(err)
		pe1 = start(n, name, string(config))
	}
	n.AwaitPing(n.Node("h1"), "10.2.0.2")
	n.RunExamples(pe1.segue, "daily.md", 10)
	n.Ping(n.Node("h1"), "10.2.0.2")
}

// guarded is one of two routers whose OSPF and BGP are authenticated. The dead interval outlasts the test, so the
// other router remembers this one's sequence numbers.
const guarded = `# router HERE
system: {log_level: info}
srv6: {source: "fc00:0:HERE::1", hmac_keys: [{id: 1, secret: an-hmac-secret}]}
locators: [{name: main, prefix: "fc00:0:HERE::/48"}]
vrfs: [{name: red, rd: "65000:HERE", route_targets: ["65000:1"], locator: main}]
interfaces:
  - {name: core0, device: "af_packet:core0", mtu: 1600, addresses: ["2001:db8:c::HERE/64"]}
  - {name: cust0, device: "af_packet:cust0", vrf: red, addresses: [10.HERE.0.1/24]}
ospf:
  router_id: 10.0.0.HERE
  locators: [main]
  keys: [{chain: core, id: 1, secret: an-ospf-secret}]
  areas:
    - id: 0
      interfaces:
        - {name: core0, network: point-to-point, hello_interval: 1, dead_interval: 600, retransmit_interval: 1, key_chain: core}
bgp:
  as: 65000
  router_id: 10.0.0.HERE
  peers: [{address: "2001:db8:c::THERE", as: 65000, families: [vpnv4], password: a-bgp-secret}]
`

func newGuardedPair(t *testing.T) (pe1, pe2 router) {
	n := labtest.New(t, "h1:eth0", "pe1:cust0", "pe1:core0", "pe2:core0", "pe2:cust0", "h2:eth0")
	n.Host("h1", "10.1.0.2/24", "via 10.1.0.1")
	n.Host("h2", "10.2.0.2/24", "via 10.2.0.1")
	pe1 = start(n, "pe1", strings.NewReplacer("THERE", "2", "HERE", "1").Replace(guarded))
	pe2 = start(n, "pe2", strings.NewReplacer("THERE", "1", "HERE", "2").Replace(guarded))
	n.AwaitPing(n.Node("h1"), "10.2.0.2")
	return pe1, pe2
}

func TestOperating(t *testing.T) {
	t.Parallel()
	pe1, pe2 := newGuardedPair(t)
	t.Run("lookups", func(t *testing.T) { pe1.in(t).testLookups() })
	t.Run("flags", func(t *testing.T) { pe1.in(t).testFlags() })
	t.Run("eight writers", func(t *testing.T) { pe1.in(t).testEightWriters() })
	t.Run("counters and shutting", func(t *testing.T) { pe1.in(t).testCountersAndShutting() })
	t.Run("edit", func(t *testing.T) { pe1.in(t).testEdit() })
	t.Run("save", func(t *testing.T) { pe1.in(t).testSave() })
	t.Run("restore", func(t *testing.T) { pe1.in(t).testRestore(pe2.in(t)) })
}

func (r router) testEightWriters() {
	const writers, each = 8, 4
	before, flow := r.awaitPeer("2001:db8:c::2", established), r.Flow(r.Node("h1"), r.Node("h2"), "10.2.0.2")
	var writing sync.WaitGroup
	for w := range writers {
		writing.Go(func() {
			for i := range each {
				address := fmt.Sprintf("2001:db8:c::%d:%d", w+1, i+1)
				var err error
				if i%2 == 0 {
					_, _, err = r.RunCLI(r.segue, "set", "bgp/peers/"+address, "{as: 65000, passive: true}")
				} else {
					_, err = r.segue.Request(r.T.Context(), "POST", "/v1/bgp/peers", `{as: 65000, passive: true, address: "`+address+`"}`)
				}
				if err != nil {
					r.T.Errorf("adding %s: %v", address, err)
				}
			}
		})
	}
	writing.Wait()
	configured := labtest.Fetch[api.Page[model.BGPPeer]](r.Network, r.segue, "/v1/bgp/peers").Items
	if running := list[bgp.PeerState](r, "bgp/peers"); len(configured) != 1+writers*each || len(running) != len(configured) {
		r.T.Errorf("%d peers are configured, and %d run", len(configured), len(running))
	}
	r.Matches(r.CLI(r.segue, "set", "bgp/peers/2001:db8:c::1:1/hold_time", "30"), `^    hold_time: 90 -> 30$`)
	r.Matches(r.CLI(r.segue, "set", "bgp/peers/2001:db8:c::2:1/password", "another"), `^    password: \(changed\)$`)
	r.CLI(r.segue, "delete", "bgp/peers/2001:db8:c::3:1")
	r.CLI(r.segue, "set", "bgp/peers/2001:db8:c::2/description", "the session itself stays, too")
	r.Matches(r.CLI(r.segue, "__complete", "set", "bgp/peers/default/2001:db8:c::8:"), `^bgp/peers/default/2001:db8:c::8:4/$`)
	r.LosesNothing(flow)
	if after := r.awaitPeer("2001:db8:c::2", established); !after.Since.Equal(before.Since) || after.Flaps != before.Flaps {
		r.T.Errorf("the session was %+v, and is %+v", before, after)
	}
	r.CLI(r.segue, "rollback", "1")
}

func (r router) testCountersAndShutting() {
	r.Must(r.Tap("h1", "eth0").Send(probe{"10.1.0.2", "10.2.0.2", 1}.frame())) // to another MAC
	r.shows("interfaces cust0", ` 1 other_mac$`, `^  received +[1-9]\d+ packets`)
	total := get[api.LinkState](r, "interfaces/cust0").Received.Packets
	r.CLI(r.segue, "clear", "counters")
	r.shows("interfaces cust0", `^  counters cleared +20`, `^  received +\d packets`, `^  dropped +0$`)
	r.shows("sids --vrf red", `DT46 +- +0 +0 `)
	r.shows("counters", `^cleared +20`, `^received +\d\d?$`)
	link := get[api.LinkState](r, "interfaces/cust0")
	if link.Received.Packets < total || link.SinceClear.Received.Packets > 10 {
		r.T.Errorf("it had received %d packets, and has %+v", total, link)
	}
	r.Matches(r.Call(r.segue, "GET", "/metrics", ""), `^segue_interface_\w*packets_total\{.*"cust0".*\} [1-9]\d\d`)
	r.CLIFails(r.segue, `there is no interface "cust9"`, "clear", "counters", "--interface", "cust9")

	expect, events := r.WatchStream(r.segue, "/v1/events?kind=link")
	defer events.Close()
	r.CLI(r.segue, "set", "interfaces/cust0/enabled", "false")
	expect(`"up":false,"name":"cust0","reason":"disabled"`)
	r.CLI(r.segue, "delete", "interfaces/cust0/enabled")
	expect(`"up":true,"name":"cust0"`)
	if changed := get[api.LinkState](r, "interfaces/cust0").Changed; !changed.After(link.Changed) {
		r.T.Errorf("its last change stays at %v", changed)
	}
}

func (r router) testEdit() {
	edit := func(editor string) string {
		out, _ := r.Shell(r.segue, "TMPDIR=$PWD EDITOR='"+editor+"' segue edit")
		return out
	}
	r.Matches(edit("true"), `^no change`)
	r.Matches(edit("false"), `failed .*; nothing was changed`)
	r.Matches(edit(`sed -i s/mtu:.1600/mtu:\ 99999/`), `segue-\d+.yaml:\d+: interfaces\[0\].mtu: `, `your text is kept in`)
	r.Matches(edit(`segue set limits/oam_copies 7; sed -i s/1600/1590/`), `the configuration has changed`, `your text is kept in`)
	r.Matches(edit(`sed -i s/oam_copies:.7/oam_copies:\ 8/`), `\A~ limits\n    oam_copies: 7 -> 8\nrevision \d+: replace limits\n\z`)
	if kept, _ := filepath.Glob(filepath.Join(r.Dir, "segue-*.yaml")); len(kept) != 2 {
		r.T.Errorf("the files %v are left", kept)
	}
}

func (r router) testSave() {
	r.Must(os.Chmod(r.segue.ConfigPath, 0o644))
	r.Matches(r.CLI(r.segue, "save"), `is in `+r.segue.ConfigPath, `the old text is in`)
	saved, err := os.ReadFile(r.segue.ConfigPath)
	r.Must(err)
	r.Matches(string(saved), `\Asystem:\n  log_level: info\n`, `oam_copies: 8`, `password: "a-bgp-secret"`)
	if info, _ := os.Stat(r.segue.ConfigPath); info.Mode().Perm() != 0o640 {
		r.T.Errorf("the file has the mode %v", info.Mode())
	}
	r.Matches(r.CLI(r.segue, "check", r.segue.ConfigPath), "is valid")

	r.CLI(r.segue, "set", "limits/oam_copies", "9")
	r.Must(r.segue.End(syscall.SIGUSR1))
	r.Must(r.segue.Start(r.Deadline()))
	r.Matches(r.CLI(r.segue, "show", "config", "limits/oam_copies"), `\A9\n\z`)
}

func (r router) testRestore(other router) {
	// The adjacency's SID is not the one that a fresh router would give it, and one SID rests.
	r.CLI(r.segue, "set", "sids/fc00:0:1:e000::/64/behavior", "End", "vrfs/gone", `{rd: "1:1", route_targets: ["1:1"], locator: main}`)
	r.CLI(r.segue, "delete", "sids/fc00:0:1:e000::/64", "vrfs/gone")
	r.shows("allocations", `^fc00:0:1:e001::/64 +ospf `, `^\S+ +vrf +gone .*Z$`)
	token := strings.TrimSpace(r.CLI(r.segue, "user", "add", "noc", "--role", "read-only"))
	describe := func() string {
		var owners []string
		for _, a := range list[sids.Allocation](r, "allocations") {
			owners = append(owners, fmt.Sprintln(a.SID, a.Owner, a.RestsUntil.IsZero()))
		}
		return r.Call(r.segue, "GET", "/v1/config/export", "") + strings.Join(owners, "")
	}
	file, before := filepath.Join(r.Dir, "pe1.backup"), describe()
	r.Must(os.WriteFile(file, nil, 0o644))
	r.CLI(r.segue, "backup", file)
	whole, err := os.ReadFile(file)
	r.Must(err)
	if info, _ := os.Stat(file); info.Mode().Perm() != 0o600 || strings.Contains(string(whole), token) {
		r.T.Errorf("the backup has the mode %v, or a token", info.Mode())
	}

	r.Must(r.segue.End(syscall.SIGKILL))
	r.CLI(r.segue, "stop-forwarder", "--state-dir", r.segue.StateDir)
	r.Must(os.RemoveAll(r.segue.StateDir))
	r.Must(os.WriteFile(r.segue.ConfigPath, []byte("{}"), 0o600))
	r.Must(r.segue.Start(r.Deadline()))
	empty, damaged := describe(), filepath.Join(r.Dir, "damaged")
	for _, text := range [][]byte{whole[:len(whole)-20], []byte(strings.Replace(string(whole), "65000", "65001", 1))} {
		r.Must(os.WriteFile(damaged, text, 0o600))
		r.CLIFails(r.segue, "is damaged", "restore", damaged)
	}
	r.CLI(r.segue, "restore", "--dry-run", file)
	if now := describe(); now != empty || strings.Contains(r.CLI(r.segue, "user", "list"), "noc") {
		r.T.Errorf("a refused restore has left\n%s", now)
	}

	r.CLI(r.segue, "restore", file)
	r.awaitPeer("2001:db8:c::2", established)
	for _, pe := range []router{r, other} {
		pe.Await(func() error {
			neighbors := list[ospf.NeighborView](pe, "ospf/neighbors")
			if !slices.ContainsFunc(neighbors, func(n ospf.NeighborView) bool { return n.State == "Full" }) {
				return fmt.Errorf("%s has the neighbors %+v", pe.segue.Name, neighbors)
			}
			return nil
		})
	}
	r.AwaitPing(r.Node("h1"), "10.2.0.2")
	r.Await(func() error {
		if after := describe(); after != before {
			return fmt.Errorf("it had\n%s\nand has\n%s", before, after)
		}
		return nil
	})
	r.Matches(r.CLI(r.segue, "user", "list"), `^noc +read-only`)
}
