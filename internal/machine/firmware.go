package machine

import (
	"fmt"
	"slices"
	"strings"
)

// Intel's E800 series parses no packet until its driver has loaded a file into it. The other drivers that the
// package depends on need none.
const (
	intel      = "0x8086"
	icePackage = "ice.pkg"
	// iceOwnPackage matches the file of a single card, which is named for its serial number.
	iceOwnPackage = "ice-????????????????.pkg"
	iceInstall    = "apt install firmware-intel-misc, or on Debian 12 firmware-misc-nonfree; " +
		"both are in non-free-firmware"
)

var (
	iceFolders = []string{"lib/firmware/updates/intel/ice/ddp", "lib/firmware/intel/ice/ddp"}
	iceDevices = strings.Fields(`
		0x0dbd 0x0dcd 0x124c 0x124d 0x124e 0x124f 0x12d1 0x12d2 0x12d3 0x12d5 0x12d8 0x12da 0x12dc 0x12dd 0x12de 0x151d
		0x1591 0x1592 0x1593 0x1599 0x159a 0x159b 0x1888 0x188a 0x188b 0x188c 0x188d 0x188e 0x1890 0x1891 0x1892 0x1893
		0x1894 0x1897 0x1898 0x1899 0x189a 0x579c 0x579d 0x579e 0x579f`)
	compressors = []struct{ suffix, program string }{{".xz", "xz"}, {".zst", "zstd"}}
)

// firmware is the outcome of looking for a NIC's file: its path, or what is wrong and the fix.
type firmware struct{ path, fault, fix string }

func (m *Machine) needsFirmware(address string) bool {
	return m.read(pciDevices, address, "vendor") == intel &&
		slices.Contains(iceDevices, m.read(pciDevices, address, "device"))
}

// findFirmware looks where DPDK does. Linux reads compressed files, but DPDK only if it was built with libarchive.
func (m *Machine) findFirmware(readsCompressed bool) firmware {
	if path := m.iceFile(""); path != "" {
		return firmware{path: path}
	}
	for _, c := range compressors {
		if path := m.iceFile(c.suffix); path != "" && readsCompressed {
			return firmware{path: path}
		} else if path != "" {
			return firmware{
				fault: fmt.Sprintf("needs %s, and this DPDK cannot read the compressed %s", icePackage, path),
				fix: fmt.Sprintf("mkdir -p /%[1]s && %[2]s -d <%[3]s >/%[1]s/%[4]s",
					iceFolders[0], c.program, path, icePackage),
			}
		}
	}
	return firmware{fault: fmt.Sprintf("needs /%s/%s, which is missing", iceFolders[1], icePackage), fix: iceInstall}
}

func (m *Machine) iceFile(suffix string) string {
	for _, folder := range iceFolders {
		for _, path := range append(m.glob(folder, iceOwnPackage+suffix), folder+"/"+icePackage+suffix) {
			if m.exists(path) { // a link may lead nowhere
				return "/" + path
			}
		}
	}
	return ""
}

// CheckFirmware says which file a NIC needs that DPDK cannot read.
func (m *Machine) CheckFirmware(address string, readsCompressed bool) error {
	if found := m.findFirmware(readsCompressed); m.needsFirmware(address) && found.path == "" {
		return fmt.Errorf("it %s: %s", found.fault, found.fix)
	}
	return nil
}

func (e *examination) checkFirmware(nic NIC) {
	if !e.needsFirmware(nic.Address) {
		return
	}
	if found := e.findFirmware(e.ReadsCompressedFirmware); found.path == "" {
		e.report("firmware", Failure, found.fix, "%s %s", nic, found.fault)
	} else {
		e.pass("firmware", "%s has %s", nic, found.path)
	}
}
