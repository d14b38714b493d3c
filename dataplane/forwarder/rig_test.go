package forwarder

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"segue/bench/generator"
	"segue/dataplane/control"
	"segue/dataplane/dpdk"
	"segue/hugepages"
	"segue/internal/formats/craft"
	"segue/internal/lab"
	"segue/mgmt/config"
	"segue/routing"
)

const garbageVariable = "SEGUE_TEST_GARBAGE_LIMIT"

// TestMain lets the test program stand in for segue, as forwarder and as generator.
func TestMain(m *testing.M) {
	if len(os.Args) < 2 || os.Args[1] != control.Command && os.Args[1] != generator.Command {
		os.Exit(m.Run())
	}
	ctx, _ := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if os.Args[1] == control.Command {
		if limit, err := strconv.ParseUint(os.Getenv(garbageVariable), 10, 64); err == nil {
			garbageLimit = limit
		}
		err = Main(ctx, os.Args[2:])
	} else {
		var options generator.Options
		options.Declare(pflag.CommandLine)
		pflag.Parse()
		err = generator.Main(ctx, options, os.Stdout)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

const (
	hostMAC, inMAC  = "02:00:00:00:00:01", "02:00:00:00:01:01"
	outMAC, nextMAC = "02:00:00:00:01:02", "02:00:00:00:00:02"
)

// twoPorts routes from the interface `in` to the interface `out`. It takes their devices and their MTU.
const twoPorts = `
srv6: {source: "fc00:0:1::1"}
interfaces:
  - {name: in, device: "%[1]s", mac: "` + inMAC + `", mtu: %[3]d, addresses: ["2001:db8:1::1/64", 10.1.0.1/24]}
  - {name: out, device: "%[2]s", mac: "` + outMAC + `", mtu: %[3]d, addresses: ["2001:db8:2::1/64", 10.2.0.1/24]}
neighbors:
  - {interface: in, address: "2001:db8:1::2", mac: "` + hostMAC + `"}
  - {interface: out, address: "2001:db8:2::2", mac: "` + nextMAC + `"}
  - {interface: out, address: 10.2.0.2, mac: "` + nextMAC + `"}
sids:
  - {sid: "fc00:0:1::/48", behavior: uN}
routes:
  - {prefix: "fc00::/32", via: [{interface: out, address: "2001:db8:2::2"}]}
  - {prefix: "2001:db8:dead::/48", blackhole: true}
`

// transit is a frame for the uN SID with so many bytes of IP, and what the router must make of it.
func transit(size int) (sent, forwarded []byte) {
	payload := craft.IPv4("10.9.0.1", "10.9.0.2", 64, craft.UDP(1, 2, size-68))
	return craft.Ethernet(hostMAC, inMAC, craft.IPv6("2001:db8:1::2", "fc00:0:1:2::", 64, payload)).Bytes,
		craft.Ethernet(outMAC, nextMAC, craft.IPv6("2001:db8:1::2", "fc00:0:2::", 63, payload)).Bytes
}

// patience bounds the life of a rig.
var patience = 3 * time.Minute

// rig is a forwarder, and as much of a controller as the tests need.
type rig struct {
	*testing.T
	*control.Client
	ctx    context.Context
	dir    string
	ports  map[string]routing.Port
	tables *routing.Tables
}

// newRig starts a forwarder, in the node if one is given.
func newRig(t *testing.T, options control.Options, node *lab.Node) *rig {
	t.Helper()
	r := &rig{T: t, dir: shortDir(t), ports: map[string]routing.Port{}}
	var cancel func()
	r.ctx, cancel = context.WithTimeout(t.Context(), patience)
	options.StateDir = r.dir
	start := func() (err error) {
		r.Client, err = control.Start(options)
		return err
	}
	if node == nil {
		r.must(start())
	} else {
		r.must(node.Do(start))
	}
	t.Cleanup(func() {
		cancel()
		_ = r.Close()
		r.must(control.Terminate(r.dir))
		if log := r.log(); t.Failed() || !strings.Contains(log, "forwarder stopped") {
			t.Errorf("the forwarder's log:\n%s", log)
		}
	})
	return r
}

// shortDir leaves room for a socket's name, which t.TempDir may not.
func shortDir(t *testing.T) string {
	dir, err := os.MkdirTemp("", "segue")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	return dir
}

func (r *rig) must(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r *rig) log() string {
	text, _ := os.ReadFile(filepath.Join(r.dir, control.LogName))
	return string(text)
}

func (r *rig) socket(name string) string { return filepath.Join(r.dir, name) }

// await fails the test with try's last error, unless it soon succeeds.
func (r *rig) await(try func() error) {
	r.Helper()
	ctx, cancel := context.WithTimeout(r.ctx, 30*time.Second)
	defer cancel()
	r.must(lab.Await(ctx, try))
}

// load opens a configuration's new ports, and hands over fresh tables for it.
func (r *rig) load(format string, arguments ...any) {
	r.Helper()
	document, err := config.Parse("test.yaml", fmt.Appendf(nil, format, arguments...))
	r.must(err)
	for _, i := range document.Config.Interfaces {
		if _, open := r.ports[i.Name]; !open && i.IsPort() {
			port, err := r.OpenPort(control.PortSpec{Device: i.Device, MAC: i.MAC, MTU: int(i.MTU), Promiscuous: i.Bridge != ""})
			r.must(err)
			r.ports[i.Name] = routing.Port{Number: port.Number, MAC: port.MAC, Up: true}
		}
	}
	region, err := hugepages.Create("tables", 64<<20, hugepages.Ordinary)
	r.must(err)
	r.Cleanup(func() { _ = region.Close() })
	r.tables, err = routing.New(region, r.Live())
	r.must(err)
	r.must(r.tables.Apply(document.Config.AsChange(), r.ports))
	r.must(r.SetTables(region.File()))
}

func (r *rig) loadMemif(mtu int) {
	r.Helper()
	r.load(twoPorts, "memif:"+r.socket("in"), "memif:"+r.socket("out"), mtu)
}

func (r *rig) port(name string) control.Port {
	r.Helper()
	ports, err := r.Ports()
	r.must(err)
	for _, port := range ports {
		if port.Number == r.ports[name].Number {
			return port
		}
	}
	r.Fatalf("%s is not open", name)
	panic("unreachable")
}

func (r *rig) awaitLink(name string, up bool) {
	r.Helper()
	r.await(func() error { return expect(name+" is up", r.port(name).Up, up) })
}

func expect[T comparable](what string, got, want T) error {
	if got != want {
		return fmt.Errorf("%s: got %v, want %v", what, got, want)
	}
	return nil
}

// generate starts a generator on the ports `in` and `out`. Unless told otherwise it sends
// transit frames, and never more than the rings hold.
func (r *rig) generate(options generator.Options) *generator.Process {
	r.Helper()
	if options.Sockets == nil {
		options.Sockets = []string{r.socket("in"), r.socket("out")}
	}
	if options.Frames == nil && !options.Reflect {
		sent, _ := transit(100)
		options.Frames, options.Window = [][]byte{sent}, 1024
	}
	options.Core, options.NoHugepages = firstCPU(), true
	process, err := generator.Start(r.ctx, "/proc/self/exe", options)
	r.must(err)
	r.Cleanup(func() { _, _ = process.Stop() })
	return process
}

// awaitTraffic returns once the forwarder has sent so many more frames.
func (r *rig) awaitTraffic(frames uint64) {
	r.Helper()
	want := r.Live().Total().Sent() + frames
	r.await(func() error { return expect("frames sent", min(r.Live().Total().Sent(), want), want) })
}

func (r *rig) lossless(result *generator.Result, err error) *generator.Result {
	r.Helper()
	r.must(err)
	if result.Sent == 0 || result.Received != result.Sent || result.LinkLost {
		r.Fatalf("the generator sent %d and received %d; link lost: %t", result.Sent, result.Received, result.LinkLost)
	}
	return result
}

// awaitBalance waits until every buffer is back in its pool, and every packet is counted.
func (r *rig) awaitBalance() {
	r.Helper()
	r.await(func() error {
		pools, err := r.Pools()
		r.must(err)
		for _, pool := range pools {
			if pool.InUse != 0 {
				return fmt.Errorf("%d buffers of pool %s are in use", pool.InUse, pool.Name)
			}
		}
		return expect("unaccounted packets", r.Live().Total().Unaccounted(), 0)
	})
}

// threadStatus returns a field of the status of the forwarder's thread of this name.
func (r *rig) threadStatus(name, field string) string {
	r.Helper()
	paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", r.Info().PID))
	for _, path := range paths {
		if status, _ := os.ReadFile(path); strings.HasPrefix(string(status), "Name:\t"+name+"\n") {
			_, rest, _ := strings.Cut(string(status), "\n"+field+":\t")
			value, _, _ := strings.Cut(rest, "\n")
			return value
		}
	}
	r.Fatalf("the forwarder has no thread %s", name)
	panic("unreachable")
}

func firstCPU() int { return dpdk.AllowedCPUs()[0] }

func twoCores(t *testing.T) []int {
	cpus := dpdk.AllowedCPUs()
	if len(cpus) < 2 {
		t.Skip("needs two CPUs")
	}
	return cpus[len(cpus)-2:]
}
