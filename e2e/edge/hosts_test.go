package edge

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/vishvananda/netlink"

	"segue/internal/formats/craft"
	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/manual"
)

// serversRouter is the far end of the VPN in the manual's example.
const serversRouter = `
srv6: {source: "fc00:0:2::1"}
vrfs: [{name: red}]
interfaces:
  - {name: core0, device: "af_packet:core0", mtu: 1600, addresses: ["2001:db8:a::2/64"]}
  - {name: servers, device: "af_packet:servers", vrf: red, addresses: [10.2.0.1/24, "2001:db8:2::1/64"]}
locators: [{name: main, prefix: "fc00:0:2::/48"}]
sids: [{sid: "fc00:0:2:e100::/64", behavior: uDT46, vrf: red}]
policies: [{name: to-pe1, paths: [{segments: ["fc00:0:1:e100::"]}]}]
routes:
  - {prefix: "fc00::/32", via: [{interface: core0, address: "2001:db8:a::1"}]}
  - {prefix: 10.1.0.0/24, vrf: red, policy: to-pe1}
  - {prefix: "2001:db8:1::/64", vrf: red, policy: to-pe1}
`

const hostMAC = "02:00:00:00:0c:01"

// awaitLinux waits until what `ip` prints in a node matches a pattern, or no longer does.
func awaitLinux(n *labtest.Network, node *lab.Node, command, pattern string, matches bool) {
	n.T.Helper()
	n.Await(func() error {
		output, err := n.Run(node, "ip", strings.Fields(command)...)
		if err == nil && regexp.MustCompile(pattern).MatchString(output) != matches {
			err = fmt.Errorf("ip %s, for %q:\n%s", command, pattern, output)
		}
		return err
	})
}

// lease runs a DHCP client until it has a lease that matches a pattern, and returns the pattern's group.
func lease(n *labtest.Network, family, pattern string) (address string) {
	n.T.Helper()
	path := filepath.Join(n.Dir, "leases"+family)
	n.RunDaemon("host", "/sbin/dhclient", family, "-d", "-cf", os.DevNull, "-sf", "/bin/true", "-lf", path,
		"--no-pid", "eth0")
	n.Await(func() error {
		leases, _ := os.ReadFile(path)
		found := regexp.MustCompile(pattern).FindSubmatch(leases)
		if found == nil {
			return fmt.Errorf("nothing matches %q in the leases:\n%s", pattern, leases)
		}
		address = string(found[1])
		return nil
	})
	return address
}

func TestALinuxHostConfiguresItselfAndGetsLeasesAcrossTheVPN(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "host:eth0", "pe1:site", "pe1:core0", "pe2:core0", "pe2:servers", "server:eth0")
	example := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(manual.Read(t, "hosts.md"))[1]
	// An ACL that denies all but pings shows that the services need no rule.
	pe1 := n.RunRouter("pe1", strings.Replace(example, "external: true", "external: true\n    reverse_path: strict\n"+
		"    acl_in: pings\n    acl_out: pings", 1)+
		"acls: [{name: pings, rules: [{action: permit, protocol: icmp}, {action: permit, protocol: icmpv6}]}]")
	n.RunRouter("pe2", serversRouter)
	n.Host("server", "10.2.0.67/24", "2001:db8:2::67/64", "via 10.2.0.1", "via 2001:db8:2::1")
	n.RunDaemon("server", "/usr/sbin/dnsmasq", "--no-daemon", "--conf-file="+os.DevNull, "--port=0", "--no-ping",
		"--leasefile-ro", "--log-dhcp", "--dhcp-circuitid=set:site,site", "--dhcp-option=option:router,10.1.0.1",
		"--dhcp-range=tag:site,10.1.0.100,10.1.0.199,255.255.255.0", "--dhcp-range=2001:db8:1::100,2001:db8:1::1ff,64")
	n.AwaitShown(pe1, "show hosts advertisements", "site +fe80::1 ")

	host := n.Node("host")
	n.Must(labkit.SetMAC(host, "eth0", hostMAC))
	n.Must(host.Sysctl("ipv6/conf/eth0/accept_ra=1", "ipv6/conf/eth0/router_solicitation_delay=0"))
	n.Host("host")
	awaitLinux(n, host, "-6 address", "2001:db8:1::ff:fe00:c01/64", true)
	awaitLinux(n, host, "-6 route", `default via fe80::1 .*proto ra`, true)
	n.AwaitPing(host, "2001:db8:2::67")
	awaitLinux(n, host, "-6 neighbor", `fe80::1 .*00:00:5e:00:02:01 router`, true)

	address := lease(n, "-4", `(?s)fixed-address (10\.1\.0\.1\d\d);.*routers 10\.1\.0\.1;`)
	n.Host("host", address+"/24", "via 10.1.0.1")
	n.AwaitPing(host, "10.2.0.67", "10.1.0.1")
	lease(n, "-6", `iaaddr (2001:db8:1::1\w\w) `)
	if output, err := n.Run(host, "ping", "-c1", "-w30", "fe80::1%eth0"); err != nil {
		t.Errorf("the virtual link-local address: %v\n%s", err, output)
	}
	n.AwaitShown(pe1, "show hosts addresses", "2001:db8:1::2 +unique")
	n.RunExamples(pe1, "hosts.md", 4)
	n.Matches(n.Call(pe1, "GET", "/metrics", ""), `^segue_vrrp_active{family="ipv6",id="1",interface="site"} 1`,
		`^segue_dhcp_relayed_messages_total{family="ipv4",interface="site",kind="replies"} [1-9]`,
		`^segue_router_advertisements_sent_total{interface="site"} [1-9]`)
}

const advertisingRouter = `
interfaces:
  - name: site
    device: "af_packet:site"
    mac: "02:00:00:00:00:01"
    addresses: ["2001:db8:1::1/64", "2001:db8:1::2/64"]
    router_advertisements: {enabled: true}
`

func TestAdvertisementsAndDuplicatesOnALink(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "host:eth0", "pe:site")
	host := n.Node("host")
	n.Must(labkit.SetMAC(host, "eth0", hostMAC))
	n.Must(host.Sysctl("ipv6/conf/eth0/accept_ra=1"))
	n.Host("host", "2001:db8:1::2/64")
	pe := n.RunRouter("pe", advertisingRouter)
	n.AwaitShown(pe, "show hosts addresses", "2001:db8:1::1 +unique", "2001:db8:1::2 +duplicate +"+hostMAC)
	awaitLinux(n, n.HostStackOf(pe, "site"), "-6 address", "2001:db8:1::2/", false)
	n.Matches(n.CLI(pe, "show", "route", "2001:db8:1::2"), "2001:db8:1::/64")
	n.Matches(pe.Log(), "duplicate address.*2001:db8:1::2")
	n.Ping(host, "2001:db8:1::1")

	t.Log("a solicitation from a global address, of whatever subnet, is answered from the link-local one")
	tap := n.Tap("host", "eth0")
	solicitation := craft.Layer{Protocol: 58, Bytes: []byte{133, 0, 0, 0, 0, 0, 0, 0}, ChecksumAt: 2}
	want := craft.IPv6("fe80::ff:fe00:1", "2001:db8:9::9", 255, solicitation).Bytes[6:40]
	n.Await(func() error { // an advertisement to all may come first, and stands for the answer
		n.Must(tap.Send(craft.Ethernet(hostMAC, "33:33:00:00:00:02",
			craft.IPv6("2001:db8:9::9", "ff02::2", 255, solicitation)).Bytes))
		frame, err := tap.Next(n.Deadline(), func(frame []byte) bool { return len(frame) > 54 && frame[54] == 134 })
		if err == nil && !bytes.Equal(frame[20:54], want) {
			err = fmt.Errorf("the answer is %x", frame)
		}
		return err
	})

	t.Log("the address comes back once it is free, and the router then defends it")
	taken, err := netlink.ParseAddr("2001:db8:1::2/64")
	n.Must(err)
	n.Must(host.ChangeLink("eth0", func(link netlink.Link) error { return netlink.AddrDel(link, taken) }))
	n.Must(host.SetUp("eth0", false))
	n.AwaitShown(pe, "show hosts addresses", "2001:db8:1::1 +untested")
	n.Must(host.SetUp("eth0", true))
	n.AwaitShown(pe, "show hosts addresses", "2001:db8:1::2 +unique")
	n.AwaitPing(host, "2001:db8:1::2")
	n.Must(host.Sysctl("ipv6/conf/eth0/accept_dad=1", "ipv6/conf/eth0/router_solicitation_delay=0"))
	n.Must(host.ChangeLink("eth0", func(link netlink.Link) error { return netlink.AddrAdd(link, taken) }))
	awaitLinux(n, host, "-6 address", "2001:db8:1::2/64 .*dadfailed", true)

	t.Log("a router that stops says so")
	awaitLinux(n, host, "-6 route", "default via fe80::ff:fe00:1 ", true)
	n.Must(pe.End(syscall.SIGTERM))
	awaitLinux(n, host, "-6 route", "default via", false)
}
