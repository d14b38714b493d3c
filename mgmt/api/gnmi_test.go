package api

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"regexp"
	"strings"
	"testing"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	"segue/mgmt/config"
)

// gnmiRig is a rig with the reference configuration, whose secrets all begin with "replace-this".
type gnmiRig struct {
	*rig
	pb.GNMIClient
	remote *rig
}

func newGNMIRig(t *testing.T) gnmiRig {
	rest, calls := freeAddress(t), freeAddress(t)
	local := newRig(t, Options{Addresses: []string{rest}, GNMI: []string{calls}})
	reference, err := os.ReadFile("../../examples/reference.yaml")
	local.must(err)
	local.expect("PUT /v1/config "+string(reference), 200, "")
	connection, err := grpc.NewClient(calls, grpc.WithTransportCredentials(insecure.NewCredentials()))
	local.must(err)
	t.Cleanup(func() { local.must(connection.Close()) })
	return gnmiRig{local, pb.NewGNMIClient(connection), rigAt(t, rest)}
}

func (g gnmiRig) as(token string) context.Context {
	return metadata.AppendToOutgoingContext(g.t.Context(), "authorization", "Bearer "+token)
}

var pathElement, pathKey = regexp.MustCompile(`/([^/\[]+)((?:\[.*?\])*)`), regexp.MustCompile(`\[(.*?)=(.*?)\]`)

func gnmiPath(text string) *pb.Path {
	path := new(pb.Path)
	for _, element := range pathElement.FindAllStringSubmatch(text, -1) {
		keys := map[string]string{}
		for _, key := range pathKey.FindAllStringSubmatch(element[2], -1) {
			keys[key[1]] = key[2]
		}
		path.Elem = append(path.Elem, &pb.PathElem{Name: element[1], Key: keys})
	}
	return path
}

func inWords(n *pb.Notification) string {
	last := func(path *pb.Path) (keys []string) {
		for _, element := range path.GetElem() {
			if len(element.GetKey()) > 0 {
				keys = append(keys, strings.TrimPrefix(fmt.Sprint(element.GetKey()), "map"))
			}
		}
		return keys
	}
	var words []string
	for _, path := range n.GetDelete() {
		words = append(words, "-"+strings.Join(last(path), ""))
	}
	for _, update := range n.GetUpdate() {
		words = append(words, strings.Join(last(update.GetPath()), "")+string(update.GetVal().GetJsonVal()))
	}
	return strings.Join(words, " ")
}

func (g gnmiRig) get(ctx context.Context, path string) string {
	response, err := g.Get(ctx, &pb.GetRequest{Path: []*pb.Path{gnmiPath(path)}})
	if err != nil {
		return status.Code(err).String()
	}
	return inWords(response.GetNotification()[0])
}

func jsonUpdate(path, value string) []*pb.Update {
	return []*pb.Update{{Path: gnmiPath(path), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: []byte(value)}}}}
}

func TestGNMIGetsAndSets(t *testing.T) {
	g := newGNMIRig(t)
	operator := g.as(g.addUser("ops", "operator"))
	for path, want := range map[string]string{
		"/bgp/peers/vpn/10.1.0.2/hold_time":               "30",
		"/bgp/peers[vrf=vpn][address=10.1.0.2]/hold_time": "[address:10.1.0.2 vrf:vpn]30",
		"/bgp/peers[address=*]/as":                        "[address:2001:db8:ff::9 vrf:default]65000 [address:10.1.0.2 vrf:vpn]65101 [address:2001:db8:ff::3 vrf:default]65000",
		"/routes[prefix=192.0.2.0/24]/blackhole":          "[prefix:192.0.2.0/24]true",
		"/vrfs/*/tunnel_mtu":                              "[name:red]1500",
		"/history/revision":                               "1",
		"/vrfs[name=blue]":                                "NotFound",
		"/vrfs[nom=red]":                                  "InvalidArgument",
		"/vrfs[name=red/tunnel_mtu]":                      "InvalidArgument",
		"/state/nothing":                                  "InvalidArgument",
		"/backup":                                         "InvalidArgument",
	} {
		if got := g.get(operator, path); got != want {
			t.Errorf("%s: got %s, want %s", path, got, want)
		}
	}

	change := &pb.SetRequest{
		Delete:  []*pb.Path{gnmiPath("/routes[prefix=192.0.2.0/24]"), gnmiPath("/vrfs/absent")},
		Replace: jsonUpdate("/limits", `{"to_host": 5}`),
		Update:  jsonUpdate("/bgp", `{"peers": [{"address": "10.9.9.9", "as": 0}]}`),
	}
	if _, err := g.Set(operator, change); status.Code(err) != codes.InvalidArgument || g.manager.Current().Revision != 1 {
		t.Errorf("a Set with a fault: %v", err)
	}
	change.Update = jsonUpdate("/bgp", `{"peers": [{"address": "10.9.9.9", "as": 7}]}`)
	_, err := g.Set(operator, change)
	g.must(err)
	g.expect("GET /v1/history", 200,
		`"author":"ops@127.0.0.1","summary":"replace limits, create bgp/peers/default/10.9.9.9, delete routes/default/192.0.2.0/24"`)
	g.expect("GET /v1/audit?user=ops", 200, `"revision":2`)
}

func TestGNMISubscriptions(t *testing.T) {
	g := newGNMIRig(t)
	reader := g.as(g.addUser("noc", "read-only"))
	subscribe := func(mode pb.SubscriptionList_Mode, asked *pb.Subscription) (pb.GNMI_SubscribeClient, func(...string)) {
		stream, err := g.Subscribe(reader)
		g.must(err)
		list := &pb.SubscriptionList{Mode: mode, Subscription: []*pb.Subscription{asked}}
		g.must(stream.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Subscribe{Subscribe: list}}))
		return stream, func(messages ...string) {
			t.Helper()
			for _, want := range messages {
				response, err := stream.Recv()
				got := inWords(response.GetUpdate())
				if response.GetSyncResponse() {
					got = "sync"
				} else if err != nil {
					got = status.Code(err).String()
				}
				if got != want {
					t.Fatalf("got %s (%v), want %s", got, err, want)
				}
			}
		}
	}
	mtus := gnmiPath("/vrfs[name=*]/tunnel_mtu")
	_, changes := subscribe(pb.SubscriptionList_STREAM, &pb.Subscription{Path: mtus, Mode: pb.SubscriptionMode_ON_CHANGE})
	changes("[name:red]1500", "sync")
	polled, polls := subscribe(pb.SubscriptionList_POLL, &pb.Subscription{Path: mtus})
	polls("[name:red]1500", "sync")
	g.expect("PATCH /v1/vrfs/vpn {tunnel_mtu: 1400}", 200, "")
	changes("[name:vpn]1400")
	g.expect("PATCH /v1/vrfs/red {tunnel_mtu: null}", 200, "")
	changes("-[name:red]")
	g.must(polled.Send(&pb.SubscribeRequest{Request: &pb.SubscribeRequest_Poll{Poll: new(pb.Poll)}}))
	polls("-[name:red] [name:vpn]1400", "sync")

	_, samples := subscribe(pb.SubscriptionList_STREAM, &pb.Subscription{Path: mtus, Mode: pb.SubscriptionMode_SAMPLE, SampleInterval: 1e8})
	samples("[name:vpn]1400", "sync", "[name:vpn]1400", "[name:vpn]1400")
	_, tooFast := subscribe(pb.SubscriptionList_STREAM, &pb.Subscription{Path: mtus, Mode: pb.SubscriptionMode_SAMPLE, SampleInterval: 1})
	tooFast("InvalidArgument")

	g.expect("DELETE /v1/users/noc", 200, "")
	changes("Unauthenticated")
}

// Every operation of the API is tried, so that a new one is too.
func TestAReadOnlyUserChangesNothingAndReadsNoSecret(t *testing.T) {
	g := newGNMIRig(t)
	const secret = "replace-this"
	g.expect("PATCH /v1/bgp/peers/vpn/10.1.0.2 {password: "+secret+"-again}", 200, "(changed)")
	g.expect("GET /v1/backup", 200, secret)
	token := g.addUser("noc", "read-only")
	keys := strings.NewReplacer("{vrf}/{address}", "vpn/10.1.0.2", "{chain}", "core", "{id}", "1", "{name}", "red", "{revision}", "1")
	reads := []string{
		"/v1/config?format=yaml", "/v1/config?revision=1", "/v1/diff?from=0", "/v1/diff?from=2&to=0",
		"/v1/config?path=bgp/peers/vpn/10.1.0.2/password", "/v1/config?path=ospf/keys&format=yaml",
		"/v1/suggestions?path=bgp/peers/vpn/10.1.0.2/password", "/v1/suggestions?typed=ospf/keys/core/1/secret/",
	}
	for path, item := range newServer(Options{}).api.OpenAPI().Paths {
		for method, op := range operationsOf(item) {
			target := pathParameter.ReplaceAllString(keys.Replace(path), "1")
			if method != http.MethodGet || op.Description != "" {
				g.remote.expect(method+" "+target+" {}", http.StatusForbidden, "", as(token)...)
			} else if !regexp.MustCompile(`state|events|explain|metrics|healthz`).MatchString(path) { // they need a router
				reads = append(reads, target)
			}
		}
	}
	for _, target := range reads {
		if got := g.remote.do("GET", target, nil, as(token)...); strings.Contains(got.body, secret) || got.status >= 500 {
			t.Errorf("%s gives %d %s", target, got.status, got.body)
		}
	}
	g.remote.expect("GET /v1/bgp/peers?search="+secret, 200, `"items":[]`, as(token)...)
	g.remote.expect("GET /v1/bgp/peers?password=guess", 422, "", as(token)...)

	reader := g.as(token)
	for _, path := range []string{"/", "/*", "/bgp/peers[vrf=*]/*", "/ospf/keys[chain=core][id=1]/secret", "/config/export", "/srv6"} {
		if got := g.get(reader, path); strings.Contains(got, secret) || got == "" {
			t.Errorf("gNMI gives %s for %s", got, path)
		}
	}
	for ctx, want := range map[context.Context]codes.Code{reader: codes.PermissionDenied, g.as("wrong"): codes.Unauthenticated} {
		if _, err := g.Set(ctx, &pb.SetRequest{Delete: []*pb.Path{gnmiPath("/neighbors")}}); status.Code(err) != want {
			t.Errorf("a Set got %v, want %v", err, want)
		}
	}
	if _, err := g.Capabilities(t.Context(), new(pb.CapabilityRequest)); status.Code(err) != codes.Unauthenticated {
		t.Errorf("Capabilities without a token: %v", err)
	}
	if view := g.manager.Current(); view.Revision != 2 || config.Neighbors.Len(view.State) != 1 {
		t.Errorf("the router is at revision %d", view.Revision)
	}
}
