package machine

import (
	"fmt"
	"slices"
)

// A NIC reaches memory either by the process's own addresses, which VFIO teaches the IOMMU, or by physical ones.
// DPDK settles on one kind as it starts, and refuses a NIC that needs the other. Physical addresses serve every NIC,
// but only hugepages have lasting ones.

func (n NIC) hasUIO() bool { return n.hasUserDriver() && n.Driver != vfioDriver }

// physicalCause says why a NIC needs physical addresses, or is "" if it does not.
func (m *Machine) physicalCause(nic NIC) string {
	switch {
	case !nic.hasUserDriver():
		return ""
	case nic.Group == "":
		return "has no IOMMU"
	case nic.hasUIO():
		return "is bound to " + nic.Driver
	case m.read(noIOMMUSwitch) == "Y": // DPDK then trusts no IOMMU
		return "is bound to VFIO in its mode without an IOMMU"
	}
	return ""
}

// isWalledIn reports whether the IOMMU stops all that a NIC reads and writes, as UIO tells it of no memory.
func (m *Machine) isWalledIn(nic NIC) bool {
	return nic.hasUIO() && nic.Group != "" && m.read(pciDevices, nic.Address, "iommu_group/type") != "identity"
}

func rebindRemedy(nic NIC) string {
	return fmt.Sprintf("segue nic unbind %[1]s && segue nic bind %[1]s", nic.Address)
}

// NeedsPhysicalAddresses reports whether a NIC that is bound, or any that VFIO may yet get, works with no others.
func (m *Machine) NeedsPhysicalAddresses() bool {
	return m.read(noIOMMUSwitch) == "Y" || slices.ContainsFunc(m.nicAddresses(), func(address string) bool {
		nic := m.readNIC(address)
		return m.physicalCause(nic) != "" && !m.isWalledIn(nic)
	})
}

// CheckReach says why a NIC could not reach the memory of a process that gives it physical addresses, or its own.
func (m *Machine) CheckReach(address string, physical bool) error {
	nic := m.readNIC(address)
	if m.isWalledIn(nic) {
		return fmt.Errorf("it is bound to %s, under which the IOMMU keeps it from all memory: run `%s`",
			nic.Driver, rebindRemedy(nic))
	}
	if cause := m.physicalCause(nic); cause != "" && !physical {
		return fmt.Errorf("it %s, and so needs physical addresses, which the forwarder did not start with: "+
			"reserve hugepages with `segue prepare`, and restart the forwarder as root", cause)
	}
	return nil
}
