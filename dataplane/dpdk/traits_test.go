package dpdk

import "testing"

func TestVirtualFunctionsAreKnown(t *testing.T) {
	for _, c := range []struct {
		driver, busInfo        string
		isVirtual, filtersTags bool
	}{
		{"net_iavf", "vendor_id=8086, device_id=1889", true, true},
		{"net_e1000_igb_vf", "vendor_id=8086, device_id=10ca", true, true},
		{"mlx5_pci", "vendor_id=15b3, device_id=101e", true, false},
		{"mlx5_pci", "vendor_id=15b3, device_id=101d", false, false},
		{"net_e1000_em", "vendor_id=8086, device_id=101e", false, false},
	} {
		isVirtual, filtersTags := isVirtualFunction(c.driver, c.busInfo), traitsOf(c.driver, 9000).filtersVLANs
		if isVirtual != c.isVirtual || filtersTags != c.filtersTags {
			t.Errorf("%s with %s: virtual %t, filters tags %t", c.driver, c.busInfo, isVirtual, filtersTags)
		}
	}
}

func TestQueuePairs(t *testing.T) {
	for _, c := range []struct {
		name   string
		device *Device
		want   int
	}{
		{"no RSS", &Device{}, 1},
		{"vmxnet3 before version 6", &Device{HasRSS: true, traits: traitsOf("net_vmxnet3", 9000)}, 4},
		{"vmxnet3", &Device{HasRSS: true, traits: traitsOf("net_vmxnet3", 9190)}, 6},
	} {
		c.device.MaxRxQueues, c.device.MaxTxQueues = 16, 6
		if got := c.device.QueuePairs(7); got != c.want {
			t.Errorf("%s: got %d pairs, want %d", c.name, got, c.want)
		}
	}
}
