package lsa

import "net/netip"

// Body is what follows the header.
type Body interface {
	// Append encodes the body.
	Append(b []byte) []byte
}

// Decode reads the body of an LSA of the given type; it is nil for an unknown
// type. An error means that the LSA as a whole is malformed. Ignored describes
// the TLVs that were left out of an LSA that is otherwise usable.
func Decode(t Type, data []byte) (body Body, ignored []string, err error) {
	r := &reader{rest: data}
	var notes notes
	switch t.Base() {
	case TypeRouter:
		body = readRouter(r)
	case TypeNetwork:
		body = readNetwork(r)
	case TypeInterAreaPrefix:
		_, metric := r.split()
		body = &InterAreaPrefix{Metric: metric, Prefix: r.prefix()}
	case TypeInterAreaRouter:
		_, options := r.split()
		_, metric := r.split()
		body = &InterAreaRouter{Options: Options(options), Metric: metric, Router: r.id()}
	case TypeExternal, TypeNSSA:
		body = readExternal(r)
	case TypeLink:
		priority, options := r.split()
		body = &Link{Priority: priority, Options: Options(options), Address: r.address(), Prefixes: r.prefixes(r.uint32())}
	case TypeIntraAreaPrefix:
		count := r.uint16()
		body = &IntraAreaPrefix{Type: Type(r.uint16()), ID: r.id(), Router: r.id(), Prefixes: r.prefixes(uint32(count))}
	case TypeGrace:
		body = readGrace(r)
	case TypeInformation:
		body = readInformation(r, &notes)
	case TypeExtendedRouter:
		body = readExtendedRouter(r, &notes)
	case TypeLocator:
		body = readLocators(r, &notes)
	default:
		return nil, nil, nil
	}
	if r.more() {
		r.fail("%d bytes follow the last field", len(r.rest))
	}
	if r.err != nil {
		return nil, nil, r.err
	}
	return body, notes, nil
}

// The flags of a Router-LSA.
const (
	FlagBorder     = 0x01
	FlagBoundary   = 0x02
	FlagTranslator = 0x10
)

// The types of a RouterLink.
const (
	PointToPoint = 1
	Transit      = 2
	Virtual      = 4
)

// Router is a Router-LSA (RFC 5340 A.4.3).
type Router struct {
	Flags   uint8        `json:"flags"`
	Options Options      `json:"options"`
	Links   []RouterLink `json:"links"`
}

// RouterLink is one interface of a router. On a transit link the neighbor is the Designated Router.
type RouterLink struct {
	Type              uint8  `json:"type"`
	Metric            uint16 `json:"metric"`
	Interface         uint32 `json:"interface_id"`
	NeighborInterface uint32 `json:"neighbor_interface_id"`
	Neighbor          ID     `json:"neighbor"`
}

func readRouter(r *reader) *Router {
	flags, options := r.split()
	router := &Router{Flags: flags, Options: Options(options), Links: make([]RouterLink, 0, len(r.rest)/16)}
	for r.more() {
		router.Links = append(router.Links, readRouterLink(r))
	}
	return router
}

func readRouterLink(r *reader) RouterLink {
	kind, metric := r.split()
	return RouterLink{Type: kind, Metric: uint16(metric), Interface: r.uint32(), NeighborInterface: r.uint32(), Neighbor: r.id()}
}

func (l RouterLink) append(b []byte) []byte {
	return appendWords(b, join(l.Type, uint32(l.Metric)), l.Interface, l.NeighborInterface, uint32(l.Neighbor))
}

// Append encodes the body.
func (r *Router) Append(b []byte) []byte {
	b = appendWords(b, join(r.Flags, r.Options))
	for _, link := range r.Links {
		b = link.append(b)
	}
	return b
}

// Network is a Network-LSA (A.4.4).
type Network struct {
	Options Options `json:"options"`
	Routers []ID    `json:"routers"`
}

func readNetwork(r *reader) *Network {
	_, options := r.split()
	network := &Network{Options: Options(options)}
	for r.more() {
		network.Routers = append(network.Routers, r.id())
	}
	return network
}

// Append encodes the body.
func (n *Network) Append(b []byte) []byte {
	return appendWords(appendWords(b, n.Options), n.Routers...)
}

// InterAreaPrefix is an Inter-Area-Prefix-LSA (A.4.5).
type InterAreaPrefix struct {
	Metric uint32 `json:"metric"`
	Prefix Prefix `json:"prefix"`
}

// Append encodes the body.
func (p *InterAreaPrefix) Append(b []byte) []byte {
	return p.Prefix.append(appendWords(b, p.Metric))
}

// InterAreaRouter is an Inter-Area-Router-LSA (A.4.6).
type InterAreaRouter struct {
	Options Options `json:"options"`
	Metric  uint32  `json:"metric"`
	Router  ID      `json:"router"`
}

// Append encodes the body.
func (r *InterAreaRouter) Append(b []byte) []byte {
	return appendWords(b, uint32(r.Options), r.Metric, uint32(r.Router))
}

// External is an AS-External-LSA or an NSSA-LSA (A.4.7, A.4.8).
type External struct {
	Type2      bool       `json:"type2"`
	Metric     uint32     `json:"metric"`
	Prefix     Prefix     `json:"prefix"`
	Forward    netip.Addr `json:"forwarding_address,omitzero"`
	Tag        *uint32    `json:"tag,omitempty"`
	Referenced ID         `json:"referenced_id,omitempty"`
}

const (
	externalTagged = 1 << iota
	externalForwarded
	externalType2
)

func readExternal(r *reader) *External {
	flags, metric := r.split()
	e := &External{Type2: flags&externalType2 != 0, Metric: metric, Prefix: r.prefix()}
	if flags&externalForwarded != 0 {
		e.Forward = r.address()
	}
	if flags&externalTagged != 0 {
		tag := r.uint32()
		e.Tag = &tag
	}
	if e.Prefix.Metric != 0 {
		e.Referenced = r.id()
	}
	return e
}

// Append encodes the body.
func (e *External) Append(b []byte) []byte {
	flags := len(b)
	b = e.Prefix.append(appendWords(b, e.Metric))
	if e.Type2 {
		b[flags] |= externalType2
	}
	if e.Forward.IsValid() {
		b[flags] |= externalForwarded
		b = append(b, e.Forward.AsSlice()...)
	}
	if e.Tag != nil {
		b[flags] |= externalTagged
		b = appendWords(b, *e.Tag)
	}
	if e.Prefix.Metric != 0 {
		b = appendWords(b, e.Referenced)
	}
	return b
}

// Link is a Link-LSA (A.4.9).
type Link struct {
	Priority uint8      `json:"priority"`
	Options  Options    `json:"options"`
	Address  netip.Addr `json:"address"`
	Prefixes []Prefix   `json:"prefixes"`
}

// Append encodes the body.
func (l *Link) Append(b []byte) []byte {
	b = append(appendWords(b, join(l.Priority, l.Options)), l.Address.AsSlice()...)
	return appendPrefixes(appendWords(b, uint32(len(l.Prefixes))), l.Prefixes)
}

// IntraAreaPrefix is an Intra-Area-Prefix-LSA (A.4.10): the prefixes of the
// Router-LSA or Network-LSA that it refers to.
type IntraAreaPrefix struct {
	Type     Type     `json:"referenced_type"`
	ID       ID       `json:"referenced_id"`
	Router   ID       `json:"referenced_router"`
	Prefixes []Prefix `json:"prefixes"`
}

// Append encodes the body.
func (p *IntraAreaPrefix) Append(b []byte) []byte {
	b = appendWords(b, uint32(len(p.Prefixes))<<16|uint32(p.Type), uint32(p.ID), uint32(p.Router))
	return appendPrefixes(b, p.Prefixes)
}
