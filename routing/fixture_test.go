package routing

import (
	"net/netip"
	"testing"

	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/internal/shm/live"
	"segue/lpm"
)

var (
	addr   = netip.MustParseAddr
	prefix = netip.MustParsePrefix
)

const smallRegion = 1 << 20

// router is a table writer with its regions.
type router struct {
	*Tables
	tb     testing.TB
	region *hugepages.Region
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func newState(tb testing.TB) *live.Region {
	state := must(live.Create(2, 1))
	tb.Cleanup(func() { _ = state.Close() })
	return state
}

func routerOn(tb testing.TB, state *live.Region, size int64) *router {
	region := must(hugepages.Create("test-tables", size, hugepages.Ordinary))
	tb.Cleanup(func() { _ = region.Close() })
	return &router{must(New(region, state)), tb, region}
}

func newRouter(tb testing.TB, size int64) *router { return routerOn(tb, newState(tb), size) }

func (r *router) close() {
	_ = r.region.Close()
	_ = r.state.Close()
}

// testPorts are the devices of baseConfig.
var testPorts = map[string]Port{
	"a": {0, model.MAC{2, 0, 0, 0, 0, 0xa}, true},
	"b": {1, model.MAC{2, 0, 0, 0, 0, 0xb}, true},
}

var (
	hopA = model.NextHop{Interface: "a", Address: addr("2001:db8:a::2"), Weight: 1}
	hopB = model.NextHop{Interface: "b", Address: addr("2001:db8:b::2"), Weight: 1}
)

func port(name string, addresses ...string) model.Interface {
	i := model.Interface{Name: name, Device: "tap:" + name, MTU: 1500, Enabled: true, VRF: model.DefaultVRF}
	for _, address := range addresses {
		i.Addresses = append(i.Addresses, prefix(address))
	}
	return i
}

func via(text string, hops ...model.NextHop) model.Route {
	return model.Route{Prefix: prefix(text), VRF: model.DefaultVRF, Via: hops}
}

func steer(text, policy string) model.Route {
	return model.Route{Prefix: prefix(text), VRF: model.DefaultVRF, Policy: policy}
}

// fallback returns a policy whose paths have one segment each, and falling preferences.
func fallback(name string, segments ...string) model.Policy {
	p := model.Policy{Name: name, Headend: "H.Encaps.Red"}
	for i, segment := range segments {
		p.Paths = append(p.Paths, model.Path{Segments: []netip.Addr{addr(segment)}, Preference: uint32(100 - i), Weight: 1})
	}
	return p
}

// baseConfig has two ports, a neighbor on each, and a route over each.
func baseConfig() *model.Config {
	return &model.Config{
		SRv6:       model.SRv6{Source: addr("fc00:0:1::1"), HopLimit: 64},
		Interfaces: []model.Interface{port("a", "2001:db8:a::1/64", "10.0.0.1/24"), port("b", "2001:db8:b::1/64")},
		Neighbors: []model.Neighbor{
			{Interface: "a", Address: hopA.Address, MAC: model.MAC{2, 0, 0, 0, 1, 0xa}},
			{Interface: "b", Address: hopB.Address, MAC: model.MAC{2, 0, 0, 0, 1, 0xb}},
		},
		Routes: []model.Route{via("fc00:a::/32", hopA), via("fc00:b::/32", hopB)},
	}
}

func baseRouter(tb testing.TB, size int64) *router {
	r := newRouter(tb, size)
	r.apply(baseConfig().AsChange())
	return r
}

// changeOf returns the change that puts objects, and deletes routes by their keys.
func changeOf(objects ...any) *model.Change {
	c := new(model.Change)
	for _, object := range objects {
		switch o := object.(type) {
		case model.VRF:
			c.VRFs.Put = append(c.VRFs.Put, o)
		case model.Bridge:
			c.Bridges.Put = append(c.Bridges.Put, o)
		case model.Interface:
			c.Interfaces.Put = append(c.Interfaces.Put, o)
		case model.Route:
			c.Routes.Put = append(c.Routes.Put, o)
		case model.RouteKey:
			c.Routes.Delete = append(c.Routes.Delete, o)
		case model.SID:
			c.SIDs.Put = append(c.SIDs.Put, o)
		case model.Policy:
			c.Policies.Put = append(c.Policies.Put, o)
		default:
			panic(object)
		}
	}
	return c
}

func (r *router) apply(change *model.Change) {
	r.tb.Helper()
	check(r.tb, r.Apply(change, testPorts))
}

func (r *router) put(objects ...any) {
	r.tb.Helper()
	r.apply(changeOf(objects...))
}

// lookupIn reads a pair of tables as an lcore does.
func (r *router) lookupIn(v4, v6 *lpm.Table, a netip.Addr) fib.Target {
	if a.Is4() {
		return fib.Target(lpm.Lookup4(r.base, v4, new(a.As4())))
	}
	return fib.Target(lpm.Lookup6(r.base, v6, new(a.As16())))
}

func (r *router) lookup(v fib.Ref[fib.VRF], a netip.Addr) fib.Target {
	return r.lookupIn(&v.In(r.base).V4, &v.In(r.base).V6, a)
}

// exhaust takes all free memory but so many cache lines, which zeroes it, and returns how to give it back.
func (r *router) exhaust(lines int) (giveBack func()) {
	r.arena.Reclaim()
	var spare block
	if lines > 0 {
		spare = block{must(r.arena.Alloc(lines * hugepages.LineSize)), lines * hugepages.LineSize}
	}
	var taken []block
	for size := smallRegion; size >= hugepages.LineSize; {
		if ref, err := r.arena.Alloc(size); err == nil {
			taken = append(taken, block{ref, size})
		} else {
			size /= 2
		}
	}
	r.arena.Free(spare.ref, spare.bytes)
	return func() {
		for _, b := range taken {
			r.arena.Free(b.ref, b.bytes)
		}
	}
}

// recordBytes is the memory in use outside the lpm tables, whose shape depends on their history.
func (r *router) recordBytes() int {
	bytes := int(r.arena.Stats().Used) - r.blocks.writer.Bytes() - r.trusted.writer.Bytes()
	for _, v := range r.Occupancy().VRFs {
		bytes -= v.Bytes
	}
	for _, i := range r.interfaces {
		bytes -= i.neighborTables[ipv4].writer.Bytes() + i.neighborTables[ipv6].writer.Bytes()
	}
	return bytes
}
