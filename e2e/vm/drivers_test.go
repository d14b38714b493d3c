//go:build vm

package vm

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/internal/formats/craft"
	"segue/internal/testkit/guest"
	"segue/internal/testkit/labtest/labkit"
	"segue/mgmt/observe"
)

// modernVirtio goes through the IOMMU, and has an interrupt for each of its queues.
const modernVirtio = "virtio-net-pci,disable-legacy=on,iommu_platform=on,mq=on,vectors=10"

// card is a NIC that routes between its untagged network and a VLAN. Both lead to the node that has its name.
type card struct {
	name, model string
	queues      int    // of its cable
	options     string // of the router's device
	spreads     bool   // both lcores must get flows
}

var cards = []card{
	{name: "virtio", model: modernVirtio, queues: 4},
	{name: "rss", model: modernVirtio + ",rss=on", queues: 4, spreads: true},
	{name: "vmxnet3", model: "vmxnet3", queues: 1, options: ",queues=3"}, // the driver wants a power of two
}

const (
	cardInterfaces = `
  - {name: %[1]s, device: "%[2]s", addresses: ["2001:db8:%[3]d::1/64"]}
  - {name: %[1]s.100, parent: %[1]s, vlan: 100, addresses: ["2001:db8:%[3]d:100::1/64"]}`
	// The machine's kernel may lack VLANs, so no node answers on one.
	cardNeighbor = `
  - {interface: %s.100, address: "2001:db8:%d:100::2", mac: "%s"}`
)

func cardMACs(number int) (router, host string) {
	return fmt.Sprintf("02:00:00:00:%02x:01", number), fmt.Sprintf("02:00:00:00:%02x:02", number)
}

// TestDrivers has two lcores, and buffers in ordinary pages behind a narrow IOMMU.
func TestDrivers(t *testing.T) {
	options := guest.Options{Modules: []string{"vmxnet3"}, KernelArguments: []string{"intel_iommu=on"}, QEMUArguments: strings.Fields(narrowIOMMU)}
	for i, c := range cards {
		mac, _ := cardMACs(i + 1)
		options.NICs = append(options.NICs, guest.NIC{Name: c.name, MAC: mac, Model: c.model, MoreQueues: make([]*os.File, c.queues-1)})
	}
	s := start(t, options)
	interfaces, neighbors := "\ninterfaces:", "\nneighbors:"
	for i, c := range cards {
		mac, hostMAC := cardMACs(i + 1)
		interfaces += fmt.Sprintf(cardInterfaces, c.name, s.addressOf(mac)+c.options, i+1)
		neighbors += fmt.Sprintf(cardNeighbor, c.name, i+1, hostMAC)
	}
	s.run("cat >/run/cards.yaml <<'END'\n" + `system: {cores: "0,1", hugepages: false, buffers: 32768}` + interfaces + neighbors + "\nEND")
	s.run("segue prepare --config /run/cards.yaml", "from virtio-pci", "from vmxnet3")
	s.startRouter("/run/cards.yaml")
	s.run("segue show system --json", `"hugepages":false`)
	for i, c := range cards {
		t.Run(c.name, func(t *testing.T) { s.in(t).routesFlows(c, i+1) })
	}
	t.Log(s.run("segue upgrade-forwarder"))
	for i, c := range cards {
		s.awaitPing(c.name, fmt.Sprintf("2001:db8:%d::1", i+1))
	}
}

// routesFlows sends each flow into the VLAN and back, often enough to go round every receive ring.
func (s *server) routesFlows(c card, number int) {
	const flows, rounds = 512, 5
	mac, hostMAC := cardMACs(number)
	plain, tagged := fmt.Sprintf("2001:db8:%d::2", number), fmt.Sprintf("2001:db8:%d:100::2", number)
	wire := s.neighbor(c.name, hostMAC, plain+"/64")
	defer wire.Close()
	s.awaitPing(c.name, fmt.Sprintf("2001:db8:%d::1", number)) // its solicitation is multicast

	before := s.lcores()
	for first := 0; first < flows*rounds; first += burstSize {
		var sent, want [][]byte
		for flow := first; flow < first+burstSize; flow++ {
			udp := craft.UDP(uint16(1000+flow%flows), 9, 100+flow%1300)
			sent = append(sent, craft.Ethernet(hostMAC, mac, craft.IPv6(plain, tagged, 64, udp)).Bytes,
				craft.Ethernet(hostMAC, mac, craft.VLAN(100, craft.IPv6(tagged, plain, 64, udp))).Bytes)
			want = append(want, craft.Ethernet(mac, hostMAC, craft.VLAN(100, craft.IPv6(plain, tagged, 63, udp))).Bytes,
				craft.Ethernet(mac, hostMAC, craft.IPv6(tagged, plain, 63, udp)).Bytes)
		}
		s.exchange(wire, sent, want)
	}
	for i, after := range s.lcores() {
		received := after.Received - before[i].Received
		s.Logf("lcore %d received %d frames", i, received)
		if c.spreads && received < flows*rounds/2 {
			s.Errorf("lcore %d got less than a quarter of the frames", i)
		}
	}
}

// exchange expects frames in any order, as their flows may take different queues.
func (s *server) exchange(wire *labkit.Wiretap, sent, want [][]byte) {
	s.Helper()
	for _, frame := range sent {
		s.must(wire.Send(frame))
	}
	ctx, cancel := context.WithTimeout(s.Context(), time.Minute)
	defer cancel()
	for len(want) > 0 {
		if _, err := wire.Next(ctx, func(frame []byte) bool {
			count := len(want)
			want = slices.DeleteFunc(want, func(wanted []byte) bool { return bytes.Equal(wanted, frame) })
			return len(want) < count
		}); err != nil {
			s.Fatalf("%d of %d frames did not come (%v), such as %.70x\n%s", len(want), len(sent), err, want[0],
				s.run("segue show interfaces; segue show drops"))
		}
	}
}

func (s *server) lcores() []observe.LcoreState {
	s.Helper()
	var page struct{ Items []observe.LcoreState }
	s.must(json.Unmarshal([]byte(s.run("segue show lcores --json")), &page))
	if len(page.Items) != 2 {
		s.Fatalf("the router shows %d lcores", len(page.Items))
	}
	return page.Items
}
