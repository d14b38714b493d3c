package control

import (
	"os"

	"segue/internal/model"
	"segue/internal/shm/fib"
)

// Calls that take a file pass a copy of the descriptor: the caller still closes its own.

func (c *Client) do(request *message) error {
	_, err := c.call(request)
	return err
}

func (c *Client) callForPort(request *message) (Port, error) {
	reply, err := c.call(request)
	if err != nil {
		return Port{}, err
	}
	return *reply.Port, nil
}

// OpenPort attaches a device and starts to poll it. An error is one sentence that says what to do.
func (c *Client) OpenPort(spec PortSpec) (Port, error) {
	return c.callForPort(&message{Op: opOpenPort, Spec: spec})
}

// UpdatePort changes an open port's spec, of which Device is ignored.
// A new MTU may restart that port. After an error the port is as it was.
func (c *Client) UpdatePort(number int, spec PortSpec) (Port, error) {
	return c.callForPort(&message{Op: opUpdatePort, Number: number, Spec: spec})
}

// SetGroups names the multicast addresses that a port must receive, the most needed first, in place of any before.
// The forwarder keeps up to MaxGroups of them while the port is open.
func (c *Client) SetGroups(number int, groups []model.MAC) (Port, error) {
	return c.callForPort(&message{Op: opSetGroups, Number: number, Groups: groups[:min(len(groups), MaxGroups)]})
}

// ClosePort releases a device. Frames still routed to its number are dropped and counted.
func (c *Client) ClosePort(number int) error { return c.do(&message{Op: opClosePort, Number: number}) }

// Ports lists the open ports by number.
func (c *Client) Ports() ([]Port, error) {
	reply, err := c.call(&message{Op: opPorts})
	if err != nil {
		return nil, err
	}
	return reply.Ports, nil
}

// Pools lists the pools of packet buffers.
func (c *Client) Pools() ([]Pool, error) {
	reply, err := c.call(&message{Op: opPools})
	if err != nil {
		return nil, err
	}
	return reply.Pools, nil
}

// SetTables switches every lcore to a table region, and returns once none reads the one before.
func (c *Client) SetTables(region *os.File) error {
	return c.do(&message{Op: opSetTables, file: region})
}

// AttachTwin connects a TAP device, opened with IFF_TAP|IFF_NO_PI, to an interface's
// or VRF's slot, in place of any other. The forwarder keeps the device alive.
func (c *Client) AttachTwin(slot fib.Slot, tap *os.File) error {
	return c.do(&message{Op: opAttachTwin, Slot: slot, file: tap})
}

// DetachTwin closes the forwarder's descriptor of a slot's TAP, if it has one.
func (c *Client) DetachTwin(slot fib.Slot) error { return c.do(&message{Op: opDetachTwin, Slot: slot}) }

// Twins lists, in order, the slots that have a TAP.
func (c *Client) Twins() ([]fib.Slot, error) {
	reply, err := c.call(&message{Op: opTwins})
	if err != nil {
		return nil, err
	}
	return reply.Slots, nil
}

// Twin returns a descriptor of a slot's TAP, for ioctls. The caller closes it, and does not read from it.
func (c *Client) Twin(slot fib.Slot) (*os.File, error) {
	reply, err := c.call(&message{Op: opTwin, Slot: slot})
	if err != nil {
		return nil, err
	}
	return reply.file, nil
}

// Keep has the forwarder hold a descriptor for the next controller, in place of any of that name.
func (c *Client) Keep(name string, file *os.File) error {
	return c.do(&message{Op: opKeep, Name: name, file: file})
}

// Drop closes a kept descriptor, if there is one.
func (c *Client) Drop(name string) error { return c.do(&message{Op: opDrop, Name: name}) }

// Kept returns copies of the kept descriptors, which the caller closes.
func (c *Client) Kept() (map[string]*os.File, error) {
	kept := map[string]*os.File{}
	for after := ""; ; {
		reply, err := c.call(&message{Op: opNextKept, Name: after})
		if err == nil && reply.Name == "" {
			return kept, nil
		}
		if err == nil && reply.file == nil {
			err = errNoDescriptor
		}
		if err != nil {
			for _, file := range kept {
				_ = file.Close()
			}
			return nil, err
		}
		kept[reply.Name], after = reply.file, reply.Name
	}
}

// KeptFile returns a copy of one kept descriptor, which the caller closes, or nil if there is none.
func (c *Client) KeptFile(name string) (*os.File, error) {
	kept, err := c.Kept()
	for other, file := range kept {
		if other != name {
			_ = file.Close()
		}
	}
	return kept[name], err
}
