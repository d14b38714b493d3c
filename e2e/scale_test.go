package e2e

import (
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"segue/internal/formats/prefixlist"
	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/testenv"
	"segue/mgmt/api"
	"segue/routing"
)

const (
	internetRoutes  = 1_062_046
	controllerLimit = 2 << 30
)

// fullTable returns a batch with the Internet's routes, all by way of h2.
func fullTable(t testing.TB) (batch string, prefixes []netip.Prefix) {
	prefixes, err := prefixlist.Read(testenv.Shared(t, "data/internet-prefixes.txt.gz"))
	if err != nil || len(prefixes) != internetRoutes {
		t.Fatalf("%d prefixes: %v", len(prefixes), err)
	}
	routes := make([]string, len(prefixes))
	for i, prefix := range prefixes {
		routes[i] = fmt.Sprintf(`{"prefix":"%v","via":[{"interface":"e2","address":"2001:db8:2::2"}]}`, prefix)
	}
	return `{"put":{"routes":[` + strings.Join(routes, ",\n") + "]}}", prefixes
}

// peakMemory returns the most that a process has had resident, shared tables included.
func peakMemory(t testing.TB, pid int) int64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	match := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		t.Fatalf("process %d has no VmHWM", pid)
	}
	kibibytes, _ := strconv.ParseInt(string(match[1]), 10, 64)
	return kibibytes << 10
}

// Reserved hugepages would not count as resident.
const ordinaryPages = "--hugepages=false"

func TestFullTableInOneRequest(t *testing.T) {
	n, h1, h2 := newTwoHosts(t)
	batch, prefixes := fullTable(t)
	r := n.RunRouter("r", twoSubnets, ordinaryPages)
	last := prefixes[len(prefixes)-1].Addr().Next()
	n.Must(h2.Configure("eth0", netip.PrefixFrom(last, last.BitLen()).String()))
	check := func(when string) {
		peak := peakMemory(t, r.PID())
		if t.Logf("%s the controller has had %d MiB", when, peak>>20); peak > controllerLimit {
			t.Error("that is over the limit")
		}
		if routes := fetch[api.VRFState](n, r, "/v1/state/vrfs/default").Routes; routes < internetRoutes {
			t.Errorf("%s the RIB has %d routes", when, routes)
		}
		for i := 0; i < len(prefixes); i += 5003 {
			if match := fetch[routing.RouteState](n, r, "/v1/state/fib/default/"+prefixes[i].Addr().String()); match.Prefix.Bits() < prefixes[i].Bits() {
				t.Errorf("%s %v is routed by %v", when, prefixes[i], match.Prefix)
			}
		}
		n.Ping(h1, last.String())
	}

	n.Call(r, "POST", "/v1/batch", batch)
	check("after the load")
	if answer := n.Call(r, "PUT", "/v1/config", n.Call(r, "GET", "/v1/config", "")); !strings.Contains(answer, `"changed":false`) {
		t.Errorf("the whole document, sent back: %.300s", answer)
	}
	check("after sending it again")
	n.Must(r.End(syscall.SIGKILL))
	n.Must(r.Start(t.Context()))
	check("after a restart")
}

func TestManySIDsAndPolicies(t *testing.T) {
	const count = 100_000
	v := newVPN(t, false)
	var sids, policies []string
	for i := range count {
		sids = append(sids, fmt.Sprintf(`{"sid":"fc00:0:1:e2%02x:%x::/80","behavior":"End.DT46","vrf":"red"}`, i>>16, i&0xffff))
		policies = append(policies, fmt.Sprintf(`{"name":"p%d","paths":[{"segments":["fc00:0:2:3:e100::","fc00:0:9::%x:%x"]}]}`, i, i>>16, i&0xffff))
	}
	v.Call(v.pe1, "POST", "/v1/batch", fmt.Sprintf(`{"put":{"sids":[%s],"policies":[%s]}}`, strings.Join(sids, ","), strings.Join(policies, ",")))
	if tables := fetch[routing.Occupancy](v.network, v.pe1, "/v1/state/tables"); tables.SIDs != count+2 || tables.Policies != count+1 {
		t.Errorf("the tables hold %d SIDs and %d policies", tables.SIDs, tables.Policies)
	}

	// The way back ends at the last SID, and the way there takes the last policy.
	const lastSID = "fc00:0:1:e201:869f::"
	v.Call(v.pe2, "PUT", "/v1/policies/to-pe1", `{"paths": [{"segments": ["`+lastSID+`"]}]}`)
	v.Call(v.pe1, "POST", "/v1/batch", `{"put": {"policies": [{"name": "p99999", "paths": [{"segments": ["fc00:0:3:e100::"]}]}],
		"routes": [{"vrf": "red", "prefix": "10.2.0.0/24", "policy": "p99999"}]}}`)
	v.Ping(v.h1, "10.2.0.2")
	for _, path := range []string{"sids/" + lastSID + "/80", "policies/p99999"} {
		if counter := fetch[routing.Counter](v.network, v.pe1, "/v1/state/"+path); counter.Packets != 1 {
			t.Errorf("%s has counted %+v", path, counter)
		}
	}
	metrics := v.Call(v.pe1, "GET", "/metrics", "")
	if series := strings.Count(metrics, "\n"); series > 6000 || !strings.Contains(metrics, `segue_unlisted_objects{collection="sids"} 99002`) {
		t.Errorf("/metrics has %d lines, or does not say what it leaves out", series)
	}
	if lines := strings.Count(v.CLI(v.pe1, "show", "sids"), "\n"); lines != 1+count+2 {
		t.Errorf("show sids prints %d lines", lines)
	}
}

// BenchmarkFullTable loads the Internet's routes in one request, and then has the loaded router
// and an empty one take turns at writes of one route. The goals are 15 s, 2 GiB and a ratio of 2.
func BenchmarkFullTable(b *testing.B) {
	testenv.NeedRoot(b)
	batch, _ := fullTable(b)
	must := func(err error) {
		if err != nil {
			b.Fatal(err)
		}
	}
	l, err := lab.New(labtest.Segue)
	must(err)
	defer l.Close()
	must(l.Connect("empty:e1", "full:e1"))
	must(l.Connect("empty:e2", "full:e2"))
	var routers [2]*lab.Router
	for i, name := range []string{"empty", "full"} {
		routers[i], err = l.StartRouter(b.Context(), name, twoSubnets, ordinaryPages)
		must(err)
	}
	timed := func(r *lab.Router, method, path, body string) float64 {
		began := time.Now()
		_, err := r.Request(b.Context(), method, path, body)
		must(err)
		return time.Since(began).Seconds()
	}
	load := timed(routers[1], "POST", "/v1/batch", batch)
	metrics, err := routers[1].Request(b.Context(), "GET", "/metrics", "")
	must(err)
	cpu, err := strconv.ParseFloat(string(regexp.MustCompile(`(?m)^process_cpu_seconds_total (.*)`).FindSubmatch(metrics)[1]), 64)
	must(err)

	var times [2][]float64
	for i := 0; b.Loop(); i++ {
		for n, r := range routers {
			times[n] = append(times[n], timed(r, "PUT", fmt.Sprintf("/v1/routes/default/10.%d.%d.0/24", 16+i>>8%200, i&255), fmt.Sprintf(`{"via":[{"interface":"e1","address":"10.1.0.%d"}]}`, 2+i/51200)))
		}
	}
	median := func(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
	b.ReportMetric(load, "load-s")
	b.ReportMetric(cpu, "load-cpu-s")
	b.ReportMetric(float64(peakMemory(b, routers[1].PID())>>20), "peak-MiB")
	b.ReportMetric(median(times[0])*1000, "empty-write-ms")
	b.ReportMetric(median(times[1])/median(times[0]), "full/empty")
}
