package faults

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"

	"segue/internal/lab"
	"segue/internal/testkit/labtest/labkit"
)

// fault takes one of its forms by chance. Its repair does only what lies outside the router.
type fault struct {
	name   string
	inject func(*network, *rand.Rand) (repair func())
}

// faults begins with the one that needs a working router, and so comes first in a pair.
var faults = []fault{
	{"pending confirm", (*network).writeUnconfirmed},
	{"killed controller", func(n *network, _ *rand.Rand) func() { n.kill(n.pe1); return func() {} }},
	{"killed forwarder", (*network).killForwarder},
	{"full disk", (*network).fillDisk},
	{"lost link", (*network).loseLink},
	{"lost device", (*network).loseDevice},
	{"absent peer", func(n *network, _ *rand.Rand) func() { n.kill(n.pe2); return func() { n.revive(n.pe2) } }},
}

func pick[T any](random *rand.Rand, options ...T) T { return options[random.IntN(len(options))] }

func (n *network) writeUnconfirmed(random *rand.Rand) func() {
	batch := pick(random,
		`{"put": {"routes": [{"prefix": "2001:db8:ff::2/128", "blackhole": true}]}}`,
		`{"put": {"routes": [{"prefix": "10.2.0.0/24", "vrf": "red", "blackhole": true}]}}`,
		`{"delete": {"interfaces": ["red", "blue"]}}`,
		`{"delete": {"interfaces": ["red"], "vrfs": ["red"]}}`)
	n.T.Log("unconfirmed:", batch)
	n.Call(n.pe1, "POST", "/v1/batch?confirm=3s", batch)
	return func() {}
}

func (n *network) kill(r *lab.Router) {
	n.Must(r.End(syscall.SIGKILL))
	n.dead[r] = true
}

// revive does the service manager's part.
func (n *network) revive(r *lab.Router) {
	n.T.Helper()
	if n.dead[r] {
		delete(n.dead, r)
		n.Must(r.Start(n.Deadline()))
	}
}

func (n *network) killForwarder(*rand.Rand) func() {
	n.Must(labkit.SignalForwarder(n.pe1, syscall.SIGKILL))
	return func() {}
}

func (n *network) fillDisk(*rand.Rand) func() {
	path := filepath.Join(n.pe1.StateDir, "filler")
	if err := os.WriteFile(path, make([]byte, 5<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		n.T.Fatalf("the disk is not full: %v", err)
	}
	return func() { n.Must(os.Remove(path)) }
}

// loseLink spares blue, which is for loseDevice, or takes the core at its far end.
func (n *network) loseLink(random *rand.Rand) func() {
	node, device := n.pe2.Node, "core"
	if random.IntN(2) == 0 {
		node, device = n.pe1.Node, "red"
	}
	n.T.Log("down:", node.Name, device)
	n.Must(node.SetUp(device, false))
	return func() { n.Must(node.SetUp(device, true)) }
}

func (n *network) loseDevice(random *rand.Rand) func() {
	device, home := pick(random, "core", "blue"), n.pe1.Node
	if random.IntN(2) == 0 {
		n.T.Log("renamed:", device)
		n.Must(labkit.Rename(home, device, "other"))
		return func() { n.Must(labkit.Rename(home, "other", device)) }
	}
	n.T.Log("moved:", device)
	n.Must(labkit.Move(home, device, n.Node("away")))
	return func() { n.Must(errors.Join(labkit.Move(n.Node("away"), device, home), home.SetUp(device, true))) }
}
