//go:build !amd64

package kernel

import "segue/dataplane/internal/batch"

// Available is false here, and nothing else may be used.
const Available = false

var Matching func(among batch.Set, words *[batch.Size]uint32, mask, value uint32) batch.Set

var Sum func(words *[batch.Size]uint32, packets batch.Set) uint32

var Open, Untag, Accept4, Accept6, Accept4InTable, Accept6InTable, Accept4ForWalk, Accept6ForWalk, Outside,
	FromInside, Trust, Gather4, Gather6, Scatter, PrefetchSIDs, PrefetchPolicies, PrefetchFromTunnel,
	PrefetchFromMember, CountSIDs, CountPolicies, Shift, Replace, Advance, Decap, ShiftInTable, AdvanceInTable,
	Decap4InTable, Decap6InTable, Wire, WireByVLAN, SwitchFromTunnel, SwitchFromMember, Steer4, Steer6,
	SteerLowered6, SteerFrame, Transmit4, Transmit6, TransmitLowered6, Pick4, Pick6, PickLowered6,
	PickWrapped, Reverse4, Reverse6, TransmitServed4, TransmitServed6, TransmitServedLowered6,
	ReadKeys4, ReadKeys6, Classify4, Classify6, CountRules Kernel
