package fib

// Services are what an interface is configured to do for its hosts. Their packets pass its filters.
type Services uint8

// The services.
const (
	RelaysDHCPv4 Services = 1 << iota
	RelaysDHCPv6
	RunsVRRPv4
	RunsVRRPv6
)
