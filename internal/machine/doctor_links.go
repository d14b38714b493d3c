package machine

import (
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/machine/ethtool"
	"segue/internal/machine/namespace"
)

func (e *examination) checkLinks() {
	names := e.Links
	if !e.IsConfigured {
		names = e.claimedLinks()
	}
	for _, name := range names {
		link, err := netlink.LinkByName(name)
		if err != nil && e.IsConfigured {
			e.report("link", Failure, "choose one that `ip link` lists", "there is no Linux interface %s", name)
		}
		if err != nil || !e.IsConfigured && link.Type() == "tuntap" {
			continue
		}
		if link.Attrs().Flags&net.FlagUp == 0 {
			e.report("link", Failure, "ip link set "+name+" up", "%s is down", name)
		}
		if link.Type() == "veth" {
			e.checkPeer(link)
		} else {
			e.checkMerging(name)
		}
	}
}

// checkMerging looks for offloads that join received frames into ones above the MTU.
func (e *examination) checkMerging(name string) {
	const lroFlag = 1 << 15 // ETH_FLAG_LRO
	generic, genericErr := ethtool.Value(name, unix.ETHTOOL_GGRO, 0)
	flags, flagsErr := ethtool.Value(name, unix.ETHTOOL_GFLAGS, 0)
	fix := "ethtool -K " + name + " gro off lro off"
	if err := errors.Join(genericErr, flagsErr); err != nil {
		e.report("offloads", Warning, fix, "those of %s cannot be read: %v", name, err)
	} else if generic != 0 || flags&lroFlag != 0 {
		e.report("offloads", Failure, fix, "%s joins TCP segments into frames above the MTU, which are dropped", name)
	} else {
		e.pass("offloads", "%s joins no frames", name)
	}
}

func (e *examination) checkPeer(link netlink.Link) {
	name := link.Attrs().Name
	var peer string
	var segments uint32
	enter, err := e.inPeerNamespace(link, func() error {
		found, err := netlink.LinkByIndex(link.Attrs().ParentIndex)
		if err == nil {
			peer = found.Attrs().Name
			segments, err = ethtool.Value(peer, unix.ETHTOOL_GTSO, 0)
		}
		return err
	})
	switch {
	case err != nil:
		e.report("offloads", Warning, "run `ethtool -K PEER tx off` where the peer is",
			"those of %s's peer cannot be read: %v", name, err)
	case segments != 0:
		e.report("offloads", Failure, enter+"ethtool -K "+peer+" tx off",
			"%s's peer %s sends TCP in frames above the MTU, which are dropped", name, peer)
	default:
		e.pass("offloads", "%s's peer %s keeps to the MTU", name, peer)
	}
}

// inPeerNamespace runs f where a veth's peer is, and returns the start of a command that does the same.
func (m *Machine) inPeerNamespace(link netlink.Link, f func() error) (enter string, err error) {
	if link.Attrs().NetNsID < 0 {
		return "", f()
	}
	for _, path := range slices.Concat(m.glob("run/netns/*"), m.glob("proc/[0-9]*/ns/net")) {
		file, err := os.Open(m.path(path))
		if err != nil {
			continue
		}
		if id, err := netlink.GetNetNsIdByFd(int(file.Fd())); err != nil || id != link.Attrs().NetNsID {
			file.Close()
			continue
		}
		defer file.Close()
		return fmt.Sprintf("nsenter --net='/%s' ", strings.ReplaceAll(path, "'", `'\''`)), namespace.Do(file, f)
	}
	return "", errors.New("its network namespace is out of sight")
}
