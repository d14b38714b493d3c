package labkit

import (
	"fmt"
	"os"
	"strings"

	"github.com/vishvananda/netlink"

	"segue/internal/lab"
)

// TAP is like Lab.Connect, for a link whose other end is a program, such as a virtual
// machine. It returns that end, which carries whole frames. The lab closes it.
func TAP(l *lab.Lab, end string) (*os.File, error) {
	queues, err := TAPQueues(l, end, 1)
	if err != nil {
		return nil, err
	}
	return queues[0], nil
}

// TAPQueues is TAP with so many queues, over which Linux spreads the flows that the node sends.
func TAPQueues(l *lab.Lab, end string, count int) ([]*os.File, error) {
	name, device, ok := strings.Cut(end, ":")
	if !ok {
		return nil, fmt.Errorf("link end %q is not NODE:DEVICE", end)
	}
	node, err := l.EnsureNode(name)
	if err != nil {
		return nil, err
	}
	tap := &netlink.Tuntap{LinkAttrs: netlink.LinkAttrs{Name: device}, Mode: netlink.TUNTAP_MODE_TAP,
		Flags: netlink.TUNTAP_NO_PI, NonPersist: true, Queues: count}
	if count > 1 {
		tap.Flags |= netlink.TUNTAP_MULTI_QUEUE
	}
	if err := node.Do(func() error { return netlink.LinkAdd(tap) }); err != nil {
		return nil, fmt.Errorf("make the TAP %s: %w", end, err)
	}
	for _, queue := range tap.Fds {
		l.CloseLater(queue.Close)
	}
	if err := SetMTU(node, device, lab.LinkMTU); err != nil {
		return nil, err
	}
	return tap.Fds, node.SetUp(device, true)
}
