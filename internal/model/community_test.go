package model

import (
	"math/rand/v2"
	"testing"
)

func TestCommunitiesAsTheRFCsEncodeThem(t *testing.T) {
	for text, want := range map[string]Community{
		"65000:666":          Standard(65000<<16 | 666),
		"NO_EXPORT":          Standard(0xffffff01),
		"65535:666":          Standard(0xffff029a),
		"4200000000:1:2":     Large([3]uint32{4200000000, 1, 2}),
		"rt:65000:9":         Extended(0x0002_fde8_00000009),
		"target:65000L:9":    Extended(0x0202_0000fde8_0009),
		"rt:10.0.0.1:9":      Extended(0x0102_0a000001_0009),
		"soo:4200000000:9":   Extended(0x0203_fa56ea00_0009),
		"color:100":          Extended(0x030b_0000_00000064),
		"0x4300000000000002": Extended(0x4300000000000002),
	} {
		if got, err := ParseCommunity(text); got != want || err != nil {
			t.Errorf("%s is %x, %v", text, got.Value, err)
		}
	}
	for _, text := range []string{"", "1", "65536:1", "1:65536", "1:2:3:4", "rt:1", "rt:65000L:65536", "color:", "1:-1", "0x12"} {
		if got, err := ParseCommunity(text); err == nil {
			t.Errorf("%q is read as %s", text, got)
		}
	}
}

func TestCommunityPatterns(t *testing.T) {
	for _, c := range []struct {
		pattern, community string
		want               bool
	}{
		{"65000:*", "65000:7", true}, {"65000:*", "65001:7", false}, {"*:7", "1:7", true}, {"*:*", "1:2:3", false},
		{"1:*:3", "1:2:3", true}, {"1:*:3", "1:2:4", false}, {"rt:*", "rt:10.0.0.1:1", true}, {"rt:*", "soo:1:1", false},
		{"rt:65000:9", "rt:65000L:9", false}, {"color:100", "0x030b400000000064", true}, {"color:*", "color:1", true},
	} {
		pattern, _ := ParseCommunity(c.pattern)
		community, _ := ParseCommunity(c.community)
		if pattern.Matches(community) != c.want {
			t.Errorf("%s matches %s: want %v", c.pattern, c.community, c.want)
		}
	}
}

func TestEveryCommunityAndVPNNumberReadsBack(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 5000 {
		low := random.Uint64() >> (16 + random.IntN(48))
		number := VPNNumber(random.Uint64N(3)<<48 | low)
		if back, err := ParseVPNNumber(number.String()); back != number {
			t.Fatalf("%#x is written %s, which is %#x, %v", uint64(number), number, uint64(back), err)
		}
		for _, c := range []Community{
			Standard(random.Uint32()), Large([3]uint32{random.Uint32(), 0, random.Uint32()}),
			Extended(random.Uint64N(5)<<56 | random.Uint64N(13)<<48 | low),
		} {
			if back, err := ParseCommunity(c.String()); back != c {
				t.Fatalf("%x is written %s, which is %x, %v", c.Value, c, back.Value, err)
			}
		}
	}
}

func FuzzParseCommunity(f *testing.F) {
	for _, text := range []string{"1:*", "1:2:*", "rt:*", "soo:65000L:9", "color:1", "0x030b400000000064", "blackhole"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := ParseCommunity(text); err == nil {
			if back, err := ParseCommunity(c.String()); back != c {
				t.Fatalf("%q is written %s, which is %s, %v", text, c, back, err)
			}
		}
	})
}
