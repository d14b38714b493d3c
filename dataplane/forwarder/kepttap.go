package forwarder

import (
	"errors"
	"fmt"
	"maps"
	"net"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/machine/namespace"
)

// A TAP takes queues from several processes. So it outlasts an upgrade, with its addresses and
// routes: the predecessor detaches its queues, and the successor's driver opens it where it is now.

// keptTAP is a predecessor's TAP as Linux has it. Nil stands for one that is to be made.
type keptTAP struct {
	namespace *os.File
	link      netlink.Link
}

func (p *port) keptTAP() *keptTAP {
	if p.restart == nil {
		return nil
	}
	return p.restart.tap
}

// findTAP returns nil for one that has been deleted.
func findTAP(file *os.File) (*keptTAP, error) {
	name, err := tapName(int(file.Fd()))
	if errors.Is(err, unix.EBADFD) {
		return nil, nil
	}
	t := new(keptTAP)
	if t.namespace, err = namespace.OfTAP(file); err == nil {
		err = t.visit(func() (err error) {
			t.link, err = netlink.LinkByName(name)
			return err
		})
	}
	if err != nil {
		t.close()
		return nil, fmt.Errorf("find the TAP %s: %w", name, err)
	}
	return t, nil
}

// rename returns a port's device under the TAP's present name and MAC.
func (t *keptTAP) rename(name deviceName) deviceName {
	if t != nil {
		name.target, name.options = t.link.Attrs().Name, maps.Clone(name.options)
		name.options["mac"] = t.link.Attrs().HardwareAddr.String()
	}
	return name
}

// visit runs f in the TAP's namespace.
func (t *keptTAP) visit(f func() error) error {
	if t == nil {
		return f()
	}
	return namespace.Do(t.namespace, f)
}

// restore undoes what the driver has set as it started.
func (t *keptTAP) restore() {
	if t == nil {
		return
	}
	_ = t.visit(func() error {
		if t.link.Attrs().Flags&net.FlagUp == 0 {
			_ = netlink.LinkSetDown(t.link)
		}
		return netlink.LinkSetMTU(t.link, t.link.Attrs().MTU)
	})
}

func (t *keptTAP) close() {
	if t != nil {
		_ = t.namespace.Close()
	}
}

// detachQueues keeps Linux from sending to this process. The driver's other descriptors refuse it.
func (l *linuxInterface) detachQueues() {
	name, _ := tapName(l.tap)
	for _, fd := range tapDescriptors(name) {
		if setQueue(fd, unix.IFF_DETACH_QUEUE) == nil {
			l.detached = append(l.detached, fd)
		}
	}
}

func (l *linuxInterface) attachQueues() {
	for _, fd := range l.detached {
		_ = setQueue(fd, unix.IFF_ATTACH_QUEUE) // if the TAP is gone, the link monitor makes another
	}
	l.detached = nil
}

func setQueue(fd int, flag uint16) error {
	request, _ := unix.NewIfreq("")
	request.SetUint16(flag)
	return unix.IoctlIfreq(fd, unix.TUNSETQUEUE, request)
}
