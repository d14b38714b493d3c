package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"segue/dataplane/dpdk"
	"segue/hugepages"
	"segue/internal/formats/wire"
	"segue/internal/model"
	"segue/internal/shm/fib"
	"segue/lpm"
)

// lookupTrials are few, as dpdk-test-fib loads the whole table for each.
const lookupTrials = 5

func (o *Options) checkTestFIB() error {
	if !o.Scaling {
		return errors.New("--test-fib needs --scaling")
	}
	if _, err := exec.LookPath(o.TestFIB); err != nil {
		return fmt.Errorf("--test-fib: %w", err)
	}
	if dpdk.FreeHugepageBytes() < 1<<30 {
		return errors.New("--test-fib needs 1 GiB of free hugepages: reserve them with 'sysctl vm.nr_hugepages=2048'")
	}
	return nil
}

// lookups are the destinations of a full table's workload, side by side, and the table.
type lookups struct {
	base      hugepages.Base
	table     *lpm.Table
	burst     func(hugepages.Base, []lpm.Query)
	size      int    // of an address
	addresses []byte // outside the Go heap
}

// measureLookups compares burst lookups alone with rte_fib's or rte_fib6's.
func (r *run) measureLookups(ctx context.Context, w workload) error {
	if r.TestFIB == "" {
		return nil
	}
	tables, err := newRig(w, 1)
	if err != nil {
		return err
	}
	defer tables.close()
	l, err := verifiedLookups(tables.region.Base(), w.exchanges(frameSizes[0]), w.largeIPv6)
	if err != nil {
		return err
	}
	defer unix.Munmap(l.addresses) //nolint:errcheck // it is this function's own mapping
	rival, err := r.testFIB(ctx, w.prefixes(), l)
	if err != nil {
		return err
	}
	figures, err := alternate(ctx, min(lookupTrials, r.scalingPace().Trials), rival, func() (cost float64, err error) {
		err = onCPU(r.CPU, func() { cost = l.pass(func(int, []lpm.Query) {}) })
		return cost, err
	})
	if err == nil {
		r.addRatio(Ratio{Name: w.name + ", lookups against DPDK's", Unit: "clocks", Goal: "at most 1"},
			figures[0], figures[1])
	}
	return err
}

// verifiedLookups checks that each destination leads to the neighbor to which its frame must go.
func verifiedLookups(base hugepages.Base, exchanges []exchange, ipv6 bool) (l *lookups, err error) {
	vrf, offset := fib.RootOf(base).DefaultVRF.In(base), wire.EthernetSize+16
	if l = (&lookups{base: base, table: &vrf.V4, burst: lpm.Burst4, size: 4}); ipv6 {
		l.table, l.burst, l.size, offset = &vrf.V6, lpm.Burst6, 16, wire.EthernetSize+24
	}
	l.addresses, err = unix.Mmap(-1, 0, len(exchanges)*l.size, unix.PROT_READ|unix.PROT_WRITE,
		unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, err
	}
	for n, x := range exchanges {
		copy(l.addresses[n*l.size:], x.in.Bytes[offset:][:l.size])
	}
	l.pass(func(first int, answers []lpm.Query) {
		for i, answer := range answers {
			target, want := fib.Target(answer.Entry), model.MAC(exchanges[first+i].out.Bytes)
			if target.Kind() != fib.KindAdjacency ||
				fib.MAC(target.Adjacency().In(base).Neighbor.Load()).Bytes() != want {
				err = fmt.Errorf("lookup %d did not find the neighbor %v", first+i, want)
			}
		}
	})
	if err != nil {
		return nil, errors.Join(err, unix.Munmap(l.addresses))
	}
	return l, nil
}

// pass looks each address up once, and returns the clocks that one took. Like dpdk-test-fib, it times each burst of 64.
func (l *lookups) pass(use func(first int, answers []lpm.Query)) float64 {
	var queries [lpm.MaxBurst]lpm.Query
	var spent uint64
	count, key := len(l.addresses)/l.size, uintptr(unsafe.Pointer(&l.addresses[0]))
	for first := 0; first < count; first += len(queries) {
		part := queries[:min(len(queries), count-first)]
		start, root, step := clocks(), l.table.Root(), uintptr(l.size)
		for i := range part {
			part[i].Key, part[i].Entry, key = key, root, key+step
		}
		l.burst(l.base, part)
		spent += clocks() - start
		use(first, part)
	}
	return float64(spent) / float64(count)
}

// testFIB gives dpdk-test-fib the same prefixes and addresses, and entries of four bytes.
func (r *run) testFIB(ctx context.Context, prefixes []netip.Prefix, l *lookups) (contestant, error) {
	routes, addresses := filepath.Join(r.dir, "routes"), filepath.Join(r.dir, "addresses")
	err := errors.Join(writeFile(routes, func(out io.Writer) error {
		for n, prefix := range prefixes {
			fmt.Fprintln(out, prefix, 1+n%upstreams)
		}
		return nil
	}), writeFile(addresses, func(out io.Writer) error {
		for octets := range slices.Chunk(slices.Clone(l.addresses), l.size) {
			if l.size == 4 { // it reads them in network order, and looks them up in the host's
				slices.Reverse(octets)
			}
			address, _ := netip.AddrFromSlice(octets)
			fmt.Fprintln(out, address)
		}
		return nil
	}))
	arguments := []string{"--in-memory", "--no-pci", "--no-telemetry", fmt.Sprint("--lcores=0@", r.CPU),
		"--", "-f", routes, "-t", addresses, "-e", "4"}
	if l.size == 4 {
		arguments = append(arguments, "-g", "4096")
	} else {
		arguments = append(arguments, "-g", "262144", "-6")
	}
	return func() (cost float64, err error) {
		output, err := exec.CommandContext(ctx, r.TestFIB, arguments...).CombinedOutput()
		_, figure, _ := bytes.Cut(output, []byte("AVG FIB lookup"))
		if _, errScan := fmt.Sscan(string(figure), &cost); err != nil || errScan != nil {
			return 0, fmt.Errorf("%s gave no figure (%w): %s", r.TestFIB, errors.Join(err, errScan),
				output[max(len(output)-400, 0):])
		}
		return cost, nil
	}, err
}
