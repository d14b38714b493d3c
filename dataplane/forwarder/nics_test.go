package forwarder

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"segue/dataplane/control"
	"segue/internal/machine"
)

func TestMissingFirmwareIsNamed(t *testing.T) {
	const address = "0000:3b:00.0"
	defer func(real string, m *machine.Machine) { sysfs, localMachine = real, m }(sysfs, localMachine)
	root := t.TempDir()
	sysfs, localMachine = root+"/sys", machine.At(root)
	dir := filepath.Join(sysfs, "bus/pci/devices", address)
	if err := errors.Join(os.MkdirAll(dir, 0o755), os.Symlink("../igb_uio", dir+"/driver"),
		os.WriteFile(dir+"/vendor", []byte("0x8086"), 0o644), os.WriteFile(dir+"/device", []byte("0x1592"), 0o644)); err != nil {
		t.Fatal(err)
	}
	expectSentence(t, explainPCI(address, unix.EINVAL), "needs /lib/firmware/intel/ice/ddp/ice.pkg, which is missing: apt install")
}

// The drivers of iavf and ixgbe start threads long after the EAL has started. That of vhost does too, and needs no NIC.
func TestLaterControlThreadsKeepOffTheLcores(t *testing.T) {
	cpu := twoCores(t)[0]
	r := newRig(t, control.Options{Cores: []int{cpu}}, nil)
	_, err := r.OpenPort(control.PortSpec{Device: "net_vhost0,iface=" + r.socket("vhost")})
	r.must(err)
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*", r.Info().PID))
	var names string
	for _, thread := range threads {
		name, _ := os.ReadFile(thread + "/comm")
		names += string(name)
		var id int
		var allowed unix.CPUSet
		_, _ = fmt.Sscan(filepath.Base(thread), &id)
		if unix.SchedGetaffinity(id, &allowed) == nil && allowed.IsSet(cpu) && string(name) != "lcore-0\n" {
			t.Errorf("the thread %s may run on the lcore's CPU", strings.TrimSpace(string(name)))
		}
	}
	if !strings.Contains(names, "vhost") {
		t.Errorf("the driver has started no thread; there are:\n%s", names)
	}
}
