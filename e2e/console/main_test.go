// Package console drives the web console in Chromium, and checks the Grafana dashboard, against the demo's routers in internal/lab.
package console

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"segue/examples/demo"
	"segue/internal/lab"
	"segue/internal/testkit/labtest"
	"segue/internal/testkit/testenv"
)

func TestMain(m *testing.M) { os.Exit(labtest.Main(m)) }

// rig is a browser and a network. The steps of TestConsole share it, and each leaves pe1's VPN working.
type rig struct {
	*labtest.Network
	browser context.Context
	routers map[string]*lab.Router
	origins map[string]string
}

func TestConsole(t *testing.T) {
	r := newRig(t)
	t.Run("signing in", r.signIn)
	t.Run("map", r.drawMap)
	t.Run("traffic and drops", r.showRates)
	t.Run("walk", r.walk)
	t.Run("BGP", r.showBGP)
	t.Run("Grafana dashboard", r.checkDashboard)
	t.Run("editing", r.editConfiguration)
	t.Run("editing at the same time", r.editConcurrently)
	t.Run("confirming", r.confirm)
	t.Run("messages follow the state", r.followState)
	t.Run("a bad line to the router", r.loseAnswers)
	t.Run("slips and parts", r.editParts)
	t.Run("history", r.browseHistory)
	t.Run("searching", r.search)
	t.Run("weighted paths", r.drawWeights)
	t.Run("a stuck neighbor", r.showStuckNeighbor)
	t.Run("IS-IS", r.showISIS)
	t.Run("filters", r.showFilters)
	t.Run("hosts", r.showHosts)
	t.Run("protection", r.showProtection)
	t.Run("bonds", r.showBonds)
	t.Run("meters", r.showMeters)
	t.Run("read-only", r.readOnly)
	t.Run("markup in names", r.keepMarkupAsText)
	t.Run("200 routers", r.drawLargeMap)
	t.Run("diff and merge", r.checkDiffs)
	t.Run("empty and down", r.loseRouter)
	t.Run("100,000 SIDs", r.listManySIDs)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newRig(t *testing.T) *rig {
	testenv.NeedCommand(t, "chromium")
	network := labtest.New(t, "h1:eth0", "pe1:cust0", "pe1:core0", "p:west", "p:east", "pe2:core0",
		"pe1:core1", "q:west", "q:east", "pe2:core1", "pe2:cust0", "h2:eth0")
	network.Host("h1", "10.1.0.2/24", "via 10.1.0.1")
	network.Host("h2", "10.2.0.2/24", "via 10.2.0.1")

	r := &rig{Network: network, routers: map[string]*lab.Router{}, origins: map[string]string{}}
	names := []string{"pe1", "p", "pe2", "q"}
	faults := make([]error, len(names))
	var starting sync.WaitGroup
	defer starting.Wait()
	for i, name := range names {
		config, err := demo.Files.ReadFile("ospf/" + name + ".yaml")
		must(t, err)
		router, err := network.NewRouter(name, string(config), append(network.APIFlags(name), "--hugepages=false")...)
		must(t, err)
		r.routers[name] = router
		r.origins[name], err = router.ExposeAPI()
		must(t, err)
		starting.Go(func() { faults[i] = router.Start(network.Deadline()) })
	}
	r.browser = startBrowser(t)
	starting.Wait()
	must(t, errors.Join(faults...))
	return r
}

func (r *rig) token(t *testing.T, router, kind string) string {
	token, err := os.ReadFile(filepath.Join(r.routers[router].StateDir, kind+".token"))
	must(t, err)
	return strings.TrimSpace(string(token))
}

// open signs in as the admin, by an address such as the demo prints, and goes to a view.
func (r *rig) open(t *testing.T, router, view string) *tab {
	b := openTab(t, r.browser, r.origins[router], "#token="+r.token(t, router, "admin"))
	b.press(view)
	return b
}

// request is someone else's, on the router's Unix socket.
func (r *rig) request(t *testing.T, router, method, path, body string) string {
	t.Helper()
	return r.In(t).Call(r.routers[router], method, path, body)
}
