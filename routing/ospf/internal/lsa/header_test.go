package lsa

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestRecency(t *testing.T) {
	for _, c := range [][2]Header{ // the more recent first
		{{Sequence: 1}, {Sequence: InitialSequence, Checksum: 9}},
		{{Checksum: 9}, {Checksum: 8, Age: MaxAge}},
		{{Age: MaxAge}, {Age: MaxAge - 1}},
		{{Age: 10}, {Age: 911}},
	} {
		same(t, []bool{c[0].Recency(c[1]) > 0, c[1].Recency(c[0]) < 0}, []bool{true, true})
	}
	same(t, Header{Age: 10}.Recency(Header{Age: 910}), 0)
	same(t, Header{Age: 0x8001}.Recency(Header{Age: 1}), 0)
	same(t, Header{Age: 5000}.Recency(Header{Age: MaxAge}), 0)
}

func TestChecksumCoversAllButTheAge(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 2000 {
		body := make([]byte, random.IntN(600))
		for at := range body {
			body[at] = byte(random.Uint32())
		}
		raw := Build(Header{Sequence: random.Int32()}, body)
		same(t, ChecksumValid(raw) && raw[16] != 0 && raw[17] != 0, true)
		at := random.IntN(len(raw))
		raw[at] ^= 1 << random.IntN(8)
		same(t, ChecksumValid(raw), at < 2)
	}
}

// FuzzDecode checks that whatever decodes also encodes, to bytes that decode cleanly to the same.
func FuzzDecode(f *testing.F) {
	for _, kind := range []Type{
		TypeRouter, TypeNetwork, TypeInterAreaPrefix, TypeInterAreaRouter, TypeExternal, TypeNSSA,
		TypeLink, TypeIntraAreaPrefix, TypeGrace, TypeInformation, TypeExtendedRouter, TypeLocator,
	} {
		for _, text := range []string{informationBytes, locatorBytes, extendedBytes, definitionBytes, attributesBytes, "00000000 00000000 00000000"} {
			f.Add(uint16(kind), unhex(text))
		}
	}
	f.Fuzz(func(t *testing.T, kind uint16, data []byte) {
		body, _, err := Decode(Type(kind), data)
		if err != nil || body == nil {
			return
		}
		encoded := body.Append(nil)
		again, ignored, err := Decode(Type(kind), encoded)
		if err != nil || len(ignored) > 0 || !bytes.Equal(again.Append(nil), encoded) {
			t.Fatalf("%x became %x: error %v, ignored %q", data, encoded, err, ignored)
		}
	})
}
