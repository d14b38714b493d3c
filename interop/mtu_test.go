//go:build interop

package interop

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"testing"

	icmp4 "golang.org/x/net/ipv4"
	icmp6 "golang.org/x/net/ipv6"

	"segue/internal/lab"
)

const (
	narrowCore = 1500
	narrowEdge = 1300
)

// overhead is an IPv6 header and an SRH with so many segments.
func overhead(segments int) int { return 40 + 8 + 16*segments }

func (n *network) testMTU(t *testing.T) {
	byEnd := byEndpoint(end, core)
	spare := customer // hosts remember a path's MTU, so each discovery takes an address of its own
	for _, c := range []struct {
		name           string
		setup          setup
		head, reporter side
		mtu            int
	}{
		{"Segue's H.Encaps on a narrow link", setup{headend: encaps, transit: byEnd, coreMTU: narrowCore}, segue, segue, narrowCore - overhead(3)},
		{"Segue's H.Encaps.Red on a narrow link", setup{headend: encapsRed, transit: byEnd, coreMTU: narrowCore}, segue, segue, narrowCore - overhead(2)},
		{"a narrow link behind Linux", setup{headend: encaps, transit: byEnd, edgeMTU: map[side]int{linux: narrowEdge}}, segue, linux, narrowEdge},
		{"a narrow link behind Segue", setup{headend: encaps, transit: byEnd, edgeMTU: map[side]int{segue: narrowEdge}}, linux, segue, narrowEdge},
	} {
		for _, f := range families {
			t.Run(c.name+", "+f.String(), func(t *testing.T) {
				c.setup.service = endDT46
				ctx := n.begin(t, c.setup)
				from, to, _ := n.ends(c.setup, c.head, f)
				fresh := func() string {
					spare++
					lendAddress(t, to, subnet(c.head.other()).prefix(f, spare))
					return subnet(c.head.other()).address(f, spare)
				}
				reporter := subnet(c.reporter).address(f, gateway)
				if c.reporter == linux && f == ipv6 {
					reporter = linux.address(core) // an address from outside the VRF
				}
				checkLimit(ctx, t, from, fresh(), c.mtu, reporter)

				address := fresh()
				_, err := from.Transfer(ctx, to, address, transferSize)
				must(t, err)
				if mtu, err := learnedMTU(from, address); mtu != c.mtu {
					t.Errorf("TCP discovered an MTU of %d (%v), want %d", mtu, err, c.mtu)
				}
			})
		}
	}
	for _, f := range families {
		t.Run("Linux's H.Encaps on a narrow link, "+f.String(), func(t *testing.T) { n.testLinuxOnNarrowLink(t, f) })
	}
}

// checkLimit wants a packet of the MTU to pass, and the reporter to refuse one byte more.
func checkLimit(ctx context.Context, t *testing.T, from *lab.Node, address string, mtu int, reporter string) {
	t.Helper()
	_, err := from.Ping(ctx, address, lab.Probe{Size: mtu, Timeout: pingTimeout})
	must(t, err)
	want := lab.ICMPError{From: netip.MustParseAddr(reporter), Type: icmp6.ICMPTypePacketTooBig}
	if want.From.Is4() {
		const fragmentationNeeded = 4
		want.Type, want.Code = icmp4.ICMPTypeDestinationUnreachable, fragmentationNeeded
	}
	_, err = from.Ping(ctx, address, lab.Probe{Size: mtu + 1, Timeout: pingTimeout})
	if got := new(lab.ICMPError); !errors.As(err, &got) || *got != want {
		t.Errorf("a ping of %d bytes ended with %v, want %v", mtu+1, err, &want)
	}
}

// testLinuxOnNarrowLink shows how far Linux's headend gets: it counts its encapsulation
// for its own packets, but reports a forwarded one that is too big to itself.
func (n *network) testLinuxOnNarrowLink(t *testing.T, f family) {
	s := setup{headend: encaps, transit: byEndpoint(end, core), service: endDT46, coreMTU: narrowCore}
	mtu := narrowCore - overhead(3)
	ctx := n.begin(t, s)
	from, _, address := n.ends(s, linux, f)

	_, err := from.Ping(ctx, address, lab.Probe{Size: mtu, Timeout: pingTimeout})
	must(t, err)
	const complaint = "Icmp6InPktTooBigs"
	complaints := n.linux.statistic(ctx, t, complaint)
	expectSilence(ctx, t, from, address, mtu+1)
	n.linux.awaitStatistic(ctx, t, complaint, complaints+1)

	payload := mtu - map[family]int{ipv4: 20, ipv6: 40}[f] - 8
	ping := fmt.Sprintf("LC_ALL=C ping -n -c 1 -W %.0f -M do -I red %s -s ", pingTimeout.Seconds(), address)
	_, err = n.linux.Run(ctx, ping+strconv.Itoa(payload))
	must(t, err)
	if output, err := n.linux.Run(ctx, ping+strconv.Itoa(payload+1)); err == nil || !strings.Contains(output, strconv.Itoa(mtu)) {
		t.Errorf("Linux's own ping of %d bytes was not refused with an MTU of %d:\n%s", mtu+1, mtu, output)
	}
}
