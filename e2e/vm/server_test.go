//go:build vm

package vm

import (
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"segue/internal/lab"
	"segue/internal/machine"
	"segue/internal/testkit/guest"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/testenv"
)

const (
	// patience bounds each step, for an emulated CPU on a busy machine.
	patience = 4 * time.Minute

	siteMAC, coreMAC = "02:00:00:00:01:01", "02:00:00:00:02:01"
	coreCable        = 1 // its place among the guest's NICs
)

// server is a guest, each of whose NICs leads to the node that has its name.
type server struct {
	*testing.T
	lab              *lab.Lab
	guest            *guest.Guest
	program          string
	siteNIC, coreNIC string // their PCI addresses
}

// boot starts a server with two e1000e NICs, site and core, and a third, mgmt, for its own routes.
func boot(t *testing.T, options guest.Options) *server {
	options.Modules = append(options.Modules, "e1000e")
	options.NICs = []guest.NIC{
		{Name: "site", MAC: siteMAC, Model: "e1000e"},
		{Name: "core", MAC: coreMAC, Model: "e1000e"},
		{Name: "mgmt", MAC: "02:00:00:00:03:01"},
	}
	s := start(t, options)
	s.run("ip link set mgmt up; ip address add 192.0.2.2/24 dev mgmt; ip route add default via 192.0.2.1")
	s.siteNIC, s.coreNIC = s.addressOf(siteMAC), s.addressOf(coreMAC)
	return s
}

// start makes the NICs' TAPs, with as many queues as each has room for.
func start(t *testing.T, options guest.Options) *server {
	testenv.NeedRoot(t)
	for _, program := range append(guest.Programs, "ip") {
		testenv.NeedCommand(t, program)
	}
	s := &server{T: t, program: testenv.Segue(t)}
	kernel, err := guest.FetchKernel(t.Context(), filepath.Join(testenv.Repository(t), "build", "guest"))
	s.must(err)
	s.lab, err = lab.New(s.program)
	s.must(err)
	t.Cleanup(func() { s.must(s.lab.Close()) })

	options.CPUs, options.MemoryMB = 2, 2048
	options.Modules = append(options.Modules, "vfio-pci", "vfio_iommu_type1", "tun")
	for i, nic := range options.NICs {
		queues, err := labkit.TAPQueues(s.lab, nic.Name+":eth0", 1+len(nic.MoreQueues))
		s.must(err)
		options.NICs[i].TAP, options.NICs[i].MoreQueues = queues[0], queues[1:]
	}
	s.guest, err = guest.Boot(s.deadline(), kernel, options)
	s.must(err)
	t.Cleanup(func() {
		if t.Failed() {
			logs, _ := s.guest.Run(context.Background(), "tail -n 40 /run/router.log /run/state/forwarder.log")
			t.Logf("%s\nthe console:\n%s", logs, s.guest.Console())
		}
		s.must(s.guest.Close())
	})
	return s
}

// in returns the same server for a subtest.
func (s *server) in(t *testing.T) *server {
	same := *s
	same.T = t
	return &same
}

func (s *server) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *server) deadline() context.Context {
	ctx, cancel := context.WithTimeout(s.Context(), patience)
	s.Cleanup(cancel)
	return ctx
}

func (s *server) await(try func() error) {
	s.Helper()
	s.must(lab.Await(s.deadline(), try))
}

// try runs a script in the guest, with segue on its path.
func (s *server) try(script string) (string, error) {
	return s.guest.Run(s.deadline(), fmt.Sprintf("export PATH=%s:$PATH SEGUE_STATE_DIR=/run/state\n%s", filepath.Dir(s.program), script))
}

// run also checks that the output has some phrases.
func (s *server) run(script string, phrases ...string) string {
	s.Helper()
	output, err := s.try(script)
	s.must(err)
	s.expectPhrases(script, output, phrases)
	return output
}

// refused runs a script that must fail.
func (s *server) refused(script string, phrases ...string) {
	s.Helper()
	output, err := s.try(script)
	if err == nil {
		s.Fatalf("%s succeeded:\n%s", script, output)
	}
	s.expectPhrases(script, output, phrases)
}

func (s *server) expectPhrases(script, output string, phrases []string) {
	s.Helper()
	if len(phrases) > 0 {
		s.Logf("# %s\n%s", script, output)
	}
	for _, phrase := range phrases {
		if !strings.Contains(output, phrase) {
			s.Fatalf("the output lacks %q", phrase)
		}
	}
}

// addressOf returns the PCI address of the Linux interface that has a MAC.
func (s *server) addressOf(mac string) string {
	s.Helper()
	found := s.run("cd /sys/bus/pci/devices; grep -slx " + mac + " */net/*/address */virtio*/net/*/address | grep .")
	address, _, _ := strings.Cut(found, "/")
	return address
}

func (s *server) nics() (nics []machine.NIC) {
	s.Helper()
	s.must(json.Unmarshal([]byte(s.run("segue nic list --json")), &nics))
	return nics
}

// expectDriver asks the kernel, and not segue.
func (s *server) expectDriver(driver string, addresses ...string) {
	s.Helper()
	for _, address := range addresses {
		if got := strings.TrimSpace(s.run("basename $(readlink /sys/bus/pci/devices/" + address + "/driver)")); got != driver {
			s.Fatalf("%s has the driver %s, not %s", address, got, driver)
		}
	}
}

// expectPages takes the number of 2 MiB pages on each node.
func (s *server) expectPages(counts string) {
	s.Helper()
	if got := strings.TrimSpace(s.run("echo $(cat /sys/devices/system/node/node*/hugepages/hugepages-2048kB/nr_hugepages)")); got != counts {
		s.Fatalf("the nodes have %s hugepages, not %s", got, counts)
	}
}

func (s *server) startRouter(config string) {
	s.Helper()
	s.run("segue run --config " + config + ` >/run/router.log 2>&1 &
		echo $! >/run/router.pid
		until segue show system >/dev/null 2>&1; do kill -0 $!; sleep 1; done`)
}

func (s *server) stopRouter() {
	s.Helper()
	s.run("pid=$(cat /run/router.pid); kill $pid; while grep -q '^State:.[^Z]' /proc/$pid/status 2>/dev/null; do sleep 0.2; done")
}

// awaitLink waits for the router to say that an interface is up or down.
func (s *server) awaitLink(name, state string) {
	s.Helper()
	s.run(fmt.Sprintf("until segue show interfaces | grep -q '^%s  *%s '; do sleep 0.2; done", name, state))
}
