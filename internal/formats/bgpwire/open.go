package bgpwire

import (
	"math"
	"net/netip"
)

const (
	version               = 4
	parameterCapabilities = 2
	extendedParameters    = 255 // RFC 9072 §2
)

// The codes of capabilities.
const (
	capabilityFamily           = 1
	capabilityRefresh          = 2
	capabilityExtendedNextHop  = 5
	capabilityExtendedMessages = 6
	capabilityRestart          = 64
	capabilityFourByteAS       = 65
	capabilityAddPath          = 69
)

// The bits of RFC 4724 §3 and RFC 7911 §4.
const (
	restartingBit = 0x8000
	periodMask    = 0x0fff
	preservedBit  = 0x80

	pathsReceived = 1
	pathsSent     = 2
)

// Open is an OPEN message, with the capabilities that are known.
type Open struct {
	AS       uint32
	HoldTime uint16
	RouterID netip.Addr

	Families                  Families // IPv4 alone if it names none
	ExtendedNextHop           Families
	ReceivesPaths, SendsPaths Families
	Restart                   *Restart
	FourByteAS                bool
	RouteRefresh              bool
	ExtendedMessages          bool
}

// Restart is the Graceful Restart capability (RFC 4724 §3).
type Restart struct {
	Period              uint16
	Restarting          bool
	Families, Preserved Families
}

// Append appends the message. Its capabilities are too few to need the long form of RFC 9072.
func (o *Open) Append(b []byte) []byte {
	capabilities := o.capabilities()
	b = append(appendHeader(b, TypeOpen, 12+len(capabilities)), version)
	b = be.AppendUint32(be.AppendUint16(be.AppendUint16(b, narrowAS(o.AS)), o.HoldTime), IDOf(o.RouterID))
	return append(append(b, byte(2+len(capabilities)), parameterCapabilities, byte(len(capabilities))), capabilities...)
}

// AppendCapabilities appends the multiprotocol capability of each family.
func (s Families) AppendCapabilities(b []byte) []byte {
	for f := range FamilyCount {
		if s[f] {
			b = append(be.AppendUint16(append(b, capabilityFamily, 4), familyTable[f].afi), 0, familyTable[f].safi)
		}
	}
	return b
}

func (o *Open) capabilities() []byte {
	var nextHops, paths, restart []byte
	if o.Restart != nil {
		restart = be.AppendUint16(nil, o.Restart.Period&periodMask|bit[uint16](o.Restart.Restarting, restartingBit))
	}
	for f := range FamilyCount {
		if o.ExtendedNextHop[f] {
			nextHops = append(be.AppendUint16(nextHops, familyTable[f].afi), 0, familyTable[f].safi, 0, afiIPv6)
		}
		if ways := bit[byte](o.ReceivesPaths[f], pathsReceived) | bit[byte](o.SendsPaths[f], pathsSent); ways != 0 {
			paths = append(f.appendCode(paths), ways)
		}
		if o.Restart != nil && o.Restart.Families[f] {
			restart = append(f.appendCode(restart), bit[byte](o.Restart.Preserved[f], preservedBit))
		}
	}
	b := o.Families.AppendCapabilities(nil)
	add := func(present bool, code byte, value []byte) {
		if present {
			b = append(append(b, code, byte(len(value))), value...)
		}
	}
	add(o.RouteRefresh, capabilityRefresh, nil)
	add(nextHops != nil, capabilityExtendedNextHop, nextHops)
	add(o.ExtendedMessages, capabilityExtendedMessages, nil)
	add(restart != nil, capabilityRestart, restart)
	add(o.FourByteAS, capabilityFourByteAS, be.AppendUint32(nil, o.AS))
	add(paths != nil, capabilityAddPath, paths)
	return b
}

func bit[T byte | uint16](set bool, value T) T {
	if set {
		return value
	}
	return 0
}

// ParseOpen reads an OPEN. Whether its values are acceptable is for the session to say.
func ParseOpen(m Message) (*Open, *Fault) {
	body := m.body()
	if body[0] != version {
		return nil, Faultf(CodeOpen, openBadVersion, []byte{0, version},
			"the peer speaks version %d of BGP, and this router version %d", body[0], version)
	}
	o := &Open{AS: uint32(be.Uint16(body[1:])), HoldTime: be.Uint16(body[3:]), RouterID: AddrOfID(be.Uint32(body[5:]))}
	size, parameters, width := int(body[9]), body[10:], 1
	if size != 0 && len(parameters) >= 3 && parameters[0] == extendedParameters {
		size, parameters, width = int(be.Uint16(parameters[1:])), parameters[3:], 2
	}
	if size != len(parameters) {
		return nil, malformedOpen("its optional parameters do not fill it")
	}
	namesFamilies := false
	for len(parameters) > 0 {
		kind, list, rest, ok := cutOption(parameters, width)
		if parameters = rest; !ok {
			return nil, malformedOpen("an optional parameter is cut short")
		}
		if kind != parameterCapabilities {
			return nil, Faultf(CodeOpen, openBadParameter, nil, "the peer's OPEN has the unknown parameter %d", kind)
		}
		for len(list) > 0 {
			code, value, rest, ok := cutOption(list, 1)
			if !ok || !o.readCapability(code, value) {
				return nil, Faultf(CodeOpen, 0, nil, "the peer's OPEN is malformed: capability %d has a wrong length",
					list[0])
			}
			list, namesFamilies = rest, namesFamilies || code == capabilityFamily
		}
	}
	o.Families[IPv4] = o.Families[IPv4] || !namesFamilies
	return o, nil
}

func malformedOpen(problem string) *Fault {
	return Faultf(CodeOpen, 0, nil, "the peer's OPEN is malformed: %s", problem)
}

// cutOption takes a parameter or a capability, whose length has a width, off a list.
func cutOption(list []byte, width int) (kind uint8, value, rest []byte, ok bool) {
	if len(list) <= width {
		return
	}
	size := int(list[1])
	if width == 2 {
		size = int(be.Uint16(list[1:]))
	}
	if rest = list[1+width:]; len(rest) < size {
		return
	}
	return list[0], rest[:size], rest[size:], true
}

// readCapability ignores one that is unknown (RFC 5492 §3), and what it says of unknown families.
func (o *Open) readCapability(code uint8, value []byte) (wellFormed bool) {
	switch code {
	case capabilityFamily:
		if len(value) != 4 {
			return false
		}
		if f, known := familyFrom(be.Uint16(value), value[3]); known {
			o.Families[f] = true
		}
	case capabilityFourByteAS:
		if len(value) != 4 {
			return false
		}
		o.AS, o.FourByteAS = be.Uint32(value), true
	case capabilityRefresh:
		o.RouteRefresh = true
	case capabilityExtendedMessages:
		o.ExtendedMessages = true
	case capabilityExtendedNextHop:
		return o.readNextHops(value)
	case capabilityAddPath:
		return o.readAddPath(value)
	case capabilityRestart:
		return o.readRestart(value)
	}
	return true
}

func (o *Open) readNextHops(value []byte) bool {
	for ; len(value) >= 6; value = value[6:] {
		f, known := familyFrom(be.Uint16(value), value[3])
		if known && f.HasIPv4Prefixes() && be.Uint16(value[2:]) <= math.MaxUint8 && be.Uint16(value[4:]) == afiIPv6 {
			o.ExtendedNextHop[f] = true
		}
	}
	return len(value) == 0
}

func (o *Open) readAddPath(value []byte) bool {
	receives, sends := o.ReceivesPaths, o.SendsPaths
	for ; len(value) >= 4; value = value[4:] {
		ways := value[3]
		if ways == 0 || ways > pathsReceived|pathsSent { // the capability is then not understood (RFC 7911 §4)
			return true
		}
		if f, known := familyFrom(be.Uint16(value), value[2]); known {
			receives[f], sends[f] = ways&pathsReceived != 0, ways&pathsSent != 0
		}
	}
	o.ReceivesPaths, o.SendsPaths = receives, sends
	return len(value) == 0
}

// readRestart replaces what an earlier one has said (RFC 4724 §3).
func (o *Open) readRestart(value []byte) bool {
	if len(value)%4 != 2 {
		return false
	}
	o.Restart = &Restart{Period: be.Uint16(value) & periodMask, Restarting: be.Uint16(value)&restartingBit != 0}
	for value = value[2:]; len(value) > 0; value = value[4:] {
		if f, known := familyFrom(be.Uint16(value), value[2]); known {
			o.Restart.Families[f], o.Restart.Preserved[f] = true, value[3]&preservedBit != 0
		}
	}
	return true
}
