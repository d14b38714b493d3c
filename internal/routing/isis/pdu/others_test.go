package pdu

import (
	"encoding/binary"
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/internal/formats/capture"
	"segue/internal/formats/wire"
	"segue/internal/testkit/testenv"
)

func tshark(t *testing.T, path string, arguments ...string) string {
	t.Helper()
	output, err := exec.Command(testenv.NeedCommand(t, "tshark"), append([]string{"-n", "-r", path}, arguments...)...).Output()
	if err != nil {
		t.Fatal(err)
	}
	return string(output)
}

func TestAllCapturesDecode(t *testing.T) {
	paths, _ := filepath.Glob(filepath.Join(testenv.Shared(t, "data/captures"), "*", "[iI][sS][iI][sS]*.pcap"))
	if len(paths) < 8 {
		t.Fatalf("only %v were found", paths)
	}
	for _, path := range paths {
		frames, err := capture.ReadAll(path)
		if err != nil {
			t.Fatal(err)
		}
		var lsps []string
		count := 0
		for _, frame := range frames {
			etherType, payload := wire.Payload(frame)
			if !wire.IsISIS(etherType, payload) {
				continue
			}
			count++
			if lsp, isLSP := decode(t, payload[wire.LLCSize:]).(*LSP); isLSP {
				equal(t, "what is ignored in "+path, lsp.Ignored, nil)
				lsps = append(lsps, fieldsOf(lsp))
			}
		}
		fields := []string{"-Y", "isis.lsp", "-T", "fields"}
		for _, field := range []string{"lsp_id", "hostname", "srv6_locator.locator", "srv6_end_sid.sid", "srv6_endx_sid.sid"} {
			fields = append(fields, "-e", "isis.lsp."+field)
		}
		if equal(t, "LSPs of "+path, strings.Join(lsps, ""), tshark(t, path, fields...)); count == 0 {
			t.Errorf("%s has no PDU", path)
		}
	}
}

func fieldsOf(lsp *LSP) string {
	var locators, ends, crosses []string
	for _, p := range lsp.Prefixes {
		if p.Locator {
			locators = append(locators, p.Prefix.Addr().String())
		}
		for _, sid := range p.SIDs {
			ends = append(ends, sid.Address.String())
		}
	}
	for _, n := range lsp.Neighbors {
		for _, sid := range n.SIDs {
			crosses = append(crosses, sid.Address.String())
		}
	}
	return fmt.Sprintf("%v\t%s\t%s\t%s\t%s\n", lsp.ID, lsp.Hostname, strings.Join(locators, ","), strings.Join(ends, ","), strings.Join(crosses, ","))
}

func TestTsharkReadsOurTLVsAsWeMeanThem(t *testing.T) {
	path := filepath.Join(t.TempDir(), "ours.pcap")
	file, err := capture.Create(path)
	if err != nil {
		t.Fatal(err)
	}
	key, lsp := &Key{9, "hmac-sha-256", "s"}, lspOf(sample(), nil)
	for _, data := range [][]byte{lsp.Encode(1200), lsp.Purge([]SystemID{6, 7}, "r6", key).Encode(0), sampleHello().Encode(1497, key)} {
		frame := binary.BigEndian.AppendUint16(make([]byte, 12), uint16(wire.LLCSize+len(data)))
		if err := file.Write(slices.Concat(frame, []byte(wire.ISISPrefix[:wire.LLCSize]), data), time.Now()); err != nil {
			t.Fatal(err)
		}
	}
	if err := file.Close(); err != nil {
		t.Fatal(err)
	}
	text := tshark(t, path, "-V")
	for _, pattern := range []string{
		`Checksum Status: Good`,
		`SRv6 Locator \(t=27.*Topology ID: [^\n]*2.*Metric: 1\n.*Algorithm: .*128.*Locator Size: 48.*Locator: fc00:80:1::\n` +
			`.*SRv6 End SID.*Endpoint Function: .*\(48\).*SID: fc00:80:1::\s+SubSubCLV Length: 6`,
		`SRv6 LAN End.X SID.*System-ID: 0000.0000.0004.*Persistent flag: Set.*\(57\).*SID: fc00:0:1:e001::\s+SubSubCLV Length: 6`,
		`SRv6 End.X SID.*Backup flag: Set.*Algorithm: .*128.*Weight: 6.*\(57\).*SID: fc00:80:1:e000::\n`,
		`SRv6 Capabilit.*OAM flag: Set`,
		`\(41\)\s+MSD Value: 1.*\(42\)\s+MSD Value: 2.*\(44\)\s+MSD Value: 3.*\(45\)\s+MSD Value: 4`,
		`Flex-Algorithm: 128.*Metric-Type: .*\(1\).*Priority: 99`,
		`Application-Specific Link Attributes.*Flexible Algorithm.*: Set.*Metric: 33.*Min Delay: 900`,
		`Purge.*0000.0000.0006.*0000.0000.0007`,
		`Key ID: 9.*Restart Acknowledgment: True.*Remaining holding time: 9`,
	} {
		if !regexp.MustCompile(`(?si)` + pattern).MatchString(text) {
			t.Errorf("tshark does not say %s", pattern)
		}
	}
	if t.Failed() || strings.Contains(text, "Malformed") || strings.Contains(text, "Expert Info (Error") {
		t.Error(text)
	}
}
