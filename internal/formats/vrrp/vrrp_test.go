package vrrp

import (
	"math/rand/v2"
	"testing"

	"segue/internal/formats/wire"
)

func randomAdvertisement(random *rand.Rand) Advertisement {
	a := Advertisement{Header: Header{ID: NewID(uint8(random.Uint32()), random.IntN(2) == 0),
		Interval: uint16(1 + random.IntN(0xfff)), Priority: uint8(random.Uint32())}}
	address := func() [16]byte {
		made := [16]byte{10: 0xff, 11: 0xff}
		if be.PutUint32(made[12:], random.Uint32()); a.ID.IsIPv6() {
			made[0], made[1] = 0xfe, 0x80
		}
		return made
	}
	a.Source, a.Addresses.Count = address(), uint8(1+random.IntN(MaxAddresses))
	for i := range a.Addresses.All() {
		a.Addresses.Items[i] = address()
	}
	return a
}

func TestWhatIsWrittenIsReadBack(t *testing.T) {
	random := rand.New(rand.NewPCG(9568, 1))
	for range 2000 {
		a := randomAdvertisement(random)
		sum, offset := PseudoHeader, wire.EthernetSize+wire.IPv6Size
		if !a.ID.IsIPv6() {
			sum, offset = Plain<<random.IntN(2), wire.EthernetSize+wire.IPv4Size
		}
		frame := a.Write(new([MaxFrame]byte), sum)
		got, fault := Parse(frame[offset:], a.ID.IsIPv6(), &a.Source, HopLimit)
		if fault != Sound || got.Header != a.Header || got.Sum != sum || !got.Lists(&a.Addresses) {
			t.Fatalf("%+v was read as %+v, with %q", a, got, fault)
		}
		if id, isVirtual := IDOf((*wire.Ethernet)(frame).Source()); !isVirtual || id != a.ID {
			t.Fatalf("the source of %x is not that of %x", frame, a.ID)
		}
		if a.Addresses.Items[0][15]++; got.Lists(&a.Addresses) {
			t.Fatalf("%+v lists an address that it lacks", got)
		}
	}
}

func FuzzParse(f *testing.F) {
	a, target := randomAdvertisement(rand.New(rand.NewPCG(1, 1))), [16]byte{0xfe, 0x80, 15: 1}
	f.Add(a.Write(new([MaxFrame]byte), PseudoHeader)[wire.EthernetSize+wire.IPv4Size:], false)
	for _, ipv6 := range []bool{false, true} {
		frame := NewID(1, ipv6).WriteAnnouncement(new([MaxFrame]byte), &target)
		f.Add(frame[wire.EthernetSize:], ipv6)
	}
	f.Fuzz(func(t *testing.T, packet []byte, ipv6 bool) {
		if got, fault := Parse(packet, ipv6, &a.Source, HopLimit); fault == Sound {
			got.Lists(&a.Addresses)
		}
		id, etherType := NewID(9, ipv6), uint16(wire.EtherTypeARP)
		if ipv6 {
			etherType = wire.EtherTypeIPv6
		}
		if question, sound := ParseQuestion(etherType, packet, [6]byte{2}); sound {
			answer := id.WriteAnswer(new([MaxFrame]byte), &question, [6]byte{4})[wire.EthernetSize:]
			if claim, found := FindClaim(etherType, answer); !found || claim.Address != question.Target {
				t.Fatalf("%x does not answer %x", answer, packet)
			}
		}
		if claim, found := FindClaim(etherType, packet); found {
			claim.MakeFor(id)
		}
	})
}
