package replay_test

import (
	"bytes"
	"compress/gzip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"segue/dataplane/replay"
	"segue/internal/formats/capture"
	"segue/internal/formats/craft"
)

var container = craft.Ethernet("02:00:00:00:01:02", "02:00:00:00:00:01",
	craft.IPv6("2001:db8::9", "fc00:0:1:2:e100::", 64, craft.IPv4("10.1.0.1", "10.2.0.1", 64, craft.UDP(1, 2, 8)))).Bytes

const microNode = oneHop + `sids: [{sid: "fc00:0:1::/48", behavior: uN}]`

// captureFiles holds one frame in each format.
func captureFiles(linkType layers.LinkType) map[string][]byte {
	info := gopacket.CaptureInfo{CaptureLength: len(container), Length: len(container)}
	var classic, next bytes.Buffer
	writer := pcapgo.NewWriter(&classic)
	_, _ = writer.WriteFileHeader(65535, linkType), writer.WritePacket(info, container)
	nextWriter, _ := pcapgo.NewNgWriter(&next, linkType)
	_, _ = nextWriter.WritePacket(info, container), nextWriter.Flush()
	files := map[string][]byte{"pcap": classic.Bytes(), "pcapng": next.Bytes()}
	for _, name := range []string{"pcap", "pcapng"} {
		var zipped bytes.Buffer
		zipper := gzip.NewWriter(&zipped)
		_, _ = zipper.Write(files[name])
		_ = zipper.Close()
		files[name+".gz"] = zipped.Bytes()
	}
	return files
}

func play(t *testing.T, port string, file []byte, directory string) (traces string, err error) {
	path := filepath.Join(t.TempDir(), "input")
	if err := os.WriteFile(path, file, 0o600); err != nil {
		t.Fatal(err)
	}
	var text strings.Builder
	err = newRouter(t, microNode, replay.Options{Trace: true}).Play(t.Context(), []replay.Input{{Port: port, Path: path}}, directory, &text)
	return text.String(), err
}

func TestEveryFormatPlaysWhateverItsName(t *testing.T) {
	const want = `Packet 1
received in
           IPv6 2001:db8::9 > fc00:0:1:2:e100:: (uSIDs 1 2 e100) hlim 64 | IPv4 10.1.0.1 > 10.2.0.1 ttl 64 | UDP 1 > 2, 90 bytes
lookup   default: local SID
sid      fc00:0:1::/48
           IPv6 2001:db8::9 > fc00:0:2:e100:: (uSIDs 2 e100) hlim 63 | IPv4 10.1.0.1 > 10.2.0.1 ttl 64 | UDP 1 > 2, 76 bytes
lookup   default: next hop
sent     out
`
	for name, file := range captureFiles(layers.LinkTypeEthernet) {
		directory := t.TempDir()
		if traces, err := play(t, "in", file, directory); err != nil || !strings.HasPrefix(traces, want) {
			t.Fatalf("%s: %v\n%s", name, err, traces)
		}
		for port, count := range map[string]int{"in": 0, "out": 1, "host": 0} {
			if frames, err := capture.ReadAll(filepath.Join(directory, port+".pcap")); err != nil || len(frames) != count {
				t.Errorf("%s: %d frames for %s: %v", name, len(frames), port, err)
			}
		}
	}
}

func TestBadInputIsNamedAndWritesNothing(t *testing.T) {
	good := captureFiles(layers.LinkTypeEthernet)["pcap"]
	for want, c := range map[string]struct {
		port string
		file []byte
	}{
		"the configuration has: in, out": {"eth0", good},
		"is not a pcap or pcapng":        {"in", []byte("some text")},
		"only Ethernet can be read":      {"in", captureFiles(layers.LinkTypeLinuxSLL)["pcapng"]},
	} {
		directory := filepath.Join(t.TempDir(), "out")
		_, err := play(t, c.port, c.file, directory)
		if _, statErr := os.Stat(directory); err == nil || !strings.Contains(err.Error(), want) || statErr == nil {
			t.Errorf("want %q and no output, got %v", want, err)
		}
	}
	for name, file := range captureFiles(layers.LinkTypeEthernet) {
		if _, err := play(t, "in", file[:len(file)-9], t.TempDir()); err == nil {
			t.Errorf("a %s file that is cut short played without a word", name)
		}
	}
}

func TestAnInputIsNotOverwritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), "in.pcap")
	if err := os.WriteFile(path, captureFiles(layers.LinkTypeEthernet)["pcap"], 0o600); err != nil {
		t.Fatal(err)
	}
	err := newRouter(t, microNode, replay.Options{}).Play(t.Context(), []replay.Input{{Port: "in", Path: path}}, filepath.Dir(path), nil)
	if frames, _ := capture.ReadAll(path); err == nil || len(frames) != 1 {
		t.Errorf("the input has %d frames left: %v", len(frames), err)
	}
}
