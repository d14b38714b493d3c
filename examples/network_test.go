package examples

import (
	"bytes"
	"fmt"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"segue/dataplane/replay"
	"segue/internal/formats/craft"
	"segue/internal/formats/describe"
	"segue/internal/model"
	"segue/internal/testkit/manual"
	"segue/mgmt/config"
)

// hostMAC is that of whatever is behind a port without a cable.
var hostMAC = model.MAC{2, 0, 0, 0, 0, 0xff}

// network is an example's routers, each a replay. A port is written ROUTER:INTERFACE.
type network struct {
	t       *testing.T
	name    string
	configs map[string]*model.Config
	routers map[string]*replay.Router
	cables  map[string]string
}

// crossing is a frame that has left a port.
type crossing struct {
	port  string
	frame []byte
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func showFile(t *testing.T, page, path string) {
	manual.Check(t, page+".md", filepath.Base(path), fmt.Sprintf("```yaml\n# examples/%s\n%s```\n", path, must(os.ReadFile(path))))
}

// newNetwork loads an example's folder, checks that its page shows the same files, and joins pairs of ports.
func newNetwork(t *testing.T, name string, cables ...string) *network {
	n := &network{t, name, map[string]*model.Config{}, map[string]*replay.Router{}, map[string]string{}}
	for i, path := range must(filepath.Glob(name + "/*.yaml")) {
		document, err := config.Load(path)
		if err != nil {
			t.Fatal(err)
		}
		if len(document.Warnings) != 0 {
			t.Error(document.Warnings)
		}
		showFile(t, name, path)
		c := *document.Config
		c.Interfaces, c.Neighbors = slices.Clone(c.Interfaces), slices.Clone(c.Neighbors)
		for j := range c.Interfaces {
			if in := &c.Interfaces[j]; in.IsPort() && in.MAC == (model.MAC{}) {
				in.MAC = model.MAC{2, 0, 0, 1, byte(i), byte(j)}
			}
		}
		n.configs[strings.TrimSuffix(filepath.Base(path), ".yaml")] = &c
	}
	for pair := range slices.Chunk(cables, 2) {
		n.cables[pair[0]], n.cables[pair[1]] = pair[1], pair[0]
	}
	for router := range n.configs {
		n.resolveNeighbors(router)
		n.start(router)
	}
	return n
}

// resolveNeighbors stands in for ARP and ND, which replay lacks. A host has the address .2 or ::2 of its subnet.
func (n *network) resolveNeighbors(router string) {
	c := n.configs[router]
	for _, in := range c.Interfaces {
		add := func(address netip.Addr, mac model.MAC) {
			c.Neighbors = append(c.Neighbors, model.Neighbor{Interface: in.Name, Address: address, MAC: mac})
		}
		if far, cabled := n.cables[router+":"+in.Name]; cabled {
			for _, address := range n.port(far).Addresses {
				add(address.Addr(), n.port(far).MAC)
			}
			continue
		}
		for _, address := range in.Addresses {
			add(address.Masked().Addr().Next().Next(), hostMAC)
		}
	}
}

func (n *network) start(router string) {
	r := must(replay.New(n.configs[router], replay.Options{}))
	n.t.Cleanup(func() { _ = r.Close() })
	n.routers[router] = r
}

func (n *network) port(name string) *model.Interface {
	router, port, _ := strings.Cut(name, ":")
	interfaces := n.configs[router].Interfaces
	return &interfaces[slices.IndexFunc(interfaces, func(in model.Interface) bool { return in.Name == port })]
}

// shutDown takes a port's link away.
func (n *network) shutDown(port string) {
	n.port(port).Enabled = false
	router, _, _ := strings.Cut(port, ":")
	n.start(router)
}

// routed gives a packet the Ethernet header with which it leaves a port. A frame has its own.
func (n *network) routed(port string, packet craft.Layer) []byte {
	if packet.EtherType == 0 {
		return packet.Bytes
	}
	to := hostMAC
	if far, cabled := n.cables[port]; cabled {
		to = n.port(far).MAC
	}
	return craft.Ethernet(n.port(port).MAC.String(), to.String(), packet).Bytes
}

// send has a host send a packet or a frame to a port, and follows all that comes of it.
func (n *network) send(port string, packet craft.Layer) (crossings []crossing) {
	if packet.EtherType != 0 {
		packet = craft.Ethernet(hostMAC.String(), n.port(port).MAC.String(), packet)
	}
	for arrivals := []crossing{{port, packet.Bytes}}; len(arrivals) > 0 && len(crossings) < 100; arrivals = arrivals[1:] {
		router, in, _ := strings.Cut(arrivals[0].port, ":")
		for _, out := range n.routers[router].Feed(in, arrivals[0].frame) {
			crossings = append(crossings, crossing{router + ":" + out.Port, out.Data})
			if far, cabled := n.cables[router+":"+out.Port]; cabled {
				arrivals = append(arrivals, crossing{far, out.Data})
			}
		}
	}
	return crossings
}

// hop is a packet or a frame that should leave a port.
type hop struct {
	port   string
	packet craft.Layer
}

// expect compares every byte, in order, but for the flow label of a tunnel: that is a hash, and need only be set.
func (n *network) expect(got []crossing, want ...hop) {
	n.t.Helper()
	same := slices.EqualFunc(got, want, func(c crossing, h hop) bool {
		frame := slices.Clone(c.frame)
		if _, cabled := n.cables[c.port]; cabled && h.packet.EtherType == 0x86dd {
			if frame[15]&15|frame[16]|frame[17] == 0 {
				return false
			}
			frame[15], frame[16], frame[17] = frame[15]&0xf0, 0, 0
		}
		return c.port == h.port && bytes.Equal(frame, n.routed(h.port, h.packet))
	})
	if !same {
		var wanted []crossing
		for _, h := range want {
			wanted = append(wanted, crossing{h.port, n.routed(h.port, h.packet)})
		}
		for _, router := range slices.Sorted(maps.Keys(n.routers)) {
			n.t.Log(router, "dropped", n.routers[router].Result().Dropped)
		}
		n.t.Fatalf("got\n%swant\n%s", walk(got), walk(wanted))
	}
}

// show is expect for a packet whose way the page shows.
func (n *network) show(part string, got []crossing, want ...hop) {
	n.t.Helper()
	n.expect(got, want...)
	manual.Check(n.t, n.name+".md", part, "```\n"+walk(got)+"```\n")
}

func walk(crossings []crossing) string {
	var text strings.Builder
	for _, c := range crossings {
		headers := strings.NewReplacer(" | IP", "\n"+strings.Repeat(" ", 18)+"IP", " | Eth", "\n"+strings.Repeat(" ", 18)+"Eth").Replace(describe.Frame(c.frame))
		fmt.Fprintf(&text, "%-17s %s\n", strings.Replace(c.port, ":", " ", 1), headers)
	}
	return text.String()
}
