package protection

import (
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"

	"segue/internal/routing/protection"
	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
)

func TestAPolicyFollowsMeasuredDelaysAndKeepsItsBindingSID(t *testing.T) {
	underEachIGP(t, ringOptions{extra: map[string]string{"pe1": `te: {affinities: [{name: slow, bit: 37}]}
policies: [{name: gold, binding_sid: auto, paths: [{endpoint: pe2, metric: delay, exclude_any: [slow]}]}]`}}, func(t *testing.T, r *ring) {
		r.AwaitShown(r.pe1, "show policies gold", `fc00:0:3:e00\d`)
		bound := r.CLI(r.pe1, "show", "allocations", "--kind", "policy")
		r.Matches(bound, `fc00:0:1:\w+::/64 .*gold`)

		r.CLI(r.pe1, "set", "interfaces/to-pe2/te/delay_us", "16000000", "interfaces/to-a/te/delay_us", "15000000")
		r.CLI(r.pe1, "set", "interfaces/to-pe2/te/measure_delay", "true")
		r.AwaitShown(r.pe1, "show delays", `to-pe2 +fe80::\S+ +[1-9]\d* +[1-9]\d* `)
		r.AwaitShown(r.pe1, "show policies gold", `fc00:0:2::`)
		r.CLI(r.pe1, "set", "interfaces/to-pe2/te/affinities/slow")
		r.AwaitShown(r.pe1, "show policies gold", `fc00:0:3:e00\d`)

		r.Must(r.pe1.End(syscall.SIGTERM))
		r.Must(r.pe1.Start(r.Deadline()))
		if now := r.CLI(r.pe1, "show", "allocations", "--kind", "policy"); now != bound {
			t.Errorf("the binding SID was\n%sand is\n%s", bound, now)
		}
	})
}

func TestAProtectedEndXOutlivesItsLink(t *testing.T) {
	underEachIGP(t, ringOptions{}, func(_ *testing.T, r *ring) {
		r.awaitRepairs()
		var endX string
		for _, d := range labtest.Fetch[api.Page[protection.Destination]](r.Network, r.pe2, "/v1/state/protection").Items {
			if d.Kind == "sid" && d.Primary[0] == "to-pe1" {
				endX = d.Prefix.Addr().String()
			}
		}
		// b sends to pe1's address over that SID, whatever the routes say.
		r.Call(r.b, "POST", "/v1/batch", fmt.Sprintf(`{"put": {"policies": [{"name": "strict", "paths": [{"segments": [%q, "fc00:0:1::"]}]}],
		"routes": [{"prefix": "2001:db8:ff::1/128", "policy": "strict"}]}}`, endX))
		b := r.HostStackOf(r.b, "to-a")
		r.AwaitPing(b, "2001:db8:ff::1")
		resume := freeze(r.Network, r.pe1, r.pe2)
		r.Must(r.direct.Cut())
		r.AwaitPing(b, "2001:db8:ff::1")
		resume()
		r.awaitExits(r.pe2, "fc00:0:1::", "to-b")
		r.AwaitPing(b, "2001:db8:ff::1")
		r.Matches(r.CLI(r.pe2, "show", "sids", endX), `uA`)
	})
}

// No stable Debian has an FRR with S-BFD, so this test takes one that scripts/need-frr10 has not made.
func TestSeamlessBFDWithFRR(t *testing.T) {
	root := os.Getenv("FRR_ROOT")
	if root == "" {
		t.Skip("FRR_ROOT does not name a folder for chroot with FRR 10.4 or later")
	}
	n := labtest.New(t)
	cable := n.Cable("r:e", "peer:eth0")
	n.Host("peer", "2001:db8::2/64")
	r := n.RunRouter("r", `
srv6: {source: "2001:db8::1"}
bfd: {discriminator: 123}
interfaces: [{name: e, device: "af_packet:e", addresses: ["2001:db8::1/64"]}]
policies: [{name: watched, liveness: {interval_ms: 200, multiplier: 5, discriminator: 456}, paths: [{segments: ["2001:db8::2"]}]}]`)
	frr := n.RunFRRFrom(root, "peer")
	frr.Start(labtest.FRRDaemon{Name: "bfdd", Config: `bfd
 sbfd reflector source-address 2001:db8::2 discriminator 456
 peer 2001:db8::1 bfd-mode sbfd-init bfd-name back multihop local-address 2001:db8::2 remote-discr 123
 exit
`})
	both := func(sessions int, state string) {
		t.Helper()
		awaitSessions(n, r, sessions)
		n.Await(func() error {
			if shown, err := frr.AskEnabled("bfdd", "show bfd peers"); !strings.Contains(shown, "Status: "+state) {
				return fmt.Errorf("FRR shows %s (%w)", shown, err)
			}
			return nil
		})
	}
	both(1, "up")
	n.Must(cable.Cut())
	both(0, "down")
	n.Must(cable.Mend())
	both(1, "up")
}
