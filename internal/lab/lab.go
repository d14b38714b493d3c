// Package lab builds networks for the demo, the benchmark and tests: hosts and routers in
// anonymous network namespaces, joined by veth pairs. Nothing in it touches the
// machine's own network. It needs root, and may import dataplane/control and internal packages.
// It ships in the program; what only tests need is in internal/testkit/labtest.
//
//	l, err := lab.New("bin/segue")
//	defer l.Close()
//	err = l.Connect("h1:eth0", "r:e1")
//	err = l.Node("h1").Configure("eth0", "10.1.0.2/24", "via 10.1.0.1")
//	r, err := l.StartRouter(ctx, "r", config)
//	rtt, err := l.Node("h1").Ping(ctx, "10.1.0.1", lab.Probe{})
package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/vishvananda/netlink"

	"segue/internal/machine/namespace"
	"segue/internal/model"
)

// LinkMTU leaves room for a jumbo frame's VLAN tag. Hosts start with defaultMTU instead.
const (
	LinkMTU    = model.MaxMTU + 4
	defaultMTU = 1500
)

// Lab is one network. It is safe for concurrent use.
type Lab struct {
	// Dir is a private folder for files, which Close removes.
	Dir string
	// Executable is the segue program that the routers run.
	Executable string

	mu      sync.Mutex
	nodes   map[string]*Node
	routers []*Router
	closers []func() error
}

// New returns an empty network, whose routers will run the given segue program.
func New(executable string) (*Lab, error) {
	dir, err := os.MkdirTemp("", "segue-lab-")
	if err != nil {
		return nil, err
	}
	return &Lab{Dir: dir, Executable: executable, nodes: map[string]*Node{}}, nil
}

// Close stops the routers, and removes the namespaces and Dir.
func (l *Lab) Close() error {
	l.mu.Lock()
	routers, closers := l.routers, l.closers
	l.routers, l.closers = nil, nil
	l.mu.Unlock()
	faults := make([]error, len(routers))
	var stopping sync.WaitGroup
	for i, router := range routers {
		stopping.Go(func() { faults[i] = router.remove() })
	}
	stopping.Wait()
	for _, release := range closers {
		_ = release() // its user may have closed it
	}
	return errors.Join(append(faults, os.RemoveAll(l.Dir))...)
}

// CloseLater has Close call release.
func (l *Lab) CloseLater(release func() error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.closers = append(l.closers, release)
}

// Node returns a node that Connect or StartRouter has made, or nil.
func (l *Lab) Node(name string) *Node {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.nodes[name]
}

// A node is silent until it is configured, so that a router's kernel sends nothing on its links.
var nodeOptions = []string{
	"ipv4/conf/all/forwarding=0", "ipv4/conf/all/rp_filter=0", "ipv4/conf/default/rp_filter=0",
	"ipv6/conf/default/disable_ipv6=1", "ipv6/conf/default/accept_dad=0", "ipv6/conf/default/accept_ra=0",
	"ipv6/conf/default/keep_addr_on_down=1", "ipv6/conf/lo/disable_ipv6=0",
}

// EnsureNode returns a node, and makes it if it does not exist yet.
func (l *Lab) EnsureNode(name string) (*Node, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if node := l.nodes[name]; node != nil {
		return node, nil
	}
	file, err := namespace.Create()
	if err != nil {
		return nil, err
	}
	node := &Node{Name: name, Lab: l, Namespace: file}
	l.nodes[name], l.closers = node, append(l.closers, file.Close)
	if err := node.Sysctl(nodeOptions...); err != nil {
		return nil, err
	}
	return node, node.SetUp("lo", true)
}

// Connect joins two ends, each written NODE:DEVICE, and makes the nodes that do not exist yet.
// The link is up, carries jumbo frames, and has no offloads, as the af_packet driver needs.
func (l *Lab) Connect(a, b string) error {
	var nodes [2]*Node
	var devices [2]string
	for i, end := range []string{a, b} {
		name, device, ok := strings.Cut(end, ":")
		if !ok {
			return fmt.Errorf("link end %q is not NODE:DEVICE", end)
		}
		node, err := l.EnsureNode(name)
		if err != nil {
			return err
		}
		nodes[i], devices[i] = node, device
	}
	veth := netlink.NewVeth(netlink.NewLinkAttrs())
	veth.Name, veth.MTU = devices[0], LinkMTU
	veth.PeerName, veth.PeerNamespace = devices[1], netlink.NsFd(nodes[1].Namespace.Fd())
	if err := nodes[0].Do(func() error { return netlink.LinkAdd(veth) }); err != nil {
		return fmt.Errorf("connect %s to %s: %w", a, b, err)
	}
	for i, node := range nodes {
		if err := node.Do(func() error { return disableOffloads(devices[i]) }); err != nil {
			return err
		}
		if err := node.SetUp(devices[i], true); err != nil {
			return err
		}
	}
	return nil
}

// Await tries until try succeeds. When ctx ends it returns try's last error.
func Await(ctx context.Context, try func() error) error {
	for {
		err := try()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return fmt.Errorf("%w: %w", ctx.Err(), err)
		case <-time.After(20 * time.Millisecond):
		}
	}
}
