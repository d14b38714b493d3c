package standin

// #include "card.h"
import "C"

// Model is how one of DPDK's drivers behaves, as its source shows.
type Model struct {
	Driver string
	traits C.struct_standin_model
	// hostSteers means that frames come on every queue that is turned on, without RSS.
	hostSteers bool
}

const (
	addressesAndPorts = C.RTE_ETH_RSS_IPV4 | C.RTE_ETH_RSS_IPV6 | C.RTE_ETH_RSS_NONFRAG_IPV6_UDP
	flowLabel         = 1 << 37
	allVLANs          = 4096
)

type traits = C.struct_standin_model

// The virtual functions are untrusted, and their hosts have set their MACs.
var (
	I40E = Model{Driver: "net_i40e", traits: traits{hashes: addressesAndPorts, max_vlans: allVLANs}}
	IAVF = Model{Driver: "net_iavf", traits: traits{hashes: addressesAndPorts,
		mac: C.STANDIN_REFUSES, promiscuous: C.STANDIN_PRETENDS, all_multicast: C.STANDIN_PRETENDS,
		max_groups: 16, max_vlans: 8, always_filters_vlans: true}}
	IXGBEVF = Model{Driver: "net_ixgbe_vf", traits: traits{hashes: addressesAndPorts,
		mac: C.STANDIN_PRETENDS, promiscuous: C.STANDIN_LACKS, all_multicast: C.STANDIN_PRETENDS,
		max_groups: 30, cuts_groups: true, max_vlans: 63, always_filters_vlans: true}}
	Virtio = Model{Driver: "net_virtio", traits: traits{max_vlans: allVLANs, always_filters_vlans: true},
		hostSteers: true}
	ENA = Model{Driver: "net_ena", traits: traits{hashes: addressesAndPorts,
		mac: C.STANDIN_LACKS, promiscuous: C.STANDIN_LACKS, all_multicast: C.STANDIN_LACKS,
		mtu_by_call: true, has_watchdog: true}}
	// VMXNET3 is a version before 6.
	VMXNET3 = Model{Driver: "net_vmxnet3", traits: traits{hashes: addressesAndPorts, max_vlans: allVLANs,
		max_mtu: 9000, rings: 2, power_of_two: true}}
	// BNXT is that of DPDK 24.11, with firmware that hashes the flow label.
	BNXT = Model{Driver: "net_bnxt", traits: traits{hashes: addressesAndPorts | flowLabel, max_vlans: allVLANs,
		max_groups: 16, groups_end_all_multicast: true, reports_removal: true}}
)

// WithFreeMAC returns the model of a virtual function whose host has left the MAC to it.
func (m Model) WithFreeMAC() Model {
	m.traits.mac = C.STANDIN_OBEYS
	return m
}

// WithFixedMAC returns the model of a NIC that refuses any other MAC, and says so.
func (m Model) WithFixedMAC() Model {
	m.traits.mac = C.STANDIN_REFUSES
	return m
}

// Event is what a driver or the kernel reports.
type Event uint32

// After each of them but Recovered, the NIC is dead, though its link shows as up.
const (
	Silence        Event = 0 // only a watchdog can notice
	Reset          Event = C.RTE_ETH_EVENT_INTR_RESET
	Removal        Event = C.RTE_ETH_EVENT_INTR_RMV
	Recovering     Event = C.RTE_ETH_EVENT_ERR_RECOVERING
	Recovered      Event = C.RTE_ETH_EVENT_RECOVERY_SUCCESS
	RecoveryFailed Event = C.RTE_ETH_EVENT_RECOVERY_FAILED
	VFIORequest    Event = C.STANDIN_VFIO_REQUEST
)
