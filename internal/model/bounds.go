package model

// The most that a configuration may hold. The tables are sized by these.
const (
	MaxPorts           = 64
	MaxInterfaces      = 8000
	MaxVRFs            = 4000
	MaxBridges         = 4000
	MaxBridgePorts     = 256   // members and peers of one bridge
	MaxPeers           = 30000 // of all bridges
	MaxSIDsAndPolicies = 450000
	MaxNextHops        = 64 // of a route or SID
	MaxPaths           = 64 // of a policy
	MaxLabels          = 16
	MaxHMACKeys        = 64
	MaxMACs            = 131072 // of one bridge, and of all together
	MaxProbes          = 4096   // sessions of BFD, S-BFD and STAMP together
	MaxMTU             = 9000
)
