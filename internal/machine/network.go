package machine

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"
)

// claimPrefix starts the name of the socket by which a forwarder claims a Linux interface.
const claimPrefix = "@segue/interface/"

// network is what Linux does with its interfaces.
type network struct {
	links   []netlink.Link
	routes  map[int]string // by link: its default route, or else any
	claimed []string
}

func (m *Machine) readNetwork() (n *network, err error) {
	n = &network{routes: map[int]string{}, claimed: m.claimedLinks()}
	// A dump that a change has interrupted may lack the one route that matters.
	for range 10 {
		n.links, err = netlink.LinkList()
		if err == nil {
			err = netlink.RouteListFilteredIter(netlink.FAMILY_ALL, &netlink.Route{Table: unix.RT_TABLE_UNSPEC},
				netlink.RT_FILTER_TABLE, n.note)
		}
		if !errors.Is(err, netlink.ErrDumpInterrupted) {
			break
		}
	}
	if err != nil {
		return nil, fmt.Errorf("read the machine's interfaces and routes: %w", err)
	}
	return n, nil
}

func (m *Machine) claimedLinks() (names []string) {
	for word := range strings.FieldsSeq(m.read("proc/net/unix")) {
		if name, found := strings.CutPrefix(word, claimPrefix); found {
			names = append(names, name)
		}
	}
	return names
}

// note passes over the routes that every interface has once it is up.
func (n *network) note(route netlink.Route) (more bool) {
	const defaultRoute = "the machine's default route"
	text := defaultRoute
	if to := route.Dst; to != nil && !isEverything(to) {
		if to.IP.To4() == nil && to.IP.IsLinkLocalUnicast() || to.IP.IsMulticast() {
			return true
		}
		text = "the machine's route to " + to.String()
	}
	indexes := []int{route.LinkIndex}
	for _, hop := range route.MultiPath {
		indexes = append(indexes, hop.LinkIndex)
	}
	for _, index := range indexes {
		if n.routes[index] == "" || text == defaultRoute {
			n.routes[index] = text
		}
	}
	return true
}

func isEverything(prefix *net.IPNet) bool {
	length, _ := prefix.Mask.Size()
	return length == 0
}

// useOf says what depends on an interface, or returns "".
func (n *network) useOf(name string) string {
	i := slices.IndexFunc(n.links, func(link netlink.Link) bool { return link.Attrs().Name == name })
	if i < 0 {
		return "has its interface in another network namespace"
	}
	stack := n.stackOn(n.links[i])
	for height, link := range stack {
		var use string
		if route := n.routes[link.Attrs().Index]; route != "" {
			use = "carries " + route
		} else if slices.Contains(n.claimed, link.Attrs().Name) {
			use = "carries a port of a running router"
		} else {
			continue
		}
		if height > 0 {
			use += ", through " + link.Attrs().Name
		}
		return use
	}
	if len(stack) > 1 {
		return "lies under " + stack[1].Attrs().Name
	}
	return ""
}

// stackOn returns a link and all that are built on it, such as bonds, bridges and VLANs, the lower first.
func (n *network) stackOn(base netlink.Link) []netlink.Link {
	stack := []netlink.Link{base}
	for i := 0; i < len(stack); i++ {
		lower := stack[i].Attrs()
		for _, link := range n.links {
			// A veth's parent is its peer, and that of a link from another namespace is there.
			isChild := link.Attrs().ParentIndex == lower.Index && link.Type() != "veth" && link.Attrs().NetNsID < 0
			if (isChild || link.Attrs().Index == lower.MasterIndex) && !slices.Contains(stack, link) {
				stack = append(stack, link)
			}
		}
	}
	return stack
}
