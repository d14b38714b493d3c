package pdu

import (
	"errors"
	"math"
	"slices"
)

// SNP is a sequence numbers PDU. A complete one lists all LSPs from Start to End.
type SNP struct {
	Complete   bool
	Level      Levels
	Source     SystemID
	Start, End LSPID
	Entries    []Header
}

const entrySize = 16

func (s *SNP) Kind() Kind {
	if s.Complete {
		return KindCSNP
	}
	return KindPSNP
}

func decodeSNP(r *reader, f format) (*SNP, error) {
	s := &SNP{Complete: f.kind == KindCSNP, Level: f.level}
	_, s.Source = r.u16(), NodeID(r.number(nodeSize)).System()
	if s.Complete {
		s.Start, s.End = LSPID(r.number(lspIDSize)), LSPID(r.number(lspIDSize))
	}
	for kind, value := range r.tlvs() {
		for kind == tlvEntries && value.more() {
			s.Entries = append(s.Entries, value.header())
		}
		if value.failed {
			return nil, errors.New("an LSP entry that is cut short")
		}
	}
	if r.failed {
		return nil, errCutShort
	}
	return s, nil
}

// Encode returns as many PDUs of at most a size as the entries need, which must be in order.
// Complete ones cover all IDs between them, whatever Start and End are.
func (s *SNP) Encode(size int, key *Key) (pdus [][]byte) {
	const perTLV = maxValue / entrySize
	const longestHeader, fullTLV = 33, 2 + perTLV*entrySize
	parts := slices.Collect(slices.Chunk(s.Entries, max((size-longestHeader-MaxAuthentication)/fullTLV, 1)*perTLV))
	if len(parts) == 0 {
		parts = [][]Header{nil}
	}
	var start LSPID
	for i, part := range parts {
		data := appendNumber(append(begin(s.Kind(), s.Level), 0, 0), s.Source.Node(0), nodeSize)
		if s.Complete {
			end := LSPID(math.MaxUint64)
			if i < len(parts)-1 {
				end = part[len(part)-1].ID
			}
			data, start = appendNumber(appendNumber(data, start, lspIDSize), end, lspIDSize), end+1
		}
		var entries []byte
		for _, entry := range part {
			entries = entry.append(entries)
		}
		pdus = append(pdus, finish(appendList(key.reserve(data), tlvEntries, entries, entrySize), key))
	}
	return pdus
}
