package e2e

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"segue/internal/lab"
	"segue/internal/model"
	"segue/internal/testkit/labtest/labkit"
	"segue/mgmt/api"
	"segue/routing"
)

// churn returns write number i. It switches the policy's path, moves a route and a SID on, and now and then a VRF.
func churn(i int) string {
	const writesPerVRF = 50
	path := []string{`"fc00:0:3:e100::"`, `"fc00:0:2::", "fc00:0:3:e100::"`}[i%2]
	route := func(i int) string { return fmt.Sprintf("10.2.0.%d/32", 10+i%200) } // beside the flow's destination
	sid := func(i int) string { return fmt.Sprintf("fc00:0:1:e1%02x::/64", 1+i%200) }
	return fmt.Sprintf(`{"put": {
		"policies": [{"name": "to-pe2", "compress": {"flavor": "next-csid"}, "paths": [{"segments": [%s]}]}],
		"routes": [{"vrf": "red", "prefix": %q, "blackhole": true}],
		"sids": [{"sid": %q, "behavior": "uDT4", "vrf": "v%d"}], "vrfs": [{"name": "v%[4]d"}]},
		"delete": {"routes": ["red/%s"], "sids": [%q], "vrfs": ["v%d"]}}`,
		path, route(i+1), sid(i+1), 1+i/writesPerVRF, route(i), sid(i), i/writesPerVRF)
}

func TestNoLossAcrossWritesAndAKill(t *testing.T) {
	t.Parallel()
	const writes = 10_000
	v := newVPN(t, false)
	flows := []*labkit.Flow{v.Flow(v.h1, v.h2, "10.2.0.2"), v.Flow(v.h2, v.h1, "2001:db8:1::2")}
	for i := range writes {
		if i == writes/2 {
			v.Must(v.pe1.End(syscall.SIGKILL))
			v.Must(flows[0].Advance(v.Deadline(), 100))
			v.Must(v.pe1.Start(v.Deadline()))
		}
		v.Call(v.pe1, "POST", "/v1/batch", churn(i))
	}
	for _, flow := range flows {
		v.LosesNothing(flow)
	}
	if revision := fetch[api.History](v.network, v.pe1, "/v1/history").Revision; revision != writes+1 {
		t.Errorf("%d writes have led to revision %d", writes, revision)
	}
	// What p's uN has seen beyond the flow from h2 came by the longer path.
	steered := fetch[routing.PolicyState](v.network, v.pe1, "/v1/state/policies/to-pe2").Packets
	byCore := fetch[routing.SIDState](v.network, v.p, "/v1/state/sids/fc00:0:2::/48").Packets -
		fetch[routing.PolicyState](v.network, v.pe2, "/v1/state/policies/to-pe1").Packets
	if t.Logf("%d packets, %d by the longer path", steered, byCore); byCore < steered/10 || byCore > steered*9/10 {
		t.Error("the flow did not use both paths")
	}
}

// numberedWrite adds a route and a SID, and leaves its number in a policy and in the name of a VRF.
func numberedWrite(i int) string {
	return fmt.Sprintf(`{"put": {
		"routes": [{"prefix": "2001:db8:f::%[1]x/128", "policy": "count"}], "sids": [{"sid": "fc00::%[1]x", "behavior": "End"}],
		"policies": [{"name": "count", "headend": "H.Insert", "paths": [{"segments": ["fc00::%[1]x"], "preference": %[1]d}]}],
		"vrfs": [{"name": "v%[2]d"}]}, "delete": {"vrfs": ["v%[3]d"]}}`, i, i/4+1, i/4)
}

func TestKillsDuringWrites(t *testing.T) {
	t.Parallel()
	n, _, _ := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets)
	random, acknowledged, unacknowledged := rand.New(rand.NewPCG(4, 2)), 0, 0
	for round := range 100 {
		acknowledged++
		n.Call(r, "POST", "/v1/batch", numberedWrite(acknowledged))
		pid := r.PID()
		kill := time.AfterFunc(time.Duration(random.IntN(40_000))*time.Microsecond, func() { _ = syscall.Kill(pid, syscall.SIGKILL) })
		for ; ; acknowledged++ {
			if answer, err := r.Request(t.Context(), "POST", "/v1/batch", numberedWrite(acknowledged+1)); err != nil {
				if kill.Stop() {
					t.Fatalf("a write failed before the kill: %v %s", err, answer)
				}
				break
			}
		}
		n.Must(r.End(syscall.SIGKILL))
		n.Must(r.Start(n.Deadline()))

		stored, tables := fetch[model.Config](n, r, "/v1/config"), fetch[routing.Occupancy](n, r, "/v1/state/tables")
		last := int(stored.Policies[0].Paths[0].Preference)
		if last != acknowledged && last != acknowledged+1 {
			t.Fatalf("round %d: write %d was acknowledged, and write %d is the last one there", round, acknowledged, last)
		}
		vrf := fmt.Sprint("v", last/4+1)
		if len(stored.Routes) != last || len(stored.SIDs) != last || !reflect.DeepEqual(stored.VRFs, []model.VRF{{Name: vrf}}) ||
			tables.SIDs != last || len(tables.VRFs) != 2 || tables.VRFs[1].Name != vrf {
			t.Fatalf("round %d: write %d is there in part: %d routes, %d SIDs, VRFs %v; tables %+v", round, last, len(stored.Routes), len(stored.SIDs), stored.VRFs, tables)
		}
		acknowledged, unacknowledged = last, unacknowledged+last-acknowledged
	}
	t.Logf("%d writes, of which %d were stored but not acknowledged", acknowledged, unacknowledged)
}

// footprint is all that a write could leave behind.
func (n *network) footprint(r *lab.Router) string {
	tables := fetch[routing.Occupancy](n, r, "/v1/state/tables")
	tables.CommittedBytes = 0 // pages stay with the region, for the next write
	sizes, _ := json.Marshal(tables)
	var descriptors []string
	for name, pid := range map[string]int{"controller": r.PID(), "forwarder": r.ForwarderPID()} {
		for _, target := range labkit.Descriptors(pid) {
			if strings.HasPrefix(target, "socket:") {
				target = "socket"
			}
			descriptors = append(descriptors, name+" "+target)
		}
	}
	slices.Sort(descriptors)
	return fmt.Sprintf("%s\n%s\n%s%s", sizes, strings.Join(descriptors, ", "), n.Call(r, "GET", "/v1/config", ""), n.Call(r, "GET", "/v1/state/routes", ""))
}

// settledFootprint waits until no memory is waiting for the lcores.
func (n *network) settledFootprint(r *lab.Router) (footprint string) {
	n.Await(func() error {
		if footprint = n.footprint(r); !strings.Contains(footprint, `"retired_bytes":0,`) {
			return fmt.Errorf("memory is not reclaimed: %s", footprint)
		}
		return nil
	})
	return footprint
}

func (n *network) sameFootprint(r *lab.Router, want string) error {
	if got := n.footprint(r); got != want {
		return fmt.Errorf("the router has\n%s\nand had\n%s", got, want)
	}
	return nil
}

func TestFailedWritesChangeNothing(t *testing.T) {
	t.Parallel()
	v := newEmptyVPN(t)
	v.RunRouter("p", v.demoFile("p"))
	v.RunRouter("pe2", v.demoFile("pe2"))
	r := v.RunRouter("pe1", v.demoFile("pe1"), "--table-memory", "8MiB")
	v.AwaitPing(v.h1, "10.2.0.2", "2001:db8:2::2")
	flow := v.Flow(v.h1, v.h2, "10.2.0.2")

	// All of these begin with changes that would stop the flow.
	const harm = `{"delete": {"sids": ["fc00:0:1:e100::/64"]}, "put": {"vrfs": [{"name": "blue"}],
		"routes": [{"vrf": "red", "prefix": "10.2.0.0/24", "blackhole": true}%s]%s}}`
	var tooMany strings.Builder
	random := rand.New(rand.NewPCG(1, 2))
	for i := range 50_000 {
		fmt.Fprintf(&tooMany, `, {"prefix": "2001:%x:%x::%x/128", "blackhole": true}`, random.Uint32N(1<<16), i>>16, i&0xffff)
	}
	for _, c := range []struct {
		status           int
		routes, sections string
		complaint        string
	}{
		{http.StatusUnprocessableEntity, `, {"prefix": "10.9.0.0/16", "policy": "absent"}`, "", "put.routes[1].policy"},
		{http.StatusUnprocessableEntity, "", `, "interfaces": [{"name": "a", "device": "loopback"}, {"name": "z", "device": "af_packet:absent"}]`, `interface "z"`},
		{http.StatusInsufficientStorage, tooMany.String(), "", "full"},
	} {
		// A neighbor that turns up meanwhile takes table memory too, so that try does not count.
		for neighbors := ""; neighbors != v.Call(r, "GET", "/v1/state/neighbors", ""); {
			neighbors = v.Call(r, "GET", "/v1/state/neighbors", "")
			before := v.settledFootprint(r)
			if problem := v.Refuses(r, c.status, "POST", "/v1/batch", fmt.Sprintf(harm, c.routes, c.sections)); !strings.Contains(problem.Detail, c.complaint) {
				t.Errorf("the problem %q lacks %q", problem.Detail, c.complaint)
			}
			v.Await(func() error {
				if err := v.sameFootprint(r, before); err != nil && neighbors == v.Call(r, "GET", "/v1/state/neighbors", "") {
					return err
				}
				return nil
			})
		}
		v.Ping(v.h1, "10.2.0.2", "2001:db8:2::2")
	}
	v.LosesNothing(flow)
	if answer := v.Call(r, "PUT", "/v1/vrfs/blue", "{}"); !strings.Contains(answer, `"revision":2,`) {
		t.Errorf("the next write: %s", answer)
	}
}

func TestSIDOutlivesTheRoutesAroundIt(t *testing.T) {
	t.Parallel()
	v := newVPN(t, false)
	flow := v.Flow(v.h1, v.h2, "10.2.0.2")
	for _, prefix := range []string{"fc00:0:3:e100::/64", "fc00:0:3:e000::/52", "fc00:0:3::/48", "::/0"} {
		v.Call(v.pe2, "PUT", "/v1/routes/default/"+prefix, `{"blackhole": true}`)
		v.Must(flow.Advance(v.Deadline(), 20))
		v.Call(v.pe2, "DELETE", "/v1/routes/default/"+prefix, "")
		v.Must(flow.Advance(v.Deadline(), 20))
	}
	v.LosesNothing(flow)
}

func TestVRFsLeakNothing(t *testing.T) {
	t.Parallel()
	n, h1, _ := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets)
	cycle := func() {
		n.Call(r, "POST", "/v1/batch", `{"put": {"vrfs": [{"name": "blue"}], "sids": [{"sid": "fc00:0:1:e200::/64", "behavior": "End.DT46", "vrf": "blue"}]}}`)
		n.Call(r, "POST", "/v1/batch", `{"delete": {"vrfs": ["blue"], "sids": ["fc00:0:1:e200::/64"]}}`)
	}
	cycle()
	before := n.settledFootprint(r)
	for range 1000 {
		cycle()
	}
	n.Await(func() error { return n.sameFootprint(r, before) })
	// Beside descriptors, only a thread can hold a namespace.
	threads, _ := os.ReadDir(fmt.Sprintf("/proc/%d/task", r.PID()))
	namespaces := map[string]bool{}
	for _, thread := range threads {
		if target, err := os.Readlink(fmt.Sprintf("/proc/%d/task/%s/ns/net", r.PID(), thread.Name())); err == nil {
			namespaces[target] = true
		}
	}
	if len(namespaces) != 1 {
		t.Errorf("the controller's threads are in the namespaces %v", namespaces)
	}
	n.Ping(h1, "10.2.0.2")
}

func TestUnconfirmedChangeIsUndoneAcrossARestart(t *testing.T) {
	t.Parallel()
	n, h1, _ := newTwoHosts(t)
	r := n.RunRouter("r", twoSubnets)
	n.Call(r, "PUT", "/v1/routes/default/10.2.0.2/32?confirm=3s", `{"blackhole": true}`)
	n.Must(r.End(syscall.SIGKILL))
	n.Must(r.Start(n.Deadline()))
	n.AwaitPing(h1, "10.2.0.2")
	n.Await(func() error {
		if history := fetch[api.History](n, r, "/v1/history"); history.Pending != nil || history.Revision != 3 || history.Items[2].Author != "timer" {
			return fmt.Errorf("the history is %+v", history)
		}
		return nil
	})
}
