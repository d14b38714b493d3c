package e2e

import (
	"bufio"
	"fmt"
	"maps"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/lab"
	"segue/internal/testenv"
	"segue/mgmt/api"
	"segue/routing/ospf"
)

const ospfSecret = "a-shared-secret"

// ospfRole is a router's place in a network, whichever program plays it. Router N has the ID 10.0.0.N.
type ospfRole struct {
	name     string
	number   int
	links    []ospfLink
	external string // a prefix to redistribute
	dead     int    // seconds; hellos go every second
}

type ospfLink struct {
	device            string
	area              int
	areaType, network string // no network: passive
	address           string
	authenticated     bool
}

// speaker is a running OSPF router.
type speaker interface {
	fullNeighbors() (int, error)
	// routes gives each prefix's cost; for an external route, that of type 2.
	routes() (map[string]int, error)
}

type ospfProgram func(*network, ospfRole) speaker

func (r ospfRole) areas() (first []ospfLink, members map[int][]ospfLink) {
	members = map[int][]ospfLink{}
	for _, link := range r.links {
		if members[link.area] = append(members[link.area], link); len(members[link.area]) == 1 {
			first = append(first, link)
		}
	}
	return first, members
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

type segueSpeaker struct {
	*network
	*lab.Router
}

func startSegue(n *network, role ospfRole) speaker {
	var interfaces, areas string
	first, members := role.areas()
	for _, area := range first {
		areas += fmt.Sprintf("  - id: %d\n    type: %s\n    interfaces:\n", area.area, area.areaType)
		for _, l := range members[area.area] {
			interfaces += fmt.Sprintf("- {name: %s, device: 'af_packet:%[1]s', addresses: [%s]}\n", l.device, when(l.address != "", "'"+l.address+"'"))
			areas += fmt.Sprintf("    - {name: %s, hello_interval: 1, dead_interval: %d, retransmit_interval: 1, %s%s}\n", l.device, role.dead,
				when(l.network == "", "passive: true")+when(l.network != "", "network: "+l.network), when(l.authenticated, ", key_chain: c"))
		}
	}
	return segueSpeaker{n, n.router(role.name, fmt.Sprintf(`
interfaces:
%s
locators: [{name: main, prefix: "fc00:0:%d::/48"}]
routes: [%s]
ospf:
  router_id: 10.0.0.%[2]d
  locators: [main]
  redistribute: [{source: static}]
  keys: [{chain: c, id: 1, secret: %[4]s}]
  areas:
%s`, interfaces, role.number, when(role.external != "", "{prefix: '"+role.external+"', blackhole: true}"), ospfSecret, areas))}
}

// fullNeighbors follows the advice to swap a key's protocol ID, which only some versions of FRR need.
func (s segueSpeaker) fullNeighbors() (full int, _ error) {
	for _, neighbor := range fetch[api.Page[ospf.NeighborView]](s.network, s.Router, "/v1/state/ospf/neighbors").Items {
		if section := s.call(s.Router, "GET", "/v1/ospf", ""); strings.Contains(s.t.Name(), "FRR") && strings.Contains(neighbor.Stuck, "swap_protocol_id to true") && !strings.Contains(section, "swap") {
			s.call(s.Router, "PUT", "/v1/ospf", strings.Replace(section, `"chain":`, `"swap_protocol_id":true,"chain":`, 1))
		}
		if neighbor.State != "Full" {
			return full, fmt.Errorf("%v is %s: %s", neighbor.RouterID, neighbor.State, neighbor.Stuck)
		}
		full++
	}
	return full, nil
}

func (s segueSpeaker) routes() (map[string]int, error) {
	costs := map[string]int{}
	for _, route := range fetch[api.Page[ospf.Route]](s.network, s.Router, "/v1/state/ospf/routes").Items {
		if costs[route.Prefix.String()] = int(route.Cost); route.Type2Cost != 0 {
			costs[route.Prefix.String()] = int(route.Type2Cost)
		}
	}
	return costs, nil
}

// linuxRouter makes a node forward, and returns a folder for its daemons.
func (n *network) linuxRouter(role ospfRole) (dir string) {
	node := n.Node(role.name)
	n.must(node.Sysctl("ipv6/conf/all/forwarding=1"))
	for _, link := range role.links {
		n.must(node.Configure(link.device, strings.Fields(link.address)...))
	}
	dir = filepath.Join(n.Dir, role.name)
	n.must(os.MkdirAll(filepath.Join(dir, "frr"), 0o755))
	return dir
}

// daemon runs a program in a node until the test ends. It sees dir in place of /run and /var/tmp.
func (n *network) daemon(node, dir, program string, arguments ...string) {
	log, err := os.Create(filepath.Join(dir, filepath.Base(program)+".log"))
	n.must(err)
	defer log.Close()
	const script = `mount -n --bind "$0" /run && mount -n --bind "$0" /var/tmp && exec "$@"`
	command := exec.Command("sh", append([]string{"-c", script, dir, testenv.NeedCommand(n.t, program)}, arguments...)...)
	command.Stdout, command.Stderr = log, log
	command.SysProcAttr = &syscall.SysProcAttr{Unshareflags: unix.CLONE_NEWNS, Pdeathsig: syscall.SIGKILL}
	n.must(n.Node(node).Do(command.Start))
	n.t.Cleanup(func() {
		_ = command.Process.Kill()
		_ = command.Wait()
		if text, _ := os.ReadFile(log.Name()); n.t.Failed() {
			n.t.Logf("log of %s in %s:\n%s", program, node, text)
		}
	})
}

// converse sends a request to a daemon's control socket, and reads until the answer matches end.
func converse(socket, request string, end *regexp.Regexp) (string, error) {
	connection, err := net.Dial("unix", socket)
	if err != nil {
		return "", err
	}
	defer connection.Close()
	_ = connection.SetDeadline(time.Now().Add(patience))
	_, err = connection.Write([]byte(request))
	var answer []byte
	for in := bufio.NewReader(connection); err == nil && (in.Buffered() > 0 || !end.Match(answer)); {
		var next byte
		next, err = in.ReadByte()
		answer = append(answer, next)
	}
	return string(answer), err
}

func costsIn(text string, route *regexp.Regexp) map[string]int {
	costs := map[string]int{}
	for _, match := range route.FindAllStringSubmatch(text, -1) {
		costs[match[1]], _ = strconv.Atoi(match[2])
	}
	return costs
}

type frrSpeaker struct{ dir string }

func startFRR(n *network, role ospfRole) speaker {
	dir := n.linuxRouter(role)
	config := ""
	for _, l := range role.links {
		config += fmt.Sprintf("interface %s\n ipv6 ospf6 area %d\n ipv6 ospf6 cost 10\n ipv6 ospf6 hello-interval 1\n ipv6 ospf6 dead-interval %d\n ipv6 ospf6 retransmit-interval 1\n",
			l.device, l.area, role.dead) + when(l.network == "", " ipv6 ospf6 passive\n") + when(l.network != "", " ipv6 ospf6 network "+l.network+"\n") +
			when(l.authenticated, " ipv6 ospf6 authentication key-id 1 hash-algo hmac-sha-256 key "+ospfSecret+"\n") + "exit\n"
	}
	router := fmt.Sprintf("router ospf6\n ospf6 router-id 10.0.0.%d\n log-adjacency-changes\n graceful-restart helper enable\n", role.number)
	first, _ := role.areas()
	for _, area := range first {
		router += when(area.areaType != "normal", fmt.Sprintf(" area %d %s\n", area.area, area.areaType))
	}
	if _, prefix, err := net.ParseCIDR(role.external); err == nil {
		router += " redistribute kernel metric 20\n"
		n.must(n.Node(role.name).Do(func() error { return netlink.RouteAdd(&netlink.Route{Dst: prefix, Type: unix.RTN_BLACKHOLE}) }))
	}
	for _, daemon := range [][3]string{{"zebra", "", "zserv.api"}, {"ospf6d", router + "exit\n" + config, "ospf6d.vty"}} {
		path := filepath.Join(dir, daemon[0]+".conf")
		n.must(os.WriteFile(path, []byte(daemon[1]), 0o600))
		n.daemon(role.name, dir, "/usr/lib/frr/"+daemon[0], "-f", path, "-u", "root", "-g", "frrvty", "-P", "0", "--log", "stdout")
		n.await(func() error { _, err := os.Stat(filepath.Join(dir, "frr", daemon[2])); return err })
	}
	return frrSpeaker{dir}
}

var (
	frrEnd    = regexp.MustCompile(`(?s)\x00\x00\x00.$`)
	frrRoute  = regexp.MustCompile(`(?m)^O\S* +(\S+/\d+) \[110/(\d+)\]`)
	birdEnd   = regexp.MustCompile(`(?m)^(0000|[89]\d{3}) .*\n`)
	birdRoute = regexp.MustCompile(`([\da-f:]+/\d+) +unicast .* \(150/(?:\d+/)?(\d+)\)`)
)

func (f frrSpeaker) ask(daemon, command string) (string, error) {
	return converse(filepath.Join(f.dir, "frr", daemon+".vty"), command+"\x00", frrEnd)
}

func (f frrSpeaker) fullNeighbors() (int, error) {
	answer, err := f.ask("ospf6d", "show ipv6 ospf6 neighbor")
	return strings.Count(answer, " Full/"), err
}

func (f frrSpeaker) routes() (map[string]int, error) {
	answer, err := f.ask("zebra", "show ipv6 route ospf6")
	return costsIn(answer, frrRoute), err
}

type birdSpeaker struct{ socket string }

func startBIRD(n *network, role ospfRole) speaker {
	dir := n.linuxRouter(role)
	config := fmt.Sprintf(`log stderr all; router id 10.0.0.%d;
protocol device {}
protocol kernel { ipv6 { export where source != RTS_STATIC; }; }
protocol static { ipv6; %s }
protocol ospf v3 {
ipv6 { import all; %s };
`, role.number, when(role.external != "", "route "+role.external+" blackhole;"),
		when(role.external != "", "export filter { if source != RTS_STATIC then reject; ospf_metric2 = 20; accept; };"))
	first, members := role.areas()
	for _, area := range first {
		config += fmt.Sprintf("area %d { %s\n", area.area, when(area.areaType != "normal", area.areaType+"; summary yes;"))
		for _, l := range members[area.area] {
			config += fmt.Sprintf("interface %q { cost 10; hello 1; dead %d; wait %[2]d; retransmit 2; %s %s };\n", l.device, role.dead,
				map[string]string{"": "stub;", "broadcast": "type broadcast;", "point-to-point": "type ptp;"}[l.network],
				when(l.authenticated, `authentication cryptographic; password "`+ospfSecret+`" { id 1; algorithm hmac sha256; };`))
		}
		config += "};\n"
	}
	path, socket := filepath.Join(dir, "bird.conf"), filepath.Join(dir, "bird.ctl")
	n.must(os.WriteFile(path, []byte(config+"}\n"), 0o600))
	n.daemon(role.name, dir, "/usr/sbin/bird", "-f", "-c", path, "-s", socket)
	return birdSpeaker{socket}
}

func (b birdSpeaker) fullNeighbors() (int, error) {
	answer, err := converse(b.socket, "show ospf neighbors\n", birdEnd)
	return strings.Count(answer, "Full/"), err
}

func (b birdSpeaker) routes() (map[string]int, error) {
	answer, err := converse(b.socket, "show route\n", birdEnd)
	return costsIn(answer, birdRoute), err
}

func (n *network) awaitFull(name string, s speaker, want int) {
	n.t.Helper()
	n.await(func() error {
		full, err := s.fullNeighbors()
		if err != nil || full != want {
			return fmt.Errorf("%s has %d Full neighbors of %d (%v)", name, full, want, err) //nolint:errorlint // it may be nil
		}
		return nil
	})
}

// awaitRoutes waits for exactly these routes, but for those to ignore.
func (n *network) awaitRoutes(name string, s speaker, want map[string]int, ignore ...string) {
	n.t.Helper()
	n.await(func() error {
		got, err := s.routes()
		for _, prefix := range ignore {
			delete(got, prefix)
		}
		if err == nil && !maps.Equal(got, want) {
			err = fmt.Errorf("%s has the routes\n%v, want\n%v", name, got, want)
		}
		return err
	})
}
