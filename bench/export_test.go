package bench

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"segue/dataplane/replay"
	"segue/internal/formats/capture"
	"segue/internal/formats/describe"
	"segue/internal/formats/wire"
	"segue/internal/testkit/testenv"
	"segue/mgmt/config"
)

func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return value
	}
}

// smallInternet writes a few nested prefixes of both families.
func smallInternet(t *testing.T) string {
	path := filepath.Join(t.TempDir(), "prefixes")
	text := "1.0.0.0/8\n1.2.0.0/16\n1.2.3.0/24\n8.8.8.8/32\n2a00::/12\n2a00:1::/32\n2a00:1:2::/48\n2600::1/128\n"
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// outcome is what two frames of one workload have in common, if they are for the same destination.
func outcome(in, out []byte) string {
	etherType, packet := wire.Payload(out)
	hopLimit, destination := packet[7], packet[24:40]
	site := 6
	if etherType == wire.EtherTypeIPv4 {
		hopLimit, destination, site = packet[8], packet[16:20], 2
	}
	if len(out)-len(packet) > wire.EthernetSize { // the profile has one host at each customer's site
		destination = destination[:site]
	}
	ethernet := exchange{anyNextHop: true}.withFirstNextHop(out)[:len(out)-len(packet)]
	return fmt.Sprintf("%d bytes become %d: Ethernet %x, hop limit %d, to %x", len(in), len(out), ethernet, hopLimit, destination)
}

// hasProfile is false for the workload whose flows follow its rules, which a field engine cannot make.
func hasProfile(w workload) bool { return w.name != "filtered" }

func TestExportedFramesForwardRightly(t *testing.T) {
	// Debian's Python is the one that sees Debian's Scapy.
	python, imix := testenv.NeedCommand(t, "/usr/bin/python3"), frameSizes[1]
	testenv.NeedCommand(t, "scapy3")
	options := ExportOptions{Directory: t.TempDir(), In: "0000:3b:00.0", Out: "0000:3b:00.1", Progress: io.Discard}
	chosen, _, err := Selection{Prefixes: smallInternet(t)}.workloads()
	if err != nil {
		t.Fatal(err)
	}
	chosen = slices.DeleteFunc(chosen, func(w workload) bool { return !w.compared })
	arguments := []string{"-B", "trex/testdata/evaluate.py", options.Directory, imix.name}
	for i := range chosen {
		if chosen[i].flows = 4 * burst; hasProfile(chosen[i]) {
			arguments = append(arguments, chosen[i].fileName())
		}
		if err := options.export(chosen[i], []frameSize{imix}); err != nil {
			t.Fatal(err)
		}
	}
	if err := copyGeneratorFiles(options.Directory); err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command(python, arguments...).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for _, w := range chosen {
		t.Run(w.name, func(t *testing.T) {
			base, exchanges := filepath.Join(options.Directory, w.fileName()), w.exchanges(imix)
			router := must(replay.New(must(config.Load(base+".json"))(t).Config, replay.Options{}))(t)
			defer router.Close()
			forward := func(frame []byte) []byte {
				sent := router.Feed("in", frame)
				if len(sent) != 1 || sent[0].Port != "out" {
					t.Fatalf("%s was not forwarded: %+v", describe.Frame(frame), router.Result().Dropped)
				}
				return sent[0].Data
			}
			checkCapture(t, must(capture.ReadAll(base+"-imix.pcap"))(t), exchanges, forward)
			if hasProfile(w) {
				checkProfile(t, must(capture.ReadAll(base+"-imix.trex.pcap"))(t), w, forward)
			}
		})
	}
}

func checkCapture(t *testing.T, frames [][]byte, exchanges []exchange, forward func([]byte) []byte) {
	if len(frames) != len(exchanges) {
		t.Fatalf("the capture has %d frames, want %d", len(frames), len(exchanges))
	}
	for n, frame := range frames {
		if err := exchanges[n].check(forward(frame)); err != nil {
			t.Fatal(err)
		}
	}
}

// checkProfile wants each frame to fare like one of the workload's, and all their lengths to be there.
func checkProfile(t *testing.T, frames [][]byte, w workload, forward func([]byte) []byte) {
	outcomes, missing := map[string]bool{}, map[[2]int]bool{}
	for _, length := range slices.Compact(slices.Sorted(slices.Values(frameSizes[1].lengths))) {
		exchanges := w.exchanges(frameSize{lengths: []int{length}})
		if strings.HasPrefix(w.name, mix.name) { // the profile's are those of each behavior's first flows
			for _, behavior := range comparedBehaviors {
				if behavior.flows = 1; w.guarded {
					behavior = guarded(behavior)
					behavior.flows = customers
				}
				exchanges = append(exchanges, behavior.exchanges(frameSize{lengths: []int{length}})...)
			}
		}
		for _, x := range exchanges {
			outcomes[outcome(x.in.Bytes, x.out.Bytes)], missing[[2]int{len(x.in.Bytes), len(x.out.Bytes)}] = true, true
		}
	}
	const datagram = 8 + minPayload
	for _, in := range frames {
		out := forward(in)
		if !outcomes[outcome(in, out)] || !bytes.HasSuffix(out, in[len(in)-datagram:]) {
			t.Fatalf("%s\nleft as %s\n%s", describe.Frame(in), describe.Frame(out), outcome(in, out))
		}
		delete(missing, [2]int{len(in), len(out)})
	}
	if len(missing) > 0 {
		t.Errorf("the profile has no frames with these lengths, in and out: %v", missing)
	}
}

func TestThePktgenScriptNamesTheCaptureAndItsCommands(t *testing.T) {
	directory := t.TempDir()
	options := ExportOptions{Selection: Selection{Workloads: "^uN$"}, Directory: directory, In: "tap:a", Out: "tap:b", Progress: io.Discard}
	if err := Export(t.Context(), options); err != nil {
		t.Fatal(err)
	}
	frames := filepath.Join(directory, "un-smallest.pcap")
	if magic := must(os.ReadFile(frames))(t)[:4]; string(magic) != "\xd4\xc3\xb2\xa1" {
		t.Errorf("the capture starts with %x: pktgen-dpdk reads only classic pcap with microseconds", magic)
	}
	command := exec.Command(filepath.Join(directory, "pktgen", "run"), frames, "01:00.0", "01:00.1")
	command.Env = append(os.Environ(), "PKTGEN=echo", "CORES=3,4,5")
	got, commands, _ := strings.Cut(strings.TrimSpace(string(must(command.Output())(t))), " -f ")
	if want := "-l 3,4,5 -a 01:00.0 -a 01:00.1 -- -P -m 4.0 -m 5.1 -s 0:" + frames; got != want {
		t.Errorf("pktgen gets %q, want %q", got, want)
	}
	must(os.Stat(commands))(t)
}

func TestExportWritesNothingForBadDevices(t *testing.T) {
	options := ExportOptions{Directory: filepath.Join(t.TempDir(), "new"), In: "tap:a", Out: "tap:a", Progress: io.Discard}
	if err := Export(t.Context(), options); err == nil || !strings.Contains(err.Error(), "device") {
		t.Errorf("one device for both ports gave %v", err)
	}
	if _, err := os.Stat(options.Directory); err == nil {
		t.Error("the directory was made")
	}
}
