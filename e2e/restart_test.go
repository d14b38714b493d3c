package e2e

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vishvananda/netlink"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
)

func (n *network) forgetNeighbors(host *lab.Node) {
	n.T.Helper()
	n.Must(host.Do(func() error {
		entries, err := netlink.NeighList(0, netlink.FAMILY_ALL)
		for _, entry := range entries {
			_ = netlink.NeighDel(&entry)
		}
		return err
	}))
}

func TestControllerRestartLosesNothing(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	n.Must(h2.Configure("eth0", behindH2Addresses...))
	r := n.RunRouter("r", behindH2)
	forwarder := r.ForwarderPID()
	flows := []*labkit.Flow{n.Flow(h1, h2, "10.9.0.1"), n.Flow(h1, h2, "2001:db8:2::2")}
	descriptors := len(labkit.Descriptors(forwarder))

	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGUSR1, syscall.SIGKILL} {
		n.Must(r.End(signal))
		n.Must(flows[0].Advance(n.Deadline(), 100))
		n.forgetNeighbors(h1)
		n.Ping(h1, "10.1.0.1", "2001:db8:1::1")
		n.Must(r.Start(n.Deadline()))
	}
	for _, flow := range flows {
		n.LosesNothing(flow)
	}
	if now := r.ForwarderPID(); now != forwarder {
		t.Errorf("forwarder %d became %d", forwarder, now)
	}
	if now := len(labkit.Descriptors(forwarder)); now != descriptors {
		t.Errorf("the forwarder's %d descriptors became %d", descriptors, now)
	}
	n.Must(h2.Configure("eth0", "10.2.0.3/24"))
	n.Ping(h1, "10.2.0.3") // the new controller resolves neighbors

	n.Must(r.End(syscall.SIGTERM))
	if pid := r.ForwarderPID(); pid != 0 {
		t.Errorf("SIGTERM left forwarder %d", pid)
	}
}

func TestAdoptionWithAChangedFile(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	n.Must(n.Connect("h3:eth0", "r:e3"))
	h3 := n.Host("h3", onSubnet(3)...)
	third := `  - {name: e3, device: "af_packet:%s", vrf: %s, addresses: [10.3.0.1/24]}` + "\nvrfs: [{name: %[2]s}]"
	r := n.RunRouter("r", twoSubnets+fmt.Sprintf(third, "e3", "red"))
	flow := n.Flow(h1, h2, "10.2.0.2")
	n.Ping(h3, "10.3.0.1")
	restartWith := func(config string) error {
		_ = r.End(syscall.SIGKILL)
		n.Must(os.WriteFile(r.ConfigPath, []byte(config), 0o600))
		return r.Start(n.Deadline())
	}

	err := restartWith(twoSubnets + fmt.Sprintf(third, "lo", "blue"))
	if err == nil || !strings.Contains(err.Error(), "no Ethernet") {
		t.Fatalf("an unfit device gave %v", err)
	}
	n.Ping(h3, "10.3.0.1")
	n.Must(restartWith(twoSubnets + fmt.Sprintf(third, "e3", "blue")))
	n.AwaitPing(h3, "10.3.0.1")
	n.Must(restartWith(twoSubnets))
	n.LosesNothing(flow)
	n.holdsOnlyTwoSubnets(r)
}

func (n *network) awaitNewForwarder(r *lab.Router, old int) {
	n.T.Helper()
	n.Await(func() error {
		if pid := r.ForwarderPID(); pid == old || pid == 0 {
			return errors.New("the forwarder has not been replaced")
		}
		return r.Healthy(n.T.Context())
	})
}

func TestForwarderIsRestarted(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	n.Must(h2.Configure("eth0", behindH2Addresses...))
	r := n.RunRouter("r", behindH2)
	stack := n.HostStackOf(r, "e1")
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGSTOP} {
		old := r.ForwarderPID()
		n.Must(labkit.SignalForwarder(r, signal))
		n.awaitNewForwarder(r, old)
		n.Ping(h1, "10.9.0.1", "2001:db8:9::1", "10.1.0.1")
		n.Ping(stack, "10.2.0.2") // from the namespace of before
		if syscall.Kill(old, 0) == nil {
			t.Errorf("forwarder %d is still there after %v", old, signal)
		}
	}
}

// withVLANs has so many VLAN interfaces beside the two subnets.
func withVLANs(count int) string {
	var config strings.Builder
	config.WriteString(twoSubnets)
	for vlan := 1; vlan <= count; vlan++ {
		fmt.Fprintf(&config, "  - {name: v%d, parent: e2, vlan: %[1]d, addresses: [172.16.%[1]d.1/24]}\n", vlan)
	}
	return config.String()
}

func (n *network) deviceIndexes(node *lab.Node) (indexes []int) {
	n.Must(node.Do(func() error {
		links, err := netlink.LinkList()
		for _, link := range links {
			indexes = append(indexes, link.Attrs().Index)
		}
		return err
	}))
	return indexes
}

// Deleting and making twins is the work that would grow with the interfaces, at some 40 ms each.
func TestForwardersDeathCostsNoTwin(t *testing.T) {
	for _, vlans := range []int{2, 20} {
		t.Run(fmt.Sprint(vlans), func(t *testing.T) {
			t.Parallel()
			n, h1, _ := newTwoHosts(t)
			r := n.RunRouter("r", withVLANs(vlans))
			n.Call(r, "DELETE", "/v1/interfaces/v1", "") // so that fresh slots would differ
			stack := n.HostStackOf(r, "e1")
			before := n.deviceIndexes(stack)
			for range 2 { // the second controller has adopted them
				old := r.ForwarderPID()
				n.Must(labkit.SignalForwarder(r, syscall.SIGKILL))
				n.awaitNewForwarder(r, old)
				n.Ping(h1, "10.2.0.2", "172.16.2.1")
				if now := n.deviceIndexes(stack); !slices.Equal(now, before) {
					t.Errorf("the host stack's devices %v became %v", before, now)
				}
				n.Must(r.End(syscall.SIGKILL))
				n.Must(r.Start(n.Deadline()))
			}
		})
	}
}

// BenchmarkDeadForwarder gives the silence between two plain ports, and how long /healthz denies it.
//
//	sudo go test ./e2e -run '^$' -bench DeadForwarder -benchtime 3x
func BenchmarkDeadForwarder(b *testing.B) {
	for _, vlans := range []int{0, 150} {
		b.Run(fmt.Sprint(vlans, " VLANs"), func(b *testing.B) {
			n := &network{labtest.New(b, "h1:eth0", "r:e1", "h2:eth0", "r:e2")}
			h1, h2 := n.Host("h1", onSubnet(1)...), n.Host("h2", onSubnet(2)...)
			r := n.RunRouter("r", withVLANs(vlans))
			var silence, denial time.Duration
			for b.Loop() {
				outage, err := h1.MeasureOutage(n.Deadline(), h2, "10.2.0.2", func() error {
					err, killed := labkit.SignalForwarder(r, syscall.SIGKILL), time.Now()
					for err == nil && r.Healthy(b.Context()) == nil && time.Since(killed) < labtest.Patience {
						time.Sleep(time.Millisecond)
					}
					denial += time.Since(killed)
					return err
				})
				n.Must(err)
				silence += outage.Silence
			}
			b.ReportMetric(silence.Seconds()*1000/float64(b.N), "silence-ms")
			b.ReportMetric(denial.Seconds()*1000/float64(b.N), "healthy-ms")
			b.ReportMetric(0, "ns/op")
		})
	}
}

func TestRestartedForwarderDoesWithoutAMissingDevice(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets)
	n.Must(h2.Do(func() error { return netlink.LinkDel(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: "eth0"}}) }))
	old := r.ForwarderPID()
	n.Must(labkit.SignalForwarder(r, syscall.SIGKILL))
	n.awaitNewForwarder(r, old)
	n.Ping(h1, "10.1.0.1")

	n.Must(n.Connect("h2:eth0", "r:e2"))
	n.Host("h2", onSubnet(2)...)
	n.AwaitPing(h1, "10.2.0.2", "2001:db8:2::2")
}

func TestFailedStartLeavesNothing(t *testing.T) {
	t.Parallel()
	n, h1, _ := newTwoHosts(t)
	running := n.RunRouter("r", twoSubnets)
	for i, c := range []struct {
		config, complaint string
		arguments         []string
	}{
		{"interfaces:\n- {name: e1, devise: x}", ".yaml:2: interfaces[0].devise", nil},
		{`interfaces: [{name: e1, device: "af_packet:lo"}]`, `interface "e1"`, nil},
		{"{}", `--api: "nowhere" is not`, []string{"--api", "nowhere"}},
		{"{}", "no such file or directory", []string{"--api", "unix:" + n.Dir + "/absent/api.sock"}},
		{"{}", "cannot assign", []string{"--api", "10.1.0.2:8080"}},
		{"{}", "another router", []string{"--api", running.API}},
		{"{}", "in use", []string{"--state-dir", running.StateDir, "--api", "unix:" + n.Dir + "/other.sock"}},
		{"{}", "4095", []string{"--cores", "4095"}},
	} {
		r, err := n.NewRouter(fmt.Sprint("bad", i), c.config, c.arguments...)
		n.Must(err)
		if err := r.Start(n.Deadline()); err == nil || !strings.Contains(r.Log(), c.complaint) {
			t.Errorf("%s %v: the log lacks %q:\n%s", c.config, c.arguments, c.complaint, r.Log())
		}
		if pid := r.ForwarderPID(); pid != 0 {
			t.Errorf("%s %v: forwarder %d is left", c.config, c.arguments, pid)
		}
	}
	n.Must(running.Healthy(n.Deadline()))
	n.Ping(h1, "10.2.0.2")
}
