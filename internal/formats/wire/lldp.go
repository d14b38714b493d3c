package wire

// EtherTypeLLDP is that of IEEE 802.1AB.
const EtherTypeLLDP = 0x88cc

// NearestBridge is the address of LLDP that no bridge forwards.
var NearestBridge = [6]byte{0x01, 0x80, 0xc2, 0, 0, 0x0e}

// LLDPSender reads the three TLVs that begin every LLDPDU. Its identity is those of the chassis and the port, whole.
func LLDPSender(pdu []byte) (identity []byte, seconds uint16, sound bool) {
	const headerSize, typeShift, shortest = 2, 9, 2
	var starts [3]int
	at := 0
	for i := range starts {
		if len(pdu) < at+headerSize {
			return nil, 0, false
		}
		header := int(be.Uint16(pdu[at:]))
		length := header & (1<<typeShift - 1)
		if starts[i], at = at, at+headerSize+length; header>>typeShift != i+1 || length < shortest || at > len(pdu) {
			return nil, 0, false
		}
	}
	return pdu[:starts[2]], be.Uint16(pdu[starts[2]+headerSize:]), true
}
