package packet

import (
	"bytes"
	"crypto/sha256"
	"net/netip"
	"reflect"
	"slices"
	"testing"

	"segue/internal/formats/capture"
	"segue/internal/testkit/testenv"
	"segue/routing/ospf/internal/lsa"
)

var source, group = netip.MustParseAddr("fe80::1"), netip.MustParseAddr("ff02::5")

// ospfIn returns the OSPF payload of an Ethernet frame, past an Authentication Header if there is one.
func ospfIn(t *testing.T, frame []byte) (from, to netip.Addr, payload []byte) {
	const authenticationHeader = 51
	ip := frame[14:]
	next, payload := ip[6], ip[40:40+be.Uint16(ip[4:])]
	if next == authenticationHeader {
		next, payload = payload[0], payload[4*(int(payload[1])+2):]
	}
	if next != protocol {
		t.Fatalf("next header %d", next)
	}
	return netip.AddrFrom16([16]byte(ip[8:])), netip.AddrFrom16([16]byte(ip[24:])), payload
}

func TestCapturesEncodeBackToTheSameBytes(t *testing.T) {
	packets, lsas, trailers := map[Type]int{}, map[lsa.Type]int{}, 0
	for _, name := range []string{"packetgen/ospfv3.pcapng", "tcpdump/OSPFv3_broadcast_adjacency.pcap", "tcpdump/OSPFv3_with_AH.pcap", "tcpdump/ospf3_auth.pcapng"} {
		frames, err := capture.ReadAll(testenv.Shared(t, "data/captures/"+name))
		if err != nil {
			t.Fatal(err)
		}
		for number, frame := range frames {
			from, to, payload := ospfIn(t, frame)
			p, trailer, err := Decode(payload)
			if err != nil {
				t.Fatalf("%s, frame %d: %v", name, number+1, err)
			}
			packets[p.Body.Type()]++
			if update, is := p.Body.(Update); is {
				p.Body = rebuild(t, update, lsas)
			}
			encoded := p.Encode()
			if id, sequence, signed := ReadTrailer(trailer); signed {
				// The secret is not known, so the digest is the capture's. So is the checksum, which has no meaning here.
				copy(encoded[12:14], payload[12:])
				key, _ := NewKey(id, "hmac-sha-256", nil)
				encoded = key.Sign(encoded, from, sequence)
				copy(encoded[len(encoded)-sha256.Size:], trailer[trailerFixedLength:])
				trailers++
			} else if SetChecksum(encoded, from, to); !ChecksumValid(payload, from, to) {
				t.Errorf("%s, frame %d: its checksum is refused", name, number+1)
			}
			if !bytes.Equal(encoded, payload) {
				t.Errorf("%s, frame %d:\n got %x\nwant %x", name, number+1, encoded, payload)
			}
		}
	}
	if t.Log(packets, lsas); len(packets) != 5 || len(lsas) < 5 || trailers != 1 {
		t.Errorf("the captures had packets %v, LSAs %v and %d trailers", packets, lsas, trailers)
	}
}

// rebuild decodes each LSA and encodes it afresh, length and checksum included.
func rebuild(t *testing.T, update Update, seen map[lsa.Type]int) (rebuilt Update) {
	for _, raw := range update {
		header := lsa.ReadHeader(raw)
		body, _, err := lsa.Decode(header.Type, raw[lsa.HeaderLength:])
		if err != nil || body == nil || !lsa.ChecksumValid(raw) {
			t.Fatalf("%x: %v", raw, err)
		}
		seen[header.Type]++
		rebuilt = append(rebuilt, lsa.Build(header, body.Append(nil)))
	}
	return rebuilt
}

var samples = []Body{
	&Hello{Interface: 1, Priority: 2, Options: 0x13, HelloInterval: 10, DeadInterval: 40, DR: 3, BDR: 4, Neighbors: []lsa.ID{5}},
	&Description{Options: 0x13, MTU: 1500, Flags: More, Sequence: 6, Headers: []lsa.Header{{Age: 7}}},
	Request{{Type: lsa.TypeRouter, Router: 8}},
	Update{lsa.Build(lsa.Header{}, []byte{1, 2, 3, 4})},
	Ack{{Age: 9}},
}

// TestDigestFollowsTheRFCStepByStep works through RFC 7166 §4.5 without the HMAC package.
func TestDigestFollowsTheRFCStepByStep(t *testing.T) {
	for _, length := range []int{5, 30, 31, 62, 100} {
		secret := bytes.Repeat([]byte{'k'}, length)
		key, _ := NewKey(0x0102, "hmac-sha-256", secret)
		plain := Packet{Router: 1, Body: samples[0]}.Encode()
		signed := slices.Concat(plain, []byte{0, 1, 0, 48, 0, 0, 1, 2, 0, 0, 0, 3, 0, 0, 0, 4})

		var ko [64]byte
		if ks := append(secret, 0, 1); len(ks) > 32 {
			hashed := sha256.Sum256(ks)
			copy(ko[:], hashed[:])
		} else {
			copy(ko[:], ks)
		}
		inner, outer := ko, ko
		for at := range ko {
			inner[at] ^= 0x36
			outer[at] ^= 0x5c
		}
		first := sha256.Sum256(slices.Concat(inner[:], signed, source.AsSlice(), bytes.Repeat([]byte{0x87, 0x8f, 0xe1, 0xf3}, 4)))
		second := sha256.Sum256(slices.Concat(outer[:], first[:]))
		if got, want := key.Sign(plain, source, 3<<32|4), append(signed, second[:]...); !bytes.Equal(got, want) {
			t.Errorf("secret of %d bytes:\n got %x\nwant %x", length, got, want)
		}
	}
}

func TestTrailerFollowsLinkLocalSignaling(t *testing.T) {
	key, _ := NewKey(1, "hmac-sha-1", []byte("s"))
	block := []byte{0, 0, 0, 3, 0, 1, 0, 4, 0, 0, 0, 1}
	data := key.Sign(append(Packet{Router: 1, Body: &Hello{Options: lsa.OptionL | lsa.OptionAT}}.Encode(), block...), source, 1)
	_, trailer, err := Decode(data)
	if err != nil || !key.Verify(data, trailer, source) {
		t.Fatalf("refused: %v", err)
	}
	for at := range data {
		spoiled := slices.Clone(data)
		spoiled[at] ^= 0x10
		if _, trailer, err := Decode(spoiled); err == nil && key.Verify(spoiled, trailer, source) {
			t.Errorf("accepted with byte %d changed", at)
		}
	}
}

func FuzzDecode(f *testing.F) {
	key, _ := NewKey(1, "hmac-sha-1", []byte("s"))
	for _, body := range samples {
		f.Add(Packet{Router: 1, Body: body}.Encode())
		f.Add(key.Sign(Packet{Router: 1, Body: body}.Encode(), source, 1))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p, trailer, err := Decode(data)
		if err != nil {
			return
		}
		ChecksumValid(data, source, group)
		if _, _, present := ReadTrailer(trailer); present {
			key.Verify(data, trailer, source)
		}
		encoded := p.Encode()
		SetChecksum(encoded, source, group)
		if again, _, err := Decode(encoded); err != nil || !reflect.DeepEqual(again, p) || !ChecksumValid(encoded, source, group) {
			t.Fatalf("%x became %x: %v", data, encoded, err)
		}
	})
}
