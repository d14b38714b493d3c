package host

import (
	"fmt"
	"os"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/machine/namespace"
	"segue/internal/shm/fib"
)

// TAPHolder is a Forwarder that gives out copies of its TAPs' descriptors.
type TAPHolder interface {
	Forwarder
	Twin(slot fib.Slot) (*os.File, error)
}

// FindOwners returns the VRFs and interfaces whose devices a forwarder carries, by slot. It asks Linux, so it
// holds for a forwarder of any release. A device that has been deleted has no owner.
func FindOwners(forwarder TAPHolder) (vrfs, interfaces map[fib.Slot]string, err error) {
	kept, err := forwarder.Kept()
	if err != nil {
		return nil, nil, fmt.Errorf("fetch the forwarder's namespaces: %w", err)
	}
	defer func() {
		for _, file := range kept {
			file.Close()
		}
	}()
	vrfByInode, aliasByName := map[uint64]string{}, map[string]string{}
	for key, file := range kept {
		if name, ok := vrfOfKey(key); ok {
			vrfByInode[inodeOf(file)] = name
			if err := namespace.Do(file, func() error { return readAliases(aliasByName) }); err != nil {
				return nil, nil, fmt.Errorf("list the devices of VRF %q: %w", name, err)
			}
		}
	}
	slots, err := forwarder.Twins()
	if err != nil {
		return nil, nil, fmt.Errorf("list the forwarder's twins: %w", err)
	}
	vrfs, interfaces = map[fib.Slot]string{}, map[fib.Slot]string{}
	for _, slot := range slots {
		if slot >= fib.FirstInterface {
			if name := aliasByName[twinName(slot)]; name != "" {
				interfaces[slot] = name
			}
			continue
		}
		uplink, err := forwarder.Twin(slot)
		if err != nil {
			return nil, nil, fmt.Errorf("fetch a VRF's uplink: %w", err)
		}
		if home, err := namespace.OfTAP(uplink); err == nil {
			if name, known := vrfByInode[inodeOf(home)]; known {
				vrfs[slot] = name
			}
			home.Close()
		}
		uplink.Close()
	}
	return vrfs, interfaces, nil
}

// inodeOf tells namespaces apart, which are all in one file system.
func inodeOf(file *os.File) uint64 {
	var stat unix.Stat_t
	_ = unix.Fstat(int(file.Fd()), &stat)
	return stat.Ino
}

func readAliases(byName map[string]string) error {
	links, err := dump(netlink.LinkList)
	for _, link := range links {
		byName[link.Attrs().Name] = link.Attrs().Alias
	}
	return err
}
