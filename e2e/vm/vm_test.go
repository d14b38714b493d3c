//go:build vm

package vm

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"segue/internal/machine"
	"segue/internal/testkit/guest"
	"segue/internal/testkit/testenv"
)

// narrowIOMMU translates as few bits as those of small servers.
const narrowIOMMU = "-machine kernel-irqchip=split -device intel-iommu,intremap=on,aw-bits=39"

// The two NICs behind the bridge are in one IOMMU group.
const twoNodesAndAnIOMMU = narrowIOMMU + `
	-object memory-backend-ram,id=m0,size=1G -numa node,cpus=0,memdev=m0
	-object memory-backend-ram,id=m1,size=1G -numa node,cpus=1,memdev=m1
	-device pcie-pci-bridge,id=bridge -device e1000,bus=bridge,addr=1,romfile= -device e1000,bus=bridge,addr=2,romfile=`

const firstOfGroup, secondOfGroup = "0000:01:01.0", "0000:01:02.0"

func TestServerWithIOMMU(t *testing.T) {
	s := boot(t, guest.Options{Modules: []string{"e1000", "bonding", "8021q"},
		KernelArguments: []string{"intel_iommu=on"}, QEMUArguments: strings.Fields(twoNodesAndAnIOMMU)})
	s.guardsTheMachine()
	s.startsFromInit()

	config, both := s.writeEdgeRouter(), s.siteNIC+" "+s.coreNIC
	s.refused("segue doctor --config "+config, "fix: segue nic bind "+s.siteNIC, "fix: segue hugepages reserve --node 0")
	s.run("segue hugepages reserve --node 0 --size 700MiB", "350 pages")
	s.run("segue nic bind "+both, "from e1000e")
	s.expectPages("350 0")
	s.expectDriver("vfio-pci", s.siteNIC, s.coreNIC)
	s.run("segue doctor --config "+config, "with no driver of the kernel")

	s.startRouter(config)
	s.run("segue show system --json; segue hugepages", `"hugepages":true`)
	s.carriesSRv6()
	s.must(s.guest.SetLink(s.deadline(), coreCable, false))
	s.awaitLink("core", "down")
	s.run("segue show policies", " down ")
	s.must(s.guest.SetLink(s.deadline(), coreCable, true))
	s.awaitLink("core", "up")
	s.carriesSRv6()

	s.refused("segue nic unbind --force "+both, "is open in process", "segue-forwarder")
	s.refused("segue hugepages release", "are in use on node 0")
	s.run("segue prepare --config "+config, "already")
	s.expectPages("350 0")
	s.stopRouter()
	s.givesBack()
}

// guardsTheMachine tries what must be refused, or undone.
func (s *server) guardsTheMachine() {
	s.refused("segue nic bind "+s.siteNIC+" mgmt", "carries the machine's default route")
	s.run("segue nic bind --dry-run --force "+s.siteNIC+" mgmt", "would bind")
	s.run(`ip link add bond9 type bond; ip link set $(ls /sys/bus/pci/devices/` + s.siteNIC + `/net) master bond9; ip link set bond9 up
		ip link add link bond9 name vlan7 up type vlan id 7; ip route add 2001:db8:7::/48 dev vlan7`)
	s.refused("segue nic bind "+s.siteNIC, "route to 2001:db8:7::/48, through vlan7")
	s.run("ip link delete bond9")
	s.expectDriver("e1000e", s.siteNIC)

	s.refused("segue nic bind "+firstOfGroup, "shares IOMMU group", secondOfGroup+" (e1000)")
	s.run("segue nic bind " + firstOfGroup + " " + secondOfGroup)
	s.expectDriver("vfio-pci", firstOfGroup, secondOfGroup)
	s.refused("segue nic unbind "+firstOfGroup, "unbind them together")
	s.run("segue nic unbind " + firstOfGroup + " " + secondOfGroup)
	s.expectDriver("e1000", firstOfGroup, secondOfGroup)
	s.run("for nic in " + firstOfGroup + " " + secondOfGroup + "; do echo 1 >/sys/bus/pci/devices/$nic/remove; done")

	s.refused("segue hugepages reserve --size 4GiB", "would leave less than")
	s.refused("segue hugepages reserve --force --page-size 1GiB", "hugepagesz=1G", "all is as it was")
	s.expectPages("0 0")
}

// startsFromInit takes the steps of docs/install.md, with what segue.service runs in place of systemctl.
func (s *server) startsFromInit() {
	s.run("segue init --config /run/first.yaml; cat /run/first.yaml", "with 2 of the machine's NICs", "Left out")
	s.run("segue check /run/first.yaml; segue prepare --config /run/first.yaml; segue doctor --config /run/first.yaml", "done: reserve", "done: bind")
	if again := s.run("segue prepare --config /run/first.yaml"); strings.Contains(again, "done:") {
		s.Fatalf("a second prepare changed something:\n%s", again)
	}
	s.startRouter("/run/first.yaml")
	s.routesBetweenStarterPorts()
	s.upgradesUnderTraffic()
	s.run("segue show system --json; ! grep ordinary /run/state/forwarder.log", `"hugepages":true`)
	s.stopRouter()
	s.givesBack()
}

func (s *server) routesBetweenStarterPorts() {
	s.must(s.lab.Node("site").Configure("eth0", "198.18.1.2/24", "198.18.2.0/24 via 198.18.1.1"))
	s.must(s.lab.Node("core").Configure("eth0", "198.18.2.2/24", "198.18.1.0/24 via 198.18.2.1"))
	s.awaitPing("site", "198.18.2.2")
}

// upgradesUnderTraffic logs the gap, which in an emulated machine is no figure to test.
func (s *server) upgradesUnderTraffic() {
	var report string
	outage, err := s.lab.Node("site").MeasureOutage(s.deadline(), s.lab.Node("core"), "198.18.2.2", func() (err error) {
		report, err = s.try("segue upgrade-forwarder")
		return err
	})
	s.Logf("an upgrade on vfio-pci: %+v\n%s", outage, report)
	if s.must(err); strings.Count(report, "started again, after a gap") != 2 {
		s.Error("not both NICs are back")
	}
}

// givesBack ends with Linux answering on one of the NICs.
func (s *server) givesBack() {
	s.run("segue nic unbind "+s.siteNIC+" "+s.coreNIC+"; segue hugepages release; segue nic list", "back to e1000e", "done: release")
	s.expectDriver("e1000e", s.siteNIC, s.coreNIC)
	s.run("grep -x 'HugePages_Total: *0' /proc/meminfo; rm -r /run/state")
	nics := s.nics()
	name := nics[slices.IndexFunc(nics, func(n machine.NIC) bool { return n.Address == s.siteNIC })].Interfaces[0]
	s.must(s.lab.Node("site").Configure("eth0", "203.0.113.2/24"))
	s.run("ip address add 203.0.113.1/24 dev " + name + "; ip link set " + name + " up")
	s.awaitPing("site", "203.0.113.1")
	s.run("ip address flush dev " + name + "; ip link set " + name + " down")
}

// TestUIOBesideAnIOMMU binds by hand, as segue itself binds only to VFIO.
func TestUIOBesideAnIOMMU(t *testing.T) {
	s := boot(t, guest.Options{Modules: []string{"uio_pci_generic"},
		KernelArguments: []string{"intel_iommu=on"}, QEMUArguments: strings.Fields(narrowIOMMU)})
	bindSite := func(groupType string) {
		s.run(fmt.Sprintf(`cd /sys/bus/pci/devices/%[1]s
			echo %[1]s >driver/unbind
			echo %[2]s >iommu_group/type
			echo uio_pci_generic >driver_override
			echo %[1]s >/sys/bus/pci/drivers_probe`, s.siteNIC, groupType))
	}
	s.run(fmt.Sprintf(`echo 'interfaces: [{name: site, device: "%s"}]' >/run/site.yaml`, s.siteNIC))
	bindSite("DMA")
	s.refused("segue doctor --config /run/site.yaml", "keeps it from all memory")
	s.refused("segue run --config /run/site.yaml", "keeps it from all memory")
	bindSite("identity")
	s.refused("segue run --config /run/site.yaml", "needs physical addresses")

	config := s.writeEdgeRouter()
	s.run("segue prepare --config "+config+"; segue doctor --config "+config, "has uio_pci_generic", "has vfio-pci")
	s.startRouter(config)
	s.carriesSRv6()
}

func TestServerWithoutIOMMU(t *testing.T) {
	testenv.NeedCommand(t, "ethtool")
	s := boot(t, guest.Options{})
	config := s.writeEdgeRouter()
	s.refused("segue doctor --config "+config, "vfio-pci needs one")
	s.refused("segue prepare --config "+config, "has no IOMMU")
	// Debian's kernel cannot do this, which shows only after the pages are reserved.
	s.refused("segue prepare --no-iommu --config "+config, "CONFIG_VFIO_NOIOMMU", "all is as it was")
	s.expectPages("0")
	s.expectDriver("e1000e", s.siteNIC, s.coreNIC)

	s.run("segue init --config /run/first.yaml; segue prepare --config /run/first.yaml", "nothing to prepare")
	s.refused("segue doctor --config /run/first.yaml", "is down", "joins TCP segments")
	s.run(`segue doctor --config /run/first.yaml | sed -n '/^failed/{n;s/ *fix: //p}' | sh -ex
		segue doctor --config /run/first.yaml`, "joins no frames")
	s.startRouter("/run/first.yaml")
	s.routesBetweenStarterPorts()
	s.refused("segue nic bind "+s.siteNIC, "carries a port of a running router")
}
