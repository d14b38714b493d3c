package observe

import (
	"encoding/hex"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"segue/internal/formats/describe"
)

var address = netip.MustParseAddr

// The bytes are worked out by hand from RFC 8200, RFC 8754 and RFC 4443.
func TestProbeAlongSegments(t *testing.T) {
	p := prober{identifier: 0x0102, Target: Target{Source: address("::1"), Destination: address("::3"), Segments: []netip.Addr{address("::2")}, Size: 48}}
	packet, err := p.build(4, 0, 9)
	zeros := strings.Repeat("00", 15)
	want := "60000000" + "0030" + "2b" + "09" + zeros + "01" + zeros + "02" +
		"3a040401" + "01000000" + zeros + "03" + zeros + "02" +
		"8000" + "7eb3" + "0102" + "0004"
	if got := hex.EncodeToString(packet); err != nil || got != want {
		t.Errorf("got  %s (%v)\nwant %s", got, err, want)
	}
}

func tunnelledProbe(t testing.TB) []byte {
	p := prober{identifier: 7, outerSource: address("fc00::1"), Target: Target{
		Source: address("10.0.0.1"), Destination: address("10.0.0.2"), Segments: []netip.Addr{address("fc00::2"), address("fc00::3")}, Encapsulate: true,
	}}
	packet, err := p.build(5, 1, 1)
	if err != nil {
		t.Fatal(err)
	}
	return packet
}

func TestAnswers(t *testing.T) {
	outer := tunnelledProbe(t)
	inner := outer[80:]
	for _, c := range []struct {
		from            string
		header, quote   []byte
		outcome, detail string
		inTunnel        bool
	}{
		{"10.0.0.2", []byte{0, 0, 0, 0, 0, 7, 0, 5}, nil, OutcomeReply, "", false},
		{"10.0.0.9", []byte{11, 0, 0, 0, 0, 0, 0, 0}, inner[:28], outcomeTimeExceeded, "", false},
		{"10.0.0.9", []byte{3, 4, 0, 0, 0, 0, 5, 0}, inner, "too_big", "MTU 1280", false},
		{"fc00::9", []byte{3, 0, 0, 0, 0, 0, 0, 0}, outer, outcomeTimeExceeded, "", true},
		{"fc00::9", []byte{2, 0, 0, 0, 0, 0, 5, 220}, outer, "too_big", "MTU 1500", true},
		{"10.0.0.2", []byte{0, 0, 0, 0, 0, 8, 0, 5}, nil, "", "", false},   // another prober's
		{"10.0.0.2", []byte{8, 0, 0, 0, 0, 7, 0, 5}, nil, "", "", false},   // a request
		{"10.0.0.9", []byte{5, 0, 0, 0, 0, 0, 0, 0}, inner, "", "", false}, // a redirect
		{"fc00::9", []byte{3, 0, 0, 0, 0, 0, 0, 0}, outer[:107], "", "", false},
	} {
		got, ours := parseAnswer(slices.Concat(c.header, c.quote), address(c.from), 7, describe.Describer{})
		if ours != (c.outcome != "") || ours && (got.Outcome != c.outcome || got.Detail != c.detail || got.inTunnel != c.inTunnel || got.sequence != 5) {
			t.Errorf("%v from %s: got %+v, %v", c.header, c.from, got, ours)
		}
	}
}

func FuzzParseAnswer(f *testing.F) {
	f.Add(append([]byte{3, 0, 0, 0, 0, 0, 0, 0}, tunnelledProbe(f)...))
	f.Fuzz(func(t *testing.T, message []byte) {
		for _, from := range []string{"10.0.0.9", "fc00::9"} {
			if got, ours := parseAnswer(message, address(from), 7, describe.Describer{}); ours && got.Outcome == "" {
				t.Errorf("an answer without an outcome: %+v", got)
			}
		}
	})
}
