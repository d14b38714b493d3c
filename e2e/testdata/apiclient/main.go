// This program builds the demo's VPN with a client generated from the OpenAPI
// document. Its arguments are the sockets of pe1, p and pe2.
package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"os"
)

var ctx = context.Background()

func main() {
	edge(connect(os.Args[1]), 1, 3, 1, 2, "2001:db8:12::")
	core(connect(os.Args[2]))
	edge(connect(os.Args[3]), 3, 1, 2, 1, "2001:db8:23::")
}

func connect(socket string) *ClientWithResponses {
	transport := &http.Transport{DialContext: func(context.Context, string, string) (net.Conn, error) { return net.Dial("unix", socket) }}
	client, err := NewClientWithResponses("http://localhost", WithHTTPClient(&http.Client{Transport: transport}))
	if err != nil {
		log.Fatal(err)
	}
	return client
}

func must(response *http.Response, err error) {
	if err != nil {
		log.Fatal(err)
	}
	if body, _ := io.ReadAll(response.Body); response.StatusCode >= 300 {
		log.Fatalf("%s: %s", response.Request.URL, body)
	}
}

func link(name, address string) Interface {
	return Interface{Name: name, Device: new("af_packet:" + name), Mtu: new(int32(1600)), Addresses: &[]string{address + "/64"}}
}

func route(prefix, link, neighbor string) Route {
	return Route{Prefix: prefix, Via: &[]NextHop{{Interface: link, Address: neighbor}}}
}

// core sends one whole document.
func core(c *ClientWithResponses) {
	must(c.PutConfig(ctx, nil, Config{
		Interfaces: &[]Interface{link("west", "2001:db8:12::2"), link("east", "2001:db8:23::2")},
		Locators:   &[]Locator{{Name: "main", Prefix: "fc00:0:2::/48"}},
		Sids:       &[]SID{{Sid: "fc00:0:2::/48", Behavior: "uN"}},
		Routes:     &[]Route{route("fc00:0:1::/48", "west", "2001:db8:12::1"), route("fc00:0:3::/48", "east", "2001:db8:23::3")},
	}))
}

// edge adds one object after another, and reads some back.
func edge(c *ClientWithResponses, node, farNode, site, farSite int, subnet string) {
	locator, policy := fmt.Sprintf("fc00:0:%d:", node), fmt.Sprint("to-pe", farSite)
	must(c.PutSrv6(ctx, nil, SRv6{Source: new(locator + ":1")}))
	must(c.CreateVrf(ctx, nil, VRF{Name: "red"}))
	must(c.CreateInterface(ctx, nil, link("core0", fmt.Sprint(subnet, node))))
	must(c.PutInterface(ctx, "cust0", nil, Interface{
		Name: "cust0", Device: new("af_packet:cust0"), Vrf: new("red"), External: new(true),
		Addresses: &[]string{fmt.Sprintf("10.%d.0.1/24", site), fmt.Sprintf("2001:db8:%d::1/64", site)},
	}))
	must(c.CreateLocator(ctx, nil, Locator{Name: "main", Prefix: locator + ":/48"}))
	must(c.CreateSid(ctx, nil, SID{Sid: locator + ":/48", Behavior: "uN"}))
	must(c.PutSid(ctx, locator+"e100::", "64", nil, SID{Sid: locator + "e100::/64", Behavior: "uDT46", Vrf: new("red")}))
	must(c.Batch(ctx, nil, Batch{Put: &Puts{
		Policies: &[]Policy{{
			Name: policy, Compress: &Compression{Flavor: "next-csid"},
			Paths: []Path{{Segments: &[]string{"fc00:0:2::", fmt.Sprintf("fc00:0:%d:e100::", farNode)}}},
		}},
		Routes: &[]Route{
			route("fc00::/32", "core0", subnet+"2"),
			{Prefix: fmt.Sprintf("10.%d.0.0/24", farSite), Vrf: new("red"), Policy: &policy},
			{Prefix: fmt.Sprintf("2001:db8:%d::/64", farSite), Vrf: new("red"), Policy: &policy},
		},
	}}))

	routes, err := c.ListRoutesWithResponse(ctx, &ListRoutesParams{Vrf: new("red")})
	if err != nil || routes.JSON200 == nil || len(routes.JSON200.Items) != 2 {
		log.Fatalf("list the routes: %v, %+v", err, routes)
	}
	state, err := c.GetPolicyStateWithResponse(ctx, policy)
	if err != nil || state.JSON200 == nil || !state.JSON200.Up {
		log.Fatalf("read the policy's state: %v, %+v", err, state)
	}
	refused, err := c.DeleteVrfWithResponse(ctx, "red", nil)
	if err != nil || refused.ApplicationproblemJSONDefault == nil || refused.ApplicationproblemJSONDefault.Status != http.StatusConflict {
		log.Fatalf("delete a VRF in use: %v, %+v", err, refused)
	}
}
