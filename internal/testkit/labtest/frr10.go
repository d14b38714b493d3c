package labtest

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"segue/internal/testkit/testenv"
)

// FRR10 is the daemons of a newer FRR than the machine's, in one node.
type FRR10 struct {
	FRR
	n          *Network
	node, root string
}

// RunFRR10 fetches FRR 10 if it must, and runs zebra in a node until the test ends.
func (n *Network) RunFRR10(node string) FRR10 { return n.RunFRR10With(node, "") }

// RunFRR10With takes zebra's configuration.
func (n *Network) RunFRR10With(node, zebra string) FRR10 {
	n.T.Helper()
	var complaint strings.Builder
	fetch := exec.Command(filepath.Join(testenv.Repository(n.T), "scripts", "need-frr10"))
	fetch.Stderr = &complaint
	root, err := fetch.Output()
	if err != nil {
		testenv.Lacks(n.T, "FRR 10, which could not be fetched: "+complaint.String())
	}
	return n.runZebra(strings.TrimSpace(string(root)), node, zebra)
}

// RunFRRFrom is RunFRR10 with a folder like the one that scripts/need-frr10 makes.
func (n *Network) RunFRRFrom(root, node string) FRR10 { return n.runZebra(root, node, "") }

func (n *Network) runZebra(root, node, config string) FRR10 {
	f := FRR10{FRR{n.folder(node)}, n, node, root}
	f.Start(FRRDaemon{Name: "zebra", Config: config})
	return f
}

// Start runs one daemon, in a root of its own that has the node's folder as /run.
func (f FRR10) Start(daemon FRRDaemon) *os.Process {
	const script = `for to in run var/tmp var/lib; do mount -n --bind /run "$0/$to" || exit; done; exec chroot "$0" "$@"`
	socket := filepath.Join(f.dir, "frr", daemon.Name+".vty")
	_ = os.Remove(socket)
	f.n.Must(os.WriteFile(filepath.Join(f.dir, daemon.Name+".conf"), []byte(daemon.Config), 0o600))
	process := f.n.daemonAs(daemon.Name, f.node, f.dir, "sh",
		"-c", script, f.root, "/usr/lib/frr/"+daemon.Name, "-f", "/run/"+daemon.Name+".conf",
		"-u", "root", "-g", "frrvty", "-P", "0", "--log", "stdout")
	f.n.Await(func() error { _, err := os.Stat(socket); return err })
	return process
}
