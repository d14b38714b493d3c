package e2e

import (
	"fmt"
	"maps"
	"net"
	"regexp"
	"strconv"
	"strings"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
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
	return segueSpeaker{n, n.RunRouter(role.name, fmt.Sprintf(`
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
		if section := s.Call(s.Router, "GET", "/v1/ospf", ""); strings.Contains(s.T.Name(), "FRR") && strings.Contains(neighbor.Stuck, "swap_protocol_id to true") && !strings.Contains(section, "swap") {
			s.Call(s.Router, "PUT", "/v1/ospf", strings.Replace(section, `"chain":`, `"swap_protocol_id":true,"chain":`, 1))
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

// linuxRouter makes a node forward.
func (n *network) linuxRouter(role ospfRole) {
	node := n.Node(role.name)
	n.Must(node.Sysctl("ipv6/conf/all/forwarding=1"))
	for _, link := range role.links {
		n.Must(node.Configure(link.device, strings.Fields(link.address)...))
	}
}

func costsIn(text string, route *regexp.Regexp) map[string]int {
	costs := map[string]int{}
	for _, match := range route.FindAllStringSubmatch(text, -1) {
		costs[match[1]], _ = strconv.Atoi(match[2])
	}
	return costs
}

type frrSpeaker struct{ labtest.FRR }

func startFRR(n *network, role ospfRole) speaker {
	n.linuxRouter(role)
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
		n.Must(n.Node(role.name).Do(func() error { return netlink.RouteAdd(&netlink.Route{Dst: prefix, Type: unix.RTN_BLACKHOLE}) }))
	}
	return frrSpeaker{n.RunFRR(role.name, labtest.FRRDaemon{Name: "ospf6d", Config: router + "exit\n" + config})}
}

var (
	frrRoute  = regexp.MustCompile(`(?m)^O\S* +(\S+/\d+) \[110/(\d+)\]`)
	birdRoute = regexp.MustCompile(`([\da-f:]+/\d+) +unicast .* \(150/(?:\d+/)?(\d+)\)`)
)

func (f frrSpeaker) fullNeighbors() (int, error) {
	answer, err := f.Ask("ospf6d", "show ipv6 ospf6 neighbor")
	return strings.Count(answer, " Full/"), err
}

func (f frrSpeaker) routes() (map[string]int, error) {
	answer, err := f.Ask("zebra", "show ipv6 route ospf6")
	return costsIn(answer, frrRoute), err
}

type birdSpeaker struct{ labtest.BIRD }

func startBIRD(n *network, role ospfRole) speaker {
	n.linuxRouter(role)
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
	return birdSpeaker{n.RunBIRD(role.name, config+"}\n")}
}

func (b birdSpeaker) fullNeighbors() (int, error) {
	answer, err := b.Ask("show ospf neighbors")
	return strings.Count(answer, "Full/"), err
}

func (b birdSpeaker) routes() (map[string]int, error) {
	answer, err := b.Ask("show route")
	return costsIn(answer, birdRoute), err
}

func (n *network) awaitFull(name string, s speaker, want int) {
	n.T.Helper()
	n.Await(func() error {
		full, err := s.fullNeighbors()
		if err != nil || full != want {
			return fmt.Errorf("%s has %d Full neighbors of %d (%v)", name, full, want, err) //nolint:errorlint // it may be nil
		}
		return nil
	})
}

// awaitRoutes waits for exactly these routes, but for those to ignore.
func (n *network) awaitRoutes(name string, s speaker, want map[string]int, ignore ...string) {
	n.T.Helper()
	n.Await(func() error {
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
