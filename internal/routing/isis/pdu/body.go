package pdu

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
)

// Body is what the TLVs of an LSP say.
type Body struct {
	Areas      []Area       `json:"areas,omitempty"`
	Hostname   string       `json:"hostname,omitempty"`
	Protocols  Protocols    `json:"protocols,omitzero"`
	Topologies []Topology   `json:"topologies,omitempty"`
	Addresses  []netip.Addr `json:"addresses,omitempty"`
	RouterIDs  []netip.Addr `json:"router_ids,omitempty" doc:"For traffic engineering, one of each family."`
	Capabilities
	Neighbors []Neighbor `json:"neighbors,omitempty"`
	Risks     []Risks    `json:"risks,omitempty"`
	Prefixes  []Prefix   `json:"prefixes,omitempty" doc:"Locators too."`
	PurgedBy  []SystemID `json:"purged_by,omitempty" doc:"A second one is the neighbor that the first had it from."`
	Ignored   []string   `json:"ignored,omitempty" doc:"What is malformed."`
}

func (b *Body) ignore(format string, values ...any) {
	const mostNoted = 8
	if len(b.Ignored) < mostNoted {
		b.Ignored = append(b.Ignored, fmt.Sprintf(format, values...))
	}
}

func (b *Body) read(kind uint8, r *reader) {
	var topology MT
	switch kind {
	case tlvMTNeighbors, tlvMTIPv4Prefixes, tlvMTIPv6Prefixes, tlvLocators:
		if topology = MT(r.u16() & mtMask); topology == Standard && kind != tlvLocators {
			return // RFC 5120 §7
		}
	}
	switch kind {
	case tlvAreas:
		b.Areas = r.areas(b.Areas)
	case tlvHostname:
		b.Hostname = cmp.Or(b.Hostname, printable(r.data))
	case tlvProtocols:
		b.Protocols.read(r)
	case tlvTopologies:
		b.Topologies = r.topologies(b.Topologies)
	case tlvIPv4Addresses:
		b.Addresses = r.addresses(b.Addresses, 4)
	case tlvIPv6Addresses:
		b.Addresses = r.addresses(b.Addresses, 16)
	case tlvIPv4RouterID:
		b.RouterIDs = r.addresses(b.RouterIDs, 4)
	case tlvIPv6RouterID:
		b.RouterIDs = r.addresses(b.RouterIDs, 16)
	case tlvCapability:
		b.readCapability(r)
	case tlvNeighbors, tlvMTNeighbors:
		b.Neighbors = readAll(b.Neighbors, r, func() Neighbor { return b.readNeighbor(r, topology) })
	case tlvNarrowNeighbors:
		_ = r.u8()
		b.Neighbors = readAll(b.Neighbors, r, r.narrowNeighbor)
	case tlvRisks, tlvIPv4Risks, tlvIPv6Risks:
		b.Risks = readAll(b.Risks, r, func() Risks { return r.risks(kind) })
	case tlvIPv4Prefixes, tlvMTIPv4Prefixes, tlvIPv6Prefixes, tlvMTIPv6Prefixes, tlvLocators:
		b.Prefixes = readAll(b.Prefixes, r, func() Prefix { return b.readPrefix(r, kind, topology) })
	case tlvNarrowInternal, tlvNarrowExternal:
		b.Prefixes = readAll(b.Prefixes, r, func() Prefix { return r.narrowPrefix(kind == tlvNarrowExternal) })
	case tlvPurger:
		_ = r.u8()
		b.PurgedBy = readAll(b.PurgedBy, r, func() SystemID { return SystemID(r.number(systemSize)) })
	}
}

// readAll appends the entries of a TLV, or none if one is malformed.
func readAll[T any](list []T, r *reader, read func() T) []T {
	count := len(list)
	for r.more() {
		list = append(list, read())
	}
	if r.failed {
		return list[:count]
	}
	return list
}

// printable keeps another router's name from acting on a terminal. RFC 5301 allows only ASCII.
func printable(name []byte) string {
	name = slices.Clone(name)
	for i, letter := range name {
		if letter < ' ' || letter > '~' {
			name[i] = '?'
		}
	}
	return string(name)
}

// Item is the least that can go into a fragment: a TLV, or an entry of one.
type Item struct {
	Key   ItemKey
	Value string
}

// ItemKey stays the same for as long as an item is about the same thing.
type ItemKey struct {
	kind     uint8
	topology MT
	part     uint16
	link     uint32
	neighbor NodeID
	prefix   netip.Prefix
}

// JoinOverhead is the most that Join adds to the values of the items of an LSP of a size.
func JoinOverhead(size int) int {
	// Of each kind's TLVs, any two in a row are more than half full.
	const kindsWithEntries, longestTLVHeader = 6, 4
	return longestTLVHeader * (2*size/(maxValue-2) + kindsWithEntries)
}

// IsFirst reports whether the item belongs in fragment 0.
func (k ItemKey) IsFirst() bool {
	return k.kind == tlvAreas || k.kind == tlvProtocols || k.kind == tlvTopologies || k.kind == tlvHostname
}

// entriesOf gives keys to the parts of one thing.
func entriesOf(key ItemKey, parts ...[]byte) (items []Item) {
	for i, part := range parts {
		key.part = uint16(i)
		items = append(items, Item{key, string(part)})
	}
	return items
}

// Items returns all that the body says.
func (b *Body) Items() (items []Item) {
	add := func(kind uint8, value []byte) {
		if len(value) > 0 {
			items = append(items, entriesOf(ItemKey{kind: kind}, appendTLV(nil, kind, value...))...)
		}
	}
	add(tlvAreas, areasValue(b.Areas))
	add(tlvProtocols, b.Protocols.value())
	add(tlvTopologies, topologiesValue(b.Topologies))
	add(tlvHostname, []byte(b.Hostname))
	ipv4, ipv6 := firstOfEachFamily(b.Addresses)
	add(tlvIPv4Addresses, ipv4.AsSlice())
	add(tlvIPv6Addresses, ipv6.AsSlice())
	ipv4, ipv6 = firstOfEachFamily(b.RouterIDs)
	add(tlvIPv4RouterID, ipv4.AsSlice())
	add(tlvIPv6RouterID, ipv6.AsSlice())
	items = append(items, b.capabilityItems(ipv4, ipv6)...)
	for i := range b.Neighbors {
		items = append(items, b.Neighbors[i].items()...)
	}
	for i := range b.Risks {
		items = append(items, b.Risks[i].items()...)
	}
	for i := range b.Prefixes {
		items = append(items, b.Prefixes[i].Items()...)
	}
	return items
}

func firstOfEachFamily(addresses []netip.Addr) (ipv4, ipv6 netip.Addr) {
	for _, address := range addresses {
		if address.Is4() {
			ipv4 = cmp.Or(ipv4, address)
		} else {
			ipv6 = cmp.Or(ipv6, address)
		}
	}
	return ipv4, ipv6
}

// Compare gives the order of items in an LSP.
func (k ItemKey) Compare(other ItemKey) int {
	return cmp.Or(cmp.Compare(bit(!k.IsFirst(), 1), bit(!other.IsFirst(), 1)), cmp.Compare(k.kind, other.kind),
		cmp.Compare(k.topology, other.topology), cmp.Compare(k.neighbor, other.neighbor),
		cmp.Compare(k.link, other.link), k.prefix.Compare(other.prefix), cmp.Compare(k.part, other.part))
}

// Join sorts items, and returns their TLVs.
func Join(items []Item) (tlvs []byte) {
	slices.SortFunc(items, func(a, b Item) int { return a.Key.Compare(b.Key) })
	var open ItemKey
	lengthAt := 0
	for _, item := range items {
		switch key := (ItemKey{kind: item.Key.kind, topology: item.Key.topology}); key.kind {
		case tlvNeighbors, tlvIPv4Prefixes, tlvIPv6Prefixes, tlvMTNeighbors, tlvMTIPv4Prefixes, tlvMTIPv6Prefixes,
			tlvLocators:
			if key != open || int(tlvs[lengthAt])+len(item.Value) > maxValue {
				var topology []byte
				if key.topology != Standard || key.kind == tlvLocators {
					topology = appendNumber(nil, key.topology, 2)
				}
				open, lengthAt, tlvs = key, len(tlvs)+1, appendTLV(tlvs, key.kind, topology...)
			}
			tlvs[lengthAt] += byte(len(item.Value))
		}
		tlvs = append(tlvs, item.Value...)
	}
	return tlvs
}

// maxEntry leaves room in a TLV for the topology.
const maxEntry = maxValue - 2
