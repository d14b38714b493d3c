package labtest

import (
	"strings"

	"github.com/vishvananda/netlink"

	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
)

// Cable is a link that can fail and keep its carrier, as one through a switch does.
type Cable struct {
	node   *lab.Node
	bridge netlink.Link
}

// Cable joins two ends, each NODE:DEVICE.
func (n *Network) Cable(a, b string) *Cable {
	n.T.Helper()
	name := "cable-" + strings.ReplaceAll(a, ":", "-")
	n.Must(n.Connect(a, name+":a"))
	n.Must(n.Connect(b, name+":b"))
	c := &Cable{n.Node(name), &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "switch"},
		MulticastSnooping: new(false)}}
	n.Must(c.node.Do(func() error { return netlink.LinkAdd(c.bridge) }))
	n.Must(c.node.SetUp("switch", true))
	n.Must(c.node.ChangeLink("a", c.plug))
	n.Must(c.Mend())
	return c
}

func (c *Cable) plug(port netlink.Link) error { return netlink.LinkSetMaster(port, c.bridge) }

// Tap collects what the first end sends, cut or not.
func (c *Cable) Tap(n *Network) *labkit.Wiretap { return n.Tap(c.node.Name, "a") }

// Cut loses every frame from now on.
func (c *Cable) Cut() error { return c.node.ChangeLink("b", netlink.LinkSetNoMaster) }

// Mend undoes Cut.
func (c *Cable) Mend() error { return c.node.ChangeLink("b", c.plug) }
