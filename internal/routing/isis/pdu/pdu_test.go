package pdu

import (
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"math/rand/v2"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"segue/internal/model"
	"segue/internal/routing/linkstate"
)

var address, prefix = netip.MustParseAddr, netip.MustParsePrefix

func sid(text string, codePoint uint16, behavior string, function uint8) linkstate.SID {
	return linkstate.SID{Address: address(text), CodePoint: codePoint, Behavior: behavior,
		Structure: &linkstate.Structure{Block: 32, Node: 16, Function: function, Argument: 80 - function}}
}

// sample has one of all that the router sends, in the order of decoding.
func sample() Body {
	name := LinkName{7, 8, address("192.0.2.1"), address("192.0.2.2"), address("2001:db8::1"), address("2001:db8::2")}
	return Body{
		Areas: []Area{"\x49\x00\x01"}, Hostname: "pe1", Protocols: Protocols{true, true},
		Topologies: []Topology{{}, {ID: 2, Overload: true}},
		Addresses:  []netip.Addr{address("10.0.0.1"), address("2001:db8:ff::1")}, RouterIDs: []netip.Addr{address("2001:db8:ff::1")},
		Capabilities: Capabilities{SRv6: &SRv6{OAM: true}, Algorithms: []int{0, 128}, MSD: &linkstate.MSD{SegmentsLeft: 1, EndPop: 2, Encaps: 3, EndD: 4},
			Definitions: []linkstate.Definition{{Algorithm: 128, Priority: 99, Constraints: linkstate.Constraints{
				Metric: linkstate.MetricDelay, ExcludeAny: linkstate.Affinities{0, 32}, IncludeAll: linkstate.Affinities{1}, ExcludeSRLGs: []uint32{5}}}}},
		Neighbors: []Neighbor{
			{ID: SystemID(3).Node(1), Metric: 20, LinkName: LinkName{LocalID: 9}, SIDs: []AdjacencySID{
				{AdjacencySID: linkstate.AdjacencySID{SID: sid("fc00:0:1:e001::", 57, "uA", 16)}, Neighbor: 4, Persistent: true}}},
			{ID: SystemID(2).Node(0), Topology: 2, Metric: 10, LinkName: name,
				SIDs:         []AdjacencySID{{AdjacencySID: linkstate.AdjacencySID{SID: sid("fc00:80:1:e000::", 57, "uA", 16), Algorithm: 128, Backup: true}, Weight: 6}},
				Applications: []Application{{OwnUsers, linkstate.Attributes{TEMetric: new(uint32(33)), Delay: new(uint32(900)), Affinities: linkstate.Affinities{2, 32}}}}},
		},
		Risks: []Risks{{Neighbor: SystemID(2).Node(0), LinkName: name, Users: &OwnUsers, SRLGs: []uint32{5, 6}}},
		Prefixes: []Prefix{
			{Prefix: prefix("fc00:80:1::/48"), Topology: 2, Metric: 1, Locator: true, Algorithm: 128, PrefixFlags: PrefixFlags{Anycast: true},
				SIDs: []linkstate.SID{sid("fc00:80:1::", 48, "uN", 0)}},
			{Prefix: prefix("10.0.0.0/9"), Metric: 2, Down: true, Tags: []uint32{77}, PrefixFlags: PrefixFlags{External: true, Readvertised: true}},
			{Prefix: prefix("2001:db8:ff::1/128"), Metric: 3, Sources: []netip.Addr{address("10.0.0.1")}, PrefixFlags: PrefixFlags{External: true, Node: true}},
			{Prefix: prefix("fc00:0:5::/48"), Topology: 2, Metric: MaxPathMetric + 1, PrefixFlags: PrefixFlags{Unreachable: true}},
		},
	}
}

func lspOf(body Body, key *Key) *LSP {
	return NewLSP(Level2, Header{ID: SystemID(1).Node(0).LSP(0), Sequence: 1, Lifetime: 1200}, Flags{Level2: true}, Join(body.Items()), key)
}

func equal[T any](t testing.TB, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\ngot  %+v\nwant %+v", what, got, want)
	}
}

func decode(t testing.TB, data []byte) PDU {
	t.Helper()
	decoded, _, err := Decode(data)
	if err != nil {
		t.Fatal(err)
	}
	return decoded
}

func sampleHello() *Hello {
	return &Hello{
		Level: Level1, Levels: BothLevels, Source: 1, Holding: 30, Priority: 64, LAN: SystemID(2).Node(3),
		Neighbors: slices.Repeat([]model.MAC{{2, 0, 0, 0, 0, 1}}, 50), Areas: []Area{"\x49"}, Protocols: Protocols{IPv6: true},
		Addresses:  []netip.Addr{address("192.0.2.1"), address("fe80::1"), address("2001:db8::1")},
		Topologies: []Topology{{ID: 2}}, Restart: &Restart{RestartAck, 9, 5}, Padded: true,
	}
}

func TestWhatIsEncodedIsDecoded(t *testing.T) {
	equal(t, "LSP", decode(t, lspOf(sample(), nil).Encode(1200)).(*LSP).Body, sample())
	h := sampleHello()
	equal(t, "LAN hello", decode(t, h.Encode(1497, nil)).(*Hello), h)
	h.Level, h.Priority, h.LAN, h.Neighbors, h.ThreeWay = 0, 0, 0, nil, &ThreeWay{Initializing, 7, 2, 8, true}
	equal(t, "point-to-point hello", decode(t, h.Encode(8997, nil)).(*Hello), h)
}

func TestCSNPsCoverAllIDsBetweenThem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 50 {
		whole, size := SNP{Complete: true, Level: Level1}, 512+random.IntN(1000)
		for id := range random.IntN(400) {
			whole.Entries = append(whole.Entries, Header{LSPID(3 * id), 1, 2, 3})
		}
		var next LSPID
		var entries []Header
		for _, data := range whole.Encode(size, &Key{Algorithm: "hmac-sha-512"}) {
			part := decode(t, data).(*SNP)
			if part.Start != next || len(data) > size {
				t.Fatalf("%d bytes of %d, from %v and not %v", len(data), size, part.Start, next)
			}
			next, entries = part.End+1, append(entries, part.Entries...)
		}
		equal(t, "end and entries", []any{next, entries}, []any{LSPID(0), whole.Entries})
	}
}

func TestJoinStaysWithinItsOverhead(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	kinds := []ItemKey{{kind: tlvNeighbors}, {kind: tlvMTNeighbors, topology: 2}, {kind: tlvLocators, topology: 2},
		{kind: tlvIPv4Prefixes}, {kind: tlvIPv6Prefixes}, {kind: tlvMTIPv6Prefixes, topology: 2}}
	for range 2000 {
		var items []Item
		size, total, typical := 512+random.IntN(7680), 0, 1+random.IntN(maxEntry)
		for total+maxEntry < size {
			key, length := kinds[random.IntN(len(kinds))], 1+random.IntN(typical)
			key.part = uint16(len(items))
			items, total = append(items, Item{key, string(make([]byte, length))}), total+length
		}
		if added := len(Join(items)) - total; added > JoinOverhead(size) {
			t.Fatalf("%d bytes were added to %d", added, total)
		}
	}
}

// keyedHash is RFC 2104 without the HMAC package.
func keyedHash(sum func([]byte) []byte, key, text []byte) []byte {
	padded := func(with byte) []byte {
		block := append(slices.Clone(key), make([]byte, 64-len(key))...)
		for i := range block {
			block[i] ^= with
		}
		return block
	}
	return sum(append(padded(0x5c), sum(append(padded(0x36), text...))...))
}

func TestDigestsFollowTheRFCsStepByStep(t *testing.T) {
	const secret = "longer than a digest, and shorter than a block"
	sha := func(data []byte) []byte { sum := sha256.Sum256(data); return sum[:] }
	md := func(data []byte) []byte { sum := md5.Sum(data); return sum[:] }
	for algorithm, c := range map[string]struct {
		head, filler, key []byte
		sum               func([]byte) []byte
	}{
		"hmac-md5":     {[]byte{10, 17, 54}, make([]byte, 16), []byte(secret), md},
		"hmac-sha-256": {[]byte{10, 35, 3, 1, 2}, bytes.Repeat([]byte{0x87, 0x8f, 0xe1, 0xf3}, 8), sha([]byte(secret)), sha},
	} {
		key := &Key{0x0102, algorithm, secret}
		data, at := lspOf(sample(), key).Encode(77), LSPHeaderSize+len(c.head)
		text := slices.Concat(data[:10], []byte{0, 0}, data[12:24], []byte{0, 0}, data[26:at], c.filler, data[at+len(c.filler):])
		equal(t, algorithm, data[LSPHeaderSize:at+len(c.filler)], append(c.head, keyedHash(c.sum, c.key, text)...))
		equal(t, "it verifies", key.Verifies(data, SignatureOf(data)), true)
		data[len(data)-1]++
		equal(t, "a changed one verifies", key.Verifies(data, SignatureOf(data)), false)
	}
}

func bodyOf(tlvs ...byte) Body {
	return NewLSP(Level1, Header{Sequence: 1, Lifetime: 1}, Flags{}, tlvs, nil).Body
}

func TestMalformedTLVsCostOnlyThemselves(t *testing.T) {
	locator := func(length byte, rest ...byte) []byte {
		return append([]byte{0, 0, 0, 1, 0, 0, length}, rest...)
	}
	endSID := func(subs ...byte) []byte {
		return appendTLV(nil, subEndSID, appendCounted(append([]byte{0, 0, 1}, address("fc00::").AsSlice()...), subs)...)
	}
	good := locator(8, 0xfc, 0)
	for name, c := range map[string]struct {
		entries  []byte
		prefixes int
	}{
		"a locator of no bits":      {slices.Concat(good, locator(0, 0)), 0},
		"a locator of 129 bits":     {slices.Concat(good, locator(129, make([]byte, 18)...)), 0},
		"sub-TLVs beyond the end":   {locator(8, 0xfc, 9), 0},
		"two structures":            {appendCounted(locator(8, 0xfc), endSID(1, 4, 8, 0, 0, 0, 1, 4, 8, 0, 0, 0)), 1},
		"a structure of five bytes": {appendCounted(locator(8, 0xfc), endSID(1, 5, 8, 0, 0, 0, 0)), 1},
	} {
		body := bodyOf(appendTLV(appendTLV(nil, tlvLocators, append([]byte{0, 0}, c.entries...)...), tlvHostname, 'a', 0x1b)...)
		if len(body.Prefixes) != c.prefixes || c.prefixes > 0 && body.Prefixes[0].SIDs != nil || len(body.Ignored) != 1 || body.Hostname != "a?" {
			t.Errorf("%s: got %+v", name, body)
		}
	}
}

func TestFlagsThatAreIgnored(t *testing.T) {
	for flags, want := range map[byte]PrefixFlags{flagU | flagUP: {}, flagN | flagA: {Anycast: true}, flagX: {}} {
		entry := slices.Concat([]byte{0, 0, 0, 1, flagIPv6Subs, 128}, address("2001:db8::1").AsSlice(), []byte{3, subPrefixFlags, 1, flags})
		equal(t, "flags", bodyOf(appendTLV(nil, tlvIPv6Prefixes, entry...)...).Prefixes[0].PrefixFlags, want)
	}
	equal(t, "RR with RA", readRestart(&reader{data: []byte{3, 0, 9}}), nil)
}

func TestWhichAttributesCountForAnAlgorithm(t *testing.T) {
	delay := func(value uint32) linkstate.Attributes { return linkstate.Attributes{Delay: &value} }
	flexible, others := Users{Standard: forFlexibleAlgorithm}, Users{Standard: 0x80}
	for want, applications := range map[uint32][]Application{
		0: {{others, delay(5)}},
		1: {{flexible, delay(5)}, {Users{Standard: forFlexibleAlgorithm, UseLegacy: true}, delay(6)}},
		2: {{others, delay(5)}, {Users{Any: true}, delay(2)}},
		3: {{Users{Any: true}, delay(2)}, {flexible, delay(3)}, {flexible, delay(4)}},
	} {
		n := Neighbor{Legacy: delay(1), Applications: applications}
		if got := n.Attributes(nil).Delay; (got == nil) != (want == 0) || got != nil && *got != want {
			t.Errorf("%+v gives %v, want %d", applications, got, want)
		}
	}
}

func TestNETs(t *testing.T) {
	area, id, err := ParseNET("49.0001.ABCD.0000.0001.00")
	equal(t, "parts", []any{area.String(), id.String(), err}, []any{"49.0001", "abcd.0000.0001", nil})
	for _, text := range []string{"", "0000.0000.0001.00", "49.0001.0000.0000.0001.01", "49.0000.0000.0000.00", "49..0000.0000.0001.00",
		"49.001.0000.0000.0001.00", "49.0000.0000.0000.0000.0000.0000.00.0000.0000.0001.00"} {
		if _, _, err := ParseNET(text); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}

func FuzzParseNET(f *testing.F) {
	f.Add("49.0001.0000.0000.0001.00")
	f.Fuzz(func(t *testing.T, text string) {
		if area, id, err := ParseNET(text); err == nil {
			again, sameID, _ := ParseNET(area.String() + "." + id.Node(0).String())
			equal(t, "parts", []any{again, sameID}, []any{area, id})
		}
	})
}

func FuzzDecode(f *testing.F) {
	key := &Key{1, "hmac-sha-1", "s"}
	f.Add(sampleHello().Encode(0, key))
	f.Add((&SNP{Complete: true, Level: Level1, Entries: []Header{{}}}).Encode(1492, nil)[0])
	f.Add(lspOf(sample(), key).Encode(0)) // a purge needs no checksum
	f.Fuzz(func(t *testing.T, data []byte) {
		decoded, data, err := Decode(data)
		if err != nil {
			return
		}
		key.Verifies(data, SignatureOf(data))
		lsp, isLSP := decoded.(*LSP)
		if !isLSP {
			return
		}
		lsp.IsBare()
		for i := range lsp.Neighbors {
			lsp.Neighbors[i].Attributes(lsp.Risks)
		}
		lsp.Items()
		for _, p := range lsp.Prefixes { // as a border router passes it on
			if again := lspOf(Body{Prefixes: []Prefix{p}}, nil); again.Ignored != nil || again.Prefixes[0].Prefix != p.Prefix {
				t.Errorf("%+v became %+v", p, again.Body)
			}
		}
	})
}
