package machine

import (
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const (
	pciDevices = "sys/bus/pci/devices"
	pciDrivers = "sys/bus/pci/drivers"
	vfioDriver = "vfio-pci"

	ethernetClass = "0x0200"
	bridgeClass   = "0x0604"
)

var (
	userDrivers = []string{vfioDriver, "igb_uio", "uio_pci_generic"}
	// DPDK reaches the NICs of these vendors, NVIDIA (Mellanox) and Microsoft, through the kernel's own driver.
	bifurcatedVendors = []string{"0x15b3", "0x1414"}
	vendorNames       = map[string]string{
		"0x8086": "Intel", "0x15b3": "NVIDIA", "0x14e4": "Broadcom", "0x1af4": "Virtio",
		"0x1d0f": "Amazon", "0x15ad": "VMware", "0x1414": "Microsoft", "0x1425": "Chelsio",
		"0x1077": "QLogic", "0x1924": "Solarflare", "0x10ec": "Realtek", "0x1ae0": "Google",
	}
)

// NIC is an Ethernet device on the PCI bus.
type NIC struct {
	Address    string   `json:"address"`
	Model      string   `json:"model"`
	Driver     string   `json:"driver"`
	Interfaces []string `json:"interfaces"`
	Node       int      `json:"numa_node"`
	Group      string   `json:"iommu_group"` // empty without an IOMMU
	Bifurcated bool     `json:"bifurcated"`
	// Use says what the machine would lose if the NIC changed its driver.
	Use string `json:"use"`
}

func (n NIC) String() string {
	if len(n.Interfaces) == 0 {
		return n.Address
	}
	return fmt.Sprintf("%s (%s)", n.Address, strings.Join(n.Interfaces, ", "))
}

func (n NIC) hasUserDriver() bool { return slices.Contains(userDrivers, n.Driver) }

func driverName(driver string) string {
	if driver == "" {
		return "no driver"
	}
	return driver
}

// NICs lists them in the order of their addresses.
func (m *Machine) NICs() ([]NIC, error) {
	network, err := m.readNetwork()
	if err != nil {
		return nil, err
	}
	nics, holders := []NIC{}, m.holders()
	for _, address := range m.nicAddresses() {
		nic := m.readNIC(address)
		if nic.hasUserDriver() {
			nic.Use = m.holderOf(address, holders)
		} else if functions := m.number(pciDevices, address, "sriov_numvfs"); functions > 0 {
			nic.Use = fmt.Sprintf("has %d virtual functions", functions)
		} else if nic.Driver != "" && len(nic.Interfaces) == 0 && len(m.netFolders(address)) > 0 {
			nic.Use = "has its interface in another network namespace"
		}
		for _, name := range nic.Interfaces {
			if use := network.useOf(name); use != "" {
				nic.Use = use
			}
		}
		nics = append(nics, nic)
	}
	return nics, nil
}

func (m *Machine) nicAddresses() []string {
	return slices.DeleteFunc(m.names(pciDevices, "*"), func(address string) bool {
		return !strings.HasPrefix(m.read(pciDevices, address, "class"), ethernetClass)
	})
}

func (m *Machine) readNIC(address string) NIC {
	vendor, device := m.read(pciDevices, address, "vendor"), m.read(pciDevices, address, "device")
	nic := NIC{
		Address: address, Driver: m.linked(pciDevices, address, "driver"), Interfaces: []string{},
		Node:       m.NodeOfNIC(address),
		Model:      strings.TrimSpace(vendorNames[vendor] + " " + strings.ReplaceAll(vendor+":"+device, "0x", "")),
		Bifurcated: slices.Contains(bifurcatedVendors, vendor),
	}
	// Without an IOMMU, VFIO makes up a group for each device that it has.
	if m.read(pciDevices, address, "iommu_group/name") != "vfio-noiommu" {
		nic.Group = m.linked(pciDevices, address, "iommu_group")
	}
	for _, folder := range m.netFolders(address) {
		nic.Interfaces = append(nic.Interfaces, m.names(folder, "*")...)
	}
	return nic
}

func (m *Machine) netFolders(address string) []string {
	return append(m.glob(pciDevices, address, "net"), m.glob(pciDevices, address, "virtio*/net")...)
}

// NodeOfNIC returns a PCI device's NUMA node, or -1 if it has none.
func (m *Machine) NodeOfNIC(address string) int {
	node, err := strconv.Atoi(m.read(pciDevices, address, "numa_node"))
	if err != nil {
		return -1
	}
	return node
}

// find takes addresses, with or without their domain, and names of interfaces. It returns each NIC once.
func find(nics []NIC, names []string) (found []NIC, err error) {
	for _, name := range names {
		address := strings.ToLower(name)
		i := slices.IndexFunc(nics, func(n NIC) bool {
			return n.Address == address || n.Address == "0000:"+address || slices.Contains(n.Interfaces, name)
		})
		if i < 0 {
			return nil, fmt.Errorf("this machine has no PCI NIC %q: see `segue nic list`", name)
		}
		if !includes(found, nics[i].Address) {
			found = append(found, nics[i])
		}
	}
	return found, nil
}

func includes(nics []NIC, address string) bool {
	return slices.ContainsFunc(nics, func(n NIC) bool { return n.Address == address })
}

// holders returns the process ID that has each open file of VFIO or UIO.
func (m *Machine) holders() map[string]string {
	holders := map[string]string{}
	for _, descriptor := range m.glob("proc/[0-9]*/fd/*") {
		target := m.target(descriptor)
		if strings.HasPrefix(target, "/dev/vfio/") || strings.HasPrefix(target, "/dev/uio") {
			holders[filepath.Base(target)] = strings.Split(descriptor, "/")[1]
		}
	}
	return holders
}

func (m *Machine) holderOf(address string, holders map[string]string) string {
	group := m.linked(pciDevices, address, "iommu_group")
	files := slices.Concat([]string{group, "noiommu-" + group},
		m.names(pciDevices, address, "vfio-dev/*"), m.names(pciDevices, address, "uio/*"))
	for _, file := range files {
		if pid, held := holders[file]; held {
			return fmt.Sprintf("is open in process %s (%s)", pid, m.read("proc", pid, "comm"))
		}
	}
	return ""
}

// groupMates returns the other devices of a NIC's IOMMU group.
func (m *Machine) groupMates(nic NIC) []string {
	return slices.DeleteFunc(m.names(pciDevices, nic.Address, "iommu_group/devices/*"), func(mate string) bool {
		return mate == nic.Address
	})
}

// blockers returns the devices whose drivers keep VFIO from opening a NIC's group, but for those that are leaving them.
func (m *Machine) blockers(nic NIC, leaving []NIC) (found []string) {
	for _, mate := range m.groupMates(nic) {
		driver := m.linked(pciDevices, mate, "driver")
		harmless := slices.Contains([]string{"", vfioDriver, "pci-stub"}, driver) ||
			strings.HasPrefix(m.read(pciDevices, mate, "class"), bridgeClass)
		if !harmless && !includes(leaving, mate) {
			found = append(found, fmt.Sprintf("%s (%s)", mate, driver))
		}
	}
	return found
}
