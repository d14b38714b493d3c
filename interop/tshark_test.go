//go:build interop

package interop

import (
	"context"
	"encoding/binary"
	"encoding/xml"
	"fmt"
	"maps"
	"net/netip"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"segue/internal/formats/capture"
	"segue/internal/testkit/labtest/labkit"
	"segue/internal/testkit/testenv"
)

// record writes the frames on a link of Segue's to a file, whose path stop returns.
func (n *network) record(ctx context.Context, t *testing.T, link string) (stop func() string) {
	t.Helper()
	tap, err := labkit.OpenWiretap(n.segue.Node, link)
	must(t, err)
	path := filepath.Join(t.TempDir(), link+".pcap")
	out, err := capture.Create(path)
	must(t, err)
	ctx, cancel := context.WithCancel(ctx)
	written := make(chan error, 1)
	go func() {
		var failure error
		_, _ = tap.Next(ctx, func(frame []byte) bool { // it ends with ctx
			failure = out.Write(frame, time.Now())
			return failure != nil
		})
		written <- failure
	}()
	return func() string {
		cancel()
		must(t, <-written)
		must(t, tap.Close())
		must(t, out.Close())
		return path
	}
}

// expectedUpdate gives tshark's fields for Segue's route to its site, with the behaviors' code points in IANA's registry.
func expectedUpdate(f family, sid netip.Addr, perFamily, transposed bool) map[string]string {
	const uDT6, uDT4, uDT46, implicitNull, info, structure = 62, 63, 64, 3, "bgp.prefix_sid.srv6_l3vpn.", "bgp.prefix_sid.srv6_l3vpn.sid."
	behavior, label, length, offset, bits := uDT46, implicitNull, 0, 0, sid.As16()
	if perFamily {
		behavior = map[family]int{ipv4: uDT4, ipv6: uDT6}[f]
	}
	if transposed {
		label, length, offset = int(binary.BigEndian.Uint16(bits[6:]))<<4, 16, 48
		bits[6], bits[7] = 0, 0
	}
	return map[string]string{
		info + "sid_value": netip.AddrFrom16(bits).String(), info + "srv6_endpoint_behavior": fmt.Sprintf("0x%04x", behavior),
		structure + "locator_block_len": "32", structure + "locator_node_len": "16", structure + "func_len": "16", structure + "arg_len": "0",
		structure + "trans_len": fmt.Sprint(length), structure + "trans_offset": fmt.Sprint(offset),
		"bgp.label_stack": fmt.Sprintf("%d (bottom)", label),
		"bgp.update.path_attribute.mp_reach_nlri.next_hop.ipv6": segue.address(core),
	}
}

// checkUpdates has tshark decode all that Segue announced in a family.
func checkUpdates(ctx context.Context, t *testing.T, path string, f family, want map[string]string) {
	t.Helper()
	announced := 0
	for _, update := range decodeUpdates(ctx, t, path) {
		if update["bgp.update.path_attribute.mp_reach_nlri.afi"] != map[family]string{ipv4: "1", ipv6: "2"}[f] {
			continue
		}
		announced++
		for _, field := range slices.Sorted(maps.Keys(want)) {
			if !strings.Contains(" "+update[field]+" ", " "+want[field]+" ") {
				t.Errorf("%v: tshark reads %s as %q, want %q", f, field, update[field], want[field])
			}
		}
	}
	if announced == 0 {
		t.Errorf("tshark finds no UPDATE for %v", f)
	}
}

// decodeUpdates returns the fields of each of Segue's BGP messages, and fails at any that tshark finds malformed.
func decodeUpdates(ctx context.Context, t *testing.T, path string) (messages []map[string]string) {
	t.Helper()
	output, err := exec.CommandContext(ctx, testenv.NeedCommand(t, "tshark"), "-n", "-r", path, "-T", "pdml", "-Y", "bgp && ipv6.src == "+segue.address(core)).Output()
	must(t, err)
	var document struct {
		Protocols []pdmlNode `xml:"packet>proto"`
	}
	must(t, xml.Unmarshal(output, &document))
	for _, protocol := range document.Protocols {
		fields := map[string]string{}
		protocol.collect(fields)
		if _, complains := fields["_ws.expert"]; protocol.Name == "_ws.malformed" || protocol.Name == "bgp" && complains {
			t.Errorf("tshark complains of %v", fields)
		}
		if protocol.Name == "bgp" {
			messages = append(messages, fields)
		}
	}
	return messages
}

type pdmlNode struct {
	Name   string     `xml:"name,attr"`
	Value  string     `xml:"show,attr"`
	Fields []pdmlNode `xml:"field"`
}

func (p pdmlNode) collect(fields map[string]string) {
	fields[p.Name] = p.Value
	for _, field := range p.Fields {
		field.collect(fields)
	}
}
