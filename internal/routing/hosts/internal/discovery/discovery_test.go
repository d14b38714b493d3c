package discovery

import (
	"bytes"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mdlayher/ndp"

	"segue/internal/formats/craft"
	"segue/internal/model"
)

var (
	address = netip.MustParseAddr
	start   = time.Unix(1e9, 0)
	router  = Node{address("fe80::1"), model.MAC{2, 5: 1}}
	host    = Node{address("2001:db8:1::9"), model.MAC{2, 5: 9}}
	own     = []Identity{{Node: router}}
)

func content(addresses ...string) Content {
	var prefixes []netip.Prefix
	for _, text := range addresses {
		prefixes = append(prefixes, netip.MustParsePrefix(text))
	}
	return ContentOf(model.RouterAdvertisements{
		Interval: 600, Preference: "high", OtherConfig: true, Autonomous: true, ValidLifetime: 0x10000,
		PreferredLifetime: 0x100,
		DNSServers:        []netip.Addr{address("2001:db8::53")}, DNSSearch: []string{"a.net"},
	}, prefixes, 1500)
}

func icmpFrame(from, to Node, hopLimit uint8, parts ...[]byte) []byte {
	message := craft.Layer{Protocol: 58, Bytes: slices.Concat(parts...), ChecksumAt: 2}
	return craft.Ethernet(from.MAC.String(), to.MAC.String(),
		craft.IPv6(from.Address, to.Address, hopLimit, message)).Bytes
}

func read(t *testing.T, frame []byte) *ndp.RouterAdvertisement {
	t.Helper()
	message, err := ndp.ParseMessage(frame[54:])
	if err != nil {
		t.Fatal(err)
	}
	return message.(*ndp.RouterAdvertisement)
}

func TestAnAdvertisementOnTheWire(t *testing.T) {
	var a Advertiser
	a.Configure(start, content("2001:db8:1::1/64", "2001:db8:1::2/64", "2001:db8:2::1/127", "fe80::1/64",
		"10.0.0.1/24"), own)
	want := func(to Node) [][]byte {
		return [][]byte{icmpFrame(router, to, 255, []byte{134, 0, 0, 0, 64, 0x48, 7, 8, 0, 0, 0, 0, 0, 0, 0, 0},
			[]byte{1, 1, 2, 0, 0, 0, 0, 1}, []byte{5, 1, 0, 0, 0, 0, 5, 220},
			[]byte{25, 3, 0, 0, 0, 0, 7, 8}, address("2001:db8::53").AsSlice(),
			[]byte{31, 2, 0, 0, 0, 0, 7, 8, 1, 'a', 3, 'n', 'e', 't', 0, 0},
			[]byte{3, 4, 64, 0xc0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0}, address("2001:db8:1::").AsSlice())}
	}
	if got := a.Tick(start); !slices.EqualFunc(got, want(allNodes), bytes.Equal) {
		t.Errorf("got\n%x, want\n%x", got, want(allNodes))
	}
	solicitation, _ := Parse(icmpFrame(host, allNodes, 255, []byte{133, 7: 0}))
	a.Solicit(start, solicitation.From)
	if got := a.Tick(start.Add(maxAnswerDelay)); !slices.EqualFunc(got, want(host), bytes.Equal) {
		t.Errorf("a global address is answered with\n%x, want\n%x", got, want(host))
	}
}

func TestTheIntervals(t *testing.T) {
	var a Advertiser
	a.Configure(start, content(), own)
	for n, now := 1, start; n < 200; n++ {
		sent, least, most := len(a.Tick(now)), 200*time.Second, 600*time.Second
		if n < maxInitialAdvertisements {
			least, most = minDelayBetween, maxInitialInterval
		}
		if gap := a.Due().Sub(now); sent != 1 || gap < least || gap > most {
			t.Fatalf("advertisement %d: %d frames, and the next in %v", n, sent, gap)
		}
		now = a.Due()
	}
}

func TestAFloodOfSolicitationsGetsBoundedAnswers(t *testing.T) {
	var a Advertiser
	a.Configure(start, content("2001:db8:1::1/64"), own)
	var toAll []time.Time
	for n := range 100_000 {
		now := start.Add(time.Duration(n) * 100 * time.Microsecond)
		a.Solicit(now, Node{netip.AddrFrom16([16]byte{0xfe, 0x80, 14: byte(n >> 8), byte(n)}), host.MAC})
		for _, frame := range a.Tick(now) {
			if frame[0]&1 != 0 {
				toAll = append(toAll, now)
			}
		}
	}
	for i := 1; i < len(toAll); i++ {
		if gap := toAll[i].Sub(toAll[i-1]); gap < minDelayBetween || gap > minDelayBetween+maxAnswerDelay {
			t.Errorf("%v between two advertisements to all", gap)
		}
	}
	if len(toAll) < 3 || a.Sent > 2000 {
		t.Errorf("in 10 s, %d advertisements and %d to all", a.Sent, len(toAll))
	}
}

func TestWhatIsRemovedIsWithdrawn(t *testing.T) {
	var a Advertiser
	a.Configure(start, content("2001:db8:1::1/64"), own)
	a.Tick(start)
	next := content("2001:db8:2::1/64")
	next.DNSServers, next.DNSSearch = nil, nil
	if a.Configure(start, next, own); a.Due() != start.Add(minDelayBetween) {
		t.Errorf("the change is due at %v", a.Due())
	}
	options := read(t, a.Tick(a.Due())[0]).Options[2:]
	if len(options) != 4 || options[0].(*ndp.PrefixInformation).ValidLifetime == 0 ||
		options[1].(*ndp.PrefixInformation).PreferredLifetime != 0 ||
		options[2].(*ndp.RecursiveDNSServer).Lifetime != 0 {
		t.Errorf("the options are %+v", options)
	}
	later := start.Add(retirement + time.Second)
	if options := read(t, a.Tick(later)[0]).Options[2:]; len(options) != 1 {
		t.Errorf("two hours on, the options are %+v", options)
	}
	virtual := []Identity{{Node{address("fe80::7"), model.MAC{0, 0, 0x5e, 0, 2, 7}}, true}}
	if last := a.Configure(later, next, virtual); len(last) != 1 || read(t, last[0]).RouterLifetime != 0 {
		t.Errorf("the router's own last advertisement is %x", last)
	}
	if last := a.Configure(later, next, nil); last != nil || !a.Due().IsZero() {
		t.Errorf("a virtual router that has become a Backup sends %x", last)
	}
}

func TestTheMostOptionsFitTheLeastMTU(t *testing.T) {
	c := content()
	c.DNSServers = slices.Repeat(c.DNSServers, 8)
	c.DNSSearch = slices.Repeat([]string{strings.Repeat("a", model.MaxSearchBytes/8-2)}, 8)
	for n := range 256 {
		c.Prefixes = append(c.Prefixes, netip.PrefixFrom(netip.AddrFrom16([16]byte{0x3f, 0xff, 7: byte(n)}), 64))
	}
	var a Advertiser
	a.Configure(start, c, own)
	options := 0
	for _, frame := range a.Tick(start) {
		if options += len(read(t, frame).Options) - 2; len(frame) > 14+1280 {
			t.Errorf("a frame has %d bytes", len(frame))
		}
	}
	if options != 256+2 {
		t.Errorf("%d options were sent", options)
	}
}

func TestWhichSolicitationsAreSound(t *testing.T) {
	header, nobody := []byte{133, 7: 0}, Node{netip.IPv6Unspecified(), host.MAC}
	damaged := icmpFrame(host, allNodes, 255, header)
	damaged[56]++
	for name, frame := range map[string][]byte{
		"from afar": icmpFrame(host, allNodes, 254, header), "a wrong checksum": damaged,
		"a code":                    icmpFrame(host, allNodes, 255, []byte{133, 1, 7: 0}),
		"an empty option":           icmpFrame(host, allNodes, 255, header, []byte{9, 7: 0}),
		"a MAC but no address":      icmpFrame(nobody, allNodes, 255, header, []byte{1, 1, 2, 7: 0}),
		"an option beyond its size": icmpFrame(host, allNodes, 255, header, []byte{9, 2, 7: 0}),
	} {
		if _, sound := Parse(frame); sound {
			t.Errorf("%s passes", name)
		}
	}
	m, sound := Parse(icmpFrame(host, allNodes, 255, header, []byte{200, 32, 255: 0}, []byte{1, 1, 4, 7: 4}))
	if !sound || m.From.MAC != (model.MAC{4, 5: 4}) {
		t.Errorf("behind a long option that is unknown: %+v", m)
	}
}

func TestDuplicateAddressDetection(t *testing.T) {
	tested := address("2001:db8:1::1")
	claim := func(mac model.MAC) Message {
		return Message{From: Node{tested, mac}, Body: &ndp.NeighborAdvertisement{TargetAddress: tested}}
	}
	var d Detector
	is := func(want Verdict) {
		t.Helper()
		if got := d.Addresses[0].Verdict; got != want || len(d.Duplicates()) == 1 != (want == Duplicate) {
			t.Fatalf("the address is %s, want %s", got, want)
		}
	}
	d.Configure(start, []netip.Addr{tested}, router.MAC, true)
	probe := d.Tick(start)[0]
	want := icmpFrame(Node{netip.IPv6Unspecified(), router.MAC},
		Node{address("ff02::1:ff00:1"), model.MAC{0x33, 0x33, 0xff, 5: 1}},
		255, []byte{135, 7: 0}, tested.AsSlice(), []byte{14, 1}, d.nonce)
	if !bytes.Equal(probe, want) {
		t.Errorf("the probe is\n%x, want\n%x", probe, want)
	}
	looped, _ := Parse(probe)
	d.Receive(start, looped)
	d.Receive(start, claim(router.MAC))
	is(Testing)
	d.Receive(start, claim(host.MAC))
	is(Duplicate)

	d.Tick(d.Due())
	d.Receive(d.Due(), Message{From: Node{netip.IPv6Unspecified(), host.MAC}, Body: looped.Body}) // a rival's probe
	for range probes {
		d.Tick(d.Due())
		is(Duplicate)
	}
	d.Tick(d.Due())
	d.Receive(start, claim(host.MAC))
	if is(Unique); !d.Due().IsZero() {
		t.Error("a unique address is tested again")
	}
	d.Configure(start, []netip.Addr{tested}, router.MAC, false)
	is(Untested)
	d.Configure(start, []netip.Addr{tested}, router.MAC, true)
	d.Tick(start)
	d.Receive(start, claim(router.MAC)) // another station with the same MAC
	is(Duplicate)
}

func FuzzParse(f *testing.F) {
	f.Add([]byte{133, 7: 0, 1, 1, 2, 15: 0})
	f.Add([]byte{136, 8: 0xfe, 0x80, 23: 1, 14, 1, 31: 0})
	f.Fuzz(func(t *testing.T, message []byte) {
		if Parse(message); len(message) < 4 || len(message) > model.MaxMTU {
			return
		}
		m, sound := Parse(icmpFrame(host, allNodes, 255, message[:2], []byte{0, 0}, message[4:]))
		if sound && (byte(m.Body.Type()) != message[0] || m.From.MAC[0]&1 != 0) {
			t.Fatalf("%x was read as %+v", message, m)
		}
	})
}
