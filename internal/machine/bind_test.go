package machine

import (
	"os"
	"os/exec"
	"strings"
	"testing"

	"segue/internal/testkit/testenv"
)

func TestBindAndUnbindRoundTrip(t *testing.T) {
	f := newFake(t)
	f.setDriver(second, "vendors_own") // not the one that the kernel would choose
	before := f.state()
	f.must(f.try(f.bind(BindOptions{}, "eth1", "3B:00.1", first)))
	f.expectDriver(vfioDriver, first, second)
	bound := f.state()
	f.must(f.try(f.bind(BindOptions{}, first, second)))
	f.expectState(bound)
	for range 2 {
		f.must(f.try(f.unbind(false, first, second)))
		f.expectState(before)
	}
}

func TestUnbindWithoutARecordLetsTheKernelChoose(t *testing.T) {
	f := newFake(t)
	f.setDriver(first, "uio_pci_generic")
	f.setDevice(first, "driver_override", "uio_pci_generic")
	f.must(f.try(f.unbind(false, first)))
	f.expectDriver("ixgbe", first)

	f.natives[first] = vfioDriver
	f.setDriver(first, vfioDriver)
	f.refuses("option `ids`", f.unbind(false, first))
}

func TestBindLoadsTheModule(t *testing.T) {
	f := newFake(t)
	f.must(os.RemoveAll(f.path(pciDrivers, vfioDriver)))
	f.must(f.try(f.bind(BindOptions{}, first)))
	f.expectDriver(vfioDriver, first)
}

func TestUnknownNamesAreRefused(t *testing.T) {
	f := newFake(t)
	f.addDevice("0000:00:17.0", "0x010601", "ahci", "3")
	for _, name := range []string{"", "eth9", "0000:00:17.0", "../" + first, "*"} {
		f.refuses("has no PCI NIC", f.bind(BindOptions{Force: true}, first, name))
	}
}

func TestNICThatTheMachineUsesIsRefused(t *testing.T) {
	ip := testenv.NeedCommand(t, "ip")
	const bridge = "link add br0 up type bridge; link set eth1 master br0"
	for commands, words := range map[string]string{
		"route add 10.0.0.0/8 dev eth1; route add default dev eth1":                 "carries the machine's default route",
		"route add 2001:db8::/32 dev eth1":                                          "route to 2001:db8::/32",
		"route add ::/0 via fe80::1 dev eth1":                                       "default route",
		"route add 10.0.0.0/8 dev eth1 table 1000":                                  "route to 10.0.0.0/8",
		"route add default nexthop dev eth0 nexthop dev eth1":                       "default route",
		"nexthop add id 1 dev eth1; route add default nhid 1":                       "default route",
		"address add 10.0.0.1/32 dev eth1":                                          "route to 10.0.0.1/32",
		bridge:                                                                      "lies under br0",
		bridge + "; route add default dev br0":                                      "default route, through br0",
		"link set eth1 name renamed":                                                "another network namespace",
		bridge + "; link add m0 link br0 up type macvlan; route add default dev m0": "default route, through m0",
	} {
		t.Run(words, func(t *testing.T) {
			f := newFake(t)
			f.must(f.node.Configure("eth1"))
			f.must(f.node.Configure("eth2", "fe80::2/64"))
			batch := exec.Command(ip, "-batch", "-")
			if strings.Contains(commands, "renamed") {
				commands = "link set eth1 down; " + commands
			}
			batch.Stdin, batch.Stderr = strings.NewReader(strings.ReplaceAll(commands, "; ", "\n")), t.Output()
			f.must(f.node.Do(batch.Run))
			f.refuses(words, f.bind(BindOptions{}, second, first))
			f.must(f.try(f.bind(BindOptions{}, second)))
			f.must(f.try(f.bind(BindOptions{Force: true}, first)))
			f.expectDriver(vfioDriver, first, second)
		})
	}
}

func TestNICOfARunningRouterIsRefused(t *testing.T) {
	f := newFake(t)
	f.put("proc/net/unix", "0000000000000000: 00000002 00000000 00000000 0002 01 1234 @segue/interface/eth2")
	f.refuses("a port of a running router", f.bind(BindOptions{}, second))

	f.must(f.try(f.bind(BindOptions{}, first)))
	f.link("proc/77/fd/9", "/dev/vfio/20")
	f.put("proc/77/comm", "segue-forwarder")
	f.refuses("is open in process 77 (segue-forwarder)", f.unbind(true, first))
	f.must(f.try(f.bind(BindOptions{}, first)))
}

func TestNICWithVirtualFunctionsIsRefused(t *testing.T) {
	f := newFake(t)
	f.setDevice(first, "sriov_numvfs", "4")
	f.refuses("has 4 virtual functions", f.bind(BindOptions{}, first))
}

func TestGroupMovesTogether(t *testing.T) {
	f := newFake(t)
	f.setGroup(second, "20")
	f.addDevice("0000:3a:00.0", "0x060400", "pcieport", "20")
	f.addDevice("0000:3b:00.2", "0x0c0400", "", "20")
	f.refuses("shares IOMMU group 20 with "+second+" (ixgbe), and", f.bind(BindOptions{}, first))
	f.must(f.try(f.bind(BindOptions{}, first, second)))
	f.refuses("unbind them together", f.unbind(false, first))
	f.must(f.try(f.unbind(true, first)))
	f.expectDriver("ixgbe", first)
}

func TestBindWithoutAnIOMMU(t *testing.T) {
	f := newFake(t)
	f.removeIOMMU()
	f.refuses("has no IOMMU", f.bind(BindOptions{Force: true}, first))
	f.must(f.try(f.bind(BindOptions{NoIOMMU: true}, first)))
	f.expectDriver(vfioDriver, first)
}

func TestBifurcatedNICIsLeft(t *testing.T) {
	f := newFake(t)
	f.setDevice(first, "vendor", "0x15b3")
	f.setDriver(first, "mlx5_core")
	f.must(f.node.Configure("eth1", "10.0.0.2/24"))
	before := f.state()
	f.must(f.try(f.bind(BindOptions{}, first)))
	f.must(f.try(f.unbind(false, first)))
	f.expectState(before)
}

func TestFailureOfAnyWriteChangesNothing(t *testing.T) {
	f := newFake(t)
	f.removeIOMMU()
	f.setDriver(second, "")
	prepare := func() (Plan, error) {
		return f.Prepare(Needs{NICs: []string{first, second}, Hugepages: map[int]int64{0: 1 << 30, 1: 1 << 30}}, BindOptions{NoIOMMU: true})
	}
	for _, change := range []func() (Plan, error){prepare, f.unbind(false, first, second), f.release(false)} {
		before := f.state()
		for f.writes, f.failAt = 0, 1; ; f.writes, f.failAt = 0, f.failAt+1 {
			err := f.try(change)
			if err == nil {
				break
			} else if !strings.HasSuffix(err.Error(), "all is as it was") {
				t.Fatal(err)
			}
			f.expectState(before)
		}
		if f.failAt < 3 || f.writes >= f.failAt {
			t.Fatalf("the change took %d writes, and passed over the failure of number %d", f.writes, f.failAt)
		}
	}
}

func TestDriverThatRefusesIsUndone(t *testing.T) {
	f := newFake(t)
	f.must(f.try(f.bind(BindOptions{}, first, onboard)))
	f.must(os.RemoveAll(f.path(pciDrivers, "igb")))
	f.refuses("igb does not take it", f.unbind(false, first, onboard))
}
