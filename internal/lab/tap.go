package lab

import (
	"fmt"
	"os"
	"strings"

	"github.com/vishvananda/netlink"
)

// TAP is like Connect, for a link whose other end is a program, such as a virtual
// machine. It returns that end, which carries whole frames. The lab closes it.
func (l *Lab) TAP(end string) (*os.File, error) {
	queues, err := l.TAPQueues(end, 1)
	if err != nil {
		return nil, err
	}
	return queues[0], nil
}

// TAPQueues is TAP with so many queues, over which Linux spreads the flows that the node sends.
func (l *Lab) TAPQueues(end string, count int) ([]*os.File, error) {
	name, device, ok := strings.Cut(end, ":")
	if !ok {
		return nil, fmt.Errorf("link end %q is not NODE:DEVICE", end)
	}
	node, err := l.ensureNode(name)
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
		l.closeLater(queue.Close)
	}
	if err := node.SetMTU(device, linkMTU); err != nil {
		return nil, err
	}
	return tap.Fds, node.SetUp(device, true)
}
