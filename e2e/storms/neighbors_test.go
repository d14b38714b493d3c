package storms

import (
	"fmt"
	"net/http"
	"net/netip"
	"sync"
	"syscall"
	"testing"

	"github.com/gopacket/gopacket/layers"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
	"segue/routing"
)

// answerARP has all hosts of a VLAN answer the router's requests, until the test ends.
func answerARP(t *testing.T, l link, vlan int) {
	var answering sync.WaitGroup
	t.Cleanup(func() { _ = l.Close(); answering.Wait() })
	answering.Go(func() {
		for t.Context().Err() == nil {
			receives(l, vlan, func(a *layers.ARP) bool {
				host, _ := netip.AddrFromSlice(a.DstProtAddress)
				if a.Operation == layers.ARPRequest && host != v4(vlan, 1) {
					_ = l.Send(tagged(vlan, arp(layers.ARPReply, host, v4(vlan, 1))))
				}
				return false
			})
		}
	})
}

func TestNeighborLimit(t *testing.T) {
	t.Parallel()
	n := labtest.New(t, "site:eth0", "r:trunk")
	r := n.RunRouter("r", fmt.Sprintf(`
vrfs: [{name: red}]
interfaces:
  - {name: trunk, device: "af_packet:trunk", mac: %q}
%s%s`, routerMAC, vlanLine(1, "vrf: red, neighbor_limit: 20"), vlanLine(2, "vrf: red")))
	site := link{n.Tap("site", "eth0")}
	answerARP(t, link{n.Tap("site", "eth0")}, 1)
	// awaitNeighbors has 60 hosts ask for the router again and again.
	awaitNeighbors := func(r *lab.Router, want int) []routing.NeighborState {
		t.Helper()
		var known []routing.NeighborState
		n.Await(func() error {
			for host := range 60 {
				n.Must(site.Send(tagged(1, arp(layers.ARPRequest, v4(1, 2+host), v4(1, 1)))))
			}
			known = labtest.Fetch[api.Page[routing.NeighborState]](n, r, "/v1/state/neighbors?interface=v1").Items
			if len(known) != want {
				return fmt.Errorf("%d neighbors, want %d", len(known), want)
			}
			return nil
		})
		return known
	}
	awaitClosed := func(r *lab.Router) {
		dropped := func() uint64 {
			return labtest.Fetch[api.Counters](n, r, "/v1/state/counters").Dropped["neighbor_limit"]
		}
		before := dropped()
		n.Await(func() error {
			if awaitNeighbors(r, 20); dropped() == before {
				return fmt.Errorf("no new neighbor has been dropped")
			}
			return nil
		})
	}
	awaitClosed(r)
	if known := awaitNeighbors(r, 20)[0].Address.As4(); !site.asksByARP(1, int(known[3])) || !site.asksByARP(2, 2) {
		t.Error("a known neighbor, or one on another interface, got no answer")
	}
	n.Matches(n.CLI(r, "show", "limited"), `^interface +v1 +red +0 +0 +0 +0 +[1-9]\d* +0$`)
	n.Matches(n.Call(r, http.MethodGet, "/metrics", ""),
		`^segue_limited_total\{kind="interface",name="v1",vrf="red",what="neighbors"\} [1-9]`)

	n.Must(r.End(syscall.SIGKILL))
	n.Must(r.Start(n.Deadline()))
	awaitClosed(r)

	n.Call(r, http.MethodPut, "/v1/interfaces/v1", vlanLine(1, "vrf: red, neighbor_limit: 5")[len("  - "):])
	awaitNeighbors(r, 5)
	n.Call(r, http.MethodPut, "/v1/interfaces/v1", vlanLine(1, "vrf: red")[len("  - "):])
	awaitNeighbors(r, 60)
}
