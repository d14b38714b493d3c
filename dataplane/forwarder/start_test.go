package forwarder

import (
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"segue/bench/generator"
	"segue/dataplane/control"
	"segue/dataplane/dpdk"
	"segue/hugepages"
	"segue/internal/model"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/testenv"
)

func expectSentence(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "\n") || strings.Contains(err.Error(), "EAL") {
		t.Errorf("got %v; want one sentence with %q", err, words)
	}
}

func TestStartNamesTheRemedy(t *testing.T) {
	for words, options := range map[string]control.Options{
		"core 1023 does not exist":  {Cores: []int{1023}},
		"core 99999 does not exist": {Cores: []int{99999}},
		"core 0 is listed twice":    {Cores: []int{0, 0}},
		"set --buffers from 2048":   {Buffers: 100},
	} {
		options.StateDir = t.TempDir()
		_, err := control.Start(options)
		expectSentence(t, err, words)
		if _, err := control.Adopt(options.StateDir); !errors.Is(err, control.ErrNotRunning) {
			t.Errorf("after a failed start: %v", err)
		}
	}
}

func TestTooLittleMemoryNamesTheRemedy(t *testing.T) {
	var system unix.Sysinfo_t
	if unix.Sysinfo(&system) != nil || int64(system.Totalram)*int64(system.Unit) > dpdk.Normal.Bytes(maxBuffers) {
		t.Skip("needs a machine on which the largest pool does not fit")
	}
	_, err := control.Start(control.Options{StateDir: t.TempDir(), Buffers: maxBuffers})
	expectSentence(t, err, "free some memory, or lower --buffers")
}

func TestOpenPortNamesTheRemedy(t *testing.T) {
	w := newWired(t, control.Options{})
	neighbor := newRig(t, control.Options{Buffers: working}, w.lab.Node("r"))
	for _, device := range []string{"af_packet:in", "memif:" + w.socket("served"), "tap:mine"} {
		_, err := neighbor.OpenPort(control.PortSpec{Device: device})
		w.must(err)
	}
	_, err := neighbor.OpenPort(control.PortSpec{Device: "net_null0"})
	expectSentence(t, err, "restart the router with --buffers 5120 or more")
	_, err = neighbor.OpenPort(control.PortSpec{Device: "af_xdp:in"})
	expectSentence(t, err, "another interface of this router has it")
	w.must(os.WriteFile(w.socket("file"), nil, 0o600))

	for _, c := range []struct {
		control.PortSpec
		words string
	}{
		{control.PortSpec{Device: "af_packet:nothing"}, "there is no Linux interface nothing"},
		{control.PortSpec{Device: "af_packet:lo"}, "no Ethernet interface"},
		{control.PortSpec{Device: "af_packet:in"}, "another router has it"},
		{control.PortSpec{Device: "tap:mine"}, "another router has it"},
		{control.PortSpec{Device: "tap:out"}, "choose a name that no other interface has"},
		{control.PortSpec{Device: "tap:big", MTU: 9000}, "at most 1504"},
		{control.PortSpec{Device: "af_xdp:out", MTU: 9000}, "at most 3000"},
		{control.PortSpec{Device: "af_xdp:out"}, "lower the interface's MTU"},
		{control.PortSpec{Device: "af_packet:out,framesz=100"}, "check its options"},
		{control.PortSpec{Device: "af_packet:out", MTU: 9001}, "make it 68 to 9000"},
		{control.PortSpec{Device: "af_packet:out", MAC: model.MAC{1}}, "multicast"},
		{control.PortSpec{Device: "memif:" + w.socket("served")}, "another program serves this socket"},
		{control.PortSpec{Device: "memif:" + w.socket("file")}, "no socket"},
		{control.PortSpec{Device: "memif:" + w.socket("no/dir")}, "make it"},
		{control.PortSpec{Device: "memif:" + w.socket("x") + ",rsize=99"}, "check its options"},
		{control.PortSpec{Device: "fffe:3b:00.0"}, "no such PCI device"},
		{control.PortSpec{Device: "eth0"}, "use a PCI address, af_packet:IF"},
	} {
		_, err := w.OpenPort(c.PortSpec)
		expectSentence(t, err, c.words)
	}
	expectSentence(t, w.ClosePort(0), "port 0 is not open")

	// Nothing of the failures is left, and a dead server's socket is no obstacle.
	dead, err := net.ListenUnix("unixpacket", &net.UnixAddr{Name: w.socket("dead")})
	w.must(err)
	dead.SetUnlinkOnClose(false)
	w.must(dead.Close())
	for number, device := range []string{"af_packet:out", "memif:" + w.socket("dead")} {
		port, err := w.OpenPort(control.PortSpec{Device: device})
		w.must(err)
		w.must(expect("the port's number", port.Number, number))
	}
	w.awaitBalance()
}

func TestFailedUpdateLeavesThePort(t *testing.T) {
	w := newWired(t, control.Options{})
	w.load(twoPorts, "tap:t0", "af_packet:out", 1500)
	w.awaitLink("in", true)
	before := w.port("in")
	_, err := w.UpdatePort(before.Number, control.PortSpec{MTU: 9000})
	expectSentence(t, err, "at most 1504")
	w.must(expect("the port", w.port("in"), before))
}

func TestPCIFailuresAreExplained(t *testing.T) {
	const address = "0000:3b:00.0"
	defer func(real string) { sysfs = real }(sysfs)
	for driver, words := range map[string]string{
		"":        "bound to no driver: run `segue nic bind " + address,
		"ixgbe":   "the kernel's driver ixgbe has it",
		"igb_uio": "no DPDK driver takes it",
	} {
		sysfs = t.TempDir()
		dir := filepath.Join(sysfs, "bus/pci/devices", address)
		if err := os.MkdirAll(dir, 0o755); err != nil || driver != "" && os.Symlink("../"+driver, dir+"/driver") != nil {
			t.Fatal("cannot make the device's directory")
		}
		expectSentence(t, explainPCI(address, unix.ENOTSUP), words)
	}
}

func TestWithoutRootMemifWorksAndTheRestSaysWhy(t *testing.T) {
	w := newWired(t, control.Options{})
	setpriv := testenv.NeedCommand(t, "setpriv")
	// The script runs a copy of this program as nobody, in a directory that all may use.
	dir := shortDir(t)
	program, err := os.ReadFile("/proc/self/exe")
	w.must(err)
	w.must(errors.Join(os.Chmod(dir, 0o777), os.WriteFile(dir+"/segue", program, 0o755), os.WriteFile(dir+"/as-nobody",
		fmt.Appendf(nil, "#!/bin/sh\nexec %s --reuid=65534 --regid=65534 --clear-groups %s/segue \"$@\"\n", setpriv, dir), 0o755)))
	r := &rig{T: t, ctx: w.ctx, dir: dir, ports: w.ports}
	w.must(w.lab.Node("r").Do(func() (err error) {
		r.Client, err = control.Start(control.Options{StateDir: dir, Executable: dir + "/as-nobody"})
		return err
	}))
	defer r.Close()
	defer func() { r.must(r.Stop()) }()
	for _, device := range []string{"af_packet:in", "af_xdp:in", "tap:t0"} {
		_, err := r.OpenPort(control.PortSpec{Device: device})
		expectSentence(t, err, "run as root")
	}
	r.loadMemif(1500)
	r.checkForwarding(100, generator.Options{})
}

func TestTablesOfAnotherVersionAreRefused(t *testing.T) {
	r := newRig(t, control.Options{}, nil)
	r.loadMemif(1500)
	empty, err := hugepages.Create("empty", 1<<20, hugepages.Ordinary)
	r.must(err)
	defer empty.Close()
	expectSentence(t, r.SetTables(empty.File()), "layout version 0")
	r.checkForwarding(100, generator.Options{})
}

func TestRoutersShareNoFiles(t *testing.T) {
	r := newRig(t, control.Options{}, nil)
	for _, target := range labkit.Descriptors(r.Info().PID) {
		if strings.HasPrefix(target, "/") && !strings.HasPrefix(target, r.dir) && !strings.HasPrefix(target, "/memfd:") &&
			!strings.HasPrefix(target, "/dev/") && !strings.HasPrefix(target, "/sys/") {
			t.Errorf("the forwarder holds %s", target)
		}
	}
}

func TestHugepagesAreUsedWhereReserved(t *testing.T) {
	testenv.NeedRoot(t)
	const setting, pages = "/proc/sys/vm/nr_hugepages", 48 // for the normal pool, but not the jumbo one
	before, err := os.ReadFile(setting)
	reserved, _ := strconv.Atoi(strings.TrimSpace(string(before)))
	if err != nil || os.WriteFile(setting, []byte(strconv.Itoa(reserved+pages)), 0) != nil {
		t.Skip("needs to set vm.nr_hugepages")
	}
	t.Cleanup(func() { _ = os.WriteFile(setting, before, 0) })
	if dpdk.FreeHugepageBytes() < pages<<21 {
		t.Skip("needs memory for hugepages")
	}
	for _, huge := range []bool{false, true} {
		r := newRig(t, control.Options{NoHugepages: !huge}, nil)
		r.must(expect("hugepages", r.Info().Hugepages, huge))
		r.must(expect("hugepages mapped", r.threadStatus("lcore-0", "HugetlbPages") != fmt.Sprintf("%8d kB", 0), huge))
		r.must(expect("log lines on memory", strings.Count(r.log(), map[bool]string{true: "memory=hugepages", false: `memory="ordinary pages"`}[huge]), 1))
		r.loadMemif(9000)
		r.checkForwarding(9000, generator.Options{})
		r.awaitBalance()
		r.must(r.Stop())
	}
}
