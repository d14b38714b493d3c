package machine

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/lab"
	"segue/internal/machine/ethtool"
	"segue/mgmt/config"
)

// newHealthy returns a machine on which every check passes.
func newHealthy(t *testing.T) (*fake, *Patient) {
	f := newFake(t)
	f.setDriver(first, vfioDriver)
	f.setPages(1, 2048, 200, 200)
	f.put(cpuTree+"/isolated", "2-3,6-7")
	f.put(cpuTree+"/cpu3/cpufreq/scaling_governor", "performance")
	f.put("sys/devices/system/node/node0/cpulist", "0-1,4-5")
	f.put("proc/self/limits", "Max locked memory         8388608              8388608              bytes")
	f.put("proc/self/status", "CapEff:\t0000000000004000")
	var peers *os.File
	f.must(f.lab.Node("switch").Do(func() (err error) { peers, err = os.Open("/proc/thread-self/ns/net"); return err }))
	t.Cleanup(func() { peers.Close() })
	f.link("run/netns/switch", fmt.Sprint("/proc/self/fd/", peers.Fd()))
	needs := Needs{Cores: []int{2, 3}, NICs: []string{first}, Links: []string{"eth2"}, Hugepages: map[int]int64{1: 400 << 20}}
	return f, &Patient{Needs: needs, IsConfigured: true, DPDK: "22.11.11"}
}

func (f *fake) complaints(patient Patient) (lines []string) {
	f.must(f.node.Do(func() error {
		checks, err := f.Examine(patient)
		for _, c := range checks {
			if c.Status != OK {
				lines = append(lines, fmt.Sprintf("%s %s: %s; %s", c.Status, c.Name, c.Finding, c.Fix))
			}
		}
		return err
	}))
	return lines
}

func (f *fake) turnOn(node *lab.Node, device string, offloads ...uint32) {
	for _, command := range offloads {
		f.must(node.Do(func() error { _, err := ethtool.Value(device, command, 1); return err }))
	}
}

// useUIO takes the type of the first NIC's IOMMU group.
func (f *fake) useUIO(groupType string) {
	f.setDriver(first, "uio_pci_generic")
	f.setDevice(first, "iommu_group/type", groupType)
}

func (f *fake) useE810(firmware ...string) {
	f.setDevice(first, "device", "0x1592")
	for _, name := range firmware {
		f.put(iceFolders[1]+"/"+name, "")
	}
}

func TestEachFaultIsFoundWithItsFix(t *testing.T) {
	for _, c := range []struct {
		harm func(*fake, *Patient)
		want []string // for each complaint, its start and a part of its fix
	}{
		{func(*fake, *Patient) {}, nil},
		{func(_ *fake, p *Patient) { p.DPDK = "21.11.9" }, []string{"failed dpdk|22.11 or later"}},
		{func(f *fake, _ *Patient) { f.setPages(0, 2048, 900, 900); f.setPages(1, 2048, 200, 150) }, []string{"warning hugepages|reserve --node 1 --size 500MiB"}},
		{func(f *fake, _ *Patient) { f.setPages(1, 2048, 0, 0); f.setPages(1, 1<<20, 1, 1) }, nil},
		{func(f *fake, _ *Patient) { f.removeIOMMU(); f.setPages(1, 2048, 0, 0) }, []string{"failed hugepages|400MiB", "warning iommu|intel_iommu=on"}},
		{func(f *fake, p *Patient) { f.removeIOMMU(); p.Hugepages = nil }, []string{"failed hugepages|to true", "warning iommu|intel_iommu=on"}},
		{func(f *fake, _ *Patient) { f.removeIOMMU(); f.setDriver(first, "ixgbe") }, []string{"failed iommu|intel_iommu=on", "failed nic|segue nic bind " + first}},
		{func(f *fake, p *Patient) { f.removeIOMMU(); p.NICs = nil }, nil},
		{func(f *fake, _ *Patient) { f.useUIO("DMA-FQ") }, []string{"failed nic|unbind " + first + " && segue nic bind"}},
		{func(f *fake, _ *Patient) { f.useUIO("identity"); f.setGroup(second, "20") }, nil},
		{func(f *fake, p *Patient) { f.useUIO("identity"); p.Hugepages = nil }, []string{"failed hugepages|bound to uio_pci_generic"}},
		{func(f *fake, _ *Patient) { f.put(noIOMMUSwitch, "Y"); f.setPages(1, 2048, 0, 0) }, []string{"failed hugepages|400MiB"}},
		{func(f *fake, _ *Patient) { f.useE810() }, []string{"failed firmware|firmware-intel-misc"}},
		{func(f *fake, _ *Patient) {
			f.useE810("ice-1.3.30.0.pkg")
			f.link(iceFolders[1]+"/ice.pkg", "ice-1.3.30.0.pkg")
		}, nil},
		{func(f *fake, _ *Patient) { f.useE810("ice-1.3.30.0.pkg"); f.link(iceFolders[1]+"/ice.pkg", "gone") }, []string{"failed firmware|is missing"}},
		{func(f *fake, _ *Patient) { f.useE810("ice-40a6b7ffff123456.pkg") }, nil},
		{func(f *fake, _ *Patient) { f.useE810("ice.pkg.zst") }, []string{"failed firmware|zstd -d </lib/firmware/intel/ice/ddp/ice.pkg.zst >"}},
		{func(f *fake, p *Patient) { f.useE810("ice.pkg.xz"); p.ReadsCompressedFirmware = true }, nil},
		{func(f *fake, _ *Patient) { f.useE810("ice.pkg.xz"); f.put(iceFolders[0]+"/ice.pkg", "") }, nil},
		{func(f *fake, _ *Patient) { f.setGroup(second, "20") }, []string{"failed iommu group|another slot"}},
		{func(_ *fake, p *Patient) { p.NICs = []string{"0000:99:00.0"} }, []string{"failed nic|segue nic list"}},
		{func(f *fake, _ *Patient) { f.setDevice(first, "vendor", "0x15b3") }, []string{"failed nic|segue nic unbind " + first}},
		{func(f *fake, _ *Patient) { f.setDevice(first, "vendor", "0x15b3"); f.setDriver(first, "mlx5_core") }, nil},
		{func(f *fake, _ *Patient) { f.setDevice(first, "numa_node", "0") }, []string{"warning numa|0-1,4-5"}},
		{func(f *fake, _ *Patient) { f.put("proc/self/status", "CapEff:\t0") }, []string{"failed locked memory|LimitMEMLOCK"}},
		{func(_ *fake, p *Patient) { p.Cores = []int{2, 8} }, []string{"failed cores|some of 0-7"}},
		{func(f *fake, _ *Patient) { f.put(cpuTree+"/isolated", "1-2,6-7") }, []string{"warning cores|isolcpus=1,2,3,6,7 "}},
		{func(f *fake, _ *Patient) { f.put(cpuTree+"/isolated", "2-3") }, []string{"warning siblings|isolcpus=2,3,6,7 "}},
		{func(_ *fake, p *Patient) { p.Cores = []int{2, 6} }, []string{"warning siblings|only one"}},
		{func(f *fake, _ *Patient) { f.put(cpuTree+"/online", "2-3,6-7") }, []string{"warning cores|leave one core"}},
		{func(f *fake, _ *Patient) { f.put(cpuTree+"/cpu3/cpufreq/scaling_governor", "powersave") }, []string{"warning governor|--cpu 3 "}},
		{func(_ *fake, p *Patient) { p.Links = []string{"eth9"} }, []string{"failed link|ip link"}},
		{func(f *fake, _ *Patient) { f.must(f.node.SetUp("eth2", false)) }, []string{"failed link|ip link set eth2 up"}},
		{func(f *fake, _ *Patient) { f.must(os.Remove(f.path("run/netns/switch"))) }, []string{"warning offloads|PEER tx off"}},
		{func(f *fake, p *Patient) {
			f.turnOn(f.lab.Node("switch"), "eth2", unix.ETHTOOL_STXCSUM, unix.ETHTOOL_STSO)
			f.put("proc/net/unix", "@segue/interface/eth2")
			p.IsConfigured, p.NICs, p.Links = false, nil, nil
		}, []string{"failed offloads|nsenter --net='/run/netns/switch' ethtool -K eth2 tx off"}},
		{func(f *fake, p *Patient) {
			f.must(f.node.Do(func() error { return netlink.LinkAdd(&netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "br0"}}) }))
			f.must(f.node.SetUp("br0", true))
			f.turnOn(f.node, "br0", unix.ETHTOOL_SGRO)
			p.Links = []string{"br0"}
		}, []string{"failed offloads|ethtool -K br0 gro off"}},
	} {
		t.Run(strings.Join(c.want, ","), func(t *testing.T) {
			f, patient := newHealthy(t)
			c.harm(f, patient)
			before, got := f.state(), f.complaints(*patient)
			f.expectState(before)
			if !slices.EqualFunc(got, c.want, func(got, want string) bool {
				start, fix, _ := strings.Cut(want, "|")
				return strings.HasPrefix(got, start+":") && strings.Contains(got, fix)
			}) {
				t.Errorf("found %q, want %q", got, c.want)
			}
		})
	}
}

func TestStarterIsValid(t *testing.T) {
	for _, c := range []struct {
		change func(*fake)
		want   string // the cores and the devices
	}{
		{func(*fake) {}, "7 " + first + " " + second},
		{func(f *fake) { f.put(cpuTree+"/isolated", "1-3,5-7") }, "2,3 " + first + " " + second},
		{func(f *fake) { f.setDevice(first, "numa_node", "0") }, "5,7 " + first + " " + second},
		{func(f *fake) { f.removeIOMMU() }, "7 af_packet:eth1 af_packet:eth2"},
		{func(f *fake) { f.setGroup(first, "7") }, "7 af_packet:eth1 " + second},
		{func(f *fake) { f.setDevice(first, "net/\"a\nb: {/mtu", "") }, "7 " + second},
		{func(f *fake) { f.must(os.RemoveAll(f.path(pciDevices))) }, "<nil>"},
	} {
		f := newFake(t)
		f.must(f.node.Configure("eth0", "192.0.2.2/24", "via 192.0.2.1"))
		c.change(f)
		var text []byte
		f.must(f.node.Do(func() (err error) { text, _, err = f.Starter(); return err }))
		document, err := config.Parse("starter", text)
		f.must(err)
		got := fmt.Sprint(document.System["cores"])
		for _, i := range document.Config.Interfaces {
			got += " " + i.Device
		}
		if got != c.want+" loopback" || len(document.Warnings) > 0 {
			t.Errorf("got %s and the warnings %v, want %s:\n%s", got, document.Warnings, c.want, text)
		}
	}
}
