package pdu

import (
	"math/bits"
	"net/netip"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/routing/linkstate"
)

// MaxPathMetric is the highest with which a prefix is reachable (RFC 5305 §4).
const MaxPathMetric = 0xfe000000

// Prefix is an entry of an IP reachability TLV, or of the SRv6 Locator TLV.
type Prefix struct {
	Prefix   netip.Prefix `json:"prefix"`
	Topology MT           `json:"topology"`
	Metric   uint32       `json:"metric"`
	Down     bool         `json:"down,omitempty" doc:"It has come from level 2 into level 1."`
	Narrow   bool         `json:"narrow,omitempty" doc:"It is of the old kind, which makes no route here."`
	PrefixFlags
	Tags    []uint32     `json:"tags,omitempty"`
	Sources []netip.Addr `json:"sources,omitempty" doc:"The IDs of the router that it first came from."`

	Locator   bool            `json:"locator,omitempty"`
	Algorithm uint8           `json:"algorithm,omitempty"`
	SIDs      []linkstate.SID `json:"sids,omitempty"`
}

// PrefixFlags are those of RFC 7794, RFC 9352 §6 and RFC 9929.
type PrefixFlags struct {
	External     bool `json:"external,omitempty"`
	Readvertised bool `json:"readvertised,omitempty" doc:"It has come from another level."`
	Node         bool `json:"node,omitempty"`
	Anycast      bool `json:"anycast,omitempty"`
	Unreachable  bool `json:"unreachable,omitempty"`
	Planned      bool `json:"planned,omitempty" doc:"It is unreachable for maintenance."`
}

const (
	subTags, subPrefixFlags, subEndSID, subIPv4Source, subIPv6Source = 1, 4, 5, 11, 12

	flagX, flagR, flagN, flagA, flagU, flagUP = 0x80, 0x40, 0x20, 0x08, 0x04, 0x02

	flagDown, flagIPv4Subs, flagIPv6External, flagIPv6Subs = 0x80, 0x40, 0x40, 0x20

	// mostTags are passed on, which leaves room for a locator's SIDs.
	mostTags = 16
)

func (r *reader) prefix(length uint8, size int) netip.Prefix {
	if r.failed = r.failed || int(length) > 8*size; r.failed {
		return netip.Prefix{}
	}
	whole := make([]byte, size)
	copy(whole, r.bytes((int(length)+7)/8))
	address, _ := netip.AddrFromSlice(whole)
	return netip.PrefixFrom(address, int(length)).Masked()
}

func (b *Body) readPrefix(r *reader, kind uint8, topology MT) Prefix {
	p := Prefix{Topology: topology, Metric: r.u32(), Locator: kind == tlvLocators}
	control, hasSubs := r.u8(), true
	switch p.Down = control&flagDown != 0; kind {
	case tlvLocators:
		p.Algorithm = r.u8()
		p.Prefix = r.prefix(r.u8(), 16)
		r.failed = r.failed || p.Prefix.Bits() == 0
	case tlvIPv4Prefixes, tlvMTIPv4Prefixes:
		p.Prefix, hasSubs = r.prefix(control&0x3f, 4), control&flagIPv4Subs != 0
	default:
		p.Prefix, hasSubs = r.prefix(r.u8(), 16), control&flagIPv6Subs != 0
		p.External = control&flagIPv6External != 0
	}
	if !hasSubs {
		return p
	}
	subs := r.counted()
	for sub, value := range subs.tlvs() {
		if b.readPrefixSub(&p, sub, value); value.failed {
			b.ignore("sub-TLV %d of %v is malformed", sub, p.Prefix)
		}
	}
	r.failed = r.failed || subs.failed
	return p
}

func (b *Body) readPrefixSub(p *Prefix, sub uint8, r *reader) {
	switch {
	case sub == subTags:
		p.Tags = append(p.Tags, r.words()...)
	case sub == subIPv4Source:
		p.Sources = r.addresses(p.Sources, 4)
	case sub == subIPv6Source:
		p.Sources = r.addresses(p.Sources, 16)
	case sub == subPrefixFlags && r.more():
		flags := r.u8()
		if p.Locator || p.Prefix.Addr().Is4() {
			p.External = flags&flagX != 0
		}
		p.Readvertised, p.Anycast = flags&flagR != 0, flags&flagA != 0
		p.Node = flags&flagN != 0 && !p.Anycast && p.Prefix.IsSingleIP()
		p.Unreachable = flags&flagU != 0 && p.Metric > MaxPathMetric
		p.Planned = flags&flagUP != 0 && p.Unreachable
	case sub == subEndSID && p.Locator:
		_ = r.u8()
		sid, usable := b.readSID(r, srv6.InLocator)
		known := func(other linkstate.SID) bool { return other.Address == sid.Address }
		if usable && !p.Prefix.Contains(sid.Address) {
			b.ignore("the SID %v is outside its locator", sid.Address)
		} else if usable && !slices.ContainsFunc(p.SIDs, known) {
			p.SIDs = append(p.SIDs, sid)
		}
	}
}

func (r *reader) narrowPrefix(external bool) Prefix {
	metrics, address, mask := r.u32(), r.address(4), r.u32()
	p := Prefix{Metric: metrics >> 24 & 0x3f, Down: metrics>>24&flagDown != 0, Narrow: true}
	p.Prefix, p.External = netip.PrefixFrom(address, bits.LeadingZeros32(^mask)).Masked(), external
	return p
}

// Items returns one entry, or as many as a locator's SIDs need.
func (p *Prefix) Items() []Item {
	ipv4, length := p.Prefix.Addr().Is4(), uint8(p.Prefix.Bits())
	subs, key := p.commonSubs(), ItemKey{topology: p.Topology, prefix: p.Prefix}
	head, down := appendWords(nil, p.Metric), bit(p.Down, flagDown)
	switch {
	case p.Locator:
		key.kind, head = tlvLocators, append(head, down, p.Algorithm, length)
	case ipv4:
		key.kind = inTopology(p.Topology, tlvIPv4Prefixes, tlvMTIPv4Prefixes)
		head = append(head, down|bit(subs != nil, flagIPv4Subs)|length)
	default:
		key.kind = inTopology(p.Topology, tlvIPv6Prefixes, tlvMTIPv6Prefixes)
		head = append(head, down|bit(p.External, flagIPv6External)|bit(subs != nil, flagIPv6Subs), length)
	}
	head = append(head, p.Prefix.Addr().AsSlice()[:(int(length)+7)/8]...)
	if subs == nil {
		return entriesOf(key, head)
	}
	var sids [][]byte
	for _, sid := range p.SIDs {
		sids = append(sids, appendTLV(nil, subEndSID, appendSID([]byte{0}, sid)...))
	}
	return entriesOf(key, withSubs(head, subs, sids)...)
}

// withSubs returns entries that each have a head and some sub-TLVs, and between them all further ones.
func withSubs(head, common []byte, further [][]byte) [][]byte {
	parts := pack(further, maxEntry-len(head)-1-len(common))
	for i, part := range parts {
		parts[i] = appendCounted(slices.Clone(head), slices.Concat(common, part))
	}
	return parts
}

func inTopology(topology MT, standard, other uint8) uint8 {
	if topology == Standard {
		return standard
	}
	return other
}

// commonSubs is not nil for a locator, which always has its flags (RFC 9352 §7.1).
func (p *Prefix) commonSubs() (subs []byte) {
	flags := bit(p.External && (p.Locator || p.Prefix.Addr().Is4()), flagX) | bit(p.Readvertised, flagR) |
		bit(p.Node, flagN) | bit(p.Anycast, flagA) | bit(p.Unreachable, flagU) | bit(p.Planned, flagUP)
	if flags != 0 || p.Locator {
		subs = appendTLV(subs, subPrefixFlags, flags)
	}
	if len(p.Tags) > 0 {
		subs = appendTLV(subs, subTags, appendWords(nil, p.Tags[:min(len(p.Tags), mostTags)]...)...)
	}
	ipv4, ipv6 := firstOfEachFamily(p.Sources)
	return appendAddress(appendAddress(subs, subIPv4Source, ipv4), subIPv6Source, ipv6)
}

// appendAddress appends nothing for no address.
func appendAddress(data []byte, kind uint8, address netip.Addr) []byte {
	if !address.IsValid() {
		return data
	}
	return appendTLV(data, kind, address.AsSlice()...)
}
