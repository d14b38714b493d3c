package guest

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
)

const qemu = "qemu-system-x86_64"

var kernelArguments = []string{
	"console=ttyS0", "quiet", "panic=-1",
	"no_timer_check", // an emulated timer on a busy machine fails it
	"norandmaps",     // QEMU translates a program again for each address that it is loaded at
	"no5lvl", "mitigations=off", "cryptomgr.notests", "init_on_alloc=0",
}

// Options shape a guest. The zero value has one CPU and no network.
type Options struct {
	NICs     []NIC
	Modules  []string // loaded at boot with those they need; the guest can load no others
	CPUs     int      // default 1
	MemoryMB int      // default 512
	// KernelArguments and QEMUArguments are added to the usual ones. The latter come before the NICs, as an IOMMU must.
	KernelArguments, QEMUArguments []string
}

// NIC is a network card whose cable is a TAP.
type NIC struct {
	Name  string // in the guest
	MAC   string // in lower case
	TAP   *os.File
	Model string // default virtio-net-pci; another keeps no name, and needs its driver in Modules

	MoreQueues []*os.File // of a TAP that has several
}

func (o Options) command(kernel Kernel, initramfs string, channel, monitor *os.File) *exec.Cmd {
	command := exec.Command(qemu, "-nodefaults", "-no-user-config", "-no-reboot",
		"-display", "none", "-serial", "stdio",
		"-machine", "q35", "-accel", "tcg", "-cpu", "max",
		"-smp", strconv.Itoa(cmp.Or(o.CPUs, 1)), "-m", strconv.Itoa(cmp.Or(o.MemoryMB, 512)),
		"-kernel", kernel.image(), "-initrd", initramfs,
		"-append", strings.Join(slices.Concat(kernelArguments, o.KernelArguments), " "))
	add := func(arguments ...string) { command.Args = append(command.Args, arguments...) }
	pass := func(file *os.File) (descriptor int) {
		command.ExtraFiles = append(command.ExtraFiles, file)
		return 2 + len(command.ExtraFiles)
	}
	add(o.QEMUArguments...)
	add("-virtfs", "local,path=/,mount_tag=root,security_model=none,readonly=on,multidevs=remap")
	add("-chardev", fmt.Sprintf("socket,id=channel,fd=%d", pass(channel)),
		"-device", "virtio-serial-pci", "-device", "virtserialport,chardev=channel")
	add("-chardev", fmt.Sprintf("socket,id=monitor,fd=%d", pass(monitor)), "-mon", "chardev=monitor,mode=control")
	for i, nic := range o.NICs {
		queues := strconv.Itoa(pass(nic.TAP))
		for _, queue := range nic.MoreQueues {
			queues += ":" + strconv.Itoa(pass(queue))
		}
		add("-netdev", fmt.Sprintf("tap,id=nic%d,fds=%s", i, queues),
			"-device", fmt.Sprintf("%s,netdev=nic%d,mac=%s,romfile=", cmp.Or(nic.Model, "virtio-net-pci"), i, nic.MAC))
	}
	return command
}

// namingScript finds each NIC by its MAC, as the kernel numbers them in no promised order.
func (o Options) namingScript() string {
	script := "cd /sys/class/net\n"
	for _, nic := range o.NICs {
		if nic.Model == "" {
			script += fmt.Sprintf("found=$(grep -lx %s */address)\nip link set dev ${found%%/*} name %s\n",
				nic.MAC, nic.Name)
		}
	}
	return script
}
