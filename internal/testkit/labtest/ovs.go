package labtest

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"segue/internal/testkit/testenv"
)

// OVS is Open vSwitch in one node, with the bridge br0 on its datapath in user space.
type OVS struct {
	n         *Network
	dir, root string
}

// RunOVS fetches Open vSwitch if it must, and runs it in a node until the test ends.
func (n *Network) RunOVS(node string) OVS {
	n.T.Helper()
	var complaint strings.Builder
	fetch := exec.Command(filepath.Join(testenv.Repository(n.T), "scripts", "need-ovs"))
	fetch.Stderr = &complaint
	root, err := fetch.Output()
	if err != nil {
		testenv.Lacks(n.T, "Open vSwitch, which could not be fetched: "+complaint.String())
	}
	o := OVS{n, n.folder(node), strings.TrimSpace(string(root))}
	database, socket := filepath.Join(o.dir, "conf.db"), filepath.Join(o.dir, "db.sock")
	_, err = o.run("ovsdb-tool", "create", database, filepath.Join(o.root, "usr/share/openvswitch/vswitch.ovsschema"))
	n.Must(err)
	n.Must(os.Mkdir(filepath.Join(o.dir, "openvswitch"), 0o755))
	n.daemon(node, o.dir, "/usr/sbin/ovsdb-server", database, "--remote=punix:"+socket)
	n.Await(func() error { _, err := os.Stat(socket); return err })
	n.daemon(node, o.dir, filepath.Join(o.root, "usr/lib/openvswitch-switch/ovs-vswitchd"), "unix:"+socket,
		"--disable-system", "--unixctl="+filepath.Join(o.dir, "switch.ctl"))
	o.Configure("init -- add-br br0 -- set bridge br0 datapath_type=netdev")
	return o
}

func (o OVS) run(program string, arguments ...string) (string, error) {
	output, err := exec.CommandContext(o.n.Deadline(), program, arguments...).CombinedOutput()
	if err != nil {
		err = fmt.Errorf("%s %v: %w: %s", program, arguments, err, output)
	}
	return string(output), err
}

// Configure gives ovs-vsctl its words, and returns once the switch has followed.
func (o OVS) Configure(words string) {
	o.n.T.Helper()
	arguments := append([]string{"--db=unix:" + filepath.Join(o.dir, "db.sock"), "--retry"}, strings.Fields(words)...)
	_, err := o.run(filepath.Join(o.root, "usr/bin/ovs-vsctl"), arguments...)
	o.n.Must(err)
}

// Ask gives the switch a command of ovs-appctl.
func (o OVS) Ask(words ...string) (string, error) {
	return o.run("ovs-appctl", append([]string{"-t", filepath.Join(o.dir, "switch.ctl")}, words...)...)
}
