//go:build interop

package interop

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"segue/internal/formats/capture"
	"segue/internal/formats/craft"
	"segue/internal/formats/ipfix"
	"segue/internal/testkit/testenv"
)

func TestTsharkDecodesIPFIX(t *testing.T) {
	tshark, path := testenv.NeedCommand(t, "tshark"), filepath.Join(t.TempDir(), "ipfix.pcap")
	out, err := capture.Create(path)
	must(t, err)
	stream := ipfix.Stream{Domain: 1, Send: func(message []byte, _ int) {
		datagram := craft.UDP(4739, 4739, len(message)).With(8, message...)
		frame := craft.Ethernet("02:00:00:00:00:01", "02:00:00:00:00:02",
			craft.IPv4("192.0.2.1", "192.0.2.9", 64, datagram))
		must(t, out.Write(frame.Bytes, time.Now()))
	}}
	inner := craft.IPv4("10.1.0.1", "10.2.0.1", 64, craft.UDP(5000, 53, 72))
	sample := craft.IPv6("fc00:0:1::1", "fc00:0:3::", 64,
		craft.SRH(1, []string{"fc00:0:3::", "fc00:0:2:e100::"}, inner)).Bytes
	packet := ipfix.Packet{Point: ipfix.Point{IfIndex: 3}, Time: time.Now(), StandsFor: 1000,
		Length: len(sample), Data: sample}
	for range 2 { // the second message has no templates, and a sequence number to check
		stream.Add(ipfix.Sampler(packet.Point, "core0", "default", 1000), time.Now())
		stream.Add(packet.Record(), time.Now())
		stream.Flush(time.Now())
	}
	must(t, out.Close())

	decoded, err := exec.CommandContext(t.Context(), tshark, "-r", path, "-O", "cflow").Output()
	must(t, err)
	for text, times := range map[string]int{
		"SrcAddr: fc00:0:1::1": 2, "DstAddr: 10.2.0.1": 2, "DstPort: 53": 2, "Octets: 180": 2, "IfName: core0": 1,
		"Expert Info": 0, "Malformed": 0,
	} {
		if strings.Count(string(decoded), text) != times {
			t.Errorf("%q is not there %d times:\n%s", text, times, decoded)
		}
	}
}
