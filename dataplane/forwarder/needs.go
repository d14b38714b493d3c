package forwarder

import (
	"cmp"
	"maps"
	"slices"

	"segue/dataplane/control"
	"segue/dataplane/dpdk"
	"segue/internal/machine"
)

// NeedsOf returns what a forwarder with these ports would ask of the machine. It opens nothing.
func NeedsOf(host *machine.Machine, options control.Options, ports []control.PortSpec) (needs machine.Needs, err error) {
	if needs.Cores, err = chooseCores(options.Cores); err != nil {
		return needs, err
	}
	lcores, home := len(needs.Cores), dpdk.NodeOf(needs.Cores[0])
	var demands []demand
	for _, cpu := range needs.Cores {
		demands = append(demands, demand{class: dpdk.Normal, node: dpdk.NodeOf(cpu)})
	}
	for _, spec := range ports {
		name, err := parseDevice(spec.Device)
		if err != nil {
			return needs, about(spec.Device, err)
		}
		d, queues := demand{class: classFor(name.kind, spec.MTU), node: home}, cmp.Or(name.queues, lcores)
		if name.kind.isNIC() {
			d.receiving, d.sending = queues*rxRing, queues*txRing
		} else if name.kind == afXDP {
			d.receiving = cmp.Or(name.queues, dpdk.Channels(name.target)) * xdpRings
		}
		if name.kind.sharesInterface() {
			needs.Links = append(needs.Links, name.target)
		} else if name.kind == pci {
			needs.NICs = append(needs.NICs, name.target)
			if node := host.NodeOfNIC(name.target); node >= 0 {
				d.node = node
			}
		}
		demands = append(demands, d)
	}
	slices.Sort(needs.NICs)
	if !options.NoHugepages {
		needs.Hugepages, err = rehearse(&pools{hugepages: true, lcores: lcores, fixedSize: options.Buffers, isRehearsal: true}, demands)
		needs.Spare = maps.Clone(needs.Hugepages)
	}
	return needs, err
}

// rehearse returns the bytes that the pools for some demands would take on each node.
func rehearse(ps *pools, demands []demand) (map[int]int64, error) {
	for _, d := range demands {
		if _, err := ps.take(d); err != nil {
			return nil, err
		}
	}
	bytes := map[int]int64{}
	for _, p := range ps.all {
		bytes[p.Node] = cmp.Or(bytes[p.Node], dpdk.HeapBytes) + p.Class.Bytes(p.Size)
	}
	return bytes, nil
}
