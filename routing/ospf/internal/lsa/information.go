package lsa

import (
	"strings"

	"segue/internal/routing/linkstate"
)

// Bits of Information.Capabilities (RFC 7770 §2.4).
const (
	RestartCapable = 1 << 31
	RestartHelper  = 1 << 30
)

const (
	tlvCapabilities     = 1
	tlvHostname         = 7  // RFC 5642
	tlvAlgorithms       = 8  // RFC 8665
	tlvNodeMSD          = 12 // RFC 8476
	tlvSRv6Capabilities = 20

	flagOAM = 0x4000

	msdSegmentsLeft = 41
	msdEndPop       = 42
	msdEncaps       = 44
	msdEndD         = 45
)

// Information is a Router Information LSA (RFC 7770). Of a repeated TLV it holds the first,
// but all definitions.
type Information struct {
	Capabilities uint32            `json:"capabilities"`
	Hostname     string            `json:"hostname,omitempty"`
	Algorithms   []int             `json:"algorithms,omitempty"`
	MSD          *MSD              `json:"msd,omitempty"`
	SRv6         *SRv6Capabilities `json:"srv6,omitempty"`

	Definitions []linkstate.Definition `json:"definitions,omitempty"`
}

// SRv6Capabilities is the TLV of RFC 9513 §2.
type SRv6Capabilities struct {
	OAM bool `json:"o_flag"`
}

// MSD holds the Maximum SID Depths of RFC 9513 §4. One that is not advertised is zero.
type MSD struct {
	SegmentsLeft uint8 `json:"segments_left"`
	EndPop       uint8 `json:"end_pop"`
	Encaps       uint8 `json:"h_encaps"`
	EndD         uint8 `json:"end_d"`
}

// readMSD overlays the advertised depths on a zero MSD, and returns which types it saw.
func readMSD(r *reader) (*MSD, uint8) {
	msd, seen := &MSD{}, uint8(0)
	for r.more() {
		kind, depth := r.uint8(), r.uint8()
		for i, field := range msd.fields() {
			if kind == msdTypes[i] && seen&(1<<i) == 0 {
				*field, seen = depth, seen|1<<i
			}
		}
	}
	return msd, seen
}

var msdTypes = [4]uint8{msdSegmentsLeft, msdEndPop, msdEncaps, msdEndD}

func (m *MSD) fields() [4]*uint8 { return [4]*uint8{&m.SegmentsLeft, &m.EndPop, &m.Encaps, &m.EndD} }

func (m *MSD) value() (b []byte) {
	for i, field := range m.fields() {
		b = append(b, msdTypes[i], *field)
	}
	return b
}

func readInformation(r *reader, n *notes) *Information {
	info := &Information{}
	seen := map[uint16]bool{}
	for kind, value := range r.tlvs() {
		if kind == tlvDefinition {
			if definition, usable := readDefinition(value, n); usable {
				info.Definitions = append(info.Definitions, definition)
			}
			continue
		}
		if seen[kind] {
			continue
		}
		read := *info
		switch kind {
		case tlvCapabilities:
			read.Capabilities = value.uint32()
		case tlvHostname:
			read.Hostname = printable(value.rest)
		case tlvAlgorithms:
			for value.more() {
				read.Algorithms = append(read.Algorithms, int(value.uint8()))
			}
		case tlvNodeMSD:
			read.MSD, _ = readMSD(value)
		case tlvSRv6Capabilities:
			read.SRv6 = &SRv6Capabilities{OAM: value.uint32()>>16&flagOAM != 0}
		}
		if value.err != nil {
			n.add("TLV %d: %v", kind, value.err)
			continue
		}
		*info, seen[kind] = read, true
	}
	r.forgive(n)
	return info
}

// printable keeps another router's name from steering a terminal.
func printable(name []byte) string {
	return strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return -1
		}
		return r
	}, string(name[:min(len(name), 255)]))
}

// Append encodes the body.
func (i *Information) Append(b []byte) []byte {
	b = appendTLV(b, tlvCapabilities, appendWords(nil, i.Capabilities))
	if i.Hostname != "" {
		b = appendTLV(b, tlvHostname, []byte(i.Hostname))
	}
	if len(i.Algorithms) > 0 {
		var algorithms []byte
		for _, algorithm := range i.Algorithms {
			algorithms = append(algorithms, byte(algorithm))
		}
		b = appendTLV(b, tlvAlgorithms, algorithms)
	}
	if i.MSD != nil {
		b = appendTLV(b, tlvNodeMSD, i.MSD.value())
	}
	if i.SRv6 != nil {
		var flags uint32
		if i.SRv6.OAM {
			flags = flagOAM
		}
		b = appendTLV(b, tlvSRv6Capabilities, appendWords(nil, flags<<16))
	}
	for n := range i.Definitions {
		b = appendDefinition(b, &i.Definitions[n])
	}
	return b
}
