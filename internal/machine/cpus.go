package machine

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	// MaxCPU is the highest number in a list of CPUs.
	MaxCPU  = 4095
	cpuTree = "sys/devices/system/cpu"
)

// ParseCPUs reads a list of different CPUs, such as 2,4-7.
func ParseCPUs(text string) (cpus []int, err error) {
	if text == "" {
		return nil, nil
	}
	for part := range strings.SplitSeq(text, ",") {
		from, to, isRange := strings.Cut(strings.TrimSpace(part), "-")
		if !isRange {
			to = from
		}
		first, firstErr := strconv.ParseUint(from, 10, 31)
		last, lastErr := strconv.ParseUint(to, 10, 31)
		if cmp.Or(firstErr, lastErr) != nil || first > last || last > MaxCPU {
			return nil, strconv.ErrSyntax
		}
		for cpu := int(first); cpu <= int(last); cpu++ {
			if slices.Contains(cpus, cpu) {
				return nil, strconv.ErrSyntax
			}
			cpus = append(cpus, cpu)
		}
	}
	return cpus, nil
}

func formatCPUs(cpus []int) string {
	return strings.ReplaceAll(strings.Trim(fmt.Sprint(cpus), "[]"), " ", ",")
}

func (m *Machine) cpuList(name string) []int {
	cpus, _ := ParseCPUs(m.read(cpuTree, name))
	return cpus
}

func cpuFile(cpu int, name string) string { return fmt.Sprintf("cpu%d/%s", cpu, name) }

// siblingsOf returns the hardware threads of a CPU's core, itself included.
func (m *Machine) siblingsOf(cpu int) []int {
	if siblings := m.cpuList(cpuFile(cpu, "topology/thread_siblings_list")); len(siblings) > 0 {
		return siblings
	}
	return []int{cpu}
}

func (m *Machine) nodeOfCPU(cpu int) (node int) {
	for _, name := range m.names(cpuTree, cpuFile(cpu, "node[0-9]*")) {
		node, _ = strconv.Atoi(strings.TrimPrefix(name, "node"))
	}
	return node
}

// without returns the CPUs that are not among others.
func without(cpus, others []int) []int {
	return slices.DeleteFunc(slices.Clone(cpus), func(cpu int) bool { return slices.Contains(others, cpu) })
}

// chooseCores takes, on each node that has one of the NICs, a thread of each isolated core, or else the last CPU.
func (m *Machine) chooseCores(nics []NIC) (cores []int) {
	online, isolated := m.cpuList("online"), m.cpuList("isolated")
	for _, nic := range nics {
		near := slices.DeleteFunc(slices.Clone(online), func(cpu int) bool {
			return nic.Node >= 0 && m.nodeOfCPU(cpu) != nic.Node
		})
		if len(near) == 0 || len(without(near, cores)) < len(near) {
			continue
		}
		before := len(cores)
		for _, cpu := range near {
			siblings := m.siblingsOf(cpu)
			if slices.Contains(isolated, cpu) && len(without(siblings, cores)) == len(siblings) {
				cores = append(cores, cpu)
			}
		}
		if len(cores) == before {
			cores = append(cores, slices.Max(near))
		}
	}
	slices.Sort(cores)
	return cores
}
