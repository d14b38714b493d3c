// Package collector reads IPFIX for tests, with the decoder of GoFlow2. It may import internal packages.
package collector

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"

	"github.com/netsampler/goflow2/v2/decoders/netflow"
)

// Record has the values of each Information Element, by its number, in the order of the fields.
type Record map[uint16][][]byte

// Has reports whether the record has these values, each in one of its element's fields. An address is given as text,
// and other text stands for itself.
func (r Record) Has(values map[uint16]any) bool {
	for element, want := range values {
		if !slices.ContainsFunc(r[element], func(field []byte) bool { return holds(field, want) }) {
			return false
		}
	}
	return true
}

func holds(field []byte, want any) bool {
	switch want := want.(type) {
	case int:
		return len(field) <= 8 && Number(field) == uint64(want)
	case string:
		if address, err := netip.ParseAddr(want); err == nil {
			return bytes.Equal(field, address.AsSlice())
		}
		return string(field) == want
	}
	return bytes.Equal(field, want.([]byte))
}

// Number reads an unsigned field.
func Number(field []byte) uint64 {
	return binary.BigEndian.Uint64(append(make([]byte, 8-len(field)), field...))
}

// Session is what has come from one exporter.
type Session struct {
	Packets, Options []Record
	templates        netflow.NetFlowTemplateSystem
}

// Read takes the next message. It is an error if its length or sequence number is wrong, or a template is lacking.
func (s *Session) Read(message []byte) error {
	if s.templates == nil {
		s.templates = netflow.CreateTemplateSystem()
	}
	var decoded netflow.IPFIXPacket
	err := netflow.DecodeMessageVersion(bytes.NewBuffer(slices.Clone(message)), s.templates, nil, &decoded)
	if err != nil {
		return fmt.Errorf("%x: %w", message, err)
	}
	if before := len(s.Packets) + len(s.Options); int(decoded.Length) != len(message) ||
		int(decoded.SequenceNumber) != before {
		return fmt.Errorf("a message of %d bytes, after %d records, has the header %x",
			len(message), before, message[:16])
	}
	for _, set := range decoded.FlowSets {
		switch set := set.(type) {
		case netflow.DataFlowSet:
			for _, record := range set.Records {
				s.Packets = append(s.Packets, recordOf(record.Values))
			}
		case netflow.OptionsDataFlowSet:
			for _, record := range set.Records {
				s.Options = append(s.Options, recordOf(slices.Concat(record.ScopesValues, record.OptionsValues)))
			}
		}
	}
	return nil
}

func recordOf(fields []netflow.DataField) Record {
	record := Record{}
	for _, field := range fields {
		record[field.Type] = append(record[field.Type], field.Value.([]byte))
	}
	return record
}

// Count returns how many of the records have these values.
func Count(records []Record, values map[uint16]any) (n int) {
	for _, record := range records {
		if record.Has(values) {
			n++
		}
	}
	return n
}
