package vpp

import (
	"math"
	"strings"
	"testing"
)

const runtimeText = `Time .1, 10 sec internal node vector rate 256.00 loops/sec 31000.00
  vector rates in 8.0e6, out 8.0e6, drop 0.0e0, punt 0.0e0
             Name                 State         Calls          Vectors        Suspends      Packet-Clocks   Vectors/Call
ethernet-input                   active                 10            2560               0          1.50e1          256.00
ip6-lookup                       active                 20            5120               0          4.00e1          256.00
pg-input                         polling                10            2560               0          9.00e1          256.00
pg1-output                       active                 10            2560               0          7.00e0          256.00
pg1-tx                           active                 10            2560               0          2.00e1          256.00
sr-localsid                      active                  5            1280               0          3.00e1          256.00
unix-cli-process-0               any wait                0               0               1          5.00e5            0.00
unix-epoll-input                 polling                 3               0               0          9.00e3            0.00
`

func TestCostWeighsNodesByTheirPacketsAndLeavesOutDevices(t *testing.T) {
	nodes, err := parseRuntime(runtimeText)
	if err != nil {
		t.Fatal(err)
	}
	if got, want := Cost(nodes), 15+2*40+30.0/2; math.Abs(got-want) > 1e-9 || len(nodes) != 6 {
		t.Errorf("cost %v of %+v, want %v of six nodes", got, nodes, want)
	}
}

func TestAnUnfairTrialIsRefused(t *testing.T) {
	for want, change := range map[string][2]string{
		"sent 2559 of 2560":  {"2560               0          2.00e1", "2559 0 2.00e1"},
		"vectors had 128.0":  {"9.00e1          256.00", "9.00e1 128.00"},
		errNoPackets.Error(): {"pg-input", "other"},
	} {
		if _, err := parseRuntime(strings.Replace(runtimeText, change[0], change[1], 1)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func FuzzParseRuntime(f *testing.F) {
	f.Add(runtimeText)
	f.Fuzz(func(t *testing.T, text string) {
		if nodes, err := parseRuntime(text); err == nil && len(nodes) < 2 {
			t.Errorf("accepted a graph without input and output: %+v", nodes)
		}
	})
}
