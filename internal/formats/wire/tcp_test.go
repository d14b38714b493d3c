package wire_test

import (
	"bytes"
	"slices"
	"testing"

	"segue/internal/formats/craft"
	"segue/internal/formats/craft/crafttest"
	"segue/internal/formats/wire"
)

const syn, limit = 0x02, 0x0401

func in4(payload craft.Layer) craft.Layer { return craft.IPv4("10.0.0.1", "10.0.0.2", 64, payload) }
func in6(payload craft.Layer) craft.Layer {
	return craft.IPv6("2001:db8::1", "2001:db8::2", 64, payload)
}

func clamped(packet []byte) []byte {
	packet = slices.Clone(packet)
	if segment := wire.FindSYN(packet); segment != nil {
		segment.ClampMSS(limit)
	}
	return packet
}

func TestClampMSSWalksTheOptions(t *testing.T) {
	for name, c := range map[string]struct{ options, want []byte }{
		"first":                  {[]byte{2, 4, 5, 180}, []byte{2, 4, 4, 1}},
		"at an odd offset":       {[]byte{3, 3, 7, 2, 4, 5, 180}, []byte{3, 3, 7, 2, 4, 4, 1}},
		"twice":                  {[]byte{2, 4, 5, 180, 1, 2, 4, 255, 255}, []byte{2, 4, 4, 1, 1, 2, 4, 4, 1}},
		"before a malformed one": {[]byte{2, 4, 5, 180, 8, 1}, []byte{2, 4, 4, 1, 8, 1}},
		"none":                   {nil, nil},
		"lower":                  {[]byte{2, 4, 2, 24}, nil},
		"behind the end":         {[]byte{0, 2, 2, 4, 5, 180}, nil},
		"behind a length of 0":   {[]byte{8, 0, 2, 4, 5, 180}, nil},
		"inside another":         {[]byte{8, 6, 2, 4, 5, 180}, nil},
		"of a wrong length":      {[]byte{2, 6, 5, 180, 0, 0}, nil},
		"cut short":              {[]byte{1, 2, 4, 5}, nil},
		"signed by TCP-AO":       {[]byte{2, 4, 5, 180, 29, 4, 1, 1}, nil},
	} {
		if c.want == nil {
			c.want = c.options
		}
		for _, in := range []func(craft.Layer) craft.Layer{in4, in6} {
			got, want := clamped(in(crafttest.TCP(syn, c.options...)).Bytes), in(crafttest.TCP(syn, c.want...)).Bytes
			if !bytes.Equal(got, want) {
				t.Errorf("%s:\n got %x\nwant %x", name, got, want)
			}
		}
	}
}

func TestClampMSSFindsTheSegment(t *testing.T) {
	fragment := func(offset byte, l craft.Layer) craft.Layer {
		return in6(craft.Extension(44, []byte{0, offset<<3 | 1, 0, 0, 0, 9}, l))
	}
	for name, c := range map[string]struct {
		packet  func(craft.Layer) craft.Layer
		clamped bool
	}{
		"a first IPv4 fragment": {func(l craft.Layer) craft.Layer { return in4(l).With(6, 0x20, 0) }, true},
		"a later one":           {func(l craft.Layer) craft.Layer { return in4(l).With(6, 0, 1) }, false},
		"a first IPv6 fragment": {func(l craft.Layer) craft.Layer { return fragment(0, l) }, true},
		"a later one of those":  {func(l craft.Layer) craft.Layer { return fragment(1, l) }, false},
		"behind options":        {func(l craft.Layer) craft.Layer { return in6(craft.Extension(60, make([]byte, 6), l)) }, true},
		"behind AH":             {func(l craft.Layer) craft.Layer { return in6(craft.Extension(51, make([]byte, 6), l)) }, false},
		"UDP":                   {func(l craft.Layer) craft.Layer { return in4(l).With(9, 17) }, false},
		"no SYN":                {func(l craft.Layer) craft.Layer { return in4(l.With(13, 0x10)) }, false},
		"data, not options":     {func(l craft.Layer) craft.Layer { return in4(l.With(12, 0x50)) }, false},
		"a header under 20":     {func(l craft.Layer) craft.Layer { return in4(l.With(12, 0x10)) }, false},
		"options that go on":    {func(l craft.Layer) craft.Layer { return in4(l.With(12, 0xf0)) }, true},
	} {
		packet := c.packet(crafttest.TCP(syn, 2, 4, 5, 180)).Bytes
		if got := clamped(packet); bytes.HasSuffix(got, []byte{4, 1}) != c.clamped || !c.clamped && !bytes.Equal(got, packet) {
			t.Errorf("%s became %x", name, got)
		}
	}
}

// Whatever the bytes, clamping keeps their sum, only lowers, and has nothing left to do afterwards.
func FuzzClampMSS(f *testing.F) {
	f.Add(in4(crafttest.TCP(syn, 1, 2, 4, 5, 180, 4, 2)).Bytes)
	f.Add(in6(craft.Extension(60, make([]byte, 6), crafttest.TCP(syn, 2, 4, 255, 255, 3, 3, 7))).Bytes)
	f.Fuzz(func(t *testing.T, packet []byte) {
		if len(packet) < wire.IPv6Size {
			return
		}
		if header := (*wire.IPv4)(packet).HeaderLength(); packet[0]>>4 == 4 && (header < 20 || header > len(packet)) {
			return
		}
		got := clamped(packet)
		if wire.Fold(wire.Sum(0, got))%0xffff != wire.Fold(wire.Sum(0, packet))%0xffff {
			t.Errorf("the sum differs: %x", got)
		}
		if !bytes.Equal(clamped(got), got) || !bytes.Equal(got[:36], packet[:36]) {
			t.Errorf("it became %x", got)
		}
	})
}
