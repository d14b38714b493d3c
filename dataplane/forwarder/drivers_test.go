package forwarder

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"

	"segue/dataplane"
	"segue/dataplane/control"
	"segue/internal/formats/craft"
	"segue/internal/model"
	"segue/internal/testkit/standin"
)

// These tests hold the ports to what DPDK's drivers do, with stand-ins for the NICs.

const otherMAC, ospfGroup = "02:00:00:00:09:09", "33:33:00:00:00:05"

// card is a stand-in that is open as a port.
type card struct {
	*standin.NIC
	rig    *rig
	number int
}

func newNICRig(t *testing.T, cores ...int) *rig {
	return newRig(t, control.Options{Cores: cores, NoHugepages: true, Buffers: 12 * rxRing}, nil)
}

func (r *rig) openCard(driver standin.Model, spec control.PortSpec) *card {
	r.Helper()
	nic := standin.New(r.T, driver)
	spec.Device = nic.Device + spec.Device
	port, err := r.OpenPort(spec)
	r.must(err)
	return &card{nic, r, port.Number}
}

func (r *rig) refuseCard(driver standin.Model, spec control.PortSpec, words string) {
	r.Helper()
	nic := standin.New(r.T, driver)
	spec.Device = nic.Device + spec.Device
	_, err := r.OpenPort(spec)
	expectSentence(r.T, err, words)
	r.must(expect(driver.Driver+" is open", nic.IsOpen(), false))
}

func (c *card) state() control.Port {
	c.rig.Helper()
	ports, err := c.rig.Ports()
	c.rig.must(err)
	for _, port := range ports {
		if port.Number == c.number {
			return port
		}
	}
	c.rig.Fatalf("port %d is not open", c.number)
	panic("unreachable")
}

func (c *card) update(spec control.PortSpec) error {
	_, err := c.rig.UpdatePort(c.number, spec)
	return err
}

func (c *card) setGroups(groups ...model.MAC) control.Port {
	c.rig.Helper()
	port, err := c.rig.SetGroups(c.number, groups)
	c.rig.must(err)
	return port
}

func (c *card) expectPasses(what string, frame []byte, want bool) {
	c.rig.Helper()
	c.rig.must(expect("the NIC passes "+what, c.Passes(frame), want))
}

// deliver returns once an lcore has taken the frame.
func (c *card) deliver(frame []byte) {
	c.rig.Helper()
	c.rig.must(expect("the NIC passes the frame", c.Arrive(frame, 1), true))
	c.rig.await(func() error { return expect("frames that no lcore takes", c.Waiting(), 0) })
}

func (c *card) awaitLink(up bool) {
	c.rig.Helper()
	c.rig.await(func() error { return expect("the link is up", c.state().Up, up) })
}

func macOf(text string) model.MAC {
	address, _ := net.ParseMAC(text)
	return model.MAC(address)
}

func vlans(ids ...uint16) (set control.VLANSet) {
	for _, id := range ids {
		set.Add(id)
	}
	return set
}

// frameTo has so many bytes of IPv6, and a tag unless vlan is 0.
func frameTo(mac string, vlan uint16, size int) []byte {
	packet := craft.IPv6("2001:db8::1", "2001:db8::2", 9, craft.UDP(1, 2, size-48))
	if vlan != 0 {
		packet = craft.VLAN(vlan, packet)
	}
	return craft.Ethernet(hostMAC, mac, packet).Bytes
}

// The frames of frameTo have these offsets when they are untagged.
const lastOfLabel, lastOfSource = 14 + 3, 14 + 23

// queuesReached delivers frames that differ in one byte, and counts the queues that they came on.
func (c *card) queuesReached(offset int) int {
	c.rig.Helper()
	frame, queues := frameTo(c.state().MAC.String(), 0, 100), map[int]bool{}
	for value := range 16 {
		frame[offset] = byte(value)
		queues[c.QueueOf(frame)] = true
		c.deliver(frame)
	}
	return len(queues)
}

func TestFullBurstsDoNotDrainTheRingOfANIC(t *testing.T) {
	const frames = 50003
	r := newNICRig(t)
	in, out := standin.New(t, standin.I40E), standin.New(t, standin.I40E)
	r.load(twoPorts, in.Device, out.Device, 1500)
	frame, _ := transit(100)
	r.must(expect("the NIC passes the frame", in.Arrive(frame, frames), true))
	r.await(func() error { return expect("frames sent", out.Sent(), frames) })
	r.must(expect("the longest burst", in.LongestBurst(), dataplane.MaxBurst))
	for _, port := range r.ports {
		r.must(r.ClosePort(port.Number))
	}
	r.awaitBalance()
}

func TestEveryQueueThatGetsFramesIsPolled(t *testing.T) {
	r := newNICRig(t, twoCores(t)...)
	for _, c := range []struct {
		driver  standin.Model
		options string
		queues  int
	}{
		{standin.Virtio, "", 2},
		{standin.Virtio, ",queues=1", 1},
		{standin.I40E, ",queues=3", 3},
		{standin.VMXNET3, ",queues=3", 2},
	} {
		nic := r.openCard(c.driver, control.PortSpec{Device: c.options})
		r.must(expect("queues of "+c.driver.Driver+c.options, nic.queuesReached(lastOfSource), c.queues))
		r.must(r.ClosePort(nic.number))
	}
}

func TestTwoRingsKeepNoMoreBuffersThanOne(t *testing.T) {
	r := newNICRig(t)
	r.openCard(standin.VMXNET3, control.PortSpec{})
	pools, err := r.Pools()
	r.must(err)
	kept := 0
	for _, pool := range pools {
		kept += pool.InUse
	}
	r.must(expect("buffers in the rings", kept, rxRing))
}

func TestRingsFallBackOnAnotherNode(t *testing.T) {
	r := newNICRig(t)
	nic := standin.New(t, standin.I40E)
	nic.FillNode()
	port, err := r.OpenPort(control.PortSpec{Device: nic.Device})
	r.must(err)
	(&card{nic, r, port.Number}).deliver(frameTo(port.MAC.String(), 0, 100))
}

func TestNICIsToldItsMTUBeforeItStarts(t *testing.T) {
	r := newNICRig(t)
	for _, driver := range []standin.Model{standin.ENA, standin.VMXNET3} {
		nic := r.openCard(driver, control.PortSpec{MTU: 1900})
		mac := nic.state().MAC.String()
		nic.deliver(frameTo(mac, 0, 1900))
		r.must(nic.update(control.PortSpec{MTU: 1600}))
		nic.deliver(frameTo(mac, 0, 1600))
		nic.expectPasses("a frame above the MTU", frameTo(mac, 0, 1601), false)
	}
}

func TestFailedNICComesBackAsItWas(t *testing.T) {
	r := newNICRig(t)
	spec := control.PortSpec{MAC: macOf(otherMAC), MTU: 1900, VLANs: vlans(7)}
	cards := map[standin.Event]*card{
		standin.Reset:          r.openCard(standin.IAVF.WithFreeMAC(), spec),
		standin.VFIORequest:    r.openCard(standin.IXGBEVF.WithFreeMAC(), spec),
		standin.Removal:        r.openCard(standin.BNXT, spec),
		standin.RecoveryFailed: r.openCard(standin.BNXT, spec),
	}
	for event, nic := range cards {
		nic.setGroups(macOf(ospfGroup))
		nic.SetAbsent(true)
		nic.Suffer(event)
	}
	for event, nic := range cards {
		r.await(func() error { return expect(fmt.Sprint("the NIC is held after event ", event), nic.IsOpen(), false) })
		nic.awaitLink(false)
		nic.SetAbsent(false)
	}
	for _, nic := range cards {
		nic.awaitLink(true)
		nic.deliver(frameTo(otherMAC, 7, 1900))
		nic.deliver(frameTo(ospfGroup, 7, 100))
		r.must(r.ClosePort(nic.number))
	}
	r.awaitBalance()
}

func TestWatchdogOfADriverRuns(t *testing.T) {
	r := newNICRig(t)
	nic := r.openCard(standin.ENA, control.PortSpec{})
	nic.Suffer(standin.Silence)
	r.await(func() error { return expect("probes", nic.Probes(), 2) })
	nic.awaitLink(true)
	nic.deliver(frameTo(nic.state().MAC.String(), 0, 100))
}

func TestNICThatRecoversByItselfIsDownMeanwhile(t *testing.T) {
	r := newNICRig(t)
	nic := r.openCard(standin.BNXT, control.PortSpec{})
	nic.Suffer(standin.Recovering)
	nic.awaitLink(false)
	nic.Suffer(standin.Recovered)
	nic.awaitLink(true)
	r.must(expect("probes", nic.Probes(), 1))
}

func TestVirtualFunctionsAreToldTheirGroups(t *testing.T) {
	r := newNICRig(t)
	many := []model.MAC{macOf(ospfGroup)}
	for i := range 39 {
		many = append(many, model.MAC{0x33, 0x33, 0xff, 0, 0, byte(i)})
	}
	for _, driver := range []standin.Model{standin.IAVF, standin.IXGBEVF} {
		nic := r.openCard(driver, control.PortSpec{})
		r.must(expect("it needs groups", nic.state().NeedsGroups, true))
		leftOut, missed := nic.setGroups(many...).GroupsLeftOut, 0
		nic.deliver(frameTo(ospfGroup, 0, 100))
		for _, group := range many {
			if !nic.Passes(frameTo(group.String(), 0, 100)) {
				missed++
			}
		}
		if missed == 0 || leftOut != missed {
			t.Errorf("%s misses %d groups, and %d are said to be left out", driver.Driver, missed, leftOut)
		}
		r.must(expect("groups left out", nic.setGroups(many[1]).GroupsLeftOut, 0))
		nic.expectPasses("a group that was left", frameTo(ospfGroup, 0, 100), false)
		_, err := r.SetGroups(nic.number, []model.MAC{macOf(otherMAC)})
		expectSentence(t, err, "no multicast address")
		nic.deliver(frameTo(many[1].String(), 0, 100))
	}

	whole := r.openCard(standin.BNXT, control.PortSpec{})
	r.must(expect("a physical function needs groups", whole.setGroups(many[1]).NeedsGroups, false))
	whole.deliver(frameTo(ospfGroup, 0, 100))
}

func TestNICsPassThePortsVLANs(t *testing.T) {
	r := newNICRig(t)
	for _, driver := range []standin.Model{standin.Virtio, standin.IXGBEVF, standin.IAVF} {
		nic := r.openCard(driver, control.PortSpec{VLANs: vlans(7)})
		mac := nic.state().MAC.String()
		nic.deliver(frameTo(mac, 7, 100))
		r.must(nic.update(control.PortSpec{VLANs: vlans(4094)}))
		nic.deliver(frameTo(mac, 4094, 100))
		nic.deliver(frameTo(mac, 0, 100))
		nic.expectPasses("a VLAN that is gone", frameTo(mac, 7, 100), false)
		r.must(expect("probes", nic.Probes(), 1))
		r.must(r.ClosePort(nic.number))
	}

	limited := r.openCard(standin.IAVF, control.PortSpec{VLANs: vlans(100)})
	expectSentence(t, limited.update(control.PortSpec{VLANs: vlans(1, 2, 3, 4, 5, 6, 7, 8, 9)}), "refuses VLAN 9")
	limited.deliver(frameTo(limited.state().MAC.String(), 100, 100))
	limited.expectPasses("a VLAN of a refused change", frameTo(limited.state().MAC.String(), 1, 100), false)

	crossConnect := r.openCard(standin.I40E, control.PortSpec{Promiscuous: true, VLANs: vlans(7)})
	crossConnect.deliver(frameTo(otherMAC, 8, 100))
}

func TestRefusedMACOrPromiscuousModeIsAnError(t *testing.T) {
	r := newNICRig(t)
	withMAC, promiscuous := control.PortSpec{MAC: macOf(otherMAC)}, control.PortSpec{Promiscuous: true}
	r.refuseCard(standin.ENA, withMAC, "refuses the MAC")
	r.refuseCard(standin.IAVF, withMAC, "leave out mac, or have its host trust it")
	r.refuseCard(standin.IXGBEVF, withMAC, "refuses the MAC")
	r.refuseCard(standin.ENA, promiscuous, "refuses promiscuous mode")
	r.refuseCard(standin.IXGBEVF, promiscuous, "refuses promiscuous mode")

	nic := r.openCard(standin.IXGBEVF, control.PortSpec{})
	before := nic.state()
	expectSentence(t, nic.update(withMAC), "refuses the MAC")
	r.must(expect("the port", nic.state(), before))
	nic.deliver(frameTo(before.MAC.String(), 0, 100))

	r.openCard(standin.I40E.WithFixedMAC(), withMAC).deliver(frameTo(otherMAC, 0, 100))
	r.openCard(standin.IAVF, promiscuous) // which pretends
	r.must(expect("a warning", strings.Contains(r.log(), "only if its host trusts it"), true))
}

func TestSpreadIsByTheNICWhereItHashesTheLabel(t *testing.T) {
	r := newNICRig(t, twoCores(t)...)
	inEffect := func(nic *card, want model.Spread) error { return expect("spread", nic.state().SpreadInEffect, want) }
	byNIC := control.PortSpec{Spread: model.SpreadNIC}

	able := r.openCard(standin.BNXT, control.PortSpec{})
	r.must(errors.Join(inEffect(able, model.SpreadNIC), expect("queues", able.queuesReached(lastOfLabel), 2)))
	for _, spread := range []model.Spread{model.SpreadSoftware, model.SpreadNIC} {
		r.must(able.update(control.PortSpec{Spread: spread}))
		r.must(errors.Join(inEffect(able, spread), expect("probes", able.Probes(), 1)))
	}

	unable := r.openCard(standin.I40E, control.PortSpec{Spread: model.SpreadAuto})
	expectSentence(t, unable.update(byNIC), "net_i40e cannot hash the IPv6 flow label")
	expectSentence(t, unable.update(control.PortSpec{Spread: "rss"}), "make it auto, nic or software")
	r.must(inEffect(unable, model.SpreadSoftware))
	r.refuseCard(standin.I40E, byNIC, "spread is nic, but")
	r.refuseCard(standin.BNXT, control.PortSpec{Device: ",queues=1", Spread: model.SpreadNIC}, "one receive queue")
	r.must(inEffect(r.openCard(standin.BNXT, control.PortSpec{Device: ",queues=1"}), ""))

	r.must(inEffect(newNICRig(t).openCard(standin.BNXT, byNIC), ""))
}
