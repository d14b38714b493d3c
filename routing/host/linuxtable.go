package host

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// defaultTableSize is Linux's own default for gc_thresh3.
const defaultTableSize = 1024

// linuxTableSize returns the smaller of IPv4's and IPv6's gc_thresh3, which /proc shows only in the first namespace.
func linuxTableSize() (int, error) {
	const (
		headerSize = 4 // struct ndtmsg, which starts with the family
		thresh3    = 4 // NDTA_THRESH3
	)
	request := nl.NewNetlinkRequest(unix.RTM_GETNEIGHTBL, unix.NLM_F_DUMP)
	request.AddRawData(make([]byte, headerSize))
	tables, err := request.Execute(unix.NETLINK_ROUTE, unix.RTM_NEWNEIGHTBL)
	if err != nil {
		return 0, fmt.Errorf("list the neighbor tables: %w", err)
	}
	var sizes []int
	for _, table := range tables {
		if len(table) < headerSize || table[0] != unix.AF_INET && table[0] != unix.AF_INET6 {
			continue
		}
		attributes, err := nl.ParseRouteAttrAsMap(table[headerSize:])
		if value := attributes[thresh3].Value; err == nil && len(value) == 4 {
			sizes = append(sizes, int(nl.NativeEndian().Uint32(value)))
		}
	}
	if len(sizes) == 0 {
		return 0, errors.New("no neighbor table states its size")
	}
	return slices.Min(sizes), nil
}

// solicit has Linux act as if it had a packet for the address. That would undo a static entry.
func (s *Stack) solicit(a *attachment, address netip.Addr) {
	if !s.isStatic(a, address) {
		s.tellLinux(a, address, unix.RTM_NEWNEIGH, unix.NLM_F_CREATE|unix.NLM_F_REPLACE, netlink.NTF_USE)
	}
}

func (s *Stack) expel(a *attachment, address netip.Addr) {
	if !s.isStatic(a, address) {
		s.tellLinux(a, address, unix.RTM_DELNEIGH, 0, 0)
	}
}

// tellLinux writes to the VRF's socket for reports, which is in its namespace: entering that costs ten times as much.
// Linux has acted when the write returns. The outcome is among the reports.
func (s *Stack) tellLinux(a *attachment, address netip.Addr, kind, flags int, entryFlags uint8) {
	family := [families]uint8{unix.AF_INET, unix.AF_INET6}[familyOf(address)]
	request := nl.NewNetlinkRequest(kind, flags)
	request.AddData(&netlink.Ndmsg{Family: family, Index: uint32(a.twin.index), Flags: entryFlags})
	request.AddData(nl.NewRtAttr(netlink.NDA_DST, address.AsSlice()))
	if _, err := a.vrf.events.Write(request.Serialize()); err != nil {
		s.log.Debug("cannot change Linux's neighbors", "interface", a.Name, "address", address, "error", err)
	}
}
