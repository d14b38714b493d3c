package demo

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"slices"

	"segue/internal/lab"
	"segue/internal/routing/protection"
	"segue/mgmt/api"
	"segue/routing"
	"segue/routing/ospf"
)

// The live demo has a second path between the edges, through q.
var (
	detourLinks   = []demoLink{demoLinks[0], {"pe1", "core1", "q", "west"}, {"q", "east", "pe2", "core1"}, demoLinks[3]}
	liveDemoLinks = slices.Concat(demoLinks, detourLinks[1:3])
	liveRouters   = append(slices.Clone(demoRouters), "q")
)

const livePicture = `An SRv6 VPN over a uSID path, on four Segue routers that run OSPFv3, with BGP between the edges:

            ╔════ p ════╗             pe1  fc00:0:1::    p  fc00:0:2::
  h1 ──── pe1           pe2 ──── h2   pe2  fc00:0:3::    q  fc00:0:4::
  VRF red   ╚════ q ════╝   VRF red

`

func demoState[T any](ctx context.Context, router *lab.Router, path string) (state T, err error) {
	answer, err := router.Request(ctx, http.MethodGet, "/v1/state/"+path, "")
	if err == nil {
		err = json.Unmarshal(answer, &state)
	}
	if err != nil {
		err = fmt.Errorf("read the %s of %s: %w", path, router.Name, err)
	}
	return state, err
}

// awaitDemoOSPF returns once a router knows both directions of every core link, and its policies use their first paths.
func awaitDemoOSPF(ctx context.Context, router *lab.Router) error {
	const hostLinks = 2
	return lab.Await(ctx, func() error {
		topology, err := demoState[ospf.Topology](ctx, router, "ospf/topology")
		if err != nil {
			return err
		}
		known := slices.DeleteFunc(topology.Edges, func(edge ospf.Edge) bool { return len(edge.SIDs) == 0 })
		if len(known) < 2*(len(liveDemoLinks)-hostLinks) ||
			slices.ContainsFunc(topology.Nodes, func(n ospf.Node) bool { return len(n.Locators) == 0 }) {
			return fmt.Errorf("OSPF on %s has not converged", router.Name)
		}
		policies, err := demoState[api.Page[routing.PolicyState]](ctx, router, "policies")
		for _, policy := range policies.Items {
			if first := policy.Paths[0]; !first.Active {
				return fmt.Errorf("the policy of %s is not ready: %s %s", router.Name, first.Reason, first.Problem)
			}
		}
		return err
	})
}

// awaitDemoVPN returns once each edge has learned the other's subnets.
func awaitDemoVPN(ctx context.Context, routers []*lab.Router) error {
	for _, router := range routers {
		for _, flow := range demoFlows {
			far, isEdge := map[string]netip.Addr{"pe1": flow.destination, "pe2": flow.source}[router.Name]
			if !isEdge {
				continue
			}
			if err := lab.Await(ctx, func() error {
				_, err := demoState[routing.RouteState](ctx, router, "fib/red/"+far.String())
				return err
			}); err != nil {
				return err
			}
		}
	}
	return nil
}

// protectDemo turns TI-LFA on, and returns once every router has a way round to each of the others.
func protectDemo(ctx context.Context, out io.Writer, routers []*lab.Router) error {
	const setting = `{"ti_lfa": "link"}`
	fmt.Fprintf(out, "Turning repairs on: PATCH /v1/ospf %s\n", setting)
	for _, router := range routers {
		if _, err := router.Request(ctx, http.MethodPatch, "/v1/ospf", setting); err != nil {
			return err
		}
	}
	repairs := 0
	for _, router := range routers {
		if err := lab.Await(ctx, func() error {
			all, err := demoState[api.Page[protection.Destination]](ctx, router, "protection")
			exposed := func(d protection.Destination) bool { return !d.Protected }
			isRoute := func(d protection.Destination) bool { return d.Kind == "route" }
			if !slices.ContainsFunc(all.Items, isRoute) || slices.ContainsFunc(all.Items, exposed) {
				return errors.Join(fmt.Errorf("%s lacks repairs", router.Name), err)
			}
			repairs += len(all.Items)
			return nil
		}); err != nil {
			return err
		}
	}
	fmt.Fprintf(out, "  %d routes and SIDs have a way round in the tables\n\n", repairs)
	return nil
}

func cutDemoLink(ctx context.Context, out io.Writer, network *lab.Lab, pe1 *lab.Router) error {
	cut, flow := demoLinks[2], demoFlows[0]
	fmt.Fprintf(out,
		"Cutting the link from %s to %s, while h1 sends h2 a datagram each millisecond\n", cut.from, cut.to)
	outage, err := network.Node("h1").MeasureOutage(ctx, network.Node("h2"), flow.destination.String(),
		func() error { return network.Node(cut.from).SetUp(cut.out, false) })
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "  traffic was away for %.1f ms; datagrams lost: %d\n\n",
		outage.Silence.Seconds()*1000, outage.Lost)
	if err := lab.Await(ctx, func() error { // until OSPF has converged, packets go by p's repair
		policy, err := demoState[routing.PolicyState](ctx, pe1, "policies/to-pe2")
		if err == nil && policy.Paths[0].Active {
			return errors.New("the policy of pe1 has not left p")
		}
		return err
	}); err != nil {
		return err
	}
	return pingAcrossDemo(ctx, out, network, detourLinks, flow.family, flow.destination.String())
}
