package e2e

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"segue/internal/lab"
	"segue/mgmt/api"
)

// ownDisk puts the state directory of a router that has not run on a small file system.
func (n *network) ownDisk(r *lab.Router) {
	n.Must(os.MkdirAll(r.StateDir, 0o755))
	n.Must(syscall.Mount("tmpfs", r.StateDir, "tmpfs", 0, "size=4m"))
	n.T.Cleanup(func() {
		n.Must(errors.Join(r.End(syscall.SIGTERM), syscall.Unmount(r.StateDir, syscall.MNT_DETACH)))
	})
}

// fillDisk takes all the room that ownDisk has left, in a file whose path it returns.
func (n *network) fillDisk(r *lab.Router) string {
	path := filepath.Join(r.StateDir, "filler")
	if err := os.WriteFile(path, make([]byte, 5<<20), 0o600); !errors.Is(err, syscall.ENOSPC) {
		n.T.Fatalf("the disk is not full: %v", err)
	}
	return path
}

func TestUnconfirmedChangeIsUndoneOnAFullDisk(t *testing.T) {
	t.Parallel()
	n, h1, _ := newTwoHosts(t)
	const protocols = `
locators: [{name: main, prefix: "fc00:0:1::/48"}]
ospf: {router_id: 10.0.0.1, locators: [main], areas: [{id: 0, interfaces: [{name: e1}]}]}
bgp: {as: 65000, router_id: 10.0.0.1}
`
	r, err := n.NewRouter("r", twoSubnets+protocols)
	n.Must(err)
	n.ownDisk(r)
	n.Must(r.Start(n.Deadline()))

	// The write is large, so that its undoing does not fit in the store's free pages.
	var routes strings.Builder
	random := rand.New(rand.NewPCG(7, 7))
	for i := range 5000 {
		fmt.Fprintf(&routes, `, {"prefix": "fd00:%x::%x/128", "blackhole": true}`, i, random.Uint32N(1<<16))
	}
	n.Call(r, "POST", "/v1/batch?confirm=4s",
		`{"put": {"routes": [{"prefix": "10.2.0.2/32", "blackhole": true}`+routes.String()+`]}}`)
	filler := n.fillDisk(r)

	undone := func(unstored bool) {
		t.Helper()
		n.AwaitPing(h1, "10.2.0.2")
		n.Await(func() error {
			history := fetch[api.History](n, r, "/v1/history")
			if history.Pending != nil || history.Revision != 3 || history.Unstored != unstored {
				return fmt.Errorf("the history is %+v", history)
			}
			return nil
		})
	}
	undone(true)
	for _, signal := range []syscall.Signal{syscall.SIGKILL, syscall.SIGTERM} { // the forwarder is adopted, then new
		n.Must(r.End(signal))
		n.Must(r.Start(n.Deadline()))
		undone(true)
	}
	n.Refuses(r, http.StatusInsufficientStorage, "PUT", "/v1/vrfs/blue", "{}")
	n.Must(os.Remove(filler))
	undone(false)
	n.Call(r, "PUT", "/v1/vrfs/blue", "{}")
}
