package wire

// An LLC frame has its length in place of an EtherType, or EtherTypeLLC if that is over MaxLLCLength.
const (
	EtherTypeLLC = 0x8870
	MaxLLCLength = 1500
	// FirstEtherType is the lowest. FRR goes on sending lengths up to it.
	FirstEtherType = 0x0600
	LLCSize        = 3
)

// ISISPrefix is the LLC header of the ISO network layer, and then the first byte of every IS-IS PDU.
const ISISPrefix = "\xfe\xfe\x03\x83"

// IsISIS reports whether a frame's EtherType and payload are those of an IS-IS PDU.
func IsISIS(etherType uint16, payload []byte) bool {
	return (etherType < FirstEtherType || etherType == EtherTypeLLC) &&
		len(payload) >= len(ISISPrefix) && string(payload[:len(ISISPrefix)]) == ISISPrefix
}
