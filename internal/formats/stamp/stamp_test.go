package stamp

import (
	"encoding/hex"
	"strings"
	"testing"
	"time"
)

func unhex(text string) []byte {
	b, _ := hex.DecodeString(strings.ReplaceAll(text, " ", ""))
	return b
}

var own = []byte{192, 0, 2, 1}

func TestATestAndItsAnswerMatchTheFigures(t *testing.T) {
	var packet [TestSize]byte
	WriteTest(&packet, 9, 5, TimestampOf(1.5e9))
	if want := unhex("00000005 83aa7e81 80000000 1001 0009" + strings.Repeat("00", 28) + "800a0008 80010004 00000001"); string(packet[:]) != string(want) {
		t.Fatalf("the test is\n%x, want\n%x", packet, want)
	}
	way := Reflect(packet[:], own, 255, true, 0x1122334455667788)
	want := unhex("00000005 1122334455667788 1001 0009 1122334455667788 00000005 83aa7e81 80000000 1001 0000 ff000000 000a0008 00010004 00000001")
	if way != SameLink || string(packet[:]) != string(want) {
		t.Errorf("the answer goes the way %d, and is\n%x, want\n%x", way, packet, want)
	}
}

func TestTLVsComeBackWithTheirFlags(t *testing.T) {
	for _, c := range []struct {
		name, sent, back string
		direct           bool
		way              Way
	}{
		{"padding, and an unknown one", "80010002 abcd 00630001 ef", "00010002 abcd 80630001 ef", true, Routed},
		{"this router", "80090004 c0000201", "00090004 c0000201", true, Routed},
		{"another", "80090004 c0000202", "80090004 c0000202", true, Routed},
		{"a wrong length", "80090003 c00002 80010000", "c0090003 c00002 80010000", true, Routed},
		{"cut off", "80010009 00", "c0010009 00", true, Routed},
		{"no answer", "800a0008 80010004 00000000", "800a0008 80010004 00000000", true, NoAnswer},
		{"the same link, from a tunnel", "800a0008 80010004 00000001", "800a0008 80010004 00000001", false, Routed},
		{"a return address", "800a0008 80020004 c0000209", "800a0008 80020004 c0000209", true, Routed},
	} {
		packet := append(make([]byte, Size), unhex(c.sent)...)
		if way := Reflect(packet, own, 1, c.direct, 0); way != c.way || string(packet[Size:]) != string(unhex(c.back)) {
			t.Errorf("%s: the way is %d, and the TLVs %x", c.name, way, packet[Size:])
		}
	}
}

func TestTheReflectorsTimeIsReadInBothFormats(t *testing.T) {
	for answer, want := range map[string]time.Duration{
		"00000000 00000002 40000000 0001 0000 00000001 c0000000 00000007": time.Second / 2,
		"00000000 00000002 00000005 4001 0000 00000001 3b9ac9ff 00000007": 6,
	} {
		if sequence, held, sound := ReadAnswer(unhex(answer)); sequence != 7 || held != want || !sound {
			t.Errorf("%s: got %d, held for %v", answer, sequence, held)
		}
	}
}

func FuzzReflect(f *testing.F) {
	var test [TestSize]byte
	WriteTest(&test, 1, 2, 3)
	f.Add(test[:])
	f.Fuzz(func(t *testing.T, packet []byte) {
		ReadAnswer(packet)
		if Reflect(packet, own, 1, true, 77) == NoAnswer {
			return
		}
		if sequence, held, sound := ReadAnswer(packet); !sound || held != 0 || sequence != be.Uint32(packet) {
			t.Errorf("the answer %x is not one", packet)
		}
	})
}
