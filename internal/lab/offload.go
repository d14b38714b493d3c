package lab

import (
	"fmt"

	"golang.org/x/sys/unix"

	"segue/internal/machine/ethtool"
)

// disableOffloads makes a device's frames whole: with their checksums, and within the MTU.
func disableOffloads(device string) error {
	commands := []uint32{
		unix.ETHTOOL_STSO, unix.ETHTOOL_SGSO, unix.ETHTOOL_SGRO, unix.ETHTOOL_STXCSUM, unix.ETHTOOL_SRXCSUM,
	}
	for _, command := range commands {
		if _, err := ethtool.Value(device, command, 0); err != nil {
			return fmt.Errorf("turn off the offloads of %s: %w", device, err)
		}
	}
	return nil
}
