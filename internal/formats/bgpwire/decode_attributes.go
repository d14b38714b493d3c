package bgpwire

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"
)

// reader takes the attributes of one UPDATE apart, by the rules of RFC 7606.
type reader struct {
	*Encoding
	hasPlainRoutes bool

	attributes     Attributes
	nextHop        netip.Addr // of the plain routes
	reach, unreach []byte     // nil if absent
	as4Path        ASPath
	as4Aggregator  Aggregator
	others         []string

	seen      [256]bool
	count     int
	problem   string // the first of the gravest
	withdraws bool
}

func (r *reader) discard(problem string) { r.problem = cmp.Or(r.problem, problem) }

func (r *reader) withdraw(problem string) {
	if !r.withdraws {
		r.problem, r.withdraws = problem, true
	}
}

func holdsRoutes(kind uint8) bool { return kind == typeReach || kind == typeUnreach }

func (r *reader) read(list []byte) *Fault {
	r.attributes.LocalPreference = DefaultPreference
	for ; len(list) > 0; r.count++ {
		flags, kind, value, rest, ok := cutAttribute(list)
		switch {
		case !ok && len(list) > 1 && holdsRoutes(list[1]):
			return Faultf(CodeUpdate, updateBadList, nil, "%s overruns the attributes", attributeTable[list[1]].name)
		case !ok:
			r.withdraw("its last attribute is cut short")
		case r.seen[kind] && holdsRoutes(kind):
			return Faultf(CodeUpdate, updateBadList, nil, "an UPDATE has %s twice", attributeTable[kind].name)
		case !r.seen[kind]:
			r.seen[kind] = true
			if fault := r.readOne(flags, kind, value, list[:len(list)-len(rest)]); fault != nil {
				return fault
			}
		}
		list = rest
	}
	slices.SortFunc(r.others, func(a, b string) int { return cmp.Compare(a[1], b[1]) })
	r.attributes.Others = strings.Join(r.others, "")
	r.restoreWideNumbers()
	return nil
}

func (r *reader) readOne(flags, kind uint8, value, whole []byte) *Fault {
	rule := &attributeTable[kind]
	var problem string
	switch {
	case rule.name == "" && flags&flagOptional == 0:
		return Faultf(CodeUpdate, updateUnknownWellKnown, whole, "the attribute %d is unknown, and not optional", kind)
	case rule.name == "":
		if flags&flagTransitive != 0 {
			r.passOn(flags|flagPartial, kind, value)
		}
		return nil
	case rule.internal && r.External,
		kind == typeNextHop && !r.hasPlainRoutes,                           // RFC 4760 §3
		(kind == typeAS4Path || kind == typeAS4Aggregator) && !r.TwoByteAS: // RFC 6793 §4.1
		return nil
	case flags&optionalTransitive != rule.flags && holdsRoutes(kind):
		return Faultf(CodeUpdate, updateBadOptional, whole, "%s has the wrong flags", rule.name)
	case flags&optionalTransitive != rule.flags:
		problem = "has the wrong flags"
	case rule.size != 0 && len(value) != rule.size, rule.unit != 0 && (len(value) == 0 || len(value)%rule.unit != 0):
		problem = wrongLength
	default:
		problem = r.take(flags, kind, value)
	}
	switch {
	case problem == "" && flags&flagPartial != 0:
		r.attributes.partial |= rule.partialBit
	case problem == "":
	case rule.discard:
		r.discard(rule.name + " " + problem)
	default:
		r.withdraw(rule.name + " " + problem)
	}
	return nil
}

const wrongLength = "has a wrong length"

// take stores an attribute whose flags and size fit its line of attributeTable, or says what else is wrong.
func (r *reader) take(flags, kind uint8, value []byte) (problem string) {
	switch a := &r.attributes; kind {
	case typeOrigin:
		if a.Origin = value[0]; a.Origin > OriginIncomplete {
			return "has an unknown value"
		}
	case typeASPath:
		return r.takePath(string(value))
	case typeNextHop:
		r.nextHop = netip.AddrFrom4([4]byte(value))
	case typeMED:
		a.MED, a.HasMED = be.Uint32(value), true
	case typeLocalPreference:
		a.LocalPreference = be.Uint32(value)
	case typeAtomicAggregate:
		if a.AtomicAggregate = len(value) == 0; !a.AtomicAggregate {
			return wrongLength
		}
	case typeAggregator:
		a.Aggregator, problem = readAggregator(value, r.TwoByteAS)
	case typeCommunities:
		a.Communities = List[uint32](value)
	case typeOriginator:
		a.Originator = netip.AddrFrom4([4]byte(value))
	case typeClusters:
		a.Clusters = List[uint32](value)
	case typeReach:
		r.reach = value
	case typeUnreach:
		r.unreach = value
	case typeExtended:
		a.Extended = List[uint64](value)
	case typeAS4Path:
		if problem, _ = checkPath(string(value), 4); problem == "" {
			r.as4Path = ASPath(value)
		}
	case typeAS4Aggregator:
		r.as4Aggregator, problem = readAggregator(value, false)
	case typeLarge:
		a.Large = LargeList(value).distinct()
	case typePrefixSID:
		r.takePrefixSID(PrefixSID(value))
	default:
		r.passOn(flags, kind, value)
	}
	return problem
}

func (r *reader) passOn(flags, kind uint8, value []byte) {
	r.others = append(r.others, string(appendAttribute(nil, flags&(optionalTransitive|flagPartial), kind, value)))
}

func (r *reader) takePath(value string) (problem string) {
	width := 4
	if r.TwoByteAS {
		width = 2
	}
	problem, confederated := checkPath(value, width)
	switch {
	case problem != "":
		return problem
	case confederated:
		return "has a segment of a confederation, and this router is in none"
	case r.TwoByteAS:
		r.attributes.ASPath = widen(value)
	default:
		r.attributes.ASPath = ASPath(value)
	}
	return ""
}

func readAggregator(value []byte, twoByteAS bool) (a Aggregator, problem string) {
	switch {
	case twoByteAS && len(value) == 6:
		a = Aggregator{uint32(be.Uint16(value)), be.Uint32(value[2:])}
	case !twoByteAS && len(value) == 8:
		a = Aggregator{be.Uint32(value), be.Uint32(value[4:])}
	default:
		return a, wrongLength
	}
	if a.AS == 0 {
		return Aggregator{}, "has the AS 0"
	}
	return a, ""
}

func (r *reader) takePrefixSID(value PrefixSID) {
	problem, ofService := value.check()
	if problem == "" {
		r.attributes.PrefixSID = value
		return
	}
	r.attributes.MalformedSID = ofService
	r.discard(attributeTable[typePrefixSID].name + " " + problem)
}

// restoreWideNumbers undoes what a 2-byte router has done, unless one has made the aggregate (RFC 6793 §4.2.3).
func (r *reader) restoreWideNumbers() {
	a := &r.attributes
	if a.Aggregator.AS != 0 && r.as4Aggregator.AS != 0 {
		if a.Aggregator.AS != ASTrans {
			return
		}
		a.Aggregator = r.as4Aggregator
	}
	if r.as4Path != "" {
		a.ASPath = a.ASPath.merge(r.as4Path)
	}
}

// checkAnnouncement looks for what routes cannot do without (RFC 7606 §3 d, RFC 4271 §6.3).
func (r *reader) checkAnnouncement(plain, reach *field) {
	for _, kind := range [...]uint8{typeOrigin, typeASPath, typeNextHop} {
		if !r.seen[kind] && (kind != typeNextHop || r.hasPlainRoutes) {
			r.withdraw("it lacks " + attributeTable[kind].name)
		}
	}
	for _, f := range [...]*field{plain, reach} {
		if len(f.routes) > 0 && !f.nextHop.IsGlobalUnicast() && !f.nextHop.IsLinkLocalUnicast() {
			r.withdraw("its next hop " + f.nextHop.String() + " is no host's address")
		}
	}
}
