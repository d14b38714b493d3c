package lldp

import (
	"encoding/hex"
	"net/netip"
	"strings"
	"testing"
	"unicode"

	"segue/internal/formats/wire"
	"segue/internal/model"
)

const header = "0180c200000e" + "020000000002" + "88cc"

var sample = announcement{model.MAC{2, 5: 1}, model.MAC{2, 5: 2}, "pe1", "m1", "up", holdTime}

func TestTheFrameOnTheWire(t *testing.T) {
	const want = header + "020704020000000001" + "0403056d31" + "06020078" + "08027570" + "0a03706531" +
		"0c055365677565" + "0e0400100010" + "0000" + "00000000"
	if frame, err := sample.frame(); err != nil || hex.EncodeToString(frame) != want {
		t.Errorf("got %x (%v)\nwant %s", frame, err, want)
	}
}

func TestANeighborsBytesBecomeText(t *testing.T) {
	frame, _ := hex.DecodeString(header + "02060501c0000201" + "0403070001" + "06020078" + "0a04611b0a62" +
		"100c0501c0000202020000000100") // and no End TLV
	want := Neighbor{ChassisID: "192.0.2.1", PortID: "0001", SystemName: "a  b", Address: netip.MustParseAddr("192.0.2.2")}
	if got, sound := decode(frame); !sound || got != want {
		t.Errorf("got %+v", got)
	}
}

func FuzzFrames(f *testing.F) {
	seed, _ := sample.frame()
	f.Add(seed[wire.EthernetSize:])
	f.Fuzz(func(t *testing.T, pdu []byte) {
		identity, _, sound := wire.LLDPSender(pdu)
		if !sound {
			return
		}
		n, _ := decode(append(seed[:wire.EthernetSize:wire.EthernetSize], pdu...))
		text := n.key() + n.SystemName + n.SystemDescription + n.PortDescription
		if len(identity) >= len(pdu) || strings.ContainsFunc(text, unicode.IsControl) {
			t.Errorf("%x gives %x and %+v", pdu, identity, n)
		}
	})
}
