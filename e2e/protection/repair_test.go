package protection

import (
	"bytes"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/mgmt/api"
	"segue/routing"
)

// sendsTo waits until a customer's echo request goes by a link, to an outer destination within a prefix.
func (r *ring) sendsTo(node, device, prefix string) {
	r.T.Helper()
	tap := r.Tap(node, device)
	flow := r.Flow(r.h1, r.h2, "10.2.0.2")
	_, err := tap.Next(r.Deadline(), func(frame []byte) bool {
		return bytes.Contains(frame, []byte{10, 1, 0, 2, 10, 2, 0, 2}) &&
			netip.MustParsePrefix(prefix).Contains(netip.AddrFrom16([16]byte(frame[14+24:])))
	})
	r.Must(err)
	r.LosesNothing(flow)
}

func TestASilentFailureIsRepairedWithoutTheControllers(t *testing.T) {
	underEachIGP(t, ringOptions{}, func(_ *testing.T, r *ring) {
		r.awaitRepairs()
		resume := freeze(r.Network, r.pe1, r.pe2)
		r.Must(r.direct.Cut())
		r.AwaitPing(r.h1, "10.2.0.2")
		r.sendsTo("a", "pe1", "fc00:0:3:e000::/52")

		flow := r.Flow(r.h1, r.h2, "10.2.0.2")
		resume()
		r.awaitExits(r.a, "fc00:0:2::", "to-b")
		r.awaitExits(r.pe1, "fc00:0:2::", "to-a")
		_, _ = flow.Stop() // on a busy machine, a may take longer than pe1 waits for it
		r.AwaitShown(r.pe1, "show protection --unprotected", `fc00:0:2::/48`)

		r.Must(r.direct.Mend())
		r.awaitRepairs()
		r.sendsTo("pe2", "pe1", "fc00:0:2::/48")
	})
}

func TestBothEqualLegsCarryPacketsAfterAShortFailure(t *testing.T) {
	underEachIGP(t, ringOptions{farCost: 10, directCost: 30}, func(t *testing.T, r *ring) {
		r.awaitExits(r.pe1, "fc00:0:2::", "to-a", "to-pe2")
		r.awaitExits(r.pe2, "fc00:0:1::", "to-b", "to-pe1")
		resume := freeze(r.Network, r.pe1, r.pe2)
		tap := r.direct.Tap(r.Network)
		says := func(state byte) {
			_, err := tap.Next(r.Deadline(), func(frame []byte) bool {
				return len(frame) == 14+40+8+24 && frame[56] == 3784>>8 && frame[63]>>6 == state
			})
			r.Must(err)
		}
		const down, up = 1, 3
		r.Must(r.direct.Cut())
		says(down)
		r.Must(r.direct.Mend())
		says(up)
		resume()
		r.AwaitShown(r.pe1, "show bfd --json", `"failures": ?1`)
		for _, leg := range [][2]string{{"pe2", "pe1"}, {"a", "pe1"}} {
			tap, seen := r.Tap(leg[0], leg[1]), make(chan error, 1)
			go func() {
				_, err := tap.Next(r.Deadline(), func(frame []byte) bool { return bytes.Contains(frame, []byte("any leg")) })
				seen <- err
			}()
			r.Await(func() error {
				if socket, err := r.h1.Dial(t.Context(), "udp", "10.2.0.2:9"); err == nil {
					_, _ = socket.Write([]byte("any leg"))
					_ = socket.Close()
				}
				if len(seen) == 0 {
					return fmt.Errorf("no flow goes by %s", leg[0])
				}
				return nil
			})
			r.Must(<-seen)
		}
	})
}

func TestSessionsOutlastRestartsAndEndWithForwarding(t *testing.T) {
	underEachIGP(t, ringOptions{}, func(t *testing.T, r *ring) {
		r.awaitRepairs()
		before, flow := awaitSessions(r.Network, r.pe1, 2), r.Flow(r.h1, r.h2, "10.2.0.2")
		r.Must(r.pe1.End(syscall.SIGKILL))
		r.Must(r.pe1.Start(r.Deadline()))
		r.awaitRepairs()
		r.LosesNothing(flow)

		forwarder := r.pe1.ForwarderPID()
		r.CLI(r.pe1, "upgrade-forwarder")
		if r.pe1.ForwarderPID() == forwarder {
			t.Fatal("the forwarder is the same")
		}
		r.AwaitPing(r.h1, "10.2.0.2")
		for i, s := range awaitSessions(r.Network, r.pe1, 2) {
			if s.Failures != 0 || s.Discriminator != before[i].Discriminator || s.SourcePort != before[i].SourcePort || s.SourcePort < 49152 {
				t.Errorf("the session is %+v, and was %+v", s, before[i])
			}
		}

		forwarder = r.pe1.ForwarderPID()
		r.Must(syscall.Kill(forwarder, syscall.SIGSTOP))
		defer func() { _ = syscall.Kill(forwarder, syscall.SIGCONT) }()
		awaitSessions(r.Network, r.a, 1)
	})
}

func TestAPolicyLeavesAPathThatItsProbesFindBroken(t *testing.T) {
	r := newRing(t, igps[0], ringOptions{})
	r.awaitRepairs()
	r.Call(r.pe1, "POST", "/v1/batch", `{"put": {"policies": [{"name": "round", "binding_sid": "auto", "locator": "main",
		"liveness": {"interval_ms": 200, "multiplier": 5}, "paths": [
			{"preference": 2, "segments": ["fc00:0:3::", "fc00:0:4:e100::"]}, {"preference": 1, "endpoint": "pe2"}]}]}}`)
	active := func(want int) {
		t.Helper()
		r.Await(func() error {
			paths := labtest.Fetch[routing.PolicyState](r.Network, r.pe1, "/v1/state/policies/round").Paths
			if !paths[want].Active {
				return fmt.Errorf("the paths are %+v", paths)
			}
			return nil
		})
	}
	active(1) // b has no such SID yet
	r.Call(r.b, "POST", "/v1/batch", `{"put": {"sids": [{"sid": "fc00:0:4:e100::/64", "behavior": "End.DT6", "vrf": "default"}]}}`)
	active(0)
	r.AwaitShown(r.pe1, "show bfd --policy round", `fc00:0:4:e100::.* Up`)
	r.AwaitShown(r.pe1, "show sids", `fc00:0:1:\w+::/64 .*B6.*round`)
	r.Call(r.b, "POST", "/v1/batch", `{"delete": {"sids": ["fc00:0:4:e100::/64"]}}`)
	active(1)
}

func TestDrainingATransitRouterLosesNothing(t *testing.T) {
	underEachIGP(t, ringOptions{farCost: 10, directCost: 100, more: "microloop_hold_ms: 1500"}, func(t *testing.T, r *ring) {
		settle := func(exit1, exit2 string) {
			t.Helper()
			r.awaitExits(r.pe1, "fc00:0:2::", exit1)
			r.awaitExits(r.pe2, "fc00:0:1::", exit2)
			for _, router := range r.routers() {
				r.Await(func() error {
					if shown := r.Call(router, "GET", "/v1/state/protection", ""); strings.Contains(shown, `"detour"`) {
						return errors.New(shown)
					}
					return nil
				})
			}
		}
		settle("to-a", "to-b")
		there, back := r.Flow(r.h1, r.h2, "10.2.0.2"), r.Flow(r.h2, r.h1, "10.1.0.2")
		r.Call(r.a, "PUT", "/v1/maintenance", `{"drain": true}`)
		settle("to-pe2", "to-pe1")
		r.AwaitShown(r.a, "show maintenance", `drained`)
		r.Call(r.a, "PUT", "/v1/maintenance", `{}`)
		settle("to-a", "to-b")
		r.AwaitShown(r.a, "show maintenance", `in service`)
		r.LosesNothing(there)
		r.LosesNothing(back)
	})
}

func TestAVPNRidesAnAlgorithmThatAFarRouterDefines(t *testing.T) {
	const names = "te:\n  affinities: [{name: satellite, bit: 37}]\n"
	underEachIGP(t, ringOptions{fast: true, extra: map[string]string{
		"a": names, "b": names + "  algorithms: [{id: 128, metric: delay, exclude_any: [satellite]}]"}}, func(t *testing.T, r *ring) {
		r.awaitExits(r.pe1, "fc00:0:2::", "to-pe2")
		r.awaitExits(r.pe1, "fc00:80:2::", "to-a")
		r.awaitExits(r.a, "fc00:80:2::", "to-b")
		r.sendsTo("b", "a", "fc00:80:2::/48")
		r.AwaitShown(r.pe1, "show protection", `fc00:80:2::/48 .*to-a .*to-pe2`)
		if r.igp == "ospf" {
			r.RunExamples(r.pe1, "algorithms.md", 3)
		}

		r.Call(r.a, "PUT", "/v1/interfaces/to-b", `{"device": "af_packet:b", "mtu": 1600, "te": {"delay_us": 100, "affinities": ["satellite"]}}`)
		r.awaitExits(r.pe1, "fc00:80:2::", "to-pe2")
		r.sendsTo("pe2", "pe1", "fc00:80:2::/48")
		r.AwaitShown(r.pe1, "show protection --unprotected", `fc00:80:2::/48`)

		// Algorithm 0 still has a way, which the VPN must not take.
		r.Must(r.direct.Cut())
		r.awaitExits(r.pe1, "fc00:0:2::", "to-a")
		r.awaitExits(r.pe1, "fc00:80:2::")
		if _, err := r.h1.Ping(t.Context(), "10.2.0.2", lab.Probe{Timeout: time.Second}); err == nil {
			t.Error("the VPN has left its algorithm")
		}
	})
}

func TestTheManualsExamples(t *testing.T) {
	r := newRing(t, igps[0], ringOptions{})
	r.awaitRepairs()
	r.RunExamples(r.pe1, "protection.md", 5)
}

// BenchmarkSilentFailure reports how long a VPN's flow is silent when a link fails and keeps its carrier, with BFD
// at 10 ms × 3 and the controllers at both its ends stopped.
func BenchmarkSilentFailure(b *testing.B) {
	for _, routes := range []int{1000, 1_000_000} {
		b.Run(fmt.Sprint("routes=", routes), func(b *testing.B) {
			r := newRing(b, igps[0], ringOptions{})
			r.addRoutes(routes)
			for _, router := range []*lab.Router{r.pe1, r.pe2} {
				section := r.Call(router, "GET", "/v1/ospf", "")
				r.Call(router, "PUT", "/v1/ospf", strings.Replace(section, `"interval_ms":200,"multiplier":5`, `"interval_ms":10,"multiplier":3`, 1))
			}
			var silences []time.Duration
			for b.Loop() {
				r.awaitRepairs()
				r.AwaitShown(r.pe1, "show bfd --json --interface to-pe2", `"detection_ms": ?30\b`)
				r.sendsTo("pe2", "pe1", "fc00:0:2::/48")
				resume := freeze(r.Network, r.pe1, r.pe2)
				outage, err := r.h1.MeasureOutage(r.Deadline(), r.h2, "10.2.0.2", r.direct.Cut)
				r.Must(err)
				resume()
				r.awaitExits(r.pe1, "fc00:0:2::", "to-a")
				r.Must(r.direct.Mend())
				silences = append(silences, outage.Silence)
			}
			slices.Sort(silences)
			if silences[0] < 20*time.Millisecond {
				b.Logf("of %v, those under BFD's time had left the link before the cut", silences)
			}
			b.ReportMetric(silences[0].Seconds()*1000, "best-ms")
			b.ReportMetric(silences[len(silences)/2].Seconds()*1000, "median-ms")
			b.ReportMetric(slices.Max(silences).Seconds()*1000, "worst-ms")
		})
	}
}

// addRoutes has pe2 announce so many more routes of the VPN.
func (r *ring) addRoutes(count int) {
	const batch = 50_000
	for first := 0; first < count; first += batch {
		var routes []string
		for i := first; i < min(first+batch, count); i++ {
			routes = append(routes, fmt.Sprintf(`{"vrf":"red","prefix":"%d.%d.%d.0/24","via":[{"interface":"cust","address":"10.2.0.2"}]}`,
				20+i>>16, i>>8&255, i&255))
		}
		r.Call(r.pe2, "POST", "/v1/batch", `{"put":{"routes":[`+strings.Join(routes, ",")+`]}}`)
	}
	r.Await(func() error {
		vrfs := labtest.Fetch[api.Page[api.VRFState]](r.Network, r.pe1, "/v1/state/vrfs").Items
		if !slices.ContainsFunc(vrfs, func(vrf api.VRFState) bool { return vrf.IPv4Prefixes >= count }) {
			return fmt.Errorf("pe1 has %+v", vrfs)
		}
		return nil
	})
}
