package forwarder

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/sys/unix"

	"segue/dataplane/dpdk"
)

// These turn a driver's failure into a sentence that says what to do.

// sysfs is a variable for tests.
var sysfs = "/sys"

// missingError is about a device that is not there for the router to open, and may come.
type missingError struct{ error }

func (e missingError) Unwrap() error { return e.error }

func isMissing(err error) bool { return errors.As(err, new(missingError)) }

func noInterface(name string) error {
	const advice = "choose one that `ip link` lists in the router's namespace"
	return missingError{fmt.Errorf("there is no Linux interface %s: %s", name, advice)}
}

func explainProbe(name deviceName, cause error) error {
	switch {
	case name.kind == pci:
		return explainPCI(name.target, cause)
	case name.kind == other:
		const kinds = "a PCI address, af_packet:IF, af_xdp:IF, tap:IF, memif:SOCKET, or devargs of an installed driver"
		return missingError{fmt.Errorf("DPDK cannot open it (%w): use %s", cause, kinds)}
	case os.Geteuid() != 0 && name.kind != memif:
		return fmt.Errorf("the %s driver cannot open it (%w): run as root", name.kind, cause)
	case name.kind == tap:
		return fmt.Errorf("the TAP cannot be made (%w): choose a name that no other interface has", cause)
	}
	return fmt.Errorf("the %s driver refuses it (%w): check its options", name.kind, cause)
}

var errNoXDPSocket = errors.New("no AF_XDP socket can be bound to it: remove any other XDP program, lower the interface's MTU to 3000, or use af_packet")

func explainSetup(name deviceName, cause error) error {
	if name.kind == afXDP {
		return errNoXDPSocket
	}
	return fmt.Errorf("its queues cannot be set up (%w): check its options, or try fewer with queues=1", cause)
}

func explainFilter(device *dpdk.Device, cause error) error {
	advice := "use fewer VLANs"
	if errors.Is(cause, dpdk.ErrMACRefused) {
		advice = "leave out mac"
	} else if errors.Is(cause, dpdk.ErrPromiscuousRefused) {
		advice = "leave bridge and policy off it and its VLANs"
	}
	if device.IsVirtualFunction {
		advice += ", or have its host trust it (`ip link set PF vf N trust on`)"
	}
	return fmt.Errorf("%w: %s", cause, advice)
}

// Drivers of the kernel under which DPDK can have a device; those of the last two share it.
var userDrivers = []string{"vfio-pci", "igb_uio", "uio_pci_generic", "mlx5_core", "mlx4_core"}

func explainPCI(address string, cause error) error {
	dir := filepath.Join(sysfs, "bus/pci/devices", address)
	if _, err := os.Stat(dir); err != nil {
		return missingError{errors.New("this machine has no such PCI device: find the address with `segue nic list`")}
	}
	linked := func(name string) string {
		target, _ := os.Readlink(filepath.Join(dir, name))
		_, last := filepath.Split(target)
		return last
	}
	bind := "run `segue nic bind " + address + "`"
	switch driver := linked("driver"); {
	case driver == "":
		return missingError{errors.New("it is bound to no driver: " + bind)}
	case !slices.Contains(userDrivers, driver):
		const other = "or use af_packet on its interface"
		return missingError{fmt.Errorf("the kernel's driver %s has it: %s, %s", driver, bind, other)}
	case driver == "vfio-pci":
		group, err := os.OpenFile("/dev/vfio/"+linked("iommu_group"), os.O_RDWR, 0)
		if errors.Is(err, unix.EBUSY) {
			return errors.New("another process has it, or a device in its IOMMU group: stop that process")
		}
		if errors.Is(err, os.ErrPermission) {
			return errors.New("this user may not open its VFIO group: run as root")
		}
		_ = group.Close()
	}
	if err := checkFirmware(address); err != nil {
		return err
	}
	return fmt.Errorf("no DPDK driver takes it (%w): install its driver (librte-net-*), and bind its whole IOMMU group to vfio-pci", cause)
}
