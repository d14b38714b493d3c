package dpdk

import (
	"slices"
	"strings"
)

// traits are what a driver does, and DPDK has no call to ask about.
type traits struct {
	receivesInBulk   bool // it has no ring of descriptors that a long burst could drain
	hostPicksQueue   bool // its queues get frames without RSS
	powerOfTwoQueues bool
	fillsTwoRings    bool // for each receive queue
	// filtersVLANs means that it drops the tags that it was not told. Other NICs pass all until their filter
	// is turned on, and must stay so: a cross-connect carries any tag, and mlx5 would drop untagged frames.
	filtersVLANs    bool
	hidesMACRefusal bool // but reports that of a further address, which its host grants on the same terms
	mayLackFilters  bool // and then passes all
	maxGroups       int  // beyond which it drops multicast addresses from a list, and reports success; or 0
}

func traitsOf(driver string, maxMTU int) traits {
	const maxMTUBeforeVersion6, groupsInMailbox = 9000, 30
	switch driver {
	case "net_memif", "net_af_xdp":
		return traits{receivesInBulk: true}
	case "net_virtio", "net_virtio_user":
		return traits{hostPicksQueue: true, filtersVLANs: true, mayLackFilters: true}
	case "net_vmxnet3":
		return traits{fillsTwoRings: true, powerOfTwoQueues: maxMTU <= maxMTUBeforeVersion6}
	case "net_ixgbe_vf", "net_txgbe_vf":
		return traits{filtersVLANs: true, hidesMACRefusal: true, maxGroups: groupsInMailbox}
	case "net_e1000_igb_vf":
		return traits{filtersVLANs: true, maxGroups: groupsInMailbox}
	}
	return traits{filtersVLANs: drivesVirtualFunctions(driver)}
}

func drivesVirtualFunctions(driver string) bool {
	return strings.HasSuffix(driver, "vf") || driver == "net_ice_dcf"
}

// mlx5Functions are the PCI IDs of the virtual functions of mlx5, which has one driver for both kinds.
var mlx5Functions = []string{"1014", "1016", "1018", "101a", "101c", "101e", "a2d3"}

func isVirtualFunction(driver, busInfo string) bool {
	device, isMellanox := strings.CutPrefix(busInfo, "vendor_id=15b3, device_id=")
	return drivesVirtualFunctions(driver) || isMellanox && slices.Contains(mlx5Functions, device)
}
