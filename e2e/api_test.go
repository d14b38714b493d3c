package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"segue/examples/demo"
	"segue/internal/lab"
	"segue/mgmt/api"
	"segue/routing"
)

// vpn is the demo's network: h1 – pe1 – p – pe2 – h2.
type vpn struct {
	*network
	h1, h2      *lab.Node
	pe1, p, pe2 *lab.Router
}

// newEmptyVPN builds the links and the hosts, and starts no router.
func newEmptyVPN(t *testing.T) *vpn {
	n := newNetwork(t, "h1:eth0", "pe1:cust0", "pe1:core0", "p:west", "p:east", "pe2:core0", "pe2:cust0", "h2:eth0")
	return &vpn{network: n, h1: n.Host("h1", onSubnet(1)...), h2: n.Host("h2", onSubnet(2)...)}
}

func (v *vpn) demoFile(name string) string {
	file, err := demo.Files.ReadFile(name + ".yaml")
	v.Must(err)
	return string(file)
}

// newVPN returns once the hosts reach each other. With withTCP, pe1 also serves on loopbackAPI and tlsAPI.
func newVPN(t *testing.T, withTCP bool) *vpn {
	v := newEmptyVPN(t)
	var arguments []string
	if withTCP {
		arguments = v.tcpArguments("pe1")
	}
	v.pe1, v.p, v.pe2 = v.RunRouter("pe1", v.demoFile("pe1"), arguments...), v.RunRouter("p", v.demoFile("p")), v.RunRouter("pe2", v.demoFile("pe2"))
	v.AwaitPing(v.h1, "10.2.0.2", "2001:db8:2::2")
	return v
}

// These are in the router's own node.
const (
	loopbackAPI = "http://127.0.0.1:8080"
	tlsAPI      = "https://127.0.0.1:8443"
)

func (n *network) tcpArguments(name string) []string {
	return []string{"--api", "unix:" + filepath.Join(n.Dir, name, "api.sock"), "--api", "127.0.0.1:8080", "--api", "0.0.0.0:8443"}
}

func (n *network) stateFile(r *lab.Router, name string) string {
	n.T.Helper()
	data, err := os.ReadFile(filepath.Join(r.StateDir, name))
	n.Must(err)
	return strings.TrimSpace(string(data))
}

// eachOperation yields every method and path of the OpenAPI document, with a value for each parameter.
func (n *network) eachOperation(r *lab.Router, visit func(method, path string)) {
	document := fetch[struct{ Paths map[string]map[string]any }](n, r, "/openapi.json")
	for path, methods := range document.Paths {
		for method := range methods {
			visit(strings.ToUpper(method), regexp.MustCompile(`\{\w+\}`).ReplaceAllString(path, "1"))
		}
	}
}

func TestTCPNeedsAToken(t *testing.T) {
	t.Parallel()
	n, _, _ := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets, n.tcpArguments("r")...)
	trusted := x509.NewCertPool()
	trusted.AppendCertsFromPEM([]byte(n.stateFile(r, "api.crt")))
	web := &http.Client{Transport: &http.Transport{DialContext: r.Dial, TLSClientConfig: &tls.Config{RootCAs: trusted}}}
	defer web.CloseIdleConnections()
	status := func(method, url, token string) int {
		request, err := http.NewRequestWithContext(n.Deadline(), method, url, strings.NewReader(`{}`))
		n.Must(err)
		request.Header.Set("Authorization", "Bearer "+token)
		response, err := web.Do(request)
		n.Must(err)
		defer response.Body.Close()
		return response.StatusCode
	}
	admin, reader, before := n.stateFile(r, "admin.token"), n.stateFile(r, "read-only.token"), n.Call(r, "GET", "/v1/config", "")

	operations := 0
	for _, base := range []string{loopbackAPI, tlsAPI} {
		n.eachOperation(r, func(method, path string) {
			operations++
			for _, token := range []string{"", admin[1:], admin + "x"} {
				if got := status(method, base+path, token); (got == http.StatusUnauthorized) == (path == "/healthz") {
					t.Errorf("%s %s with the token %q: %d", method, base+path, token, got)
				}
			}
			guarded := regexp.MustCompile(`^/v1/(trace|capture|state/oam|users|audit|backup|config/export|config/file)\b`).MatchString(path)
			if got := status(method, base+path, reader); (got == http.StatusForbidden) != (method != "GET" || guarded) || got == http.StatusUnauthorized {
				t.Errorf("%s %s with the read-only token: %d", method, base+path, got)
			}
		})
		for _, path := range []string{"/", "/v1/config/", "/v1/nothing", "/healthz/", "/healthz/../v1/config"} {
			if got := status("GET", base+path, ""); got != http.StatusUnauthorized {
				t.Errorf("GET %s without a token: %d", path, got)
			}
		}
	}
	if operations < 100 || n.Call(r, "GET", "/v1/config", "") != before || fetch[api.History](n, r, "/v1/history").Revision != 1 {
		t.Errorf("the configuration has changed, or too few operations were tried (%d)", operations)
	}
	if got := status("GET", "http://127.0.0.1:8443/v1/config", admin); got != http.StatusBadRequest {
		t.Errorf("plain HTTP to the listener for all addresses: %d", got)
	}
	if got := status("PUT", tlsAPI+"/v1/vrfs/red", admin); got != http.StatusOK {
		t.Errorf("a write with the admin token: %d", got)
	}
	if log := r.Log(); strings.Contains(log, admin) || !strings.Contains(log, "msg=audit who=admin@127.0.0.1 method=PUT path=/v1/vrfs/red status=200") {
		t.Error("the log has the token, or lacks the audit line")
	}
}

func TestStateIsPagedAndFiltered(t *testing.T) {
	t.Parallel()
	n, _, _ := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets)
	var routes, sids, neighbors []string
	for i := range 2500 {
		routes = append(routes, fmt.Sprintf(`{"prefix": "172.16.%d.%d/32", "blackhole": true}`, i/256, i%256))
		sids = append(sids, fmt.Sprintf(`{"sid": "fc00::%x", "behavior": "%s"}`, i+1, []string{"End", `End.DT6", "vrf": "default`}[i%2]))
		if i < 200 {
			neighbors = append(neighbors, fmt.Sprintf(`{"interface": "e1", "address": "%s%d", "mac": "02:00:00:00:09:09"}`, []string{"10.1.0.", "2001:db8:1::"}[i%2], i+9))
		}
	}
	n.Call(r, "POST", "/v1/batch", fmt.Sprintf(`{"put": {"routes": [%s], "sids": [%s], "neighbors": [%s]}}`,
		strings.Join(routes, ","), strings.Join(sids, ","), strings.Join(neighbors, ",")))

	for query, want := range map[string]int{
		"/v1/routes?limit=999": 2500, "/v1/routes?prefix=in:172.16.1.0/24&limit=100": 256,
		"/v1/state/routes?source=static&limit=1100": 2500, "/v1/state/fib?prefix=172.16.1.0/24&limit=100": 256,
		"/v1/state/sids?behavior=end&limit=1001": 1250, "/v1/state/sids?prefix=fc00::100/120&vrf=default&limit=7": 128,
		"/v1/state/neighbors?state=static&limit=7": 200, "/v1/state/interfaces?up=true&limit=1": 2, "/v1/state/interfaces?up=false": 0,
	} {
		seen, total := map[string]bool{}, 0
		for page := (api.Page[json.RawMessage]{Next: "start"}); page.Next != ""; {
			page = fetch[api.Page[json.RawMessage]](n, r, query+"&after="+strings.TrimPrefix(page.Next, "start"))
			for _, item := range page.Items {
				seen[string(item)], total = true, total+1
			}
		}
		if len(seen) != want || total != want {
			t.Errorf("%s: %d items, %d different; want %d", query, total, len(seen), want)
		}
	}
	if match := fetch[routing.RouteState](n, r, "/v1/state/fib/default/10.2.0.77"); match.Prefix.String() != "10.2.0.0/24" || match.Interface != "e2" {
		t.Errorf("the longest match is %+v", match)
	}
	for _, path := range []string{"fib/default/8.8.8.8", "fib/blue/10.2.0.1", "interfaces/e3", "vrfs/blue", "sids/fc01::/48", "policies/none", "macs?bridge=none"} {
		n.Refuses(r, http.StatusNotFound, "GET", "/v1/state/"+path, "")
	}
	for _, path := range []string{"routes?after=x", "routes?source=rip", "sids?prefix=x", "sids?after=x", "fib/default/x", "sids/10.0.0.0/999"} {
		n.Refuses(r, http.StatusUnprocessableEntity, "GET", "/v1/state/"+path, "")
	}
}

func TestEvents(t *testing.T) {
	t.Parallel()
	n, h1, h2 := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets)
	expect, _ := n.WatchStream(r, "/v1/events")
	n.Ping(h1, "10.2.0.2")
	expect(`"kind":"neighbor","up":true,"name":"e2","address":"10.2.0.2"`)
	n.Call(r, "PUT", "/v1/vrfs/red?confirm=1h", "{}")
	expect(`"summary":"create vrfs/red"`)
	n.Call(r, "POST", "/v1/confirm", "")
	expect("event: confirmed")
	n.Must(h2.SetUp("eth0", false))
	expect(`"kind":"link","up":false,"name":"e2"`)

	streams := 1
	for ; streams < 32; streams++ {
		n.WatchStream(r, "/v1/events?kind=link")
	}
	n.Refuses(r, http.StatusTooManyRequests, "GET", "/v1/events", "")
}
