package machine

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	// formerDrivers has a file for each NIC that Bind took from a driver. Like the binding, it ends with the boot.
	formerDrivers = "run/segue-nics"
	noIOMMUSwitch = "sys/module/vfio/parameters/enable_unsafe_noiommu_mode"
	noIOMMUOption = "vfio.enable_unsafe_noiommu_mode=1"

	iommuRemedy = "turn on VT-d or AMD-Vi in the firmware, " +
		"add `intel_iommu=on iommu=pt` to the kernel's command line, and reboot"
)

// BindOptions waive the checks of Bind.
type BindOptions struct {
	Force   bool // take a NIC that the machine uses, or whose group is shared
	NoIOMMU bool // let a NIC that has no IOMMU reach all memory
}

// Bind plans to give NICs to vfio-pci. It refuses all if it refuses one.
func (m *Machine) Bind(names []string, options BindOptions) (plan Plan, faults error) {
	nics, err := m.named(names)
	if err != nil {
		return nil, err
	}
	leaving := slices.DeleteFunc(slices.Clone(nics), func(n NIC) bool { return n.Bifurcated || n.hasUserDriver() })
	if len(leaving) > 0 && !m.exists(pciDrivers, vfioDriver) {
		plan = append(plan, Step{Text: "load the module " + vfioDriver, do: func() error {
			return m.loadModule(vfioDriver)
		}})
	}
	if slices.ContainsFunc(leaving, func(n NIC) bool { return n.Group == "" }) && !m.allowsNoIOMMU() {
		plan = append(plan, Step{Text: "let VFIO work without an IOMMU",
			do: m.allowNoIOMMU, undo: m.forbidNoIOMMU})
	}
	for _, nic := range nics {
		switch {
		case nic.Bifurcated:
			plan = append(plan, remark("%s is left as it is: DPDK shares it with the kernel's driver", nic))
		case nic.hasUserDriver():
			plan = append(plan, remark("%s is bound to %s already", nic, nic.Driver))
		default:
			faults = errors.Join(faults, m.checkBind(nic, leaving, options))
			plan = append(plan, m.bindStep(nic))
		}
	}
	return plan, faults
}

func (m *Machine) named(names []string) ([]NIC, error) {
	nics, err := m.NICs()
	if err != nil {
		return nil, err
	}
	return find(nics, names)
}

func (m *Machine) allowsNoIOMMU() bool {
	return m.read(noIOMMUSwitch) == "Y" ||
		!m.exists(noIOMMUSwitch) && slices.Contains(strings.Fields(m.read("proc/cmdline")), noIOMMUOption)
}

func (m *Machine) allowNoIOMMU() error {
	if !m.exists(noIOMMUSwitch) {
		return errors.New("this kernel is built without CONFIG_VFIO_NOIOMMU: use af_packet")
	}
	return m.write("Y", noIOMMUSwitch)
}

func (m *Machine) forbidNoIOMMU() error {
	if m.read(noIOMMUSwitch) != "Y" {
		return nil
	}
	return m.write("N", noIOMMUSwitch)
}

func (m *Machine) checkBind(nic NIC, leaving []NIC, options BindOptions) error {
	switch blockers := m.blockers(nic, leaving); {
	case nic.Use != "" && !options.Force:
		return fmt.Errorf("%s %s: choose another NIC, or take it from the machine with --force", nic, nic.Use)
	case nic.Group == "" && !options.NoIOMMU && !m.allowsNoIOMMU():
		return fmt.Errorf("%s has no IOMMU: %s; or use af_packet on its interface; "+
			"or let it reach all memory with --no-iommu", nic, iommuRemedy)
	case len(blockers) > 0 && !options.Force:
		return fmt.Errorf("%s shares IOMMU group %s with %s, and is of no use while the kernel drives any of them: "+
			"bind them together, or move the card to another slot",
			nic, nic.Group, strings.Join(blockers, ", "))
	}
	return nil
}

func (m *Machine) bindStep(nic NIC) Step {
	return Step{
		Text: fmt.Sprintf("bind %s to %s, from %s", nic, vfioDriver, driverName(nic.Driver)),
		do: func() error {
			if err := m.remember(nic.Address, nic.Driver); err != nil {
				return err
			}
			return m.move(nic.Address, vfioDriver)
		},
		undo: m.restorer(nic),
	}
}

// Unbind plans to give NICs back to the drivers that they had, or else to those that the kernel chooses.
func (m *Machine) Unbind(names []string, force bool) (plan Plan, faults error) {
	nics, err := m.named(names)
	if err != nil {
		return nil, err
	}
	for _, nic := range nics {
		if nic.Driver != "" && !nic.hasUserDriver() {
			plan = append(plan, remark("%s has the kernel's driver %s already", nic, nic.Driver))
			continue
		}
		faults = errors.Join(faults, m.checkUnbind(nic, nics, force))
		former := m.read(formerDrivers, nic.Address)
		plan = append(plan, Step{
			Text: fmt.Sprintf("give %s back to %s", nic, cmp.Or(former, "the kernel")),
			do: func() error {
				if err := m.move(nic.Address, former); err != nil {
					return err
				}
				return m.remember(nic.Address, "")
			},
			undo: m.restorer(nic),
		})
	}
	return plan, faults
}

func (m *Machine) checkUnbind(nic NIC, leaving []NIC, force bool) error {
	// No force helps here: the kernel would wait, beyond any signal, until the process lets go.
	if use := cmp.Or(nic.Use, m.hiddenHolder(nic)); use != "" {
		return fmt.Errorf("%s %s: stop the router, or remove the interface from it", nic, use)
	}
	for _, mate := range m.groupMates(nic) {
		if m.linked(pciDevices, mate, "driver") == vfioDriver && !includes(leaving, mate) && !force {
			return fmt.Errorf("%s shares IOMMU group %s with %s, which would be of no use any more: "+
				"unbind them together, or use --force", nic, nic.Group, mate)
		}
	}
	return nil
}

// hiddenHolder finds a process that /proc does not show, as only one may open a group.
func (m *Machine) hiddenHolder(nic NIC) string {
	group := m.linked(pciDevices, nic.Address, "iommu_group")
	for _, name := range []string{group, "noiommu-" + group} {
		file, err := os.OpenFile(m.path("dev/vfio", name), os.O_RDWR, 0)
		if errors.Is(err, unix.EBUSY) {
			return "is open in another process"
		}
		_ = file.Close()
	}
	return ""
}

// remember notes a NIC's former driver, or with "" forgets it.
func (m *Machine) remember(address, driver string) error {
	if driver == m.read(formerDrivers, address) {
		return nil
	}
	if driver == "" {
		return os.Remove(m.path(formerDrivers, address))
	}
	if err := os.MkdirAll(m.path(formerDrivers), 0o755); err != nil {
		return err
	}
	return os.WriteFile(m.path(formerDrivers, address), []byte(driver+"\n"), 0o644)
}

// move hands a device to a driver, or with "" to the kernel's choice, which may be none.
func (m *Machine) move(address, driver string) error {
	if err := m.rebind(address, driver); err != nil {
		return err
	}
	switch now := m.linked(pciDevices, address, "driver"); {
	case driver != "" && now != driver:
		return fmt.Errorf("%s does not take it: see that its module is loaded, and what `dmesg` says", driver)
	case driver == "" && now == vfioDriver:
		return errors.New("vfio-pci takes it again: remove its ID from the module's option `ids`")
	case slices.Contains(userDrivers, driver):
		return nil // the override stays, so that a rescan does not undo the binding
	}
	return m.override(address, "")
}

func (m *Machine) rebind(address, driver string) error {
	if err := m.override(address, driver); err != nil {
		return err
	}
	if err := m.release(address); err != nil {
		return err
	}
	return m.write(address, "sys/bus/pci/drivers_probe")
}

func (m *Machine) release(address string) error {
	if driver := m.linked(pciDevices, address, "driver"); driver != "" {
		return m.write(address, pciDrivers, driver, "unbind")
	}
	return nil
}

func (m *Machine) overrideOf(address string) string {
	return strings.TrimPrefix(m.read(pciDevices, address, "driver_override"), "(null)")
}

func (m *Machine) override(address, driver string) error {
	if m.overrideOf(address) == driver {
		return nil
	}
	return m.write(driver, pciDevices, address, "driver_override")
}

// restorer returns a function that puts a NIC back as it is at present.
func (m *Machine) restorer(nic NIC) func() error {
	override, former := m.overrideOf(nic.Address), m.read(formerDrivers, nic.Address)
	return func() (err error) {
		if nic.Driver == "" {
			err = m.release(nic.Address)
		} else if m.linked(pciDevices, nic.Address, "driver") != nic.Driver {
			err = m.move(nic.Address, nic.Driver)
		}
		return errors.Join(err, m.override(nic.Address, override), m.remember(nic.Address, former))
	}
}
