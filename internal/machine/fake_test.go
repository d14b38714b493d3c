package machine

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"segue/internal/lab"
	"segue/internal/testkit/testenv"
)

const (
	first, second = "0000:3b:00.0", "0000:3b:00.1" // ixgbe on node 1, as eth1 and eth2
	onboard       = "0000:01:00.0"                 // igb on node 0, as eth0
)

// fake is a server of two nodes, each with two cores of two threads. Its files are in a
// temporary folder and answer writes as a kernel would. Its interfaces are in a namespace.
type fake struct {
	*Machine
	t    *testing.T
	lab  *lab.Lab
	node *lab.Node

	natives map[string]string // the driver that the kernel would choose for each device
	room    int64             // the most pages that a pool can have
	writes  int
	failAt  int // the number of the write that fails
}

func newFake(t *testing.T) *fake {
	testenv.NeedRoot(t)
	l, err := lab.New("")
	f := &fake{t: t, lab: l, natives: map[string]string{}, room: 4096}
	f.must(err)
	t.Cleanup(func() { f.must(l.Close()) })
	f.Machine = &Machine{root: t.TempDir(), store: f.store, loadModule: func(name string) error {
		f.put(pciDrivers+"/"+name+"/unbind", "")
		f.put(noIOMMUSwitch, "N")
		return nil
	}}
	f.addNIC(onboard, "igb", "eth0", 0, "7")
	f.addNIC(first, "ixgbe", "eth1", 1, "20")
	f.addNIC(second, "ixgbe", "eth2", 1, "21")
	f.node = l.Node("server")
	f.must(f.loadModule(vfioDriver))
	f.put("sys/class/iommu/dmar0", "")
	f.put("proc/meminfo", "MemTotal: 8388608 kB\nMemAvailable: 6291456 kB")
	f.put(cpuTree+"/online", "0-7")
	for cpu := range 8 {
		f.put(cpuTree+"/"+cpuFile(cpu, fmt.Sprint("node", cpu%4/2)), "")
		f.put(cpuTree+"/"+cpuFile(cpu, "topology/thread_siblings_list"), fmt.Sprint(cpu%4, ",", cpu%4+4))
	}
	for node := range 2 {
		f.setPages(node, 2048, 0, 0)
		f.setPages(node, 1<<20, 0, 0)
	}
	return f
}

func (f *fake) must(err error) {
	f.t.Helper()
	if err != nil {
		f.t.Fatal(err)
	}
}

func (f *fake) put(path, text string) {
	f.must(os.MkdirAll(filepath.Dir(f.path(path)), 0o755))
	f.must(os.WriteFile(f.path(path), []byte(text+"\n"), 0o644))
}

func (f *fake) link(path, target string) {
	f.must(os.MkdirAll(filepath.Dir(f.path(path)), 0o755))
	_ = os.Remove(f.path(path))
	f.must(os.Symlink(target, f.path(path)))
}

func (f *fake) setPages(node, kiB int, reserved, free int64) {
	dir := fmt.Sprintf("sys/devices/system/node/node%d/hugepages/hugepages-%dkB/", node, kiB)
	f.put(dir+"nr_hugepages", fmt.Sprint(reserved))
	f.put(dir+"free_hugepages", fmt.Sprint(free))
}

func (f *fake) setDevice(address, file, text string) { f.put(pciDevices+"/"+address+"/"+file, text) }

func (f *fake) addDevice(address, class, driver, group string) {
	f.setDevice(address, "class", class)
	f.setDevice(address, "driver_override", "(null)")
	f.natives[address] = driver
	f.setDriver(address, driver)
	f.setGroup(address, group)
}

func (f *fake) addNIC(address, driver, name string, node int, group string) {
	f.addDevice(address, "0x020000", driver, group)
	for file, text := range map[string]string{"vendor": "0x8086", "device": "0x10fb", "numa_node": fmt.Sprint(node), "net/" + name + "/mtu": "1500"} {
		f.setDevice(address, file, text)
	}
	f.must(f.lab.Connect("server:"+name, "switch:"+name))
}

func (f *fake) setDriver(address, driver string) {
	path := pciDevices + "/" + address + "/driver"
	if _ = os.Remove(f.path(path)); driver != "" {
		f.put(pciDrivers+"/"+driver+"/unbind", "")
		f.link(path, f.path(pciDrivers, driver))
	}
}

func (f *fake) setGroup(address, group string) {
	_ = os.Remove(f.path(pciDevices, address, "iommu_group/devices", address))
	if _ = os.Remove(f.path(pciDevices, address, "iommu_group")); group != "" {
		f.put("sys/kernel/iommu_groups/"+group+"/devices/"+address, "")
		f.link(pciDevices+"/"+address+"/iommu_group", f.path("sys/kernel/iommu_groups", group))
	}
}

func (f *fake) removeIOMMU() {
	for address := range f.natives {
		f.setGroup(address, "")
	}
	f.must(os.RemoveAll(f.path("sys/class/iommu")))
}

func (f *fake) driverOf(address string) string { return f.linked(pciDevices, address, "driver") }

// store is the kernel.
func (f *fake) store(path, value string) error {
	if f.writes++; f.writes == f.failAt {
		return unix.EIO
	}
	path = strings.TrimPrefix(path, f.root)
	switch filepath.Base(path) {
	case "unbind":
		f.setDriver(value, "")
	case "drivers_probe":
		driver := f.overrideOf(value)
		if driver == "" {
			driver = f.natives[value]
		}
		needsIOMMU := driver == vfioDriver && f.read(noIOMMUSwitch) != "Y"
		if f.driverOf(value) == "" && f.exists(pciDrivers, driver) && (!needsIOMMU || f.exists(pciDevices, value, "iommu_group")) {
			f.setDriver(value, driver)
		}
	case "driver_override":
		if value == "" {
			value = "(null)"
		}
		f.put(path, value)
	case "nr_hugepages":
		count, _ := strconv.ParseInt(value, 10, 64)
		free := filepath.Dir(path) + "/free_hugepages"
		f.put(free, fmt.Sprint(max(0, f.number(free)+min(count, f.room)-f.number(path))))
		f.put(path, fmt.Sprint(min(count, f.room)))
	default:
		return store(f.path(path), value)
	}
	return nil
}

// state is every file and link of the tree.
func (f *fake) state() map[string]string {
	state := map[string]string{}
	f.must(fs.WalkDir(os.DirFS(f.root), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			state[path] = f.target(path) + f.read(path)
		}
		return err
	}))
	return state
}

// try plans in the namespace, sees that planning has changed nothing, and applies the plan.
func (f *fake) try(makePlan func() (Plan, error)) error {
	f.t.Helper()
	var plan Plan
	before := f.state()
	err := f.node.Do(func() (err error) { plan, err = makePlan(); return err })
	f.expectState(before)
	if err != nil {
		return err
	}
	return plan.Apply()
}

func (f *fake) expectState(want map[string]string) {
	f.t.Helper()
	got := f.state()
	for _, path := range slices.Concat(slices.Collect(maps.Keys(got)), slices.Collect(maps.Keys(want))) {
		if got[path] != want[path] {
			f.t.Fatalf("%s is %q, and was %q", path, got[path], want[path])
		}
	}
}

// refuses checks that a change fails with some words, and leaves the machine as it was.
func (f *fake) refuses(words string, makePlan func() (Plan, error)) {
	f.t.Helper()
	before := f.state()
	if err := f.try(makePlan); err == nil || !strings.Contains(err.Error(), words) {
		f.t.Fatalf("got %v, want an error with %q", err, words)
	}
	f.expectState(before)
}

func (f *fake) bind(options BindOptions, names ...string) func() (Plan, error) {
	return func() (Plan, error) { return f.Bind(names, options) }
}

func (f *fake) unbind(force bool, names ...string) func() (Plan, error) {
	return func() (Plan, error) { return f.Unbind(names, force) }
}

func (f *fake) expectDriver(driver string, addresses ...string) {
	f.t.Helper()
	for _, address := range addresses {
		if got := f.driverOf(address); got != driver {
			f.t.Fatalf("%s has %q, not %q", address, got, driver)
		}
	}
}
