package generator

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"

	"segue/dataplane/dpdk"
	"segue/internal/formats/capture"
	"segue/internal/formats/craft"
)

// TestMain lets the test program stand in for `segue generate`.
func TestMain(m *testing.M) {
	if len(os.Args) < 2 || os.Args[1] != Command {
		os.Exit(m.Run())
	}
	var options Options
	options.Declare(pflag.CommandLine)
	pflag.Parse()
	ctx, _ := signal.NotifyContext(context.Background(), os.Interrupt)
	if err := Main(ctx, options, os.Stdout); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func ethernet(packet craft.Layer) []byte {
	return craft.Ethernet("02:00:00:00:00:01", "02:00:00:00:00:02", packet).Bytes
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestFramesComeBackFromTheReflector(t *testing.T) {
	dir := must(os.MkdirTemp("", "segue")) // t.TempDir may be too long for a socket
	defer os.RemoveAll(dir)
	short := ethernet(craft.IPv4("10.0.0.1", "10.0.0.2", 64, craft.UDP(1, 2, 4)))
	long := ethernet(craft.IPv6("2001:db8::1", "2001:db8::2", 64, craft.UDP(1, 2, 500)))
	writer := must(capture.Create(filepath.Join(dir, "long.pcap")))
	must(0, writer.Write(long, time.Now()))
	must(0, writer.Close())

	cpus, sockets := dpdk.AllowedCPUs(), []string{filepath.Join(dir, "a"), filepath.Join(dir, "b")}
	reflector := must(Start(t.Context(), os.Args[0], Options{Sockets: sockets, Reflect: true, Core: slices.Max(cpus), NoHugepages: true}))
	defer reflector.Stop() //nolint:errcheck // only after a failure
	run := func(options Options) *Result {
		options.Sockets, options.Core, options.Window, options.NoHugepages = sockets, cpus[0], 1000, true
		return must(must(Start(t.Context(), os.Args[0], options)).Wait())
	}

	counted := run(Options{Frames: [][]byte{short}, Capture: filepath.Join(dir, "long.pcap"), Flows: 7, Count: 10000})
	if size := uint64(5000 * (len(short) + len(long))); counted.Sent != 10000 || counted.Received != 10000 ||
		counted.SentBytes != size || counted.ReceivedBytes != size || !bytes.Equal(counted.FirstReceived, short) {
		t.Errorf("by count: %+v", counted)
	}
	paced := run(Options{Frames: [][]byte{long}, Rate: 1000, Duration: 300 * time.Millisecond})
	if l := paced.Latency; paced.Sent == 0 || paced.Sent > 301 || paced.Received != paced.Sent || paced.Seconds < 0.3 ||
		l.Samples == 0 || !slices.IsSorted([]uint64{1, l.Min, l.P50, l.P90, l.P99, l.P999, l.Max, uint64(time.Minute)}) {
		t.Errorf("by rate: %+v", paced)
	}
	ones := ethernet(craft.IPv6("2001:db8::1", "2001:db8::2", 64, craft.Raw(59, bytes.Repeat([]byte{1}, 500)...)))
	skimmed := run(Options{Frames: [][]byte{ones}, Count: 1, Unstamped: true, Skim: true})
	if skimmed.ReceivedBytes != uint64(len(ones)) || !bytes.HasPrefix(skimmed.FirstReceived, ones[:256]) {
		t.Errorf("skimmed: %+v", skimmed)
	}
	if reflected := must(reflector.Stop()); reflected.Sent != counted.Sent+paced.Sent+skimmed.Sent {
		t.Errorf("the reflector sent %d", reflected.Sent)
	}
}

func TestOnlyTheRunsOwnFramesAreCountedAndRecorded(t *testing.T) {
	dir := must(os.MkdirTemp("", "segue"))
	defer os.RemoveAll(dir)
	cpu, sockets := dpdk.AllowedCPUs()[0], []string{filepath.Join(dir, "a"), filepath.Join(dir, "b")}
	reflector := must(Start(t.Context(), os.Args[0], Options{Sockets: sockets, Reflect: true, Core: cpu, NoHugepages: true}))
	defer reflector.Stop() //nolint:errcheck // its result does not matter
	unicast := ethernet(craft.IPv4("10.0.0.1", "10.0.0.2", 64, craft.UDP(1, 2, 18)))
	options := Options{Sockets: sockets, Core: cpu, NoHugepages: true, Frames: [][]byte{unicast}, Unstamped: true, WarmUp: 100, Count: 50, Record: filepath.Join(dir, "back")}
	run := func() *Result { return must(must(Start(t.Context(), os.Args[0], options)).Wait()) }

	if result, back := run(), must(capture.ReadAll(options.Record)); result.Sent != 50 || len(back) != 50 || !bytes.Equal(back[0], unicast) {
		t.Errorf("recorded %d frames of %+v", len(back), result)
	}
	options.Frames, options.UnicastOnly, options.WarmUp = append(options.Frames, append([]byte{0x33}, unicast[1:]...)), true, 0
	if result := run(); result.Sent != 50 || result.Received != 25 {
		t.Errorf("with every other frame a multicast: %+v", result)
	}
	options.UnicastOnly, options.RingBits, options.Lossy = false, 4, true // one burst, which overflows the ring
	if result := run(); result.Refused == 0 || result.Sent+result.Refused != 50 {
		t.Errorf("lossy: %+v", result)
	}
}

func TestTheReflectorSendsTheLengthsAskedFor(t *testing.T) {
	dir := must(os.MkdirTemp("", "segue"))
	defer os.RemoveAll(dir)
	cpu, sockets := dpdk.AllowedCPUs()[0], []string{filepath.Join(dir, "a"), filepath.Join(dir, "b")}
	reflector := must(Start(t.Context(), os.Args[0], Options{Sockets: sockets, Reflect: true, Resize: true, Core: cpu, NoHugepages: true}))
	defer reflector.Stop() //nolint:errcheck // its result does not matter
	frame := ethernet(craft.IPv4("10.0.0.1", "10.0.0.2", 64, craft.UDP(1, 2, 58)))
	frames := [][]byte{AskForLength(frame, 156), AskForLength(frame, 70), AskForLength(frame, 0)}
	options := Options{Sockets: sockets, Core: cpu, NoHugepages: true, Frames: frames, WarmUp: 3, Count: 3}
	if result := must(must(Start(t.Context(), os.Args[0], options)).Wait()); result.SentBytes != 300 || result.ReceivedBytes != 156+70+60 {
		t.Errorf("got %+v", result)
	}
}

func TestFlowsDifferInSourceAndStayValid(t *testing.T) {
	payload := craft.Raw(17, make([]byte, 40)...)
	all := must((&Options{Flows: 300, Frames: [][]byte{
		ethernet(craft.IPv4("10.0.0.1", "10.9.0.1", 64, payload)),
		ethernet(craft.VLAN(5, craft.IPv6("2001:db8::1", "2001:db8:9::1", 64, payload))),
	}}).templates())
	for i, want := range [][]byte{
		ethernet(craft.IPv4("10.0.1.44", "10.9.0.1", 64, payload)),
		ethernet(craft.VLAN(5, craft.IPv6("2001:db8::12c", "2001:db8:9::1", 64, payload).With(2, 0x01, 0x2b))),
	} {
		if got := all[2*299+i].data; len(all) != 600 || !bytes.Equal(got, want) {
			t.Errorf("the last of %d:\n%x, want\n%x", len(all), got, want)
		}
	}
}

func TestOnlyPayloadIsStamped(t *testing.T) {
	tunnel := func(size int) craft.Layer {
		return craft.IPv6("fc00::1", "fc00::2", 64, craft.SRH(0, []string{"fc00::2"}, craft.IPv4("10.0.0.1", "10.0.0.2", 64, craft.UDP(1, 2, size))))
	}
	padded := craft.IPv4("10.0.0.1", "10.0.0.2", 64, craft.UDP(1, 2, 10))
	for i, c := range []struct {
		packet craft.Layer
		want   bool
	}{{tunnel(8), true}, {tunnel(7), false}, {padded, false},
		{craft.IPv6("fc00::1", "fc00::2", 64, craft.Raw(143, ethernet(tunnel(8))...)), true},
		{craft.IPv4("10.0.0.1", "10.0.0.2", 64, craft.UDP(1, 2, 18)), true}} {
		if got := endsInPayload(ethernet(c.packet)); got != c.want {
			t.Errorf("case %d: got %t", i, got)
		}
	}
	frame := make([]byte, 60)
	stamp(frame, timeMask-5)
	if age, stamped := ageOf(frame, timeMask+95); !stamped || age != 100 {
		t.Errorf("across the clock's wrap: %d, %t", age, stamped)
	}
}

func TestPercentilesAreCloseToExact(t *testing.T) {
	random, h, values := rand.New(rand.NewPCG(1, 2)), new(histogram), []uint64{timeMask}
	h.add(timeMask)
	for range 10000 {
		values = append(values, random.Uint64N(1<<random.IntN(timeBits)))
		h.add(values[len(values)-1])
	}
	slices.Sort(values)
	for fraction := 0.01; fraction < 1; fraction += 0.01 {
		exact := values[int(math.Ceil(fraction*float64(len(values))))-1]
		if got := h.percentile(fraction); got < exact || got > exact+exact/64 {
			t.Errorf("percentile %.2f: got %d, want %d", fraction, got, exact)
		}
	}
}

func TestBadOptionsAreExplained(t *testing.T) {
	socket, frame := []string{"a"}, [][]byte{make([]byte, 60)}
	for words, options := range map[string]Options{
		"--socket once or twice": {Frames: frame},
		"a comma":                {Sockets: []string{"a,b"}, Frames: frame},
		"nothing to send":        {Sockets: socket},
		"leave out --frame":      {Sockets: socket, Frames: frame, Reflect: true},
		"needs --unstamped":      {Sockets: socket, Frames: frame, Skim: true},
		"needs --reflect":        {Sockets: socket, Frames: frame, Resize: true},
		"--ring-bits is 15":      {Sockets: socket, Frames: frame, RingBits: 15},
		"lower --flows":          {Sockets: socket, Frames: frame, Flows: 1 << 40},
		"frame 1 has 20000":      {Sockets: socket, Frames: [][]byte{make([]byte, 20000)}},
		"no such file":           {Sockets: socket, Capture: filepath.Join(t.TempDir(), "none")},
	} {
		if _, err := Run(t.Context(), options); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("got %v, want %q", err, words)
		}
	}
}
