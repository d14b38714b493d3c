package machine

import (
	"fmt"
	"slices"
	"strings"
)

func (e *examination) checkIOMMU() {
	if len(e.glob("sys/class/iommu/*")) > 0 {
		e.pass("iommu", "it is on, with %d groups", len(e.glob("sys/kernel/iommu_groups/*")))
		return
	}
	needed := slices.ContainsFunc(e.nics, func(n NIC) bool { return !n.Bifurcated })
	unbound := slices.ContainsFunc(e.nics, func(n NIC) bool { return !n.Bifurcated && !n.hasUserDriver() })
	switch {
	case unbound && !e.allowsNoIOMMU():
		e.report("iommu", Failure, iommuRemedy, "there is none, and vfio-pci needs one")
	case needed:
		e.report("iommu", Warning, iommuRemedy, "there is none, so the router's NICs can reach all memory")
	case e.IsConfigured:
		e.pass("iommu", "there is none, and no interface needs one")
	default:
		e.report("iommu", Warning, iommuRemedy, "there is none, so NICs serve only through af_packet or af_xdp")
	}
}

func (e *examination) checkNICs(all []NIC) {
	for _, address := range e.Needs.NICs {
		if !includes(all, address) {
			e.report("nic", Failure, "take the address from `segue nic list`", "this machine has no NIC %s", address)
		}
	}
	for _, nic := range all {
		if includes(e.nics, nic.Address) {
			e.checkDriver(nic)
			e.checkFirmware(nic)
			e.checkPlace(nic)
		} else if !e.IsConfigured {
			e.pass("nic", "%s", describe(nic))
		}
	}
	if len(all) == 0 && !e.IsConfigured {
		e.pass("nic", "the PCI bus has none")
	}
}

func describe(nic NIC) string {
	text := fmt.Sprintf("%s has %s", nic, driverName(nic.Driver))
	if nic.Node >= 0 {
		text += fmt.Sprintf(", on node %d", nic.Node)
	}
	if nic.Use != "" {
		text += ", and " + nic.Use
	}
	return text
}

func (e *examination) checkDriver(nic NIC) {
	switch {
	case nic.Bifurcated && (nic.hasUserDriver() || nic.Driver == ""):
		e.report("nic", Failure, "segue nic unbind "+nic.Address,
			"%s, but DPDK needs the kernel's driver for it", describe(nic))
	case e.isWalledIn(nic):
		e.report("nic", Failure, rebindRemedy(nic), "%s, but the IOMMU then keeps it from all memory", describe(nic))
	case nic.Bifurcated || nic.hasUserDriver():
		e.pass("nic", "%s", describe(nic))
	case nic.Use != "":
		e.report("nic", Failure,
			"choose another NIC, or run `segue nic bind --force "+nic.Address+"`", "%s", describe(nic))
	default:
		e.report("nic", Failure, "segue nic bind "+nic.Address, "%s, and needs %s",
			strings.Replace(describe(nic), ", on", " on", 1), vfioDriver)
	}
}

func (e *examination) checkPlace(nic NIC) {
	leaving := slices.DeleteFunc(slices.Clone(e.nics), func(n NIC) bool { return n.Bifurcated })
	usesVFIO := !nic.Bifurcated && !nic.hasUIO()
	if blockers := e.blockers(nic, leaving); len(blockers) > 0 && usesVFIO {
		e.report("iommu group", Failure, "bind those to vfio-pci too, or move the card to another slot",
			"%s shares group %s with %s", nic, nic.Group, strings.Join(blockers, ", "))
	} else if nic.Group != "" && usesVFIO {
		e.pass("iommu group", "%s shares group %s with no driver of the kernel", nic, nic.Group)
	}
	if nic.Node >= 0 && !slices.ContainsFunc(e.Cores, func(cpu int) bool { return e.nodeOfCPU(cpu) == nic.Node }) {
		near := e.read(fmt.Sprintf("sys/devices/system/node/node%d/cpulist", nic.Node))
		e.report("numa", Warning, "add one of the CPUs "+near+" to system.cores",
			"%s is on node %d, which has no lcore", nic, nic.Node)
	}
}
