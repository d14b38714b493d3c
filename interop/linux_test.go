//go:build interop

package interop

import (
	"context"
	"encoding/json"
	"fmt"
	"net/netip"
	"strings"
	"testing"

	"segue/internal/lab"
	"segue/internal/testkit/guest"
)

// linuxRouter is the guest's kernel, configured with iproute2.
type linuxRouter struct{ *guest.Guest }

// batch collects the arguments of `ip` commands, to run in one process.
type batch []string

func (b *batch) add(format string, arguments ...any) {
	*b = append(*b, fmt.Sprintf(format, arguments...))
}

func (b batch) script() string { return "ip -batch - <<END\n" + strings.Join(b, "\n") + "\nEND\n" }

const linuxOptions = `cd /proc/sys/net
for option in ipv4/ip_forward ipv6/conf/all/forwarding ipv6/conf/*/seg6_enabled vrf/strict_mode; do echo 1 >$option; done
for option in ipv6/conf/*/accept_dad; do echo 0 >$option; done
`

// prepare sets up all that no case changes.
func (r linuxRouter) prepare(ctx context.Context) error {
	var ip batch
	ip.add("link add red type vrf table 10")
	ip.add("link set edge master red")
	for _, link := range []string{"lo", "red", "edge", "wire", core, bypass} {
		ip.add("link set dev %s up", link)
	}
	for _, link := range []string{core, bypass} {
		ip.add("address add %s/64 dev %s", linux.address(link), link)
	}
	for _, f := range families {
		ip.add("address add %s dev edge", subnet(linux).prefix(f, gateway))
		// End.DX4 and End.DX6 look for their next hop in the main table.
		ip.add("route add %s dev edge", subnet(linux).address(f, customer))
	}
	ip.add("address add %s dev lo", linux.source())
	ip.add("sr tunsrc set %s", linux.source())
	ip.add("route add %s via %s dev core", segue.locator(), segue.address(core))
	// A packet that was encapsulated in a VRF is routed there.
	ip.add("route add %s via %s dev core vrf red", segue.locator(), segue.address(core))
	for f, action := range linuxActions() {
		ip.add("route add %s encap seg6local action %s count dev core", linux.sidPrefix(f), action)
	}
	_, err := r.Run(ctx, linuxOptions+ip.script()+fmt.Sprintf("echo '%s' | ip sr hmac set %d sha256", hmacSecret, hmacKeyID))
	return err
}

func linuxActions() map[function]string {
	adjacency := "End.X nh6 " + segue.address(bypass)
	return map[function]string{
		end:     "End",
		turn:    "End",
		endX:    adjacency,
		endPSP:  "End flavors psp",
		endB6:   "End.B6.Encaps srh segs " + segue.sid(unwrap),
		uN:      "End flavors next-csid lblen 32 nflen 16",
		uA:      adjacency + " flavors next-csid lblen 32 nflen 32",
		endDX2:  "End.DX2 oif wire",
		endDX4:  "End.DX4 nh4 " + subnet(linux).address(ipv4, customer),
		endDX6:  "End.DX6 nh6 " + subnet(linux).address(ipv6, customer),
		endDT4:  "End.DT4 vrftable 10",
		endDT6:  "End.DT6 vrftable 10",
		endDT46: "End.DT46 vrftable 10",
		unwrap:  "End.DT6 table main",
	}
}

func (r linuxRouter) configure(ctx context.Context, s setup) error {
	var ip batch
	coreMTU, edgeMTU := s.mtus(linux)
	ip.add("link set dev core mtu %d", coreMTU)
	ip.add("link set dev bypass mtu %d", coreMTU)
	ip.add("link set dev edge mtu %d", edgeMTU)

	policy := fmt.Sprintf("encap seg6 mode %s segs %s", s.headend.mode, strings.Join(s.path(linux).entries(), ","))
	if s.signer == linux {
		policy += fmt.Sprintf(" hmac %d", hmacKeyID)
	}
	for _, f := range families {
		if s.headend.isLayer2 {
			ip.add("route replace %s %s dev core", lan.address(f, int(segue)), policy)
		} else {
			ip.add("route replace %s vrf red %s dev core", subnet(segue).prefix(f, 0), policy)
		}
	}
	requireHMAC := 0
	if s.verifier == linux {
		requireHMAC = 1
	}
	_, err := r.Run(ctx, ip.script()+fmt.Sprintf("echo %d >/proc/sys/net/ipv6/conf/core/seg6_require_hmac", requireHMAC))
	return err
}

func (r linuxRouter) counters(ctx context.Context) (map[string]uint64, error) {
	listing, err := r.Run(ctx, "ip -6 -json -statistics route show root "+linux.locator())
	if err != nil {
		return nil, err
	}
	var routes []struct {
		Dst     string
		Stats64 struct{ Bytes uint64 }
	}
	if err := json.Unmarshal([]byte(listing), &routes); err != nil {
		return nil, fmt.Errorf("%w: %s", err, listing)
	}
	bytes := map[string]uint64{}
	for _, route := range routes {
		if prefix, err := netip.ParsePrefix(route.Dst); err == nil { // the router's own address is no prefix
			bytes[prefix.Addr().String()] = route.Stats64.Bytes
		}
	}
	return bytes, nil
}

// statistic returns one of the kernel's IPv6 counters.
func (r linuxRouter) statistic(ctx context.Context, t *testing.T, name string) (count int) {
	t.Helper()
	line, err := r.Run(ctx, "grep -w "+name+" /proc/net/snmp6")
	must(t, err)
	_, err = fmt.Sscanf(line, name+" %d", &count)
	must(t, err)
	return count
}

func (r linuxRouter) awaitStatistic(ctx context.Context, t *testing.T, name string, want int) {
	t.Helper()
	waiting, cancel := context.WithTimeout(ctx, pingTimeout)
	defer cancel()
	must(t, lab.Await(waiting, func() error {
		if got := r.statistic(ctx, t, name); got != want {
			return fmt.Errorf("%s in Linux is %d, want %d", name, got, want)
		}
		return nil
	}))
}
