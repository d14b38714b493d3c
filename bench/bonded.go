package bench

import (
	"fmt"

	"segue/internal/formats/craft"
	"segue/internal/model"
)

const bondMembers, innerVLAN = 4, 7

// onBondsAndPairs are guarded workloads on other kinds of link.
var onBondsAndPairs = []workload{
	overBonds("uN"), overBonds("End.DT4"), overBonds("H.Encaps, 3 segments"),
	withTwoTags("End.DT4"), withTwoTags("H.Encaps, 3 segments"),
}

// overBonds makes each of the router's two ports a bond.
func overBonds(name string) workload {
	w := varied(name, "bonds")
	member := func(bond string, n int) string { return fmt.Sprint(bond, "-", n) }
	w.in = member("in", 0)
	for n := range bondMembers {
		w.out = append(w.out, member("out", n))
	}
	w.extend = func(config *model.Config) {
		w.reference.extend(config)
		for at := range 2 {
			for n := range bondMembers {
				bond := &config.Interfaces[at]
				port := model.Interface{Name: member(bond.Name, n), Enabled: true, MTU: bond.MTU, VRF: model.DefaultVRF}
				bond.Device, bond.Members, port.Device = "", append(bond.Members, port.Name), "memif:"+port.Name
				config.Interfaces = append(config.Interfaces, port)
			}
		}
	}
	return w
}

// withTwoTags gives each customer's interface an inner tag.
func withTwoTags(name string) workload {
	w := varied(name, "two tags")
	w.extend = func(config *model.Config) {
		w.reference.extend(config)
		for at := range config.Interfaces {
			if config.Interfaces[at].External {
				config.Interfaces[at].InnerVLAN = innerVLAN
			}
		}
	}
	w.exchange = func(f flow) exchange {
		f.twoTags = true
		return w.reference.exchange(f)
	}
	return w
}

// tagged puts a customer's tags on a packet.
func (f flow) tagged(vlan int, packet craft.Layer) craft.Layer {
	if f.twoTags {
		packet = craft.VLAN(innerVLAN, packet)
	}
	return craft.VLAN(uint16(vlan), packet)
}
