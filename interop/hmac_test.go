//go:build interop

package interop

import (
	"testing"
	"time"

	"segue/internal/lab"
)

func (n *network) testHMAC(t *testing.T) {
	for _, h := range []headend{encaps, encapsRed} {
		for _, signer := range sides {
			for _, v := range []side{0, signer.other()} {
				s := setup{headend: h, transit: byEndpoint(end, core), service: endDT46, signer: signer, verifier: v}
				ctx := n.begin(t, s)
				from, _, address := n.ends(s, signer, ipv6)
				taps := n.tapLinks(t)
				b := n.counters(ctx, t)
				_, err := from.Ping(ctx, address, lab.Probe{Timeout: 2 * time.Second})
				t.Logf("%s %v %v: %v %d\n%x", h.name, signer, v, err, n.counters(ctx, t)[signer.other().sid(end)]-b[signer.other().sid(end)], taps.next(ctx, t, core).srh)
			}
		}
	}
}
