package lacp

import (
	"bytes"
	"testing"

	"segue/internal/formats/capture"
	"segue/internal/testkit/testenv"
)

func TestOthersFramesAreReadAndWrittenAlike(t *testing.T) {
	for _, name := range []string{"tcpdump/LACP.pcap", "peers/lacp-ovs.pcap"} {
		frames, err := capture.ReadAll(testenv.Shared(t, "data/captures/"+name))
		if err != nil {
			t.Fatal(err)
		}
		settled := 0
		for _, frame := range frames {
			if !Is(frame) {
				continue
			}
			var written [Size]byte
			pdu, sound := Parse(frame)
			pdu.Write(&written, [6]byte(frame[6:]))
			const delayAt = collectorAt + 2 // which is the sender's own
			if !sound || !bytes.Equal(written[:delayAt], frame[:delayAt]) || len(frame) != Size {
				t.Errorf("%s:\n got %x\nwant %x", name, written, frame)
			}
			if (pdu.Actor.State & pdu.Partner.State).Has(Aggregatable | InSync | Collecting | Distributing) {
				settled++
			}
		}
		if settled == 0 {
			t.Errorf("%s has no frame of a working bond", name)
		}
	}
}

func FuzzParse(f *testing.F) {
	var seed [Size]byte
	(&PDU{Actor: Info{Identity{Group{1, [6]byte{2}, 3}, 4, 5}, Active}}).Write(&seed, [6]byte{2})
	f.Add(seed[:])
	f.Fuzz(func(t *testing.T, frame []byte) {
		var written [Size]byte
		if pdu, sound := Parse(frame); sound {
			pdu.Write(&written, [6]byte{})
			if again, _ := Parse(written[:]); again != pdu {
				t.Errorf("%+v became %+v", pdu, again)
			}
		}
		if AnswerMarker(&written, frame, [6]byte{}) && AnswerMarker(new([Size]byte), written[:], [6]byte{}) {
			t.Error("a response would be answered")
		}
	})
}
