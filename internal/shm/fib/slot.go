package fib

// Slot numbers a named object. It indexes the counters, and stays with its
// object across changes and across restarts of the controller. 0 is no object.
type Slot uint32

// Each class of object has a range of slots. The first four fit 16 bits, for the MAC table.
const (
	BridgeSlots    = 4095
	VRFSlots       = 4096
	InterfaceSlots = 8192
	PeerSlots      = 32768

	FirstBridge    Slot = 1
	FirstVRF            = FirstBridge + BridgeSlots
	FirstInterface      = FirstVRF + VRFSlots
	FirstPeer           = FirstInterface + InterfaceSlots
	firstSent           = FirstPeer + PeerSlots
	// FirstCounted begins the slots of SIDs, policies and ACLs' rules.
	FirstCounted = firstSent + InterfaceSlots

	// Slots is the number of all slots, and a power of two.
	Slots = 1 << 19
)

// Sent returns the counter of what a VLAN interface sends; its own slot counts what it receives.
func (s Slot) Sent() Slot { return s - FirstInterface + firstSent }
