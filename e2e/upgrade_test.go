package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/testenv"
	"segue/mgmt/api"
	"segue/mgmt/router"
)

// mostLostInAnUpgrade is of datagrams that come each millisecond.
const mostLostInAnUpgrade = 50

// install makes a program the one that the lab's routers are started from.
func (n *network) install(program string) {
	n.Executable = filepath.Join(n.Dir, "segue")
	_ = os.Remove(n.Executable)
	n.Must(os.Symlink(program, n.Executable))
}

func (n *network) upgrade(r *lab.Router) (done router.Upgrade, err error) {
	answer, err := r.Request(n.Deadline(), "POST", "/v1/forwarder/upgrade", "")
	if err == nil {
		err = json.Unmarshal(answer, &done)
	}
	return done, err
}

// losesLittle runs a step that must replace the forwarder, under a flow from h1 to h2.
func (n *network) losesLittle(r *lab.Router, what string, step func() error) {
	n.T.Helper()
	before := r.ForwarderPID()
	outage, err := n.Node("h1").MeasureOutage(n.Deadline(), n.Node("h2"), "10.2.0.2", step)
	n.Must(err)
	if n.T.Logf("%s: %+v", what, outage); outage.Lost > mostLostInAnUpgrade || outage.Lost < 0 {
		n.T.Errorf("%s has lost %d datagrams", what, outage.Lost)
	}
	if now := r.ForwarderPID(); now == before || now == 0 {
		n.T.Errorf("after %s the forwarder is %d, and it was %d", what, now, before)
	}
}

func TestUpgradesKeepTrafficFlowing(t *testing.T) {
	n, h1, _ := newTwoHosts(t)
	later := filepath.Join(n.Dir, "later")
	n.Must(testenv.BuildFrom(later, "segue/app/segue", "-ldflags=-X=segue/dataplane/control.laterRelease=1"))
	n.install(labtest.Segue)
	r := n.RunRouter("r", twoSubnets+`  - {name: e1.7, parent: e1, vlan: 7, addresses: [10.7.0.1/24]}`)
	n.Ping(h1, "10.2.0.2")
	for range 2 {
		n.losesLittle(r, "an upgrade", func() error { _, err := n.upgrade(r); return err })
	}
	link := fetch[api.LinkState](n, r, "/v1/state/interfaces/e2")
	if system := fetch[api.SystemState](n, r, "/v1/state/system"); system.Upgrades != 2 || system.Restarts != 0 || link.Sent.Packets < 1200 {
		t.Errorf("the router has %+v, and has sent %+v", system, link.Sent)
	}

	// A program that cannot take over changes nothing.
	flow, forwarder := n.Flow(h1, n.Node("h2"), "10.2.0.2"), r.ForwarderPID()
	for program, complaint := range map[string]string{"/bin/false": "goes on as it was", later: "restart the controller"} {
		n.install(program)
		if _, err := n.upgrade(r); err == nil || !strings.Contains(err.Error(), complaint) || r.ForwarderPID() != forwarder {
			t.Errorf("an upgrade to %s: %v", program, err)
		}
	}
	n.LosesNothing(flow)

	n.install(later)
	n.losesLittle(r, "an upgrade to another protocol", func() error { return n.restartOntoNewForwarder(r) })
	n.Ping(h1, "10.1.0.1", "2001:db8:1::1", "2001:db8:2::2")
	n.CLI(r, "set", "routes/192.0.2.0/24/blackhole", "true")
}

func (n *network) restartOntoNewForwarder(r *lab.Router) error {
	before := r.ForwarderPID()
	if err := r.End(syscall.SIGUSR1); err != nil {
		return err
	}
	if err := r.Start(n.Deadline()); err != nil {
		return err
	}
	return lab.Await(n.Deadline(), func() error {
		if pid := r.ForwarderPID(); pid == before || pid == 0 {
			return fmt.Errorf("the forwarder is still %d; the log:\n%s", pid, r.Log())
		}
		return nil
	})
}

// TestAnUpgradeFromAnEarlierProgram needs one to be named, as no clone has it.
func TestAnUpgradeFromAnEarlierProgram(t *testing.T) {
	earlier := os.Getenv("SEGUE_EARLIER_PROGRAM")
	if earlier == "" {
		t.Skip("needs the path of an earlier release's program in SEGUE_EARLIER_PROGRAM")
	}
	n, h1, _ := newTwoHosts(t)
	n.install(earlier)
	r := n.RunRouter("r", twoSubnets)
	n.Ping(h1, "10.2.0.2")
	n.install(labtest.Segue)
	n.losesLittle(r, "the upgrade", func() error { return n.restartOntoNewForwarder(r) })
	n.Ping(h1, "10.1.0.1", "2001:db8:2::2")
}

func TestAnUpgradeStartsOtherDevicesAgain(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	n.onLink(h2, "eth0", netlink.LinkDel)
	n.Must(n.Connect("h3:eth0", "r:xdp"))
	h3, socket := n.Host("h3", onSubnet(3)...), filepath.Join(n.Dir, "memif")
	r := n.RunRouter("r", strings.Replace(twoSubnets, "af_packet:e2", "tap:eth0", 1)+`
  - {name: xdp, device: "af_xdp:xdp", addresses: [10.3.0.1/24]}
  - {name: memif, device: "memif:`+socket+`", addresses: [10.4.0.1/24]}
  - {name: absent, device: "af_packet:absent", enabled: false}`)
	n.RunRouter("far", `{interfaces: [{name: memif, device: "memif:`+socket+`,role=client", addresses: [10.4.0.2/24]}],
		routes: [{prefix: 10.1.0.0/24, via: [{interface: memif, address: 10.4.0.1}]}]}`)
	n.Must(labkit.Move(r.Node, "eth0", h2))
	n.Must(h2.SetUp("eth0", true))
	n.Host("h2", onSubnet(2)...)
	n.AwaitPing(h1, "10.2.0.2", "10.3.0.2", "10.4.0.2")

	report := n.CLI(r, "upgrade-forwarder")
	t.Log(report)
	n.Matches(report, `^e1 .*kept running`, `^e2 .*started again, after`, `^xdp .*started again, after`, `^memif .*started again, after`)
	n.AwaitPing(h3, "10.1.0.2", "10.2.0.2")
	n.AwaitPing(h1, "10.4.0.2")
}
