package forwarder

import (
	"segue/dataplane/dpdk"
	"segue/internal/machine"
)

// localMachine is a variable for tests.
var localMachine = machine.Local()

// checkReach comes before a NIC's probe, which may succeed though no frame could ever move.
func checkReach(address string) error {
	return localMachine.CheckReach(address, dpdk.DevicesUsePhysicalAddresses())
}

// checkFirmware comes after a failed probe, as the driver's options can name another file, or do without.
func checkFirmware(address string) error {
	return localMachine.CheckFirmware(address, dpdk.ReadsCompressedFirmware())
}
