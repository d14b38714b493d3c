package bgpwire

import (
	"errors"
	"net/netip"
)

// Why routes cannot be sent with some attributes.
var (
	ErrTooLong           = errors.New("its attributes leave no room for it in an UPDATE")
	ErrNoExtendedNextHop = errors.New("its next hop is an IPv6 address, and the peer lacks the extended next hop capability")
	ErrNoNextHop         = errors.New("it has no next hop")
)

// Encoding is the form of the UPDATEs that a session carries in one direction. Equal ones can share their bytes.
type Encoding struct {
	External         bool // attributes that mean nothing in another AS are left out
	TwoByteAS        bool // RFC 6793
	ExtendedMessages bool // RFC 8654
	AddPath          Families
	ExtendedNextHop  Families // RFC 8950
}

// MaxSize is that of the longest message.
func (e Encoding) MaxSize() int {
	if e.ExtendedMessages {
		return MaxExtendedSize
	}
	return MaxSize
}

// layout is what the UPDATEs of some routes have in common.
type layout struct {
	family           Family
	withdrawn, plain bool   // plain: in the fields of RFC 4271, and not in an attribute
	lead             []byte // of MP_REACH_NLRI or MP_UNREACH_NLRI, before the routes
	attributes       []byte // the others
}

func (l *layout) size() int {
	if l.plain {
		return HeaderSize + 4 + len(l.attributes)
	}
	return HeaderSize + 4 + 4 + len(l.lead) + len(l.attributes)
}

// layOut works in scratch, for as long as that has room.
func (e Encoding) layOut(scratch []byte, f Family, a *Attributes) (layout, error) {
	l := layout{family: f, withdrawn: a == nil, plain: f == IPv4}
	scratch = f.appendCode(scratch)
	switch {
	case a == nil:
		l.lead = scratch
		return l, nil
	case !a.NextHop.IsValid() || a.NextHop.IsUnspecified():
		return l, ErrNoNextHop
	case f.HasIPv4Prefixes() && a.NextHop.Is6() && !e.ExtendedNextHop[f]:
		return l, ErrNoExtendedNextHop
	}
	l.plain = l.plain && a.NextHop.Is4()
	l.lead = append(appendNextHop(scratch, f, a), 0)
	l.attributes = e.appendAttributes(l.lead[len(l.lead):], a, l.plain)
	if l.size()+routeSize(f, familyTable[f].bits, e.AddPath[f]) > e.MaxSize() {
		return l, ErrTooLong
	}
	return l, nil
}

const scratchSize = 512

// Check returns the error that AppendUpdates would.
func (e Encoding) Check(f Family, a *Attributes) error {
	_, err := e.layOut(make([]byte, 0, scratchSize), f, a)
	return err
}

// AppendUpdates appends as many UPDATEs as it takes to announce routes, or to withdraw them if a is nil.
// With an error it appends nothing.
func (e Encoding) AppendUpdates(b []byte, f Family, a *Attributes, routes []NLRI) ([]byte, error) {
	l, err := e.layOut(make([]byte, 0, scratchSize), f, a)
	if err != nil {
		return b, err
	}
	for len(routes) > 0 {
		count, size, room := 0, 0, e.MaxSize()-l.size()
		for ; count < len(routes); count++ {
			more := routeSize(f, routes[count].Prefix.Bits(), e.AddPath[f])
			if size+more > room {
				break
			}
			size += more
		}
		b, routes = l.appendMessage(b, routes[:count], size, e.AddPath[f]), routes[count:]
	}
	return b, nil
}

// appendMessage takes routes of a known size. Their attribute comes first (RFC 7606 §5.1).
func (l *layout) appendMessage(b []byte, routes []NLRI, size int, pathIDs bool) []byte {
	b = appendHeader(b, TypeUpdate, l.size()+size-HeaderSize)
	switch {
	case l.plain && l.withdrawn:
		b = be.AppendUint16(b, uint16(size))
	case l.plain:
		b = append(be.AppendUint32(b, uint32(len(l.attributes))), l.attributes...)
	default:
		kind := byte(typeReach)
		if l.withdrawn {
			kind = typeUnreach
		}
		b = append(be.AppendUint32(b, uint32(4+len(l.lead)+size+len(l.attributes))), flagOptional|flagLong, kind)
		b = append(be.AppendUint16(b, uint16(len(l.lead)+size)), l.lead...)
	}
	for i := range routes {
		b = appendRoute(b, &routes[i], l.family, pathIDs, l.withdrawn)
	}
	if !l.plain {
		return append(b, l.attributes...)
	} else if l.withdrawn {
		return append(b, 0, 0)
	}
	return b
}

// AppendEndOfRIB appends the marker of RFC 4724 §2.
func AppendEndOfRIB(b []byte, f Family) []byte {
	if f == IPv4 {
		return append(appendHeader(b, TypeUpdate, 4), 0, 0, 0, 0)
	}
	return f.appendCode(append(appendHeader(b, TypeUpdate, 10), 0, 0, 0, 6, flagOptional, typeUnreach, 3))
}

// appendNextHop appends the field of MP_REACH_NLRI, with its length. A link-local address that is the only one stands
// in both places, which is the form that most routers take.
func appendNextHop(b []byte, f Family, a *Attributes) []byte {
	start, second := len(b), a.LinkLocal
	if a.NextHop.IsLinkLocalUnicast() {
		second = a.NextHop
	}
	b = appendHopAddress(append(b, 0), f, a.NextHop)
	if a.NextHop.Is6() && second.Is6() && f != RTC {
		b = appendHopAddress(b, f, second)
	}
	b[start] = byte(len(b) - start - 1)
	return b
}

func appendHopAddress(b []byte, f Family, address netip.Addr) []byte {
	if f.IsVPN() {
		b = be.AppendUint64(b, 0)
	}
	bytes := address.As16()
	if address.Is4() && familyTable[f].afi == afiIPv4 {
		return append(b, bytes[12:]...)
	}
	return append(b, bytes[:]...)
}

// appendAttributes appends all but MP_REACH_NLRI, in the order of their types.
func (e Encoding) appendAttributes(b []byte, a *Attributes, withNextHop bool) []byte {
	others := a.Others
	passOn := func(below int) {
		for others != "" && int(others[1]) < below {
			_, _, _, rest, _ := cutAttribute(others)
			b, others = append(b, others[:len(others)-len(rest)]...), rest
		}
	}
	add := func(kind uint8, value string) {
		passOn(int(kind))
		flags := attributeTable[kind].flags
		if a.partial&attributeTable[kind].partialBit != 0 {
			flags |= flagPartial
		}
		b = appendAttribute(b, flags, kind, value)
	}
	addNumber := func(kind uint8, n uint32) { add(kind, string(be.AppendUint32(make([]byte, 0, 4), n))) }
	addList := func(kind uint8, value string) {
		if value != "" {
			add(kind, value)
		}
	}

	path, aggregator, extended := string(a.ASPath), "", a.Extended
	var as4Path, as4Aggregator string
	if a.Aggregator.AS != 0 {
		aggregator = string(ListOf(a.Aggregator.AS, a.Aggregator.ID))
	}
	if e.TwoByteAS {
		var lossy bool
		if path, lossy = a.ASPath.narrow(); lossy {
			as4Path = string(a.ASPath)
		}
		if as := uint32(narrowAS(a.Aggregator.AS)); as != 0 {
			if as != a.Aggregator.AS {
				as4Aggregator = aggregator
			}
			aggregator = string(ListOf(as, a.Aggregator.ID)[2:])
		}
	}

	add(typeOrigin, string([]byte{a.Origin}))
	add(typeASPath, path)
	if withNextHop {
		addNumber(typeNextHop, IDOf(a.NextHop))
	}
	if a.HasMED {
		addNumber(typeMED, a.MED)
	}
	if !e.External {
		addNumber(typeLocalPreference, a.LocalPreference)
	}
	if a.AtomicAggregate {
		add(typeAtomicAggregate, "")
	}
	addList(typeAggregator, aggregator)
	addList(typeCommunities, string(a.Communities))
	if e.External {
		extended = extended.Without(IsNonTransitive)
	} else {
		if a.Originator.IsValid() {
			addNumber(typeOriginator, IDOf(a.Originator))
		}
		addList(typeClusters, string(a.Clusters))
	}
	addList(typeExtended, string(extended))
	addList(typeAS4Path, as4Path)
	addList(typeAS4Aggregator, as4Aggregator)
	addList(typeLarge, string(a.Large))
	addList(typePrefixSID, string(a.PrefixSID))
	return append(b, others...)
}
