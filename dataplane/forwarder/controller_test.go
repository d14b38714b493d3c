package forwarder

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"regexp"
	"strings"
	"testing"

	"segue/dataplane/control"
	"segue/internal/lab"
	"segue/internal/model"
	"segue/internal/testkit/standin"
	"segue/internal/testkit/testenv"
	"segue/mgmt/config"
	"segue/mgmt/router"
)

const onVirtualFunction = `
vrfs: [{name: red}]
interfaces:
  - {name: core, device: "%s", addresses: ["2001:db8:1::a1/64"]}
  - {name: site, parent: core, vlan: 7, vrf: red, addresses: ["2001:db8:2::b2/64"]}
`

// TestControllerKeepsAVirtualFunctionUpToDate is here, and not in e2e, as only this program has the stand-ins.
func TestControllerKeepsAVirtualFunctionUpToDate(t *testing.T) {
	testenv.NeedRoot(t)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	r := &rig{T: t, ctx: ctx}
	nic := standin.New(t, standin.IAVF)
	document, err := config.Parse("test.yaml", fmt.Appendf(nil, onVirtualFunction, nic.Device))
	r.must(err)
	controller, err := router.Open(router.Options{TableMemory: 64 << 20, Log: slog.New(slog.NewTextHandler(t.Output(), nil)),
		Forwarder: control.Options{StateDir: shortDir(t), NoHugepages: true}})
	r.must(err)
	defer func() { r.must(controller.Stop()) }()
	r.must(controller.Apply(ctx, document.Config.AsChange()))
	r.must(controller.Start(ctx, func(context.Context, func(*model.Change) error) error {
		return errors.New("the forwarder has died")
	}))
	awaitPasses := func(mac string, vlan uint16, want bool) {
		t.Helper()
		r.await(func() error { return expect("the NIC passes "+mac, nic.Passes(frameTo(mac, vlan, 100)), want) })
	}
	for _, group := range []string{"33:33:00:00:00:01", "33:33:00:00:00:02", "01:00:5e:00:00:01", "33:33:ff:00:00:a1"} {
		awaitPasses(group, 0, true)
	}
	awaitPasses("33:33:ff:00:00:b2", 7, true)

	var member *net.UDPConn
	twin, _ := controller.Host().Twin("site")
	r.must(controller.Host().Do("red", func() (err error) {
		group := &net.UDPAddr{IP: net.ParseIP("ff02::5")}
		member, err = net.ListenMulticastUDP("udp6", &net.Interface{Index: twin.Index}, group)
		return err
	}))
	awaitPasses(ospfGroup, 7, true)
	r.must(member.Close())
	awaitPasses(ospfGroup, 7, false)

	setSpread := func(spread model.Spread) error {
		core := document.Config.Interfaces[0]
		core.Spread = spread
		var change model.Change
		change.Interfaces.Put = []model.Interface{core}
		return controller.Apply(ctx, &change)
	}
	r.must(setSpread(model.SpreadSoftware))
	expectSentence(t, setSpread(model.SpreadNIC), "spread is nic, but the driver net_iavf cannot")
	ports, err := controller.Ports()
	r.must(errors.Join(err, expect("spread", ports["core"].Spread, model.SpreadSoftware), expect("probes", nic.Probes(), 1)))

	// The host sets another MAC, which resets the function. The twins' link-local addresses follow.
	nic.SetOwnMAC(macOf(otherMAC))
	nic.Suffer(standin.Reset)
	awaitPasses(otherMAC, 7, true)
	awaitPasses("33:33:ff:00:09:09", 0, true)
	awaitPasses("33:33:ff:00:00:b2", 7, true)
}

func TestAFPacketOpensTheFiltersOfItsInterface(t *testing.T) {
	w := newWired(t, control.Options{NoHugepages: true})
	promiscuous := func(want int) error { return expect("promiscuity", w.link("r", "in").Attrs().Promisc, want) }
	joined := func(want bool) error { return expect("joined", hasJoined(w.lab.Node("r"), "in", ospfGroup), want) }
	port, err := w.OpenPort(control.PortSpec{Device: "af_packet:in", VLANs: vlans(7)})
	w.must(err)
	_, err = w.SetGroups(port.Number, []model.MAC{macOf(ospfGroup)})
	w.must(errors.Join(err, promiscuous(1), joined(true)))
	_, err = w.UpdatePort(port.Number, control.PortSpec{})
	w.must(errors.Join(err, promiscuous(0), joined(true)))
	_, err = w.SetGroups(port.Number, nil)
	w.must(errors.Join(err, joined(false)))
}

func hasJoined(node *lab.Node, device, group string) (joined bool) {
	_ = node.Do(func() error {
		table, err := os.ReadFile("/proc/thread-self/net/dev_mcast")
		joined = regexp.MustCompile(` ` + device + ` .* ` + strings.ReplaceAll(group, ":", "")).Match(table)
		return err
	})
	return joined
}
