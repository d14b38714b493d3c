package edge

import (
	"bytes"
	"fmt"
	"net"
	"net/http"
	"syscall"
	"testing"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/testkit/labtest"
	"segue/routing"
)

const filteredRouter = `
acls:
  - name: from-site
    rules:
      - {action: deny, protocol: udp, destination_port: "5000-5009", description: games}
      - {action: permit, protocol: udp, destination_port: 6000}
  - {name: all, rules: [{action: permit}]}
interfaces:
  - {name: a, device: "af_packet:a", addresses: [10.1.0.1/24, "2001:db8:a::1/64"], acl_in: from-site, reverse_path: strict}
  - {name: b, device: "af_packet:b", addresses: [10.2.0.1/24, "2001:db8:b::1/64"], acl_out: from-site}
`

// sendUDP sends 3,000 bytes from the host a to a port of b, and reports whether they have come within a time.
func sendUDP(n *labtest.Network, address string, port int, patience time.Duration) bool {
	at, sent, got := net.JoinHostPort(address, fmt.Sprint(port)), craft.Filler(3000), make([]byte, 4000)
	server, err := n.Node("b").ListenPacket("udp", at)
	n.Must(err)
	defer server.Close()
	client, err := n.Node("a").Dial(n.Deadline(), "udp", at)
	n.Must(err)
	defer client.Close()
	_, err = client.Write(sent)
	n.Must(err)
	n.Must(server.SetReadDeadline(time.Now().Add(patience)))
	length, _, _ := server.ReadFrom(got)
	return bytes.Equal(got[:length], sent)
}

func TestACLsOnARunningRouter(t *testing.T) {
	n := labtest.New(t, "a:eth0", "r:a", "b:eth0", "r:b")
	a := n.Host("a", "10.1.0.2/24", "2001:db8:a::2/64", "via 10.1.0.1", "via 2001:db8:a::1")
	b := n.Host("b", "10.2.0.2/24", "2001:db8:b::2/64", "via 10.2.0.1", "via 2001:db8:b::1")
	r := n.RunRouter("r", filteredRouter)
	for _, address := range []string{"10.2.0.2", "2001:db8:b::2"} {
		n.Await(func() error { // ARP and ND have no rule, and must pass
			if !sendUDP(n, address, 6000, time.Second) {
				return fmt.Errorf("3,000 bytes have not reached %s", address)
			}
			return nil
		})
		sendUDP(n, address, 5005, 0)
	}
	n.AwaitShown(r, "show acls from-site", `^from-site +2 +[1-9]\d* +\d+ +a +b`, `^1 +2 +\d+ +deny udp to port 5000-5009 \(games\)$`)
	n.Matches(n.CLI(r, "show", "rules", "--acl", "from-site", "--used"), `^from-site +2 +[1-9].* permit udp`)
	n.Matches(n.CLI(r, "show", "interfaces", "a"), `acl_in from-site`, `reverse_path strict`)
	n.Matches(n.Call(r, "GET", "/metrics", ""),
		`^segue_acl_packets_total{acl="from-site",action="deny",rule="deny udp to port 5000-5009"} 2$`)
	trace := func(source string) string {
		return n.CLI(r, "trace", "--what-if", "--interface", "a", "--source", source, "--destination", "10.2.0.2", "--size", "100")
	}
	n.Matches(trace("10.1.0.2"), `acl_in +from-site: deny what no rule matches$`, `dropped +acl_in`)
	n.Matches(trace("10.2.0.9"), `dropped +reverse_path`)
	n.Refuses(r, http.StatusConflict, "DELETE", "/v1/acls/from-site", "")

	edition := func(more int) string {
		return fmt.Sprintf(`{"rules": [{"action": "deny", "protocol": %d},
			{"action": "deny", "protocol": "udp", "destination_port": "5000-5009"}, {"action": "permit"}]}`, 200+more)
	}
	n.Call(r, "PUT", "/v1/acls/from-site", edition(0))
	n.Matches(trace("10.1.0.2"), `acl_in +from-site: rule 3, permit$`, `acl_out +from-site: rule 3, permit$`)
	flow := n.Flow(a, b, "10.2.0.2")
	for more := range 10 {
		n.Call(r, "PUT", "/v1/acls/from-site", edition(1+more))
		n.CLI(r, "set", "interfaces/a/acl_in", []string{"all", "from-site"}[more%2])
	}
	n.Must(r.End(syscall.SIGKILL))
	n.Must(r.Start(n.Deadline()))
	n.LosesNothing(flow)
	if rule := labtest.Fetch[routing.ACLState](n, r, "/v1/state/acls/from-site").Rules[1]; rule.Packets != 2 {
		t.Errorf("after changes and a restart, the rule is %+v", rule)
	}
	n.CLI(r, "clear", "counters", "--acl", "from-site")
	n.Matches(n.CLI(r, "show", "acls", "from-site"), `^2 +0 +0 +deny udp`)
}
