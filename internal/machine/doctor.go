package machine

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// Status is the outcome of a check.
type Status string

// A router does not start or loses packets after a Failure, and is slower or less safe after a Warning.
const (
	OK      Status = "ok"
	Warning Status = "warning"
	Failure Status = "failed"
)

// Check is one thing that Examine has found. All but those that are OK have a fix.
type Check struct {
	Name    string `json:"name"`
	Status  Status `json:"status"`
	Finding string `json:"finding"`
	Fix     string `json:"fix,omitempty"`
}

// Patient is the router that a machine is examined for.
type Patient struct {
	Needs
	// IsConfigured is false if Needs are only the defaults.
	// All NICs are then looked at, and the links that routers have.
	IsConfigured bool
	DPDK         string // its version

	ReadsCompressedFirmware bool // whether that DPDK does
}

type examination struct {
	*Machine
	Patient
	nics   []NIC // those that the router uses, or is taken to
	checks []Check
}

// Examine checks all that a router depends on. It changes nothing.
func (m *Machine) Examine(patient Patient) ([]Check, error) {
	all, err := m.NICs()
	if err != nil {
		return nil, err
	}
	e := &examination{Machine: m, Patient: patient}
	for _, nic := range all {
		if slices.Contains(patient.NICs, nic.Address) || !patient.IsConfigured && nic.hasUserDriver() {
			e.nics = append(e.nics, nic)
		}
	}
	e.checkDPDK()
	e.checkHugepages()
	e.checkIOMMU()
	e.checkNICs(all)
	e.checkLockedMemory()
	e.checkCores()
	e.checkLinks()
	return e.checks, nil
}

func (e *examination) pass(name, format string, values ...any) {
	e.report(name, OK, "", format, values...)
}

func (e *examination) report(name string, status Status, fix, format string, values ...any) {
	e.checks = append(e.checks, Check{name, status, fmt.Sprintf(format, values...), fix})
}

func (e *examination) checkDPDK() {
	var year, month int
	if _, _ = fmt.Sscanf(e.DPDK, "%d.%d", &year, &month); year*100+month < 2211 {
		e.report("dpdk", Failure, "install DPDK 22.11 or later, and build Segue with it", "DPDK %s is too old", e.DPDK)
		return
	}
	e.pass("dpdk", "DPDK %s", e.DPDK)
}

func (e *examination) checkHugepages() {
	status := Warning
	physical := slices.IndexFunc(e.nics, func(n NIC) bool { return e.physicalCause(n) != "" })
	if physical >= 0 {
		status = Failure // such a NIC reaches no other memory
	}
	if len(e.Hugepages) == 0 && status == Failure {
		nic := e.nics[physical]
		e.report("hugepages", Failure, "set system.hugepages to true",
			"they are turned off, but %s %s, and so needs them", nic, e.physicalCause(nic))
	} else if len(e.Hugepages) == 0 {
		e.pass("hugepages", "they are turned off")
	}
	for _, node := range slices.Sorted(maps.Keys(e.Hugepages)) {
		need, have := e.Hugepages[node], e.usableBytes(node)
		if have >= need {
			e.pass("hugepages", "node %d has %s, and the router needs %s", node, Size(have), Size(need))
			continue
		}
		total := need - have
		if pools, err := e.choosePools([]int{node}, DefaultPageSize); err == nil {
			total += pools[0].Reserved * DefaultPageSize
		}
		fix := fmt.Sprintf("segue hugepages reserve --node %d --size %s", node,
			strings.ReplaceAll(Size(total), " ", ""))
		e.report("hugepages", status, fix, "node %d has %s, and the router needs %s", node, Size(have), Size(need))
	}
}

// checkLockedMemory looks at this process, as VFIO counts what a NIC can reach against the limit.
func (e *examination) checkLockedMemory() {
	const name = "locked memory"
	need := int64(256 << 20) // buffers in ordinary pages are locked too
	for _, bytes := range e.Hugepages {
		need += bytes
	}
	capabilities, _ := strconv.ParseUint(e.field("proc/self/status", "CapEff:"), 16, 64)
	limit, err := strconv.ParseInt(e.field("proc/self/limits", "Max locked memory"), 10, 64)
	switch {
	case capabilities&(1<<unix.CAP_IPC_LOCK) != 0 || err != nil:
		e.pass(name, "it has no limit")
	case limit >= need:
		e.pass(name, "its limit is %s", Size(limit))
	case !slices.ContainsFunc(e.nics, func(n NIC) bool { return n.Group != "" || n.Bifurcated }):
		e.pass(name, "its limit is %s, and no NIC needs any", Size(limit))
	default:
		e.report(name, Failure,
			"run as root, or with `ulimit -l unlimited`, LimitMEMLOCK=infinity or the capability IPC_LOCK",
			"its limit is %s, and NICs need up to %s", Size(limit), Size(need))
	}
}

func (e *examination) checkCores() {
	online := e.cpuList("online")
	if missing := without(e.Cores, online); len(missing) > 0 {
		e.report("cores", Failure, "set system.cores to some of "+e.read(cpuTree, "online"),
			"CPU %s is not online", formatCPUs(missing))
		return
	}
	var threads []int
	for _, cpu := range e.Cores {
		threads = append(threads, without(e.siblingsOf(cpu), threads)...)
	}
	slices.Sort(threads)
	e.checkIsolation(threads, len(without(online, threads)) > 0)
	e.checkSiblings(threads)
	e.checkGovernor()
}

func (e *examination) isolationRemedy(threads []int) string {
	all := append(without(e.cpuList("isolated"), threads), threads...)
	slices.Sort(all)
	return fmt.Sprintf("add `isolcpus=%[1]s nohz_full=%[1]s rcu_nocbs=%[1]s` to the kernel's command line, and reboot",
		formatCPUs(all))
}

func (e *examination) checkIsolation(threads []int, anyIsLeft bool) {
	switch shared := without(e.Cores, e.cpuList("isolated")); {
	case !anyIsLeft:
		e.report("cores", Warning, "leave one core out of system.cores, or add one to the machine",
			"no core is left for the controller and Linux")
	case len(shared) > 0:
		e.report("cores", Warning, e.isolationRemedy(threads),
			"CPU %s is not isolated, so other programs can hold up its lcore", formatCPUs(shared))
	default:
		e.pass("cores", "CPU %s is isolated", formatCPUs(e.Cores))
	}
}

func (e *examination) checkSiblings(threads []int) {
	for _, cpu := range e.Cores {
		if siblings := e.siblingsOf(cpu); len(siblings)-len(without(siblings, e.Cores)) > 1 {
			e.report("siblings", Warning, "keep only one of them in system.cores",
				"CPUs %s are threads of one core, and their lcores share it", formatCPUs(siblings))
			return
		}
	}
	if busy := without(without(threads, e.Cores), e.cpuList("isolated")); len(busy) > 0 {
		e.report("siblings", Warning, e.isolationRemedy(threads),
			"CPU %s shares a core with an lcore, and is not isolated", formatCPUs(busy))
		return
	}
	e.pass("siblings", "no other thread competes for an lcore's core")
}

func (e *examination) checkGovernor() {
	var slow []int
	var governor string
	for _, cpu := range e.Cores {
		if found := e.read(cpuTree, cpuFile(cpu, "cpufreq/scaling_governor")); found != "" && found != "performance" {
			slow, governor = append(slow, cpu), found
		}
	}
	if len(slow) > 0 {
		e.report("governor", Warning, "cpupower --cpu "+formatCPUs(slow)+" frequency-set --governor performance",
			"CPU %s has the governor %s", formatCPUs(slow), governor)
		return
	}
	e.pass("governor", "Linux does not slow the lcores' CPUs down")
}
