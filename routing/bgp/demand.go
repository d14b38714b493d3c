package bgp

import (
	"encoding/binary"
	"fmt"
	"maps"
	"net/netip"
	"reflect"
	"slices"

	"segue/internal/formats/srv6"
	"segue/internal/model"
	"segue/routing"
)

// mostDemands bounds the policies that are made on demand, as each is computed again when the topology changes.
const mostDemands = 4096

// demandKey has the locator too, so that one route with a stray SID cannot mislead the others of its next hop.
type demandKey struct {
	color   uint32
	nextHop netip.Addr
	locator netip.Addr
}

// demand is a policy that a template has made, for as long as tunnels lead to its next hop (RFC 9256 §8.5).
type demand struct {
	demandKey
	name  string
	users int
}

func (hop *nextHop) demandKey(color uint32) demandKey {
	bits := int(hop.service.Block) + int(hop.service.Node)
	locator, err := hop.service.SID.Prefix(bits)
	if err != nil || bits == 0 {
		return demandKey{color, hop.address, hop.service.SID}
	}
	return demandKey{color, hop.address, locator.Addr()}
}

func (in *Instance) template(color uint32) *model.OnDemand {
	at := slices.IndexFunc(in.section.OnDemand, func(t model.OnDemand) bool { return t.Color == color })
	if at < 0 {
		return nil
	}
	return &in.section.OnDemand[at]
}

func (d *demand) tunnel(template *model.OnDemand) routing.Tunnel {
	policy := model.Policy{Name: d.name, Headend: srv6.HEncapsRed.String(), Color: d.color, Endpoint: d.nextHop}
	paths := template.Paths
	if len(paths) == 0 {
		paths = []model.OnDemandPath{{Preference: 100, Weight: 1}}
	}
	for _, path := range paths {
		policy.Paths = append(policy.Paths, model.Path{
			Via: path.Via, Avoid: path.Avoid, Endpoint: d.locator.String(), Preference: path.Preference,
			Weight: path.Weight, Constraints: path.Constraints,
		})
	}
	return routing.Tunnel{Policy: policy}
}

// followDemand makes the policies of a next hop's colors while path lists have it, and drops them afterwards.
func (in *Instance) followDemand(hop *nextHop) {
	old := hop.demands
	hop.demands = nil
	for colors := hop.colors; colors != "" && hop.lists > 0 && hop.isTunnel(); colors = colors[4:] {
		if d := in.needDemand(hop.demandKey(binary.BigEndian.Uint32([]byte(colors[:4])))); d != nil {
			d.users++
			hop.demands = append(hop.demands, d)
		}
	}
	for _, d := range old {
		if d.users--; d.users == 0 {
			delete(in.demands, d.demandKey)
			delete(in.demandNames, d.name)
			var update routing.Update
			update.Tunnels.Delete = []string{d.name}
			_ = in.tables.Update(&update) // which takes no room
		}
	}
}

// needDemand returns nil without a template, or without room.
func (in *Instance) needDemand(key demandKey) *demand {
	template, d := in.template(key.color), in.demands[key]
	if template == nil {
		return nil
	} else if d != nil || len(in.demands) == mostDemands {
		return d
	}
	d = &demand{demandKey: key, name: fmt.Sprintf("%s%d~%v", tunnelPrefix, key.color, key.nextHop)}
	if in.demandNames[d.name] {
		d.name += "~" + key.locator.String()
	}
	if !in.writeDemand(d, template) {
		return nil
	}
	in.demands[key], in.demandNames[d.name] = d, true
	return d
}

func (in *Instance) writeDemand(d *demand, template *model.OnDemand) bool {
	err := in.tables.Update(&routing.Update{
		Tunnels: model.Delta[string, routing.Tunnel]{Put: []routing.Tunnel{d.tunnel(template)}},
	})
	if err != nil {
		in.options.Log.Error("a policy cannot be made on demand", "policy", d.name, "error", err)
	}
	return err == nil
}

// configureDemands follows a change of the templates, or new tables.
func (in *Instance) configureDemands(old []model.OnDemand, fresh bool) {
	if !fresh && reflect.DeepEqual(old, in.section.OnDemand) {
		return
	}
	for _, d := range in.demands {
		if template := in.template(d.color); template != nil {
			in.writeDemand(d, template)
		}
	}
	hops := slices.Collect(maps.Keys(in.coloredHops))
	for _, hop := range hops {
		in.followDemand(hop)
	}
	in.resolveAgain(hops)
}
