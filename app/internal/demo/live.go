package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"segue/internal/formats/describe"
	"segue/internal/lab"
	"segue/routing"
)

const (
	demoTransferBytes = 100_000_000
	demoTimeout       = 5 * time.Minute
)

// demoShow is what is done with the network once it carries packets.
type demoShow func(ctx context.Context, out io.Writer, network *lab.Lab, routers []*lab.Router) error

func liveDemo(untimed context.Context, out io.Writer, show demoShow) (err error) {
	ctx, cancel := context.WithTimeout(untimed, demoTimeout)
	defer cancel()
	executable, err := os.Executable()
	if err != nil {
		return err
	}
	network, err := lab.New(executable)
	if err != nil {
		return err
	}
	defer func() {
		if err = errors.Join(err, network.Close()); err == nil {
			fmt.Fprintln(out, "\nThe network is removed. The routers' configurations are in examples/demo/ospf.")
		}
	}()

	start := time.Now()
	routers, err := buildDemo(ctx, network)
	if err != nil {
		return err
	}
	for _, router := range routers {
		if err := awaitDemoOSPF(ctx, router); err != nil {
			return err
		}
	}
	if err := awaitDemoVPN(ctx, routers); err != nil {
		return err
	}
	fmt.Fprintf(out, "The routers started and converged in %.1f s, with no static neighbor, route or SID.\n\n",
		time.Since(start).Seconds())
	for _, flow := range demoFlows {
		if err := pingAcrossDemo(ctx, out, network, demoLinks, flow.family, flow.destination.String()); err != nil {
			return err
		}
	}
	return show(untimed, out, network, routers)
}

func tourDemo(ctx context.Context, out io.Writer, network *lab.Lab, routers []*lab.Router) error {
	ctx, cancel := context.WithTimeout(ctx, demoTimeout)
	defer cancel()
	fmt.Fprintf(out, "TCP from h1 to h2, %d MB\n", demoTransferBytes/1_000_000)
	start := time.Now()
	sum, err := network.Node("h1").Transfer(ctx, network.Node("h2"),
		demoFlows[0].destination.String(), demoTransferBytes)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "  arrived in %.1f s, with SHA-256 %x… at both ends\n\n", time.Since(start).Seconds(), sum[:8])

	if err := protectDemo(ctx, out, routers); err != nil {
		return err
	}
	if err := cutDemoLink(ctx, out, network, routers[0]); err != nil {
		return err
	}

	sids := map[string][]routing.SIDState{}
	for _, router := range routers {
		page, err := demoState[struct{ Items []routing.SIDState }](ctx, router, "sids")
		if err != nil {
			return err
		}
		sids[router.Name] = page.Items
	}
	return printSIDCounters(out, sids)
}

func buildDemo(ctx context.Context, network *lab.Lab) ([]*lab.Router, error) {
	for _, link := range liveDemoLinks {
		if err := network.Connect(link.from+":"+link.out, link.to+":"+link.in); err != nil {
			return nil, err
		}
	}
	cores, err := allowedCPUs()
	if err != nil {
		return nil, err
	}
	routers := make([]*lab.Router, len(liveRouters))
	faults := make([]error, len(liveRouters))
	var starting sync.WaitGroup
	for i, name := range liveRouters {
		core := strconv.Itoa(cores[len(cores)-1-i%len(cores)])
		starting.Go(func() {
			routers[i], faults[i] = network.StartRouter(ctx, name, string(demoConfig("ospf/"+name)),
				append(network.APIFlags(name), "--cores", core, "--hugepages=false")...)
		})
	}
	starting.Wait()
	return routers, errors.Join(append(faults,
		network.Node("h1").Configure("eth0", "10.1.0.2/24", "via 10.1.0.1", "2001:db8:1::2/64", "via 2001:db8:1::1"),
		network.Node("h2").Configure("eth0", "10.2.0.2/24", "via 10.2.0.1",
			"2001:db8:2::2/64", "via 2001:db8:2::1"))...)
}

func allowedCPUs() (cpus []int, err error) {
	var set unix.CPUSet
	if err := unix.SchedGetaffinity(0, &set); err != nil {
		return nil, err
	}
	for cpu := 0; len(cpus) < set.Count(); cpu++ {
		if set.IsSet(cpu) {
			cpus = append(cpus, cpu)
		}
	}
	return cpus, nil
}

// pingAcrossDemo shows the first echo request, as captured on each link.
func pingAcrossDemo(
	ctx context.Context, out io.Writer, network *lab.Lab, links []demoLink, family, destination string,
) error {
	var taps []*lab.Wiretap
	for _, link := range links {
		tap, err := network.Node(link.to).Wiretap(link.in)
		if err != nil {
			return err
		}
		defer tap.Close()
		taps = append(taps, tap)
	}
	var milliseconds [2]float64
	for i := range milliseconds {
		rtt, err := network.Node("h1").Ping(ctx, destination, lab.Probe{Timeout: 10 * time.Second})
		if err != nil {
			return err
		}
		milliseconds[i] = rtt.Seconds() * 1000
	}
	fmt.Fprintf(out, "%s ping from h1 to %s: %.1f ms, then %.1f ms\n", family, destination,
		milliseconds[0], milliseconds[1])
	for i, tap := range taps {
		frame, err := tap.Next(ctx, func(frame []byte) bool {
			return strings.Contains(describe.Frame(frame), "echo request")
		})
		if err != nil {
			return err
		}
		printHop(out, links[i], frame)
	}
	fmt.Fprintln(out)
	return nil
}
