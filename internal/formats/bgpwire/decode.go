package bgpwire

import (
	"net/netip"
)

// Decoder reads the UPDATEs of one session. What it returns lasts until Reset, and a copy of the Attributes for good.
type Decoder struct {
	Encoding
	Families Families // routes of others are ignored

	updates    []Update
	routes     []NLRI
	attributes []Attributes
}

// Decoded is what one UPDATE says.
type Decoded struct {
	Updates []Update // the withdrawals first, so that a prefix that stands in both is announced (RFC 4271 §4.3)

	EndOfRIB bool
	Family   Family // of that marker

	// Problem says what was malformed, if the session can go on. With Withdrawn, that has turned the
	// announcements into withdrawals. Otherwise an attribute was discarded (RFC 7606 §2).
	Problem   string
	Withdrawn bool
}

// Reset gives the memory of all results back for the next ones.
func (d *Decoder) Reset() {
	clear(d.attributes)
	d.updates, d.routes, d.attributes = d.updates[:0], d.routes[:0], d.attributes[:0]
}

// field is a field of NLRI, with the next hop of an announcement.
type field struct {
	family             Family
	routes             []byte
	nextHop, linkLocal netip.Addr
}

// Decode reads an UPDATE.
func (d *Decoder) Decode(m Message) (Decoded, *Fault) {
	withdrawn, list, announced, fault := splitUpdate(m.body())
	if fault != nil {
		return Decoded{}, fault
	}
	r := reader{Encoding: &d.Encoding, hasPlainRoutes: len(announced) > 0}
	if fault := r.read(list); fault != nil {
		return Decoded{}, fault
	}
	reach, unreach, fault := d.multiprotocol(&r)
	if fault != nil {
		return Decoded{}, fault
	}
	if len(withdrawn)+len(announced) == 0 && r.count == 0 {
		return Decoded{EndOfRIB: d.Families[IPv4], Family: IPv4}, nil
	} else if len(withdrawn)+len(announced) == 0 && r.count == 1 && len(r.unreach) == familyCodeSize && !r.withdraws {
		return Decoded{EndOfRIB: unreach.routes != nil, Family: unreach.family}, nil
	}

	plain := field{family: IPv4, routes: announced, nextHop: r.nextHop}
	if r.hasPlainRoutes || r.reach != nil && (reach.routes == nil || len(reach.routes) > 0) {
		r.checkAnnouncement(&plain, &reach)
	} else if r.withdraws { // its routes may hide in what could not be read (RFC 7606 §5.2)
		return Decoded{}, Faultf(CodeUpdate, updateBadList, nil, "an UPDATE has no routes, and %s", r.problem)
	}
	first := len(d.updates)
	for n, f := range [...]field{{family: IPv4, routes: withdrawn}, unreach, plain, reach} {
		var a *Attributes
		if announces := n >= 2; announces && !r.withdraws {
			a = &r.attributes
		}
		if !d.add(f, a) {
			subcode := [...]uint8{updateBadNetwork, updateBadOptional}[n%2]
			return Decoded{}, Faultf(CodeUpdate, subcode, nil, "an UPDATE has a malformed route of the family %v",
				f.family)
		}
	}
	return Decoded{Updates: d.updates[first:], Problem: r.problem, Withdrawn: r.withdraws}, nil
}

func splitUpdate(body []byte) (withdrawn, attributes, announced []byte, fault *Fault) {
	if end := 2 + int(be.Uint16(body)); end+2 <= len(body) {
		if rest, size := body[end+2:], int(be.Uint16(body[end:])); size <= len(rest) {
			return body[2:end], rest[:size], rest[size:], nil
		}
	}
	return nil, nil, nil, Faultf(CodeUpdate, updateBadList, nil, "the parts of an UPDATE are longer than it is")
}

// add takes nil attributes for a withdrawal. It reports whether the field is well formed.
func (d *Decoder) add(f field, a *Attributes) (ok bool) {
	if len(f.routes) == 0 || !d.Families[f.family] {
		return true
	}
	first := len(d.routes)
	if d.routes, ok = appendRoutes(d.routes, f.routes, f.family, d.AddPath[f.family], a == nil); !ok {
		return false
	}
	update := Update{Family: f.family, Routes: d.routes[first:len(d.routes):len(d.routes)]}
	if a != nil {
		d.attributes = append(d.attributes, *a)
		update.Attributes = &d.attributes[len(d.attributes)-1]
		update.Attributes.NextHop, update.Attributes.LinkLocal = f.nextHop, f.linkLocal
	}
	d.updates = append(d.updates, update)
	return true
}

const (
	familyCodeSize = 3
	shortestReach  = familyCodeSize + 2
)

// multiprotocol returns the fields of MP_REACH_NLRI and MP_UNREACH_NLRI. One that is absent, or of a family that
// was not negotiated, has nil routes.
func (d *Decoder) multiprotocol(r *reader) (reach, unreach field, fault *Fault) {
	malformed := func(kind uint8, problem string) (field, field, *Fault) {
		return field{}, field{}, Faultf(CodeUpdate, updateBadOptional, nil, "%s %s", attributeTable[kind].name, problem)
	}
	if r.unreach != nil {
		if len(r.unreach) < familyCodeSize {
			return malformed(typeUnreach, "is cut short")
		} else if f, ok := d.negotiated(r.unreach); ok {
			unreach = field{family: f, routes: r.unreach[familyCodeSize:]}
		}
	}
	if r.reach == nil {
		return reach, unreach, nil
	} else if len(r.reach) < shortestReach || len(r.reach) < shortestReach+int(r.reach[familyCodeSize]) {
		return malformed(typeReach, "is cut short")
	}
	if f, ok := d.negotiated(r.reach); ok {
		size := int(r.reach[familyCodeSize])
		reach = field{family: f, routes: r.reach[shortestReach+size:]}
		if !reach.readNextHop(r.reach[familyCodeSize+1:][:size], d.ExtendedNextHop[f]) {
			return malformed(typeReach, "has a next hop of a length that its family does not take")
		}
	}
	return reach, unreach, nil
}

func (d *Decoder) negotiated(code []byte) (Family, bool) {
	f, known := familyFrom(be.Uint16(code), code[2])
	return f, known && d.Families[f]
}

// readNextHop reports whether the length is one that is expected (RFC 7606 §7.11, RFC 8950 §3).
func (f *field) readNextHop(value []byte, extended bool) bool {
	distinguisher := 0
	if f.family.IsVPN() {
		distinguisher = 8
	}
	if len(value) == distinguisher+4 {
		f.nextHop = netip.AddrFrom4([4]byte(value[distinguisher:]))
		return familyTable[f.family].afi == afiIPv4
	}
	each := distinguisher + 16
	if len(value) != each && len(value) != 2*each || f.family.HasIPv4Prefixes() && !extended {
		return false
	}
	f.nextHop = netip.AddrFrom16([16]byte(value[distinguisher:])).Unmap()
	last := netip.AddrFrom16([16]byte(value[len(value)-16:]))
	for _, address := range [...]netip.Addr{f.nextHop, last} {
		if address.Is6() && !address.Is4In6() && address.IsLinkLocalUnicast() && f.nextHop.Is6() {
			f.linkLocal = address
		}
	}
	// A router without a global address on the link sends ::, or its link-local one, in that one's place.
	if f.linkLocal.IsValid() && (f.nextHop.IsUnspecified() || f.nextHop.IsLinkLocalUnicast()) {
		f.nextHop = f.linkLocal
	}
	return true
}
