package e2e

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/gopacket/gopacket/pcapgo"

	"segue/internal/formats/craft"
	"segue/internal/formats/describe"
	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
	"segue/mgmt/api"
	"segue/mgmt/observe"
	"segue/routing"
)

func (n *network) awaitWatchesOff(r *lab.Router) {
	n.T.Helper()
	n.Await(func() error {
		if f := fetch[api.SystemState](n, r, "/v1/state/system").Forwarder; f == nil || f.Tracing || f.Capturing {
			return fmt.Errorf("the forwarder is %+v", f)
		}
		return nil
	})
}

func TestTraceCaptureAndTop(t *testing.T) {
	t.Parallel()
	v := newVPN(t, false)
	flow, other := v.Flow(v.h1, v.h2, "10.2.0.2"), v.Flow(v.h1, v.h2, "2001:db8:2::2")

	traces := v.CLI(v.p, "trace", "--destination", "10.2.0.0/24", "--protocol", "udp", "-c", "3")
	v.Matches(traces, `^packet 3 at `, `received west\n.* fc00:0:2:3:e100:: \(uSIDs 2 3 e100\)`, `sid +fc00:0:2::/48\n.* fc00:0:3:e100:: \(uSIDs 3 e100\)`)
	if strings.Count(traces, "sent     east") != 3 || strings.Contains(traces, "2001:db8:2::2") {
		t.Errorf("not three whole traces of the one flow:\n%s", traces)
	}

	path := v.file("p.pcapng", "")
	v.CLI(v.p, "capture", "--destination", "2001:db8:2::2", "-c", "200", "-w", path)
	file, err := os.ReadFile(path)
	v.Must(err)
	reader, err := pcapgo.NewNgReader(bytes.NewReader(file), pcapgo.DefaultNgReaderOptions)
	v.Must(err)
	seen := map[string]int{}
	for frame, info, options, err := reader.ReadPacketDataWithOptions(); err == nil; frame, info, options, err = reader.ReadPacketDataWithOptions() {
		port, _ := reader.Interface(info.InterfaceIndex)
		seen[fmt.Sprint(port.Name, " ", options.Flags.Direction, " ", strings.Contains(describe.Frame(frame), "> 2001:db8:2::2"))]++
	}
	if in, out := seen["west 1 true"], seen["east 2 true"]; in+out != 200 || in == 0 || out == 0 {
		t.Errorf("the capture holds %v", seen)
	}

	v.Matches(v.CLI(v.pe1, "top", "-c", "1"), `^RECEIVED .*\n(.*\n)?cust0 +[1-9]`, `^POLICIES .*\nto-pe2 +[1-9]`, `^LCORE`)
	v.Matches(v.Call(v.p, "GET", "/metrics", ""), `^segue_sid_packets_total\{behavior="uN",sid="fc00:0:2::/48"\} [1-9]`,
		`^segue_interface_packets_total\{direction="sent",interface="east"\} [1-9]`, `^segue_dropped_packets_total\{reason="bad_srh"\} 0`)
	v.awaitWatchesOff(v.p)
	v.LosesNothing(flow)
	v.LosesNothing(other)
}

func TestWatchesEndWithTheirClient(t *testing.T) {
	t.Parallel()
	n, h1, _ := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets)
	expect, body := n.WatchStream(r, "/v1/trace?destination=10.2.0.2")
	n.Ping(h1, "10.2.0.2")
	expect(`"step":"held"`)
	expect(`"continued":true,"steps":[{"step":"sent","object":"e2"`)
	n.Refuses(r, http.StatusConflict, "GET", "/v1/trace", "")
	n.Must(body.Close())
	n.awaitWatchesOff(r)

	replaced, _ := n.WatchStream(r, "/v1/trace?replace=true")
	expect, body = n.WatchStream(r, "/v1/trace?replace=true&destination=10.2.0.2")
	replaced(`a newer trace of yours has replaced this one`)
	n.Refuses(r, http.StatusConflict, "GET", "/v1/trace", "")
	n.Ping(h1, "10.2.0.2")
	expect(`"prefix":"10.2.0.0/24"`)
	n.Must(body.Close())
	n.awaitWatchesOff(r)

	n.WatchStream(r, "/v1/trace")
	n.Refuses(r, http.StatusConflict, "GET", "/v1/trace?replace=true", "")
	n.Must(r.End(syscall.SIGKILL))
	n.Must(r.Start(n.Deadline()))
	n.awaitWatchesOff(r)

	expect, _ = n.WatchStream(r, "/v1/trace")
	n.Must(labkit.SignalForwarder(r, syscall.SIGKILL))
	expect(`"status":503`)
	n.AwaitPing(h1, "10.2.0.2")
	n.awaitWatchesOff(r)
	n.Matches(n.Call(r, "GET", "/v1/trace?duration=50ms&protocol=sctp", ""), `^event: end\ndata: \{"packets":0,"lost":0\}`)
	n.CLIFails(r, `interface: there is no interface "e9"`, "capture", "-i", "e9")
	n.CLIFails(r, "add --what-if", "trace", "--vrf", "red")
}

func TestMadeUpPacketMeetsTheRealTables(t *testing.T) {
	t.Parallel()
	v := newVPN(t, false)
	whatIf := func(r *lab.Router, flags string) string {
		return v.CLI(r, append([]string{"trace", "--what-if"}, strings.Fields(flags)...)...)
	}
	steered := func() uint64 { return fetch[routing.Counter](v.network, v.pe1, "/v1/state/policies/to-pe2").Packets }
	before := steered()
	v.Matches(whatIf(v.pe1, "-i cust0 --source 10.1.0.2 --destination 10.2.0.2 --hop-limit 1"), `dropped +hop_limit`, `^error +red`, `^sent +cust0`)
	v.Matches(whatIf(v.pe1, "-i cust0 --destination fc00:0:1::"), `dropped +external`)
	v.Matches(whatIf(v.pe1, "-i cust0 --destination 10.2.0.2 --size 3000 --protocol udp"), `(?s)fragment.*sent +core0.*fragment.*sent +core0`)
	v.Matches(whatIf(v.pe1, "--vrf red --destination 2001:db8:2::2 --protocol tcp"), `own stack`, `^policy +to-pe2`)
	v.Matches(whatIf(v.pe2, "-i core0 --segments fc00:0:3:e100:: --destination 10.2.0.2"), `^sid +fc00:0:3:e100::/64`, `^sent +cust0`)
	v.Matches(whatIf(v.pe2, "-i core0 --hex 00"), `dropped +frame_too_short`)
	v.CLIFails(v.pe1, "destination: must be", "trace", "--what-if")
	if after := steered(); after != before {
		t.Errorf("made-up packets were counted: %d became %d", before, after)
	}

	// The same frame, really sent, leaves with the same bytes.
	mac := fetch[api.LinkState](v.network, v.pe1, "/v1/state/interfaces/cust0").MAC.String()
	frame := craft.Ethernet("02:00:00:00:00:99", mac, craft.IPv4("10.1.0.2", "10.2.0.2", 9, craft.UDP(1111, 2222, 100))).Bytes
	var explanation observe.Explanation
	v.Must(json.Unmarshal([]byte(whatIf(v.pe1, "--json -i cust0 --hex "+hex.EncodeToString(frame))), &explanation))
	tap := v.Tap("p", "west")
	v.Must(v.Tap("h1", "eth0").Send(frame))
	sent := observe.SentFrame{Interface: "core0", Hex: hex.EncodeToString(v.expectFrame(tap, "2222"))}
	if !slices.Equal(explanation.Frames, []observe.SentFrame{sent}) {
		t.Errorf("foretold %v\nsent %v", explanation.Frames, sent)
	}
}

func TestOFlagCopiesReachTheAPI(t *testing.T) {
	t.Parallel()
	n, _, _ := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets+`sids: [{sid: "fc00::1", behavior: End}]`)
	expect, _ := n.WatchStream(r, "/v1/events?kind=oam")
	const flags, oFlag = 5, 0x20
	srh := craft.SRH(1, []string{"2001:db8:2::2", "fc00::1"}, craft.UDP(1111, 2222, 10)).With(flags, oFlag)
	n.Must(n.Tap("h1", "eth0").Send(craft.Ethernet("02:00:00:00:00:99", "02:00:00:00:01:01", craft.IPv6("2001:db8:1::2", "fc00::1", 9, srh)).Bytes))
	expect(`"sid":"fc00::1/128"`)
	n.Matches(n.CLI(r, "show", "oam"), `fc00::1/128 +\d+ +IPv6 2001:db8:1::2 > fc00::1 `)
}
