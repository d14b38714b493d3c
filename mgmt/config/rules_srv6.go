package config

import (
	"fmt"
	"net/netip"
	"slices"

	"segue/headend"
	"segue/internal/formats/srv6"
	"segue/internal/model"
)

func checkSRv6(c *checker, s *model.SRv6) {
	c.unicastIPv6(at("source"), s.Source)
	for n, prefix := range s.TrustedSources {
		c.networkIPv6(item("trusted_sources", n, ""), prefix)
	}
	noRepeats(c, "hmac_keys", "id", s.HMACKeys, func(key model.HMACKey) uint32 { return key.ID })
	for n, key := range s.HMACKeys {
		c.requireSecret(item("hmac_keys", n, "secret"), key.Secret)
	}
}

func (c *checker) requireSecret(p place, secret model.Secret) {
	c.requireSecretOr(p, secret, "is required, unless the running router has a key with this id")
}

func (c *checker) requireSecretOr(p place, secret model.Secret, message string) {
	switch {
	case secret.Reveal() != "":
	case c.lenientSecrets:
		c.secretless = append(c.secretless, Fault{Field: c.field(p), Message: message})
	default:
		c.fault(p, "%s", message)
	}
}

// keepSecrets gives each key without a secret that of the old key with its ID.
func keepSecrets(section, old model.SRv6) model.SRv6 {
	section.HMACKeys = slices.Clone(section.HMACKeys)
	for n, key := range section.HMACKeys {
		if known := findKey(old, key.ID); known >= 0 && key.Secret.Reveal() == "" {
			section.HMACKeys[n] = old.HMACKeys[known]
		}
	}
	return section
}

func checkLocator(c *checker, l *model.Locator) {
	if checkAlgorithm(c, l); !l.Prefix.IsValid() {
		return
	}
	c.networkIPv6(at("prefix"), l.Prefix)
	if l.Prefix.Addr().Is4() {
		return
	}
	if int(l.BlockBits) > l.Prefix.Bits() {
		c.fault(at("block_bits"), "a block of %d bits is longer than the locator %s; state a shorter one", l.BlockBits, l.Prefix)
	}
	if room := 128 - l.Prefix.Bits(); int(l.FunctionBits) > room {
		c.fault(at("function_bits"), "%d bits do not fit in the %d that follow %s", l.FunctionBits, room, l.Prefix)
	}
	if l.Format == "usid" && int(l.BlockBits) == l.Prefix.Bits() {
		c.fault(at("format"), "usid needs a prefix that is longer than the block of %d bits", l.BlockBits)
	}
	for n, local := range l.LocalRanges {
		p := item("local_ranges", n, "")
		if block := l.Block(); !block.Contains(local.Addr()) || local.Bits() < block.Bits() {
			c.fault(p, "%s is outside the locator's block %s", local, block)
		} else {
			c.network(p, local)
		}
	}
}

// parameters lists the fields that each behavior requires. It allows no others.
var parameters = map[srv6.Behavior][]string{
	srv6.EndX: {"via"}, srv6.EndDX4: {"via"}, srv6.EndDX6: {"via"}, srv6.EndBM: {"labels", "via"},
	srv6.EndT: {"vrf"}, srv6.EndS: {"vrf"}, srv6.EndDT4: {"vrf"}, srv6.EndDT6: {"vrf"}, srv6.EndDT46: {"vrf"},
	srv6.EndDX2: {"interface"}, srv6.App: {"interface"}, srv6.EndDX2V: {"vlans"},
	srv6.EndDT2U: {"bridge"}, srv6.EndDT2M: {"bridge"},
	srv6.EndB6Encaps: {"policy"}, srv6.EndB6EncapsRed: {"policy"}, srv6.EndB6Insert: {"policy"}, srv6.EndB6InsertRed: {"policy"},
}

const csidFlavors = srv6.NextCSID | srv6.ReplaceCSID

func checkSID(c *checker, s *model.SID) {
	c.networkIPv6(at("sid"), s.SID)
	checkNextHops(c, s.Via)
	noRepeats(c, "vlans", "vlan", s.VLANs, func(row model.VLANEntry) uint16 { return row.VLAN })
	behavior, flavors := s.Kind()
	if behavior == 0 {
		return
	}
	for _, parameter := range [...]struct {
		name  string
		given bool
	}{
		{"via", len(s.Via) > 0}, {"vrf", s.VRF != ""}, {"interface", s.Interface != ""}, {"vlans", len(s.VLANs) > 0},
		{"bridge", s.Bridge != ""}, {"policy", s.Policy != ""}, {"labels", len(s.Labels) > 0},
	} {
		if wanted := slices.Contains(parameters[behavior], parameter.name); wanted && !parameter.given {
			c.fault(at(parameter.name), "is required for %s", s.Behavior)
		} else if parameter.given && !wanted {
			c.fault(at(parameter.name), "does not apply to %s; remove it, or choose another behavior", s.Behavior)
		}
	}
	switch extra := flavors &^ behavior.AllowedFlavors(); {
	case extra != 0:
		c.fault(at("flavors"), "%s cannot have the flavor %s", s.Behavior, extra.Names()[0])
	case flavors&csidFlavors == csidFlavors:
		c.fault(at("flavors"), "a SID has next-csid or replace-csid, not both")
	case csidProblem(s, c.locators) != "":
		if !c.report.explained(c.field(at("block_bits"))) {
			c.fault(at("sid"), "%s", csidProblem(s, c.locators))
		}
	case flavors&srv6.NextCSID != 0 && s.SID.Bits() == 128:
		c.warn(at("sid"), "a /128 leaves no room for a next CSID; give the length of block and CSID, such as /48")
	case flavors&csidFlavors == 0 && s.BlockBits != 0 && !behavior.Decapsulates():
		c.warn(at("block_bits"), "has no effect without the flavor next-csid or replace-csid")
	}
}

// csidProblem says why a compressed SID's length does not go with its block, or returns "".
func csidProblem(s *model.SID, locators []model.Locator) string {
	_, flavors := s.Kind()
	if flavors&csidFlavors == 0 || !s.SID.Addr().Is6() {
		return ""
	}
	block := s.BlockLength(locators)
	if s.SID.Bits() <= block {
		return fmt.Sprintf("%s leaves no CSID after a block of %d bits; lengthen the prefix or state block_bits", s.SID, block)
	}
	return shapeProblem(block, s.SID.Bits()-block, flavors&srv6.ReplaceCSID != 0)
}

// shapeProblem holds the lengths of block and CSID to RFC 9800 §4.
func shapeProblem(block, csid int, replace bool) string {
	indexBits := 0
	switch {
	case replace && csid == 16:
		indexBits = 3
	case replace && csid == 32:
		indexBits = 2
	case replace:
		return fmt.Sprintf("a REPLACE-CSID has 16 or 32 bits, but this one has %d after a block of %d", csid, block)
	}
	if block+csid+indexBits > 128 {
		return fmt.Sprintf("a block of %d bits and a CSID of %d do not fit in the %d bits that an address has for them", block, csid, 128-indexBits)
	}
	return ""
}

// firstPrefixAt returns a key that sorts before every prefix whose address is in the block.
func firstPrefixAt(block netip.Prefix) netip.Prefix { return netip.PrefixFrom(block.Addr(), 0) }

func sidLinks(s *model.SID, emit emitLinks) {
	emit(needs(aClaim, "", aSIDOrPolicy), place{})
	nextHopLinks(s.Via, emit)
	if s.VRF != "" {
		emit(needs(aVRF, s.VRF, exists), at("vrf"))
	}
	if s.Interface != "" {
		emit(needs(anInterface, s.Interface, carriesFrames), at("interface"))
	}
	for n, row := range s.VLANs {
		emit(needs(anInterface, row.Interface, carriesFrames), item("vlans", n, "interface"))
	}
	if s.Bridge != "" {
		emit(needs(aBridge, s.Bridge, exists), at("bridge"))
	}
	if s.Policy == "" {
		return
	}
	behavior, _ := s.Kind()
	binding := link{subject: aPolicy, name: s.Policy, demand: bindsEncapsulating, prefix: s.SID}
	if header, binds := behavior.Headend(); binds && header.Inserts() {
		binding.demand = bindsInserting
	} else if binds {
		emit(needs(theSRv6Section, "", hasSource), at("behavior"))
	}
	emit(binding, at("policy"))
}

func checkPolicy(c *checker, p *model.Policy) {
	kind, _ := srv6.ParseHeadend(p.Headend)
	if p.HMACKey != 0 && kind.Inserts() {
		c.fault(at("hmac_key"), "cannot be used with %s: the HMAC covers a source and a destination that differ from packet to packet", kind)
	} else if p.HMACKey != 0 && p.Compress != nil {
		c.warn(at("hmac_key"), "with compress the destination changes on the way, so the HMAC may fail after the first segment")
	}
	checkColor(c, p, kind)
	checkBinding(c, p, kind)
	checkLiveness(c, p, kind)
	if len(p.Paths) == 0 {
		c.fault(at("paths"), "needs at least one path")
	}
	compressible := true
	if scheme := p.Compress; scheme != nil {
		problem := shapeProblem(int(scheme.BlockBits), int(scheme.CSIDBits), replaces(scheme))
		if problem != "" {
			c.fault(at("compress"), "%s", problem)
		}
		compressible = problem == "" && scheme.BlockBits != 0 && scheme.CSIDBits != 0 && scheme.Flavor != ""
	}
	for n, path := range p.Paths {
		if path.Computed() {
			checkComputedPath(c, n, &path)
			continue
		}
		if !checkSegments(c, n, path.Segments) || !compressible {
			continue
		}
		if packed, err := headend.Compress(path.Segments, p.Compress); err != nil {
			c.fault(item("paths", n, "segments"), "%v", err)
		} else if kind.Inserts() && !headend.EndsCleanly(path.Segments, p.Compress) {
			c.fault(item("paths", n, "segments"), "the last CSID fills its container, and would take the packet's own destination for "+
				"the next one (RFC 9800 §6.4); add or remove a segment, or encapsulate")
		} else if kind != 0 && !kind.CarriesFrames() {
			warnOfPathMTU(c, p, n, packed)
		}
	}
}

func checkSegments(c *checker, path int, segments []netip.Addr) (valid bool) {
	if valid = len(segments) > 0; !valid {
		c.fault(item("paths", path, "segments"), "needs at least one segment")
	}
	for n, segment := range segments {
		if !segment.Is6() || segment.IsUnspecified() || segment.IsMulticast() {
			c.unicastIPv6(item("paths", path, fmt.Sprintf("segments[%d]", n)), segment)
			valid = false
		}
	}
	return valid
}

func policyLinks(p *model.Policy, emit emitLinks) {
	colorLinks(p, emit)
	policyTELinks(p, emit)
	emit(needs(aClaim, "", aSIDOrPolicy), place{})
	if kind, known := srv6.ParseHeadend(p.Headend); known && !kind.Inserts() {
		emit(needs(theSRv6Section, "", hasSource), at("headend"))
	}
	if p.HMACKey != 0 {
		emit(link{subject: theSRv6Section, demand: hasKey, number: p.HMACKey}, at("hmac_key"))
	}
}
