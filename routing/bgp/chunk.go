package bgp

import (
	"segue/internal/formats/bgpwire"
)

// chunk is what a group is sent for some destinations. Its peers that are owed the same ones share it.
type chunk struct {
	ids     []uint32
	bundles []bundle
	bytes   []byte // never changes, as connections hold parts of it
}

// bundle is routes that go in the same UPDATEs.
type bundle struct {
	attributes bgpwire.Attributes
	family     bgpwire.Family
	sample     *route // a peer takes all or none, as it does this one
	routes     []bgpwire.NLRI
	places     []place
	start, end int   // in the chunk's bytes
	err        error // why it cannot be sent
}

// place is a destination of a chunk, and one of its slots.
type place struct {
	index uint16
	slot  uint8
}

type bundleKey struct {
	*bgpwire.Attributes
	*source
	made    *bgpwire.Attributes // by the policy
	family  bgpwire.Family
	withSID bool
}

func (g *group) nlri(d *destination, slot int) bgpwire.NLRI {
	nlri := bgpwire.NLRI{Prefix: d.prefix(), RD: d.rd}
	if g.encoding.AddPath[d.family] {
		nlri.PathID = uint32(1 + slot)
	}
	return nlri
}

func (in *Instance) buildChunk(g *group, ids []uint32) *chunk {
	c, known := &chunk{ids: ids}, map[bundleKey]int{}
	var room [1]*route
	var last bundleKey
	var at int
	for index, id := range ids {
		d := g.table.byID[id]
		if d == nil || !g.families[d.family] {
			continue
		}
		for slot, r := range g.table.routesFor(g, d, &room) {
			if r == nil {
				continue
			}
			s, v := in.consider(g, d, r)
			if v.refusal != accepted {
				continue
			}
			if key := (bundleKey{r.Attributes, r.source, s.Attributes, d.family, s.withSID}); key != last {
				var found bool
				if at, found = known[key]; !found {
					at, known[key] = len(c.bundles), len(c.bundles)
					c.bundles = append(c.bundles, bundle{attributes: in.outgoing(g, &s), family: d.family, sample: r})
				}
				last = key
			}
			nlri, b := g.nlri(d, slot), &c.bundles[at]
			if d.family.IsVPN() {
				nlri.Label = r.label
			}
			b.routes, b.places = append(b.routes, nlri), append(b.places, place{uint16(index), uint8(slot)})
		}
	}
	return c
}

// encode waits until a peer takes a whole bundle.
func (c *chunk) encode(g *group, b *bundle) {
	if b.end == 0 && b.err == nil {
		b.start = len(c.bytes)
		c.bytes, b.err = g.encoding.AppendUpdates(c.bytes, b.family, &b.attributes, b.routes)
		b.end = len(c.bytes)
	}
}
