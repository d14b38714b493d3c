package machine

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

const (
	// DefaultPageSize is the one that the tables can use too.
	DefaultPageSize = 2 << 20
	// spareMemory is the ordinary memory that a reservation must leave, unless it is forced.
	spareMemory = 256 << 20
)

// Pool is the hugepages of one size on one NUMA node.
type Pool struct {
	Node     int   `json:"numa_node"`
	PageSize int64 `json:"page_bytes"`
	Reserved int64 `json:"reserved"`
	Free     int64 `json:"free"`
	dir      string
}

// Size writes a number of bytes in the largest unit that keeps it whole, or else in MiB rounded up.
func Size(bytes int64) string {
	if bytes > 0 && bytes%(1<<30) == 0 {
		return fmt.Sprintf("%d GiB", bytes>>30)
	}
	return fmt.Sprintf("%d MiB", pagesFor(bytes, 1<<20))
}

func pagesFor(bytes, pageSize int64) int64 { return (bytes + pageSize - 1) / pageSize }

// Pools lists them by node and size.
func (m *Machine) Pools() []Pool {
	dirs := m.glob("sys/devices/system/node/node*/hugepages/hugepages-*kB")
	if len(dirs) == 0 { // a kernel without NUMA
		dirs = m.glob("sys/kernel/mm/hugepages/hugepages-*kB")
	}
	pools := []Pool{}
	for _, dir := range dirs {
		pool := Pool{dir: dir, Reserved: m.number(dir, "nr_hugepages"), Free: m.number(dir, "free_hugepages")}
		_, _ = fmt.Sscanf(dir, "sys/devices/system/node/node%d", &pool.Node)
		_, _ = fmt.Sscanf(filepath.Base(dir), "hugepages-%dkB", &pool.PageSize)
		pool.PageSize <<= 10
		pools = append(pools, pool)
	}
	slices.SortFunc(pools, func(a, b Pool) int { return cmp.Or(a.Node-b.Node, cmp.Compare(a.PageSize, b.PageSize)) })
	return pools
}

// choosePools returns those of some nodes and a size. No nodes, or a size of 0, mean all.
func (m *Machine) choosePools(nodes []int, pageSize int64) ([]Pool, error) {
	pools := slices.DeleteFunc(m.Pools(), func(p Pool) bool { return pageSize != 0 && p.PageSize != pageSize })
	if len(pools) == 0 {
		return nil, fmt.Errorf("this machine has no hugepages of %s: see `segue hugepages`",
			Size(cmp.Or(pageSize, DefaultPageSize)))
	}
	for _, node := range nodes {
		if !slices.ContainsFunc(pools, func(p Pool) bool { return p.Node == node }) {
			return nil, fmt.Errorf("this machine has no NUMA node %d with memory: see `segue hugepages`", node)
		}
	}
	return slices.DeleteFunc(pools, func(p Pool) bool { return len(nodes) > 0 && !slices.Contains(nodes, p.Node) }), nil
}

// Reserve plans for each of some nodes, or of all, to have at least so many bytes in pages of a size.
func (m *Machine) Reserve(nodes []int, bytes, pageSize int64, force bool) (plan Plan, err error) {
	pools, err := m.choosePools(nodes, pageSize)
	if err != nil {
		return nil, err
	}
	var added int64
	for _, pool := range pools {
		if count := pagesFor(bytes, pageSize); count > pool.Reserved {
			plan = append(plan, m.growStep(pool, count))
			added += (count - pool.Reserved) * pageSize
		} else {
			plan = append(plan,
				remark("node %d has %s in pages of %s already", pool.Node,
					Size(pool.Reserved*pageSize), Size(pageSize)))
		}
	}
	return plan, m.checkMemory(added, force)
}

// Provide plans to add the pages that a router lacks. Those of any size count.
func (m *Machine) Provide(needs map[int]int64, force bool) (plan Plan, err error) {
	var added int64
	for _, node := range slices.Sorted(maps.Keys(needs)) {
		lack := needs[node] - m.usableBytes(node)
		if lack <= 0 {
			plan = append(plan,
				remark("node %d has the %s of hugepages that the router needs", node, Size(needs[node])))
			continue
		}
		pools, err := m.choosePools([]int{node}, DefaultPageSize)
		if err != nil {
			return nil, fmt.Errorf("%w, or set system.hugepages to false", err)
		}
		plan = append(plan, m.growStep(pools[0], pools[0].Reserved+pagesFor(lack, DefaultPageSize)))
		added += lack
	}
	return plan, m.checkMemory(added, force)
}

// provideSpare follows Provide. The router runs without these pages, so it takes what the kernel can spare.
func (m *Machine) provideSpare(needs Needs) (plan Plan) {
	var added int64
	for _, node := range slices.Sorted(maps.Keys(needs.Spare)) {
		lack := needs.Hugepages[node] + needs.Spare[node] - m.usableBytes(node)
		pools, err := m.choosePools([]int{node}, DefaultPageSize)
		if lack <= 0 || err != nil {
			continue
		}
		added += lack
		pool, count := pools[0], pools[0].Reserved+pagesFor(lack, DefaultPageSize)
		plan = append(plan, Step{
			Text: fmt.Sprintf("reserve up to %s in all on node %d, for an upgrade of the forwarder",
				Size(count*pool.PageSize), node),
			do:   func() error { return m.resize(pool, count) },
			undo: func() error { return m.resize(pool, pool.Reserved) },
		})
	}
	if m.checkMemory(added, false) != nil {
		return Plan{remark("memory is too short to reserve hugepages for an upgrade of the forwarder")}
	}
	return plan
}

// usableBytes counts a node's free hugepages. While a forwarder runs, those in use are taken to be its own.
func (m *Machine) usableBytes(node int) (bytes int64) {
	running := slices.ContainsFunc(m.glob("proc/[0-9]*/comm"), func(path string) bool {
		return m.read(path) == "segue-forwarder"
	})
	for _, pool := range m.Pools() {
		if pool.Node == node && running {
			bytes += pool.Reserved * pool.PageSize
		} else if pool.Node == node {
			bytes += pool.Free * pool.PageSize
		}
	}
	return bytes
}

func (m *Machine) checkMemory(added int64, force bool) error {
	kiB, err := strconv.ParseInt(m.field("proc/meminfo", "MemAvailable:"), 10, 64)
	if err != nil || force || added == 0 || added+spareMemory <= kiB<<10 {
		return nil
	}
	return fmt.Errorf("%s more of hugepages would leave less than %s of the %s that are available: ask for less, "+
		"or use --force",
		Size(added), Size(spareMemory), Size(kiB<<10))
}

func (m *Machine) growStep(pool Pool, count int64) Step {
	return Step{
		Text: fmt.Sprintf("reserve %s on node %d, as %d pages of %s", Size(count*pool.PageSize), pool.Node,
			count, Size(pool.PageSize)),
		do: func() error {
			if err := m.resize(pool, count); err != nil {
				return err
			}
			// The kernel gives what it can, and reports no error.
			if got := m.number(pool.dir, "nr_hugepages"); got < count {
				size := strings.NewReplacer(" ", "", "iB", "").Replace(Size(pool.PageSize))
				return fmt.Errorf("the kernel finds room for only %d: free some memory, "+
					"or boot with `hugepagesz=%s hugepages=%d:%d`", got, size, pool.Node, count)
			}
			return nil
		},
		undo: func() error { return m.resize(pool, pool.Reserved) },
	}
}

func (m *Machine) resize(pool Pool, count int64) error {
	if m.number(pool.dir, "nr_hugepages") == count {
		return nil
	}
	return m.write(strconv.FormatInt(count, 10), pool.dir, "nr_hugepages")
}

// Release plans to give hugepages back to the kernel. With force, those in use follow when their users end.
func (m *Machine) Release(nodes []int, pageSize int64, force bool) (plan Plan, faults error) {
	pools, faults := m.choosePools(nodes, pageSize)
	for _, pool := range pools {
		if pool.Reserved == 0 {
			continue
		}
		if used := pool.Reserved - pool.Free; used > 0 && !force {
			faults = errors.Join(faults,
				fmt.Errorf("%d pages of %s are in use on node %d: stop the router and other users, or use --force",
					used, Size(pool.PageSize), pool.Node))
		}
		plan = append(plan, Step{
			Text: fmt.Sprintf("release %s on node %d, in pages of %s", Size(pool.Reserved*pool.PageSize),
				pool.Node, Size(pool.PageSize)),
			do:   func() error { return m.resize(pool, 0) },
			undo: func() error { return m.resize(pool, pool.Reserved) },
		})
	}
	if len(plan) == 0 {
		plan = Plan{remark("no hugepages are reserved")}
	}
	return plan, faults
}
