package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"os"
	"strings"
	"testing"

	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
)

func (n *network) replaceConfig(r *lab.Router, config string) error {
	_, err := r.Request(n.Deadline(), http.MethodPut, "/v1/config", config)
	return err
}

// holdings counts the descriptors of a router's two processes by kind, and notes the namespaces of the controller's threads.
func holdings(r *lab.Router) map[string]int {
	r.HTTP.CloseIdleConnections()
	held := map[string]int{}
	for process, pid := range map[string]int{"controller": r.PID(), "forwarder": r.ForwarderPID()} {
		for _, target := range labkit.Descriptors(pid) {
			kind, _, _ := strings.Cut(target, ":")
			held[process+" "+kind]++
		}
	}
	threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", r.PID()))
	for _, thread := range threads {
		if namespace, err := os.Readlink(fmt.Sprintf("/proc/%d/task/%s/ns/net", r.PID(), thread.Name())); err == nil {
			held["a thread in "+namespace] = 1
		}
	}
	return held
}

func (n *network) holdsOnlyTwoSubnets(r *lab.Router) {
	n.T.Helper()
	if held := holdings(r); held["forwarder net"] != 1 || held["forwarder /dev/net/tun"] != 3 {
		n.T.Errorf("the router holds %v, want one namespace, with an uplink and two twins", held)
	}
}

func TestInterfacesAndVRFsComeAndGo(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	n.Must(n.Connect("h3:eth0", "r:e3"))
	h3 := n.Host("h3", onSubnet(3)...)
	r := n.RunRouter("r", twoSubnets)
	flow := n.Flow(h1, h2, "2001:db8:2::2")
	third := func(fields, more string) string {
		return twoSubnets + `  - {name: e3, device: "af_packet:e3", addresses: [10.3.0.1/24, "2001:db8:3::1/64"], ` + fields + "}\n" + more
	}
	var before map[string]int
	for round := range 4 {
		n.Must(n.replaceConfig(r, third("vrf: red", "  - {name: e3.5, parent: e3, vlan: 5, vrf: blue}\nvrfs: [{name: red}, {name: blue}]")))
		n.forgetNeighbors(h3)
		n.Ping(h3, "10.3.0.1", "2001:db8:3::1")

		// Into another VRF, with another MAC and MTU.
		n.Must(n.replaceConfig(r, third(`mac: "02:00:00:00:03:01", mtu: 1400`, "")))
		n.forgetNeighbors(h3)
		n.Ping(h3, "10.1.0.2", "2001:db8:1::2")

		// e3 takes its new MAC, and then e4 cannot be opened.
		broken := third(`mac: "02:00:00:00:03:02", vrf: red`, `  - {name: e4, device: "af_packet:absent"}`+"\nvrfs: [{name: red}]")
		if err := n.replaceConfig(r, broken); err == nil || !strings.Contains(err.Error(), "absent") {
			t.Fatalf("a missing device gave %v", err)
		}
		n.Ping(h3, "10.1.0.2", "2001:db8:3::1")

		n.Must(n.replaceConfig(r, twoSubnets+`  - {name: e3, device: "af_packet:e3", bridge: lan}`+"\nbridges: [{name: lan}]"))
		if _, err := labkit.HostStack(r, "e3"); err == nil {
			t.Error("a bridge member kept its twin")
		}
		n.Must(n.replaceConfig(r, twoSubnets))
		if round == 0 {
			before = holdings(r)
		}
	}
	n.LosesNothing(flow)
	n.Await(func() error {
		after := holdings(r)
		if maps.DeleteFunc(after, func(kind string, count int) bool { return count <= before[kind] }); len(after) > 0 {
			return fmt.Errorf("the router held %v, and has more of %v", before, after)
		}
		return nil
	})
}

func TestFullTablesLeavePortsAndHostStackAsTheyWere(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets, "--table-memory", "2MiB")
	flow := n.Flow(h1, h2, "10.2.0.2")
	var config strings.Builder
	config.WriteString(strings.Replace(twoSubnets, "10.1.0.1/24", "10.1.0.9/24", 1) + "  - {name: e1.5, parent: e1, vlan: 5, vrf: red}\nvrfs: [{name: red}]\nroutes:\n")
	for i := range 60_000 {
		fmt.Fprintf(&config, "- {prefix: \"2001:db8:%x:%x::1/128\", blackhole: true}\n", 16+i/2, i*7919%65536)
	}
	if err := n.replaceConfig(r, config.String()); err == nil || !strings.Contains(err.Error(), "full") {
		t.Fatalf("too many routes gave %v", err)
	}
	n.holdsOnlyTwoSubnets(r)
	if _, err := n.HostStackOf(r, "e1").ListenPacket("udp", "10.1.0.9:0"); err == nil {
		t.Error("Linux kept an address of the write that failed")
	}
	n.Ping(h1, "10.1.0.1")
	n.LosesNothing(flow)
}
