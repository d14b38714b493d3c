// Package protocol tests a build of the program that has one more protocol: see internal/beacon.
package protocol

import (
	"bytes"
	"context"
	"net/http"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"segue/e2e/protocol/internal/beacon"
	"segue/internal/formats/craft"
	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
)

func TestMain(m *testing.M) { os.Exit(labtest.MainOf(m, "segue/e2e/protocol/internal/segue")) }

const twoExits = `
srv6: {source: "fc00:0:1::1"}
locators: [{name: main, prefix: "fc00:0:1::/48"}]
interfaces:
  - {name: in, device: "af_packet:e0", mac: "02:00:00:00:01:00", addresses: ["2001:db8::1/64"]}
  - {name: east, device: "af_packet:e1", mac: "02:00:00:00:01:01"}
  - {name: west, device: "af_packet:e2", mac: "02:00:00:00:01:02"}
neighbors:
  - {interface: east, address: "fe80::2", mac: "02:00:00:00:02:01"}
  - {interface: west, address: "fe80::2", mac: "02:00:00:00:02:02"}
routes: [{prefix: "3fff:7::/32", via: [{interface: east, address: "fe80::2"}]}]
beacon:
  locator: main
  key: hush-hush
  redistribute: [static]
  routes:
    - prefix: "3fff:1::/32"
      via: [{interface: east, address: "fe80::2"}]
      backup_via: [{interface: west, address: "fe80::2"}]
      backup_segments: ["fc00:0:2::", "fc00:0:3:e001::"]
`

func runTwoExits(t *testing.T) (*labtest.Network, *lab.Router) {
	t.Parallel()
	n := labtest.New(t, "r:e0", "user:eth0", "r:e1", "east:eth0", "r:e2", "west:eth0")
	return n, n.RunRouter("r", twoExits)
}

func status(n *labtest.Network, r *lab.Router) beacon.Status {
	return labtest.Fetch[api.Page[beacon.Status]](n, r, "/v1/state/beacon/status").Items[0]
}

func TestItsSectionIsLikeAnyOther(t *testing.T) {
	n, r := runTwoExits(t)
	whole, section := n.Call(r, http.MethodGet, "/v1/config", ""), n.Call(r, http.MethodGet, "/v1/beacon", "")
	n.Matches(whole, `"beacon":\{"locator":"main"`)
	n.Matches(section, `"weight":1`) // a default
	n.Matches(n.CLI(r, "show", "config"), `backup_segments`)
	n.Matches(n.Call(r, http.MethodGet, "/openapi.json", ""),
		`"beacon":\{"\$ref":"#/components/schemas/BEACONConfig"`, `"/v1/state/beacon/heard"`, `"bgp","oam"`)

	// What was shown lacks the key, and can be sent back all the same.
	n.Matches(n.Call(r, http.MethodPut, "/v1/config", whole), `no change`)
	n.Matches(n.Call(r, http.MethodPut, "/v1/beacon", section), `no change`)
	changed := n.Call(r, http.MethodPost, "/v1/batch?dry_run=true", `{"put": {"beacon": {"locator": "main"}}}`)
	n.Matches(changed, `"section":"beacon"`)
	if strings.Contains(whole+section+changed, "hush") {
		t.Error("the key is shown")
	}

	n.Matches(n.Refuses(r, 422, http.MethodPut, "/v1/beacon", `locator: mian`).Detail, `locator: there is no locator`)
	n.Matches(n.Refuses(r, 422, http.MethodPut, "/v1/beacon", `locatr: main`).Detail, `unknown field.*locator`)
	n.Matches(n.Refuses(r, 409, http.MethodDelete, "/v1/locators/main", "").Detail, `would break beacon`)

	sid := status(n, r).SID.String()
	n.Call(r, http.MethodPut, "/v1/beacon", `{}`)
	n.CLIFails(r, "the beacon is not running", "show", "beacon", "status")
	n.Refuses(r, http.StatusNotFound, http.MethodGet, "/v1/state/beacon/heard", "")
	n.Refuses(r, http.StatusNotFound, http.MethodGet, "/v1/state/sids/"+sid, "")
	n.Matches(n.Refuses(r, 422, http.MethodPut, "/v1/config", whole).Detail, `beacon.key: is required`)
	shown := n.Call(r, http.MethodGet, "/v1/config", "") + n.CLI(r, "show", "routes")
	if strings.Contains(shown, "beacon") {
		t.Errorf("it is off, and the router has %s", shown)
	}
	n.CLI(r, "rollback", "--yes")
	n.AwaitShown(r, "show routes", `3fff:1::/32 +beacon`)
}

func TestItsStateIsShownAndOutlastsRestarts(t *testing.T) {
	n, r := runTwoExits(t)
	first := status(n, r)
	check := func(starts int) {
		t.Helper()
		n.AwaitShown(r, "show routes", `3fff:1::/32 +beacon`)
		n.AwaitShown(r, "show sids", `^`+first.SID.String()+` +End`)
		n.AwaitShown(r, "show beacon heard", `^PREFIX +SOURCE`, `^3fff:7::/32 +static`)
		if got, want := status(n, r), (beacon.Status{SID: first.SID, Starts: starts}); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
	check(1)
	n.Matches(n.Call(r, http.MethodGet, "/metrics", ""), `^segue_beacon_heard_routes 1$`)

	expect, _ := n.WatchStream(r, "/v1/events?kind=beacon")
	n.Call(r, http.MethodPost, "/v1/routes", `{prefix: "3fff:8::/32", blackhole: true}`)
	expect(`"kind":"beacon","up":true,"name":"3fff:8::/32","detail":{"prefix":"3fff:8::/32","source":"static"}`)
	n.Must(n.Host("east").SetUp("eth0", false))
	expect(`"up":false,"name":"3fff:7::/32"`)
	n.Must(n.Host("east").SetUp("eth0", true))
	expect(`"up":true,"name":"3fff:7::/32"`)
	n.Refuses(r, 422, http.MethodGet, "/v1/events?kind=bacon", "")

	n.Must(r.End(syscall.SIGUSR1))
	n.Must(r.Start(n.Deadline()))
	check(2)
	n.AwaitShown(r, "show beacon heard", `^3fff:8::/32 +static`) // so the store has been read, with the key

	n.Must(syscall.Kill(labtest.Fetch[api.SystemState](n, r, "/v1/state/system").Forwarder.PID, syscall.SIGKILL))
	n.Await(func() error {
		if !strings.Contains(r.Log(), "restarting the forwarder") {
			return os.ErrDeadlineExceeded
		}
		return r.Healthy(n.Deadline())
	})
	check(2)
}

func TestRoutesAreRedistributedBothWays(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "a:e0", "b:e0")
	ospf := func(id, source string) string {
		return `
locators: [{name: main, prefix: "fc00:0:` + id + `::/48"}]
interfaces: [{name: core, device: "af_packet:e0"}]
ospf:
  router_id: 10.0.0.` + id + `
  redistribute: [{source: ` + source + `}]
  areas: [{id: 0, interfaces: [{name: core, network: point-to-point, hello_interval: 1, dead_interval: 20}]}]
`
	}
	a := n.RunRouter("a", ospf("1", "beacon")+`
beacon:
  locator: main
  key: k
  routes: [{prefix: "3fff:1::/32", via: [{interface: core, address: "fe80::9"}]}]`)
	b := n.RunRouter("b", ospf("2", "connected")+`beacon: {locator: main, key: k, redistribute: [ospf]}`)
	n.AwaitShown(b, "show beacon heard", `^3fff:1::/32 +ospf`)

	expect, _ := n.WatchStream(b, "/v1/events?kind=beacon")
	n.Call(a, http.MethodPost, "/v1/routes", `{prefix: "3fff:1::/32", blackhole: true}`) // which hides the beacon's
	expect(`"up":false,"name":"3fff:1::/32"`)
}

func TestARouteMovesOntoItsBackupWhileTheControllerIsStopped(t *testing.T) {
	n, r := runTwoExits(t)
	in, east := n.Tap("user", "eth0"), n.Host("east")
	packet := func(hopLimit uint8) craft.Layer {
		return craft.IPv6("2001:db8::2", "3fff:1::1", hopLimit, craft.UDP(7, 9, 16))
	}
	// await sends the packet again and again, and returns the first frame on a wire that ends as it does.
	await := func(node string) (frame []byte) {
		out := n.Tap(node, "eth0")
		n.Await(func() (err error) {
			n.Must(in.Send(craft.Ethernet("02:00:00:00:00:02", "02:00:00:00:01:00", packet(64)).Bytes))
			ctx, cancel := context.WithTimeout(n.Deadline(), 100*time.Millisecond)
			defer cancel()
			frame, err = out.Next(ctx, func(frame []byte) bool { return bytes.HasSuffix(frame, packet(64).Bytes[8:]) })
			return err
		})
		return frame
	}
	plain := craft.Ethernet("02:00:00:00:01:01", "02:00:00:00:02:01", packet(63)).Bytes
	if got := await("east"); !bytes.Equal(got, plain) {
		t.Fatalf("by the next hop:\n got %x\nwant %x", got, plain)
	}

	n.Must(syscall.Kill(r.PID(), syscall.SIGSTOP))
	t.Cleanup(func() { _ = syscall.Kill(r.PID(), syscall.SIGCONT) })
	n.Must(east.SetUp("eth0", false))
	got := await("west")
	outer := craft.IPv6("fc00:0:1::1", "fc00:0:2::", 64, craft.SRH(1, []string{"fc00:0:3:e001::"}, packet(63)))
	want := craft.Ethernet("02:00:00:00:01:02", "02:00:00:00:02:02", outer).Bytes
	const flowLabel = 14 + 1 // a hash of the flow, in the last 20 bits of three bytes
	want[flowLabel] |= got[flowLabel] & 0x0f
	copy(want[flowLabel+1:flowLabel+3], got[flowLabel+1:])
	if !bytes.Equal(got, want) {
		t.Errorf("by the backup:\n got %x\nwant %x", got, want)
	}
}

func TestTheShippedProgramLacksIt(t *testing.T) {
	imports, err := exec.Command("go", "list", "-deps", "segue/app/segue").Output()
	if err != nil || !bytes.Contains(imports, []byte("segue/routing/ospfd")) ||
		bytes.Contains(imports, []byte("segue/e2e")) {
		t.Errorf("the program imports %s (%v)", imports, err)
	}
}
