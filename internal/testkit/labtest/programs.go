package labtest

import (
	"os"
	"os/exec"
	"strconv"

	"github.com/vishvananda/netlink"

	"segue/internal/lab"
	"segue/internal/testkit/testenv"
)

// RunDaemon runs a program in a node until the test ends. It must stay in the foreground.
func (n *Network) RunDaemon(node, program string, arguments ...string) *os.Process {
	return n.daemon(node, n.folder(node), program, arguments...)
}

// Run runs a program in a node to its end, and returns both its outputs.
func (n *Network) Run(node *lab.Node, program string, arguments ...string) (string, error) {
	command := exec.CommandContext(n.Deadline(), testenv.NeedCommand(n.T, program), arguments...)
	var output []byte
	err := node.Do(func() (err error) {
		output, err = command.CombinedOutput()
		return err
	})
	return string(output), err
}

// Switch joins ends, each NODE:DEVICE, by a learning bridge in a node of its own.
func (n *Network) Switch(name string, ends ...string) {
	n.T.Helper()
	node, err := n.EnsureNode(name)
	n.Must(err)
	bridge := &netlink.Bridge{LinkAttrs: netlink.LinkAttrs{Name: "switch"}, MulticastSnooping: new(false)}
	n.Must(node.Do(func() error { return netlink.LinkAdd(bridge) }))
	n.Must(node.SetUp("switch", true))
	for i, end := range ends {
		port := "port" + strconv.Itoa(i)
		n.Must(n.Connect(end, name+":"+port))
		n.Must(node.ChangeLink(port, func(link netlink.Link) error { return netlink.LinkSetMaster(link, bridge) }))
	}
}
