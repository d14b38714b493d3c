//go:build interop

package forwarder

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"segue/bench/generator"
	"segue/dataplane/control"
	"segue/internal/formats/craft"
	"segue/internal/testkit/guest"
	"segue/internal/testkit/testenv"
)

const (
	guestVariable       = "SEGUE_TEST_IN_GUEST"
	firstNIC, secondNIC = "0000:00:10.0", "0000:00:11.0"
)

// TestPCI runs itself in QEMU, where one cable joins two e1000e NICs behind an IOMMU.
func TestPCI(t *testing.T) {
	if os.Getenv(guestVariable) != "" {
		testNICs(t)
		return
	}
	for _, program := range guest.Programs {
		testenv.NeedCommand(t, program)
	}
	kernel, err := guest.FetchKernel(t.Context(), filepath.Join(testenv.Repository(t), "build", "guest"))
	if err != nil {
		t.Fatal(err)
	}
	machine, err := guest.Boot(t.Context(), kernel, guest.Options{CPUs: 2, MemoryMB: 2048,
		Modules: []string{"vfio-pci", "vfio_iommu_type1"}, KernelArguments: []string{"intel_iommu=on", "hugepages=256"},
		QEMUArguments: strings.Fields(`-machine kernel-irqchip=split -device intel-iommu,intremap=on,aw-bits=39
			-netdev hubport,id=a,hubid=0 -device e1000e,netdev=a,addr=10,romfile=
			-netdev hubport,id=b,hubid=0 -device e1000e,netdev=b,addr=11,romfile=`)})
	if err != nil {
		t.Fatal(err)
	}
	defer machine.Close()
	program, _ := os.Executable()
	output, err := machine.Run(t.Context(), fmt.Sprintf(`
		for nic in %s %s; do
			echo vfio-pci >/sys/bus/pci/devices/$nic/driver_override
			echo $nic >/sys/bus/pci/drivers_probe
		done
		TMPDIR=/run %s=1 %s -test.run '^TestPCI$' -test.v`, firstNIC, secondNIC, guestVariable, program))
	if err != nil || !strings.Contains(output, "--- PASS: TestPCI ") {
		t.Fatal(cmp.Or(err, errors.New(output)))
	}
}

// overCable leads from the generator out of one NIC, and from the other back to the generator.
const overCable = `
bridges: [{name: near}, {name: far}]
interfaces:
  - {name: in, device: "memif:%s", bridge: near, mtu: 9000}
  - {name: out, device: "memif:%s", bridge: far, mtu: 9000}
  - {name: first, device: "` + firstNIC + `", bridge: near, mtu: %[3]d}
  - {name: second, device: "` + secondNIC + `", bridge: far, mtu: %[3]d}
`

func testNICs(t *testing.T) {
	patience = 8 * time.Minute
	huge := newRig(t, control.Options{Cores: []int{0, 1}}, nil)
	huge.must(expect("hugepages", huge.Info().Hugepages, true))
	huge.load(overCable, huge.socket("in"), huge.socket("out"), 1500)
	for _, name := range []string{"first", "second"} {
		_, err := huge.UpdatePort(huge.ports[name].Number, control.PortSpec{MTU: 9000, Promiscuous: true})
		huge.must(err)
	}
	huge.rebind("first", firstNIC)
	huge.crossCable(9000)

	ordinary := newRig(t, control.Options{NoHugepages: true}, nil)
	_, err := ordinary.OpenPort(control.PortSpec{Device: firstNIC})
	expectSentence(t, err, "another process has it")
	for _, port := range huge.ports {
		huge.must(huge.ClosePort(port.Number))
	}
	huge.awaitBalance()
	huge.must(huge.Stop())
	ordinary.crossCable(1500)
}

// rebind takes an open NIC from VFIO, for which the kernel waits until the forwarder lets go, and gives it back.
func (r *rig) rebind(name, address string) {
	r.Helper()
	unbound := make(chan error, 1)
	go func() { unbound <- os.WriteFile("/sys/bus/pci/drivers/vfio-pci/unbind", []byte(address), 0) }()
	r.await(func() error { return expect("the NIC is unbound", len(unbound), 1) })
	r.must(<-unbound)
	r.awaitLink(name, false)
	r.must(os.WriteFile("/sys/bus/pci/drivers_probe", []byte(address), 0))
}

func (r *rig) crossCable(mtu int) {
	r.Helper()
	r.load(overCable, r.socket("in"), r.socket("out"), mtu)
	r.awaitLink("first", true)
	r.awaitLink("second", true)
	frame := craft.Ethernet(hostMAC, nextMAC, craft.Layer{EtherType: 0x9000, Bytes: craft.UDP(1, 2, mtu-8).Bytes}).Bytes
	result := r.lossless(r.generate(generator.Options{Frames: [][]byte{frame}, Count: 3000, Duration: time.Minute, Window: 64, RingBits: 8}).Wait())
	if !bytes.Equal(result.FirstReceived, frame) {
		r.Errorf("received\n%x, want\n%x", result.FirstReceived, frame)
	}
}
